"""NetworkX's edge list, whose third column is a dictionary: `a b {'weight': 3}`."""

import re

from gpuapsp._graph.data import GraphData
from gpuapsp._io.read.formats.attributes import AttributedEdges
from gpuapsp._io.read.ids import sort_names
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import LineError, Text, shown

LINE = re.compile(r"([^{]+?)([ \t,;|])\s*(\{(?:['\"].*)?\})")
_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# A nested list or dictionary is taken whole, so that its keys are not the edge's.
_ITEM = re.compile(rf"({_STRING}):\s*(?:np\.\w+\()?({_STRING}|\{{.*?\}}|\[.*?\]|[^,)}}]*)")


def items_of(dictionary: str) -> dict[str, str]:
    items = {key[1:-1]: value.strip("'\" ") for key, value in _ITEM.findall(dictionary)}
    return {name: value for name, value in items.items() if value != "None"}


def read(text: Text, request: Request) -> GraphData:
    numbers: dict[str, int] = {}
    edges = AttributedEdges()
    for line, content in text.content("#"):
        found = LINE.fullmatch(content)
        ends = [end.strip() for end in found[1].split(found[2].strip(" ") or None)] if found else []
        if not found or len(ends) != 2 or not all(ends):
            raise LineError(line, f"expected two labels and a dictionary: {shown(content)}")
        tail, head = (numbers.setdefault(end, len(numbers)) for end in ends)
        edges.add(tail, head, False, items_of(found[3]))
    labels, positions = sort_names(list(numbers), text.notes)
    edges.renumber(positions)
    return edges.graph(labels, request, text.notes)
