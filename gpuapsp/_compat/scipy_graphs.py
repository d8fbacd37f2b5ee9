"""SciPy's conventions for graphs, indices and results."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gpuapsp._api import solve as api
from gpuapsp._api.graph import Graph
from gpuapsp._core import errors
from gpuapsp._core.numbers import (
    Array,
    namespace,
    on_device,
    row_spans,
    to_host,
    to_namespace,
    usable_on_device,
)
from gpuapsp._graph import inputs
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.device_sparse import is_cupy_sparse
from gpuapsp._graph.labels import Labels

NO_PREDECESSOR = -9999
_NULL_TOLERANCE = 1e-8


class NegativeCycleError(errors.NegativeCycleError, csgraph.NegativeCycleError):
    """A negative cycle. Both gpuapsp's and SciPy's classes of this name catch it."""

    __module__ = "gpuapsp.csgraph"


def read(graph: Any, directed: bool, stored_counts: bool = False) -> GraphData:
    """With `stored_counts`, a stored inf or NaN is an edge, as in SciPy's unweighted searches."""
    graph = graph.get() if is_cupy_sparse(graph) else graph
    if on_device(graph):
        inputs.require_square(graph.shape)
        cells, xp = usable_on_device(graph).astype(np.float64), namespace(graph)
        cells = xp.where(_is_edge(cells), cells, math.inf)
        return inputs.from_dense(cells, math.inf).with_direction(bool(directed))
    if sparse.issparse(graph):
        inputs.require_square(graph.shape)
        # Duplicates in COO add up.
        matrix = graph.tocsr(copy=graph.format == "bsr").astype(np.float64, copy=False)
        if graph.format == "bsr":  # the zeros that pad its blocks are no edges
            matrix.eliminate_zeros()
        if not (finite := np.isfinite(matrix.data)).all():
            matrix = matrix.copy()
            if stored_counts:
                matrix.data[~finite] = 1
            matrix.data[np.isnan(matrix.data)] = math.inf
        return inputs.from_sparse(matrix).with_direction(bool(directed))
    cells = np.array(graph, np.float64, order="C")
    inputs.require_square(cells.shape)
    if np.ma.isMaskedArray(graph):
        cells[np.ma.getmaskarray(graph) | np.isnan(cells)] = math.inf
    else:
        for rows in row_spans(cells):
            block = cells[rows]
            block[~_is_edge(block)] = math.inf
    return inputs.from_dense(cells, math.inf).with_direction(bool(directed))


def _is_edge(cells: Array) -> Array:
    return (abs(cells) > _NULL_TOLERANCE) & (cells != -math.inf)


def has_negative_weights(data: GraphData) -> bool:
    return bool(data.adjacency.size and data.adjacency.lowest < 0) or bool(
        (data.loop_weights < 0).any()
    )


def _positions(indices: Any, n: int) -> np.ndarray:
    positions = np.arange(n) if indices is None else np.array(to_host(indices), np.int64)
    if ((positions < -n) | (positions >= n)).any():
        raise ValueError("indices out of range 0...N")
    return np.asarray(positions % max(n, 1))


def _solve(data: GraphData, sources: Any, **asked: Any) -> tuple[np.ndarray, Any]:
    try:
        result = api.solve(Graph(replace(data, may_round=True)), sources=sources, **asked)
    except errors.NegativeCycleError as error:
        raise NegativeCycleError(error.cycle) from None
    parents = result.predecessors
    for rows in row_spans(parents) if parents is not None else ():
        parents[rows] = namespace(parents).where(parents[rows] < 0, NO_PREDECESSOR, parents[rows])
    return result.distances, parents


def solve(
    data: GraphData, indices: Any, predecessors: bool, unweighted: bool, limit: float = math.inf
) -> Any:
    positions = _positions(indices, data.n)
    sources = None if indices is None else positions.reshape(-1)
    asked = {"unweighted": unweighted, "cutoff": limit, "predecessors": predecessors}
    distances, parents = _solve(data, sources, **asked)
    shape = (*positions.shape, data.n)
    return (
        (distances.reshape(shape), parents.reshape(shape))
        if predecessors
        else distances.reshape(shape)
    )


def nearest_source(
    data: GraphData, indices: Any, predecessors: bool, unweighted: bool, limit: float
) -> Any:
    """One search from a new vertex that has a weightless arc to each source."""
    xp = data.namespace
    found = _nearest_on_host(
        data.without_weights() if unweighted else data, indices, predecessors, limit
    )
    return (
        tuple(to_namespace(xp, part) for part in found) if predecessors else to_namespace(xp, found)
    )


def _nearest_on_host(data: GraphData, indices: Any, predecessors: bool, limit: float) -> Any:
    n, arcs, sources = data.n, data.arcs, np.unique(_positions(indices, data.n))
    wider = CSR(
        np.append(arcs.offsets, arcs.size + len(sources)),
        np.append(arcs.heads, sources.astype(np.int32)),
        np.append(arcs.weights, np.zeros(len(sources))),
    )
    data = replace(
        data,
        labels=Labels(range(n + 1)),
        adjacency=wider,
        given=None,
        both_ways=False,
        directed=True,
    )
    distances, parents = _solve(data, [n], cutoff=limit, predecessors=predecessors)
    if not predecessors:
        return distances[0, :n]
    distances, parents = distances[0, :n], parents[0, :n]
    parents[sources[distances[sources] == 0]] = NO_PREDECESSOR
    origins = np.where(parents < 0, np.arange(n, dtype=np.int32), parents)
    for _ in range(n.bit_length()):
        origins = origins[origins]
    return distances, parents, np.where(distances < math.inf, origins, NO_PREDECESSOR)
