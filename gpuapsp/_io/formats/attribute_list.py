"""NetworkX's edge list, whose third column is a dictionary: `a b {'weight': 3}`."""

import re

from gpuapsp._graph.data import GraphData
from gpuapsp._io.edges import Edges, sort_names
from gpuapsp._io.formats.attributes import add_attributes
from gpuapsp._io.request import Request
from gpuapsp._io.text import LineError, Text, shown

LINE = re.compile(r"([^{]+?)([ \t,;|])\s*(\{(?:['\"].*)?\})")
_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# A nested list or dictionary is taken whole, so that its keys are not the edge's.
_ITEM = re.compile(rf"({_STRING}):\s*(?:np\.\w+\()?({_STRING}|\{{.*?\}}|\[.*?\]|[^,)}}]*)")


def read(text: Text, request: Request) -> GraphData:
    numbers: dict[str, int] = {}
    edges, attributes = Edges.collector(False), []
    for line, content in text.content("#"):
        found = LINE.fullmatch(content)
        ends = found[1].split(found[2].strip(" ") or None) if found else []
        if not found or len(ends) != 2:
            raise LineError(line, f"expected two labels and a dictionary: {shown(content)}")
        edges.add(*(numbers.setdefault(end.strip(), len(numbers)) for end in ends))
        items = {key[1:-1]: value.strip("'\" ") for key, value in _ITEM.findall(found[3])}
        attributes.append((f"line {line}", items))
    labels, positions = sort_names(list(numbers))
    edges = Edges(positions[edges.tails], positions[edges.heads])
    return edges.graph(labels, request, add_attributes(edges, attributes, request, text.notes))
