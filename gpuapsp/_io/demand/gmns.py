"""GMNS gives demand between zones, and its node.csv says which node stands for each zone."""

from typing import Any

from gpuapsp._core.errors import GraphError, listed
from gpuapsp._graph.data import GraphData, Remark
from gpuapsp._io.demand.data import DemandData, all_say
from gpuapsp._io.nodes import NodeTable, id_key


class ZoneNodes:
    """Turns the ids in a demand into those of nodes. Outside GMNS they already are."""

    def __init__(self, graph: GraphData, demand: DemandData, notes: list[str]) -> None:
        self._notes, self._nodes = notes, dict[str, list[str]]()
        self._by_zone = demand.is_by_zone and not all_say(graph.origin.ends, "zone", "taz")
        self._of_nodes = all_say(graph.origin.ends, "node")
        self._file = ""
        wanted = not all_say(demand.ends, "node") and (self._by_zone or self._of_nodes)
        paths = graph.origin.path, demand.path if self._by_zone else None
        if wanted and (table := NodeTable.beside(*paths)):
            self._file, self._nodes = table.path, table.by_zone()

    def node(self, label: Any) -> Any:
        """Call it for the ids that have trips."""
        nodes = self._nodes.get(id_key(label)) if self._nodes else None
        if not self._by_zone:
            if nodes and nodes != [id_key(label)]:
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
