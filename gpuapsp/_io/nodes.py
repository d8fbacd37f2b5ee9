"""The table of nodes that lies beside the links of a GMNS or an AequilibraE network."""

from pathlib import Path
from typing import Any

from gpuapsp._io.read.ids import ids_as_labels
from gpuapsp._io.read.source import read_bytes
from gpuapsp._io.read.text import Text, naming_the_file
from gpuapsp._io.tables.names import plain_name
from gpuapsp._io.tables.table import Table


def id_key(name: Any) -> str:
    """A column with blanks is often saved as floats, so 3.0 is 3."""
    return str(ids_as_labels([str(name)])[0])


class NodeTable:
    def __init__(self, path: Path) -> None:
        self.path, self.centroids, self._zones = str(path), list[str](), dict[str, list[str]]()
        table = Table(Text(read_bytes(self.path)))
        rows = table.rows(table.start)
        header = next((row for row in rows if "nodeid" in map(plain_name, row.cells)), None)
        names = [*map(plain_name, header.cells)] if header else []
        for row in rows if {"zoneid", "iscentroid", "nodetype"} & set(names) else ():
            cells = dict(zip(names, row.cells, strict=False))
            if not cells.get("nodeid"):
                continue
            marked = cells.get("iscentroid", "").casefold() in ("1", "1.0", "true")
            if marked or cells.get("nodetype", "").casefold() == "centroid":
                self.centroids.append(id_key(cells["nodeid"]))
            if cells.get("zoneid", "").casefold() not in ("", "na", "nan"):
                self._zones.setdefault(id_key(cells["zoneid"]), []).append(id_key(cells["nodeid"]))

    @staticmethod
    def beside(*paths: str | None) -> "NodeTable | None":
        files = (Path(x).with_name(name) for x in paths if x for name in ("node.csv", "nodes.csv"))
        for file in filter(Path.is_file, files):
            with naming_the_file(str(file)):
                return NodeTable(file)
        return None

    def by_zone(self) -> dict[str, list[str]]:
        """Of the nodes in a zone: its centroids, or the one with the zone's id, or else all."""
        marked = set(self.centroids)
        return {
            zone: [node for node in nodes if node in marked] or ([zone] if zone in nodes else nodes)
            for zone, nodes in self._zones.items()
        }
