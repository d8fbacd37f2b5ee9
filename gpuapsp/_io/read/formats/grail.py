"""The adjacency lists of reachability benchmarks: a vertex count, then `u: v1 v2 ... #`."""

from gpuapsp._graph.data import GraphData
from gpuapsp._io.read.edges import Edges
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import LineError, Text, position, require_count, shown


def read(text: Text, request: Request) -> GraphData:
    request.takes_only_weight(False)
    rows = [row for row in text.content("#%") if row[1] != "graph_for_greach"] or [(1, "")]
    labels = text.vertices(rows[0][1], rows[0][0], first=0)
    edges = Edges.collector(False)
    for line, row in rows[1:]:
        tail, colon, heads = row.partition(":")
        if not colon or not heads.endswith("#"):
            raise LineError(line, f"expected 'VERTEX: NEIGHBOURS #', but found {shown(row)}")
        vertex = position(tail.strip(), line, labels)
        for head in heads[:-1].split():
            edges.add(vertex, position(head, line, labels))
    require_count(len(rows) - 1, len(labels), "vertices")
    return edges.graph(labels, request, None)
