"""METIS: a header `n m [code [ncon]]`, then line i lists the neighbours of vertex i."""

import re
from dataclasses import replace

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.edges import EdgeList
from gpuapsp._io.read.edges import Edges
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import LineError, Text, count, position, require_count, shown


def read(text: Text, request: Request) -> GraphData:
    first, header = next(text.content("%#"), (1, ""))
    fields = header.split()
    if not 2 <= len(fields) <= 4 or not re.fullmatch("[01]{1,3}", [*fields, "0"][2]):
        raise LineError(
            first, f"expected 'VERTICES EDGES [CODE]', not {shown(header)}; see {option('format')}"
        )
    labels, declared = text.vertices(fields[0], first), count(fields[1], first)
    sized, vertex_weighted, edge_weighted = map(int, [*fields, "0"][2].zfill(3))
    leading = sized + vertex_weighted * max(count([*fields, "0", "0"][3], first), 1)
    weighted = request.takes_only_weight(bool(edge_weighted))

    rows = [(line, row.strip()) for line, row in text.lines(text.offset(first + 1))]
    rows = [(line, row) for line, row in rows if not row.startswith(("%", "#"))]
    filled = [row for row in rows if row[1]]
    # An empty line is a vertex without neighbours, unless the others are already enough.
    if len(filled) == len(labels):
        rows = filled
    for line, row in rows[len(labels) :]:
        if row:
            raise LineError(
                line, f"only {len(labels):,} vertices are declared; see {option('format')}"
            )

    edges = Edges.collector(weighted)
    for vertex, (line, row) in enumerate(rows[: len(labels)]):
        cells = row.split()[leading:]
        if edge_weighted and len(cells) % 2:
            raise LineError(line, "the last neighbour has no weight")
        for i in range(0, len(cells), 1 + edge_weighted):
            value = request.weight_in(cells[i + 1], line) if weighted else 1
            edges.add(vertex, position(cells[i], line, labels), value)
    loops = sum(map(int.__eq__, edges.tails, edges.heads))
    if len(edges) + loops != 2 * declared:
        require_count(len(edges), 2 * declared, "edge ends")
    graph = edges.graph(labels, request, "the edge weights")
    pattern = graph.without_weights().arcs
    if pattern.reversed is not pattern:
        raise GraphError("an edge is listed at only one of its ends, which METIS does not allow")
    if graph.arcs.reversed is graph.arcs:  # each edge is listed twice, but is one edge
        listed = graph.edges
        once = listed.tails <= listed.heads
        weights = None if listed.weights is None else listed.weights[once]
        graph = replace(graph, given=EdgeList(listed.tails[once], listed.heads[once], weights))
    graph = graph.with_direction(False)
    return replace(graph, origin=replace(graph.origin, records=declared))
