"""Matrix Market, coordinate and array. Entry (i, j) is the edge from i to j."""

import re

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels
from gpuapsp._io.read.edges import Edges, PlainTable
from gpuapsp._io.read.formats.adjacency import matrix_graph
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import (
    LineError,
    Text,
    count,
    position,
    require_count,
    shown,
    weight_array,
)

_BANNER = re.compile(r"%+\s*MatrixMarket\b(.*)", re.I)
_KINDS = (
    {"matrix"},
    {"coordinate", "array"},
    {"real", "double", "integer", "unsigned-integer", "pattern"},
    {"general", "symmetric", "skew-symmetric", "hermitian"},
)


def read(text: Text, request: Request) -> GraphData:
    first_line, first = next(text.content(), (1, ""))
    banner = _BANNER.match(first)
    kind = banner[1].lower().split() if banner else []
    for word, known in zip(kind, _KINDS, strict=False):
        if word not in known:
            raise LineError(first_line, f"a {shown(word)} Matrix Market file is not a graph")
    rows = text.content("%#")
    line, size = next(rows, (first_line, ""))
    sizes = size.split()
    if len(sizes) != (2 if "array" in kind else 3):
        raise LineError(line, f"expected the size of the matrix, but found {shown(size)}")
    if count(sizes[0], line) != count(sizes[1], line):
        raise LineError(
            line, f"this is not a graph: the matrix is {sizes[0]} x {sizes[1]}, not square"
        )
    labels = text.vertices(sizes[0], line)
    symmetric, skew = bool({"symmetric", "hermitian"} & set(kind)), "skew-symmetric" in kind
    start = text.offset(line + 1)
    if "array" in kind:
        matrix = _array(text, start, len(labels), symmetric, skew, request)
        return matrix_graph(matrix, labels, request).with_direction(not symmetric)

    width = len(next(rows, (0, "1 1 1"))[1].split())
    valued = "pattern" not in kind and (width > 2 or len(kind) > 2)
    edges = _entries(
        text, start, labels, max(width, 2 + valued), request.takes_only_weight(valued), request
    )
    require_count(len(edges), count(sizes[2], line), "entries")
    if not banner and request.directed is None:
        text.notes.append(
            f"there is no banner to say that it is symmetric; see {option('directed', False)}"
        )
    if skew and (values := edges.weight_array()) is not None:
        ends = np.append(edges.tails, edges.heads), np.append(edges.heads, edges.tails)
        edges = Edges(*ends, np.append(values, -values))
        return edges.graph(labels, request, "the entries")
    return edges.graph(labels, request, "the entries", symmetric or skew, symmetric_format=True)


def _entries(
    text: Text, start: int, labels: Labels, width: int, weighted: bool, request: Request
) -> Edges:
    plain = PlainTable(" ", width, 0, 1, 2 if weighted else -1, comments="%")
    if width <= 3 and (edges := plain.parse_positions(text, start, labels)):
        return edges
    edges = Edges.collector(weighted)
    for line, row in text.content("%", start):
        cells = row.split()
        if len(cells) != min(width, 3):
            raise LineError(line, f"expected {min(width, 3)} numbers, but found {shown(row)}")
        value = request.weight_in(cells[2], line) if weighted else 1
        edges.add(position(cells[0], line, labels), position(cells[1], line, labels), value)
    return edges


def _array(
    text: Text, start: int, n: int, symmetric: bool, skew: bool, request: Request
) -> np.ndarray:
    """The values run down the columns; of a symmetric matrix, only the lower triangle is there."""
    values = weight_array(
        [
            request.weight_in(word, line)
            for line, row in text.content("%", start)
            for word in row.split()
        ]
    )
    if not symmetric and not skew:
        require_count(len(values), n * n, "values")
        return values.reshape(n, n).T
    require_count(len(values), n * (n + (-1 if skew else 1)) // 2, "values")
    if skew and not np.isfinite(values).all():
        raise GraphError("a skew-symmetric matrix cannot hold inf")
    columns, rows = np.triu_indices(n, int(skew))
    matrix = np.zeros((n, n), values.dtype)
    matrix[columns, rows] = -values if skew else values
    matrix[rows, columns] = values
    return matrix
