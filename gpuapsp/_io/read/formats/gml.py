"""GML, parsed by NetworkX."""

import re

from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels
from gpuapsp._io import extras
from gpuapsp._io.read.formats.attributes import AttributedEdges
from gpuapsp._io.read.ids import ids_as_labels
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import Text

_PLACE = "gpuapspplace"


def read(text: Text, request: Request) -> GraphData:
    networkx = extras.require("networkx", "networkx", "GML")
    # Parallel edges are common in files that do not declare them.
    markup = re.sub(r"\bmultigraph\s+[01]\b", "", text.data.decode())
    markup = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", markup, count=1)
    # Without a point, NetworkX reads 1e-05 as 1 followed by a key "e".
    markup = re.sub(r'"[^"]*"|(?<![\w.])(\d+)([eE][+-]?\d+)\b', _with_point, markup)
    # It also groups the edges by vertex, so each gets its number in the file.
    numbers = iter(range(len(markup)))
    markup = re.sub(
        r'"[^"]*"|\bedge\s*\[',
        lambda found: found[0] if found[0][0] == '"' else f"{found[0]} {_PLACE} {next(numbers)} ",
        markup,
    )
    with extras.parsing("GML"):
        graph = networkx.parse_gml(markup, label=None)
        listed = sorted(graph.edges(data=True), key=lambda edge: edge[2].pop(_PLACE, 0))
    names = [label for _, label in graph.nodes(data="label") if isinstance(label, str | int)]
    names = ids_as_labels([str(name) for name in names])
    labels = Labels.of(names if len(set(names)) == len(graph) else graph)
    index, edges = {node: position for position, node in enumerate(graph)}, AttributedEdges()
    for tail, head, items in listed:
        edges.add(index[tail], index[head], not graph.is_directed(), items)
    return edges.graph(labels, request, text.notes, not graph.is_directed())


def _with_point(found: re.Match[str]) -> str:
    return f"{found[1]}.0{found[2]}" if found[1] else found[0]
