"""GraphML: nested graphs, the direction of each edge, and the defaults of keys all count."""

from gpuapsp._core.errors import GraphError
from gpuapsp._io.read.formats.attributes import Attribute
from gpuapsp._io.read.formats.xml_graph import Fields, XmlGraph


class GraphML(XmlGraph):
    root = "graphml"

    def __init__(self, encoding: str | None = None) -> None:
        super().__init__(encoding)
        self._keys: dict[str, Attribute | None] = {}  # None if its values cannot be weights
        self._other_keys: dict[str, Fields] = {}  # those not declared for edges
        self._last_key: Attribute | None = None
        self.defaults: list[bool] = []  # for each open graph: whether its edges are undirected
        self._graphs = 0
        # The edge that data belongs to, or -1; and that of each graph nested in an edge.
        self._edge, self._outer_edges = -1, list[int]()
        self._parts: list[str] = []
        self._attribute: Attribute | None = None  # whose value is being read
        self.parser.EndElementHandler = self._end

    def start_key(self, fields: Fields) -> None:
        self._last_key = None
        if fields.get("for", "all") in ("edge", "all"):
            self._last_key = self._keys[fields["id"]] = self._attribute_of(fields)
        else:
            self._other_keys[fields["id"]] = fields

    def _attribute_of(self, key: Fields) -> Attribute | None:
        if "yfiles.type" in key or key.get("attr.type") == "boolean":
            return None
        return self.edges.attribute(key.get("attr.name", key["id"]))

    def key(self, name: str) -> Attribute | None:
        """An edge's data counts even if its key is declared for nodes, or not at all."""
        if name not in self._keys:
            self._keys[name] = self._attribute_of(self._other_keys.get(name, {"id": name}))
            if self._keys[name]:
                self.note_stray_key(name)
        return self._keys[name]

    def start_default(self, fields: Fields) -> None:
        if key := self._last_key:
            self.take_text(lambda value: setattr(key, "default", value))

    def start_graph(self, fields: Fields) -> None:
        undirected = fields.get("edgedefault") != "directed"
        if not self.defaults:
            self._graphs += 1
            if self._graphs > 1:
                self.notes.append("it holds several graphs, and only the first was read")
                self.parser.StartElementHandler = self.parser.EndElementHandler = None
                return
            self.undirected = undirected
        if "edgedefault" not in fields:
            self.notes.append("a graph has no edgedefault, so its edges were taken as undirected")
        self.defaults.append(undirected)
        self._outer_edges.append(self._edge)
        self._edge = -1

    def start_edge(self, fields: Fields) -> None:
        if not self.defaults:
            raise GraphError("it has an edge outside any graph")
        self._edge = len(self.edges.tails)
        own = fields.get("directed")
        both_ways = self.defaults[-1] if own is None else own.strip().lower() in ("false", "0")
        self.add_edge(fields["source"], fields["target"], both_ways)

    def start_hyperedge(self, fields: Fields) -> None:
        raise GraphError("it has hyperedges, which have no shortest paths")

    def start_data(self, fields: Fields) -> None:
        if self._edge >= 0 and (key := self.key(fields["key"])):
            self._attribute = key
            self.parser.CharacterDataHandler = self._parts.append

    def _end(self, tag: str) -> None:
        if key := self._attribute:
            self._attribute = self.parser.CharacterDataHandler = None
            if self._parts:
                key.add(self._edge, "".join(self._parts))
                self._parts.clear()
        elif tag == self.prefix + "edge":
            self._edge = -1
        elif tag == self.prefix + "graph":
            self.defaults.pop()
            self._edge = self._outer_edges.pop()
