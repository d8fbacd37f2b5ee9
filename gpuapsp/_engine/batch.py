"""Many small graphs in one call.

Plain graphs of up to one tile are checked and laid out together, by array operations on all their
edges at once. They get the encoding and the precision that `solve` would give them. Any other
graph, and so every error, takes the way of `solve` itself.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.interface import TILE, Backend, SmallGraphs
from gpuapsp._core.errors import Error, GraphError, NegativeCycleError, misfit
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import (
    EXACT_FLOAT32,
    EXACT_FLOAT64,
    FLOAT64,
    is_single,
    namespace,
    spans,
    to_host,
    to_namespace,
    to_work,
)
from gpuapsp._core.options import Options
from gpuapsp._core.planes import DISTANCES
from gpuapsp._core.tensors import as_array
from gpuapsp._engine import compact, dispatch
from gpuapsp._engine.fast_path import HEAVIEST
from gpuapsp._graph.csr import offsets_of, ranges
from gpuapsp._graph.selection import Selection
from gpuapsp._io.gate import admit, is_sparse
from gpuapsp._planning.backends import check_method, gpu_backends, host_backend
from gpuapsp._problem.encoding import (
    HOPS,
    REALS,
    Encoding,
    choose_encoding,
    may_be_coded,
    smallest_positive,
)
from gpuapsp._problem.precision import choose_precision

# The graphs that are handled together. The cells of dense ones should stay in the cache.
_GROUP = {"dense": 512, "csr": 8192, "coo": 8192}
_TILE_SHAPES = {(n, n) for n in range(TILE + 1)}


class _Edges(NamedTuple):
    """Those of a group of graphs."""

    sizes: np.ndarray
    graphs: np.ndarray  # the place in the group of each edge's graph
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray
    doubtful: np.ndarray  # by graph

    def only(self, kept: np.ndarray) -> "_Edges":
        if kept.all():
            return self
        graphs, tails, heads, weights = (
            part[kept] for part in (self.graphs, self.tails, self.heads, self.weights)
        )
        return _Edges(self.sizes, graphs, tails, heads, weights, self.doubtful)


def solve_all(graphs: Any, options: Options, unwrap: Callable[[Any], Any]) -> Any:
    """`graphs` is a (B, n, n) array, or an iterable whose items `unwrap` readies for the gate."""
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
    matrices = _matrices([*map(unwrap, to_host(graphs))], options)
    if options.compact:
        matrices = _narrowed(matrices)
    if not stacked:
        return matrices
    if not matrices:
        return xp.empty(
            graphs.shape, FLOAT64 if options.dtype is None or options.compact else options.dtype
        )
    return to_namespace(xp, np.array(matrices))


def _matrices(items: list[Any], options: Options) -> list[Any]:
    host = host_backend(options.backend, options.threads)
    backend = gpu_backends(options, host)[0] if options.on_gpu else host
    groups: dict[tuple[str, np.dtype], list[int]] = {}
    together = options.method in ("auto", "floyd-warshall") and options.weight is None
    kinds: dict[type, str] = {np.ndarray: "dense"}  # asking each item takes too long
    for index, item in enumerate(items if together else ()):
        if type(item) not in kinds and hasattr(item, "__dlpack__"):
            items[index] = item = as_array(item)
        if type(item) not in kinds and is_sparse(item):
            kinds[type(item)] = item.format
        if (kind := kinds.get(type(item), "")) in _EDGES and item.shape in _TILE_SHAPES:
            groups.setdefault((kind, item.dtype), []).append(index)
    groups = {key: indices for key, indices in groups.items() if key[1].kind in "biuf"}

    matrices: list[Any] = [None] * len(items)
    for (kind, dtype), indices in groups.items():
        single = is_single(dtype) and not options.unweighted
        for few in spans(len(indices), _GROUP[kind]):
            edges = _EDGES[kind]([items[index] for index in indices[few]])
            closed = _close(edges, single, backend, options)
            for index, matrix in zip(indices[few], closed, strict=True):
                matrices[index] = matrix
    return [
        _alone(index, items[index], options) if matrix is None else matrix
        for index, matrix in enumerate(matrices)
    ]


def _alone(index: int, graph: Any, options: Options) -> Any:
    try:
        selection = Selection.of(admit(graph, options), None, None)
        return dispatch.solve(selection, options)[1][DISTANCES]
    except NegativeCycleError as error:
        raise NegativeCycleError(error.cycle, f"graph {index}: ", error._advice) from None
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


@dataclass(frozen=True)
class _GroupWeights:
    """Those of graphs that share an encoding, as the choice of a precision sees them."""

    encoding: Encoding
    single: bool
    lightest: float
    loose_bound: float
    n: int = TILE
    potentials: None = None

    @property
    def bound(self) -> float:
        return self.loose_bound


def _encoding_of(weights: np.ndarray, single: bool) -> Encoding:
    if not len(weights):
        return HOPS
    return choose_encoding(weights, float(weights.min()), float(weights.max()), TILE, single, False)


def _by_encoding(edges: _Edges, single: bool) -> dict[Encoding, np.ndarray]:
    """Marks the graphs that have each encoding. It tries to settle many of them at once."""
    graphs, weights, sound = edges.graphs, edges.weights, ~edges.doubtful
    if (joint := _encoding_of(weights, single)).whole:
        return {joint: sound}

    def having(marked_edges: np.ndarray) -> np.ndarray:
        return np.bincount(graphs[marked_edges], minlength=len(sound)) > 0

    starts = graphs.searchsorted(np.arange(len(sound) + 1))
    fractional = having(weights != np.rint(weights))
    real = having(~may_be_coded(weights, single)) & having(weights != weights[starts[graphs]])
    marks = {REALS: real}
    for members in (sound & ~fractional, fractional & ~real):
        # Codes that serve a whole group give each graph the same distances as its own would.
        if (joint := _encoding_of(weights[members[graphs]], single)).integer:
            marks[joint] = members | marks.get(joint, False)
            continue
        for graph in np.flatnonzero(members).tolist():
            own = _encoding_of(weights[starts[graph] : starts[graph + 1]], single)
            marks.setdefault(own, np.zeros_like(sound))[graph] = True
    return marks


def _close(edges: _Edges, single: bool, backend: Backend, options: Options) -> list[Any]:
    """Returns None for each graph that the fast path cannot solve exactly."""
    sizes, graphs, tails, heads, weights, doubtful = edges
    if options.unweighted:
        weights = np.where(np.isfinite(weights), 1.0, weights)
    plain = (weights >= 0) & (weights <= (EXACT_FLOAT32 // TILE if single else HEAVIEST))
    doubtful[graphs[~plain & (weights != math.inf)]] = True
    edges = edges._replace(weights=weights).only(plain & (tails != heads) & ~doubtful[graphs])

    matrices: list[Any] = [None] * len(sizes)
    for encoding, members in _by_encoding(edges, single).items():
        chosen = np.flatnonzero(members)
        own = edges.only(members[edges.graphs])
        own = own._replace(sizes=sizes[chosen], graphs=(np.cumsum(members) - 1)[own.graphs])
        # An error belongs to one graph, which `solve` will then name.
        with suppress(GraphError):
            closed = _close_alike(own, encoding, single, backend, options) if len(chosen) else []
            for index, matrix in zip(chosen.tolist(), closed, strict=True):
                matrices[index] = matrix
    return matrices


def _close_alike(
    edges: _Edges, encoding: Encoding, single: bool, backend: Backend, options: Options
) -> list[np.ndarray]:
    sizes, graphs, tails, heads, weights, _ = edges
    codes = encoding.codes(weights)
    lightest = smallest_positive(weights, float(weights.min())) if len(weights) else 1
    facts = _GroupWeights(encoding, single, lightest, TILE * float(codes.max(initial=0)))
    precision = choose_precision(facts, options, 0)

    starts = offsets_of(sizes * sizes)
    ends = tails.astype(np.int64, copy=False), heads.astype(np.int64, copy=False)
    given = SmallGraphs(sizes, graphs, *ends, codes, options.directed is False)
    cells = backend.run(lambda: backend.close_graphs(given))

    decoded = precision.result == FLOAT64 and precision.rule.is_cast and options.cutoff is None
    if len(cells) and not decoded:
        values, first = to_work(cells, precision.work), np.zeros(1, np.int64)
        cells = np.empty(len(values), precision.result)
        block = Block(first.astype(np.int32), first, None, cells[None], precision.rule)
        backend.host.write_rows(values[None], first, block)
    cells = cells.astype(precision.result, copy=False)
    layout = zip(starts.tolist(), sizes.tolist(), strict=False)
    return [cells[start : start + n * n].reshape(n, n) for start, n in layout]


def _narrowed(matrices: list[Any]) -> list[Any]:
    """In the smallest one type that holds the distances of all."""
    by_type: dict[np.dtype, list[int]] = {}
    for index, matrix in enumerate(matrices):
        by_type.setdefault(matrix.dtype, []).append(index)
    joined = {
        dtype: np.concatenate([to_host(matrices[index]) for index in indices], axis=None)
        for dtype, indices in by_type.items()
    }
    extremes, reals = compact.Extremes(np.dtype(np.int64)), [t for t in joined if t.kind == "f"]
    for cells in joined.values():
        if cells.dtype.kind != "f":
            extremes.see(cells, until_settled=False)
    common = extremes.smallest
    if reals:
        largest = max(extremes.highest, -extremes.lowest)
        common = np.result_type(*reals) if largest <= EXACT_FLOAT32 else FLOAT64
        if largest > EXACT_FLOAT64:
            raise misfit(largest, common)
    narrowed = list(matrices)
    for dtype, indices in by_type.items():
        cells, start = compact.retyped(joined[dtype], common), 0
        for index in indices:
            old = matrices[index]
            narrowed[index] = namespace(old).asarray(
                cells[start : start + old.size].reshape(old.shape)
            )
            start += old.size
    return narrowed
