"""DIMACS: `p sp n m` with arcs `a u v w`, or `p edge n m` with undirected edges `e u v`.

The PACE challenges use the same problem line, and undirected edges without a letter.
"""

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData
from gpuapsp._io.read.edges import Edges, PlainTable
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import LineError, Text, count, position, require_count, shown

_PACE_PROBLEMS = ("tw", "td", "tdp", "tww", "cep", "ds", "ocr", "vc", "edge")


def read(text: Text, request: Request) -> GraphData:
    rows = text.content("cCnN#%")  # n lines describe vertices
    line, problem = next(rows, (0, ""))
    if not line:
        raise GraphError("it has no problem line, such as 'p sp 3353 8870'")
    header = problem.lower().split()
    if len(header) != 4 or header[0] != "p" or header[1] in ("min", "cnf", "asn"):
        raise LineError(line, f"expected 'p sp VERTICES ARCS', but found {shown(problem)}")
    labels, start = text.vertices(header[2], line), text.offset(line + 1)
    example = next(rows, (0, "a 1 1 1"))[1].lower().split()
    marker = "e" if example[0] == "e" else "" if example[0].isdigit() else "a"
    first = int(bool(marker))  # the column of the tail
    has_weight = len(example) != first + 2 or (header[1] == "sp" and bool(marker))
    width = first + 2 + has_weight
    weighted = request.takes_only_weight(has_weight)
    plain = PlainTable(" ", width, first, first + 1, first + 2 if weighted else -1, marker, "cn")
    edges = plain.parse_positions(text, start, labels)
    if edges is None:
        edges = Edges.collector(weighted)
        for number, row in text.content("cCnN#%", start):
            cells = row.split()
            if len(cells) != width or (marker and cells[0].lower() != marker):
                layout = f"{marker} FROM TO{' WEIGHT' * has_weight}".strip()
                raise LineError(number, f"expected {layout!r}, but found {shown(row)}")
            tail, head = (position(cell, number, labels) for cell in cells[first : first + 2])
            edges.add(tail, head, request.weight_in(cells[-1], number) if weighted else 1)
    require_count(len(edges), count(header[3], line), "arcs", more_allowed=marker == "e")
    if not marker and header[1] not in _PACE_PROBLEMS:
        raise LineError(line, f"the lines below 'p {header[1]}' must start with a or e")
    return edges.graph(labels, request, "the arc lengths", marker != "a", symmetric_format=True)
