"""The gate through which every kind of input passes to become graph data."""

import math
import os
import sys
from dataclasses import replace
from typing import Any

from gpuapsp._core.errors import GraphError
from gpuapsp._core.options import Options
from gpuapsp._core.tensors import as_array
from gpuapsp._graph import inputs
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.dense import Dense
from gpuapsp._io.reading import read_graph_data
from gpuapsp._io.request import Request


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
        data = read_graph_data(graph, file_request(options))
    elif (networkx := sys.modules.get("networkx")) and isinstance(graph, networkx.Graph):
        data = inputs.from_networkx(graph, options.weight, options.unweighted)
    else:
        data = graph if isinstance(graph, GraphData) else _from_matrix(graph, options.copy_limit)
        data = data if options.weight is None else data.weighted_by(options.weight)
    if options.memory_limit is not None and isinstance(data.adjacency, Dense):
        data = replace(data, adjacency=data.adjacency.within(options.copy_limit))
    return data.with_direction(options.directed)


def _from_matrix(matrix: Any, copy_limit: float) -> GraphData:
    if is_sparse(matrix):
        return inputs.from_sparse(matrix)
    if type(matrix).__module__.startswith("cupyx.scipy.sparse"):
        return inputs.from_sparse(matrix.get())
    return from_dense(matrix, None, copy_limit)


def from_dense(matrix: Any, missing: float | None, copy_limit: float = math.inf) -> GraphData:
    if (pandas := sys.modules.get("pandas")) and isinstance(matrix, pandas.DataFrame):
        return inputs.from_frame(matrix, missing, copy_limit)
    matrix = as_array(matrix)
    if not isinstance(matrix, list | tuple) and not hasattr(matrix, "shape"):
        raise GraphError(
            f"cannot take this {type(matrix).__name__} as a graph; for edges, see Graph.from_edges"
        )
    return inputs.from_dense(matrix, missing, copy_limit)
