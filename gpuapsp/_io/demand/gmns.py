"""GMNS gives demand between zones, and its node.csv says which node stands for each zone."""

from pathlib import Path
from typing import Any

from gpuapsp._core.errors import GraphError, listed
from gpuapsp._graph.data import GraphData, Remark
from gpuapsp._io.demand.data import DemandData, all_say
from gpuapsp._io.read.ids import ids_as_labels
from gpuapsp._io.read.source import read_bytes
from gpuapsp._io.read.text import Text, naming_the_file
from gpuapsp._io.tables.names import plain_name
from gpuapsp._io.tables.table import Table


class ZoneNodes:
    """Turns the ids in a demand into those of nodes. Outside GMNS they already are."""

    def __init__(self, graph: GraphData, demand: DemandData, notes: list[str]) -> None:
        self._notes, self._nodes = notes, dict[str, list[str]]()
        self._by_zone = demand.is_by_zone and not all_say(graph.origin.ends, "zone", "taz")
        self._of_nodes = all_say(graph.origin.ends, "node")
        self._file = None
        if not all_say(demand.ends, "node") and (self._by_zone or self._of_nodes):
            paths = [graph.origin.path, demand.path if self._by_zone else None]
            files = (Path(path).with_name("node.csv") for path in paths if path)
            self._file = next((file for file in files if file.is_file()), None)
        if self._file:
            with naming_the_file(str(self._file)):
                self._nodes = _nodes_by_zone(self._file)

    def node(self, label: Any) -> Any:
        """Call it for the ids that have trips."""
        nodes = self._nodes.get(_key(label)) if self._nodes else None
        if not self._by_zone:
            if nodes and nodes != [_key(label)]:
                self._note(
                    f"its ids were taken as nodes, although {self._file} has zones with the same "
                    "ids; for zones, call its columns o_zone_id and d_zone_id"
                )
            return label
        if nodes is None:
            if self._nodes:
                self._note(f"zones that {self._file} does not list were taken as node ids")
            elif self._of_nodes:
                self._note("its zone ids were taken as node ids, since no node.csv lists the zones")
            return label
        if len(nodes) > 1:
            raise GraphError(
                f"zone {label!r} has the nodes {listed(nodes, 4)} in {self._file}; give one "
                "the node_type centroid, or give the demand between nodes"
            )
        self._note(Remark(f"{self._file} gave the node of each zone"))
        return nodes[0]

    def __bool__(self) -> bool:
        return bool(self._nodes) or (self._by_zone and self._of_nodes)

    def _note(self, note: str) -> None:
        self._notes += [] if note in self._notes else [note]


def _key(name: Any) -> str:
    """A column with blanks is often saved as floats, so 3.0 is 3."""
    return str(ids_as_labels([str(name)])[0])


def _nodes_by_zone(path: Path) -> dict[str, list[str]]:
    """Of the nodes in a zone: its centroids, or the one with the zone's id, or else all."""
    table = Table(Text(read_bytes(str(path))))
    rows = table.rows(table.start)
    header = next((row for row in rows if "nodeid" in map(plain_name, row.cells)), None)
    names = [*map(plain_name, header.cells)] if header else []
    every, centroids = dict[str, list[str]](), dict[str, list[str]]()
    for row in rows if "zoneid" in names else ():
        cells = dict(zip(names, row.cells, strict=False))
        if cells.get("nodeid") and cells.get("zoneid", "").casefold() not in ("", "na", "nan"):
            zone, node = _key(cells["zoneid"]), _key(cells["nodeid"])
            every.setdefault(zone, []).append(node)
            marked = cells.get("iscentroid", "").casefold() in ("1", "1.0", "true")
            if marked or cells.get("nodetype", "").casefold() == "centroid":
                centroids.setdefault(zone, []).append(node)
    return {
        zone: centroids.get(zone, [zone] if zone in nodes else nodes)
        for zone, nodes in every.items()
    }
