"""The gate through which every kind of input passes to become graph data."""

import math
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from gpuapsp._core.advice import advising
from gpuapsp._core.errors import GraphError, warn
from gpuapsp._core.options import Options
from gpuapsp._core.tensors import as_array
from gpuapsp._graph import device_sparse, inputs
from gpuapsp._graph.data import GraphData, Remark
from gpuapsp._graph.dense import Dense
from gpuapsp._io.junctions import with_junctions
from gpuapsp._io.read.reading import idle_options, read_graph_data, with_closed_edges
from gpuapsp._io.read.request import Request
from gpuapsp._io.tables import frames


def is_sparse(value: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(value)


def file_request(options: Options) -> Request:
    # MPI ranks each need only a stripe of a dense matrix, so it stays in its file.
    return Request(
        directed=options.directed,
        weight=options.weight,
        unweighted=options.unweighted,
        copy_limit=options.copy_limit if options.comm is None else 0,
    )


def admit(graph: Any, options: Options) -> GraphData:
    """The graph with the weights and the direction that the options ask for."""
    if isinstance(graph, str | os.PathLike):
        data = from_file(graph, file_request(options), through="read_graph")
    elif (networkx := sys.modules.get("networkx")) and isinstance(graph, networkx.Graph):
        data = inputs.from_networkx(graph, options.weight, options.unweighted)
    elif frames.is_frame(graph):
        request = replace(file_request(options), copy_limit=options.copy_limit)
        with advising(through="Graph.from_table"):
            data = _from_frame(frames.from_frame, graph, request)
    else:
        data = graph if isinstance(graph, GraphData) else _from_matrix(graph, options)
        data = data if options.weight is None else data.weighted_by(options.weight)
    if options.memory_limit is not None and isinstance(data.adjacency, Dense):
        data = replace(data, adjacency=data.adjacency.within(options.copy_limit))
    return data.with_direction(options.directed)


def from_file(path: str | os.PathLike[str], request: Request, through: str = "") -> GraphData:
    with advising(reads="graph", through=through):
        data = read_graph_data(path, request)
    warn_of_guesses(
        data.origin.notes, "standard input: " if path == "-" else f"{os.fspath(path)}: "
    )
    return data


def from_table(table: Any, request: Request) -> GraphData:
    return _from_frame(frames.from_table, table, request).with_direction(request.directed)


def with_listed(graph: GraphData, zones: Any, turns: Any) -> GraphData:
    if zones is None and turns is None:
        return graph
    notes: list[str] = []
    graph = with_junctions(graph, zones, turns, notes)
    warn_of_guesses(notes)
    return graph


def _from_frame(
    convert: Callable[[Any, Request, list[str]], GraphData], table: Any, request: Request
) -> GraphData:
    notes: list[str] = []
    with advising(reads="graph"):
        data = with_closed_edges(lambda request: convert(table, request, notes), request)
        notes += idle_options("table", data, request)
        if request.zones is not None or request.turns is not None:
            data = data.with_direction(request.directed)
            data = with_junctions(data, request.zones, request.turns, notes)
    warn_of_guesses(dict.fromkeys(notes))
    return data


def warn_of_guesses(notes: Iterable[str], where: str = "") -> None:
    for note in notes:
        if not isinstance(note, Remark):
            warn(where + note)


def _from_matrix(matrix: Any, options: Options) -> GraphData:
    if is_sparse(matrix):
        return inputs.from_sparse(matrix)
    if device_sparse.is_cupy_sparse(matrix):
        # The other methods are planned and prepared on the host, and so are predecessors.
        dense = options.method in ("floyd-warshall", "squaring") and not options.predecessors
        stays = dense and options.backend in ("auto", "cuda") and not options.devices
        return (device_sparse.as_dense(matrix) if stays else None) or inputs.from_sparse(
            matrix.get()
        )
    if type(matrix) in (list, tuple) and _looks_like_edges(matrix):
        square = len(matrix) == len(matrix[0])
        advice = "for a list of edges, use Graph.from_edges(*zip(*edges))"
        if not square:
            raise GraphError(
                f"a matrix must be square, but its shape is {len(matrix), len(matrix[0])}; {advice}"
            )
        if not isinstance(matrix[0][0], str):
            warn(f"these {len(matrix)} rows were read as a matrix; {advice}")
    return from_dense(matrix, None, options.copy_limit)


def _looks_like_edges(rows: Sequence[Any]) -> bool:
    """Whether each row could be (tail, head) or (tail, head, weight), and they look no matrix."""
    if not rows or not all(type(row) in (list, tuple) and len(row) in (2, 3) for row in rows):
        return False
    if not all(isinstance(end, Integral | str) for row in rows for end in row[:2]):
        return False
    if len(rows) != len(rows[0]):
        return True
    has_loops = any(row[i : i + 1] not in ([0], (0,)) for i, row in enumerate(rows))
    # Lists are how a matrix is usually written, so they need more of a likeness.
    plain_edges = all(len(row) == 3 and row[0] != row[1] and row[2] for row in rows)
    return has_loops and (type(rows[0]) is tuple or plain_edges)


def from_dense(matrix: Any, missing: float | None, copy_limit: float = math.inf) -> GraphData:
    if frames.is_frame(matrix):
        request = Request(missing=missing, copy_limit=copy_limit)
        return _from_frame(frames.from_matrix, matrix, request)
    matrix = as_array(matrix)
    if not isinstance(matrix, list | tuple) and not hasattr(matrix, "shape"):
        raise GraphError(
            f"cannot take this {type(matrix).__name__} as a graph; "
            "for edges, see Graph.from_edges and Graph.from_table"
        )
    return inputs.from_dense(matrix, missing, copy_limit)
