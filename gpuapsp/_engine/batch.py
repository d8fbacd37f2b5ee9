"""`solve_batch`: many small graphs in one call.

Plain graphs of up to one tile are checked and laid out together, by array operations on all their
edges at once. Any other graph, and so every error, goes through `solve`.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._api.graph import as_graph_data, is_sparse
from gpuapsp._api.solve import solve_selection
from gpuapsp._backends.interface import TILE, Backend
from gpuapsp._core.errors import Error, GraphError, NegativeCycleError
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import (
    EXACT_FLOAT32,
    FLOAT32,
    FLOAT32_TINY,
    FLOAT64,
    exact_range,
    is_single,
    namespace,
    smallest_type,
    spans,
    to_host,
    unreachable,
)
from gpuapsp._core.options import Options
from gpuapsp._core.tensors import as_array
from gpuapsp._engine.fast_path import HEAVIEST
from gpuapsp._graph.csr import offsets_of, ranges
from gpuapsp._graph.selection import Selection
from gpuapsp._planning.backends import check_method, gpu_backends, host_backend

_GROUP = 512


class _Edges(NamedTuple):
    """Those of a group of graphs."""

    sizes: np.ndarray
    graphs: np.ndarray  # the place in the group of each edge's graph
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray
    doubtful: np.ndarray  # by graph


def solve_batch(
    graphs: Any,
    *,
    directed: bool | None = None,
    unweighted: bool = False,
    cutoff: float | None = None,
    dtype: Any = None,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
) -> Any:
    """The distance matrices of many graphs. The arguments are those of `solve`.

    A list of graphs gives a list of matrices, and a (B, n, n) array gives one such array. With
    dtype="compact" they all have the same type. An error names the index of its graph.

    >>> import gpuapsp
    >>> gpuapsp.solve_batch([[[0, 2], [0, 0]], [[0]]])
    [array([[ 0.,  2.],
           [inf,  0.]]), array([[0.]])]
    """
    options = Options.of(locals())
    check_method(options)
    graphs = as_array(graphs)
    stacked, xp = hasattr(graphs, "ndim") and graphs.dtype != object, namespace(graphs)
    if stacked and (graphs.ndim != 3 or is_sparse(graphs) or graphs.shape[1] != graphs.shape[2]):
        raise GraphError(
            f"a batch is a list of graphs or a (B, n, n) array, not of shape {graphs.shape}"
        )
    if isinstance(graphs, str) or not (stacked or isinstance(graphs, Iterable)):
        raise GraphError(f"a batch is a list of graphs, not a {type(graphs).__name__}")
    if stacked:
        require_memory(16 * graphs.size, f"a batch of shape {graphs.shape}", "Split the batch.")
    items = list(to_host(graphs))
    matrices = _solve_all(items, replace(options, dtype=None) if options.compact else options)
    if options.compact:
        matrices = _narrowed(matrices)
    if not stacked:
        return matrices
    if not matrices:
        return xp.empty(
            graphs.shape, FLOAT64 if options.dtype is None or options.compact else options.dtype
        )
    return xp.asarray(np.array(matrices))


def _solve_all(items: list[Any], options: Options) -> list[Any]:
    host = host_backend(options.backend, options.threads)
    backend = gpu_backends(options, host)[0] if options.on_gpu else host
    groups: dict[tuple[str, np.dtype], list[int]] = {}
    together = options.method in ("auto", "floyd-warshall") and not (options.cutoff or 0) < 0
    for index, item in enumerate(items if together else ()):
        if type(item) is not np.ndarray and hasattr(item, "__dlpack__"):
            items[index] = item = as_array(item)
        kind = "dense" if type(item) is np.ndarray else getattr(item, "format", None)
        if kind in ("dense", "csr", "coo") and item.ndim == 2 and item.dtype.kind in "biuf":
            height, width = item.shape
            if height == width <= TILE and (kind == "dense" or is_sparse(item)):
                groups.setdefault((kind, item.dtype), []).append(index)

    matrices: list[Any] = [None] * len(items)
    for (kind, dtype), indices in groups.items():
        single = is_single(dtype) and not options.unweighted
        result = options.dtype or (FLOAT32 if single else FLOAT64)
        for few in spans(len(indices), _GROUP):
            edges = _EDGES[kind]([items[index] for index in indices[few]])
            closed = _close(edges, result, backend, options)
            for index, matrix in zip(indices[few], closed, strict=True):
                matrices[index] = matrix
    return [
        _alone(index, items[index], options) if matrix is None else matrix
        for index, matrix in enumerate(matrices)
    ]


def _alone(index: int, graph: Any, options: Options) -> Any:
    try:
        data = as_graph_data(graph, options.directed, options.unweighted)
        return solve_selection(Selection.of(data, None, None), options).distances
    except NegativeCycleError as error:
        raise NegativeCycleError(error.cycle, f"graph {index}: ") from None
    except Error as error:
        raise type(error)(f"graph {index}: {error}") from None


def _dense_edges(matrices: list[np.ndarray]) -> _Edges:
    sizes = np.array([len(matrix) for matrix in matrices])
    starts, cells = offsets_of(sizes * sizes), np.concatenate(matrices, axis=None)
    present = np.flatnonzero(cells != 0)
    graphs = np.arange(len(sizes)).repeat(np.diff(present.searchsorted(starts)))
    tails, heads = np.divmod(
        (present - starts[graphs]).astype(np.int32), sizes[graphs].astype(np.int32)
    )
    weights, proper = cells[present].astype(np.float64), tails != heads
    has_zero = np.bincount(graphs[proper], minlength=len(sizes)) < sizes * (sizes - 1)
    has_inf = np.bincount(graphs[proper & (weights == math.inf)], minlength=len(sizes)) > 0
    return _Edges(sizes, graphs, tails, heads, weights, has_zero & has_inf)


def _sparse_edges(matrices: list[Any]) -> _Edges:
    sizes = np.array([matrix.shape[0] for matrix in matrices])
    data = [matrix.data for matrix in matrices]
    counts = np.array([len(weights) for weights in data])
    doubtful = np.zeros(len(sizes), bool)
    if matrices[0].format == "coo":
        tails, heads = (
            np.concatenate([matrix.coords[axis] for matrix in matrices]) for axis in (0, 1)
        )
    else:
        heads = np.concatenate([matrix.indices for matrix in matrices])
        degrees = np.diff(np.concatenate([matrix.indptr for matrix in matrices]), append=0)
        degrees[np.cumsum(sizes + 1) - 1] = 0
        tails = ranges(np.zeros_like(sizes), sizes + 1).repeat(np.maximum(degrees, 0))
    if not len(tails) == len(heads) == counts.sum():  # one has spare room in its arrays
        return _Edges(sizes, *(np.zeros(0, int),) * 3, np.zeros(0), ~doubtful)
    graphs = np.arange(len(sizes)).repeat(counts)
    outside = (np.minimum(tails, heads) < 0) | (np.maximum(tails, heads) >= sizes[graphs])
    doubtful[graphs[outside]] = True
    weights = np.concatenate(data, dtype=np.float64, casting="unsafe")
    return _Edges(sizes, graphs, tails, heads, weights, doubtful)


_EDGES = {"dense": _dense_edges, "csr": _sparse_edges, "coo": _sparse_edges}


def _close(edges: _Edges, dtype: np.dtype, backend: Backend, options: Options) -> list[Any]:
    """None for each graph that needs more thought."""
    sizes, graphs, tails, heads, weights, doubtful = edges
    if options.unweighted:
        weights = np.where(np.isfinite(weights), 1.0, weights)
    plain = (weights >= 0) & (weights <= (EXACT_FLOAT32 // TILE if dtype == FLOAT32 else HEAVIEST))
    if dtype == FLOAT32:
        plain &= (weights == 0) | (weights >= FLOAT32_TINY)
    elif dtype.kind != "f":
        plain &= weights == np.rint(weights)
    doubtful[graphs[~plain & (weights != math.inf)]] = True
    kept = plain & (tails != heads) & ~doubtful[graphs]
    if not kept.all():
        graphs, tails, heads, weights = (part[kept] for part in (graphs, tails, heads, weights))

    starts = offsets_of(sizes * sizes)
    cells = np.full(starts[-1], math.inf)
    for a, b in [(tails, heads), (heads, tails)][: 1 if options.directed in (None, True) else 2]:
        np.minimum.at(cells, starts[graphs] + a * sizes[graphs] + b, weights)
    vertices = ranges(np.zeros_like(sizes), sizes)
    cells[starts[:-1].repeat(sizes) + vertices * (sizes + 1).repeat(sizes)] = 0
    with backend.active():
        backend.close_many(cells, starts[:-1], sizes)

    if dtype.kind == "f":
        cells = cells.astype(dtype, copy=False)
    if options.cutoff is not None:
        cells[cells > min(options.cutoff, HEAVIEST * TILE)] = math.inf
    if dtype.kind != "f":
        misfits = np.flatnonzero((cells > exact_range(dtype)[1]) & (cells < math.inf))
        doubtful[starts.searchsorted(misfits, "right") - 1] = True
        cells[misfits] = 0
        cells = _as_integers(cells, dtype)
    layout = zip(starts.tolist(), sizes.tolist(), doubtful.tolist(), strict=False)
    return [
        None if doubt else cells[start : start + n * n].reshape(n, n) for start, n, doubt in layout
    ]


def _as_integers(cells: np.ndarray, dtype: np.dtype) -> np.ndarray:
    integers, finite = np.full(cells.shape, unreachable(dtype), dtype), cells < math.inf
    np.copyto(integers, cells, "unsafe", where=finite)
    return integers


def _narrowed(matrices: list[Any]) -> list[Any]:
    cells = np.concatenate([np.zeros(0), *map(to_host, matrices)], axis=None)
    finite = cells[cells < math.inf]
    if (finite != np.rint(finite)).any() or np.abs(finite).max(initial=0) > HEAVIEST * TILE:
        return matrices
    cells = _as_integers(
        cells, smallest_type(int(finite.min(initial=0)), int(finite.max(initial=0)))
    )
    parts = np.split(cells, np.cumsum([matrix.size for matrix in matrices])[:-1])
    return [
        namespace(old).asarray(new.reshape(old.shape))
        for old, new in zip(matrices, parts, strict=False)
    ]
