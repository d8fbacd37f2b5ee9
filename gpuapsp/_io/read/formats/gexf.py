"""GEXF, the format of Gephi. Labels are the ids of the nodes."""

from gpuapsp._io.read.formats.attributes import Attribute
from gpuapsp._io.read.formats.xml_graph import Fields, XmlGraph


class Gexf(XmlGraph):
    root = "gexf"

    def __init__(self, encoding: str | None = None) -> None:
        super().__init__(encoding)
        self._keys: dict[str, Attribute | None] = {}  # None if its values cannot be weights
        self._titles: dict[str, str] = {}  # also of those declared for nodes
        self._last_key: Attribute | None = None
        self._declares_edge_keys = self._in_edge = False

    def start_graph(self, fields: Fields) -> None:
        self.undirected = fields.get("defaultedgetype") != "directed"
        if fields.get("mode") == "dynamic":
            self.notes.append(
                "the graph is dynamic; edges of all times count, with their last values"
            )

    def start_attributes(self, fields: Fields) -> None:
        self._declares_edge_keys = fields.get("class") == "edge"

    def start_attribute(self, fields: Fields) -> None:
        self._last_key = None
        name = self._titles[fields["id"]] = fields.get("title", fields["id"])
        if self._declares_edge_keys:
            if fields.get("type") != "boolean" and name != "networkx_key":
                self._last_key = self.edges.attribute(name)
            self._keys[fields["id"]] = self._last_key

    def start_default(self, fields: Fields) -> None:
        if key := self._last_key:
            self.take_text(lambda value: setattr(key, "default", value))

    def start_node(self, fields: Fields) -> None:
        self._in_edge = False
        super().start_node(fields)

    def start_edge(self, fields: Fields) -> None:
        self._in_edge = True
        if "weight" in fields:
            weight = self.edges.attribute("weight")
            weight.default = weight.default or 1  # as the specification says
            weight.add(len(self.edges.tails), fields["weight"])
        both_ways = fields["type"] != "directed" if "type" in fields else self.undirected
        self.add_edge(fields["source"], fields["target"], both_ways)

    def start_attvalue(self, fields: Fields) -> None:
        name = fields.get("for", fields.get("id", ""))
        if self._in_edge and name not in self._keys:
            self._keys[name] = self.edges.attribute(self._titles.get(name, name))
            if name != "weight":  # which the format itself declares
                self.note_stray_key(name)
        if self._in_edge and (key := self._keys[name]):
            key.add(len(self.edges.tails) - 1, fields["value"])
