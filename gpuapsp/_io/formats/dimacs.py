"""DIMACS: `p sp n m` with arcs `a u v w`, or `p edge n m` with undirected edges `e u v`."""

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData
from gpuapsp._io.edges import Edges, PlainTable
from gpuapsp._io.request import Request
from gpuapsp._io.text import LineError, Text, count, position, require_count, shown, weight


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
    marker = "e" if example[0] == "e" else "a"
    width = 3 if len(example) == 3 and header[1] != "sp" else 4
    weighted = request.takes_only_weight(width == 4)
    plain = PlainTable(" ", width, 1, 2, 3 if weighted else -1, marker, "cn")
    edges = plain.parse_positions(text, start, labels)
    if edges is None:
        edges = Edges.collector(weighted)
        for number, row in text.content("cCnN#%", start):
            cells = row.split()
            if len(cells) != width or cells[0].lower() != marker:
                layout = f"{marker} FROM TO{' WEIGHT' * (width == 4)}"
                raise LineError(number, f"expected {layout!r}, but found {shown(row)}")
            value = weight(cells[3], number) if weighted else 1
            edges.add(position(cells[1], number, labels), position(cells[2], number, labels), value)
    require_count(len(edges), count(header[3], line), "arcs", more_allowed=marker == "e")
    return edges.graph(labels, request, "the arc lengths", marker == "e", symmetric_format=True)
