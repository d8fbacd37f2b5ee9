"""Many small graphs in one call.

Plain graphs are checked and laid out together, by array operations on all their edges at once, or
by a kernel if they lie on a GPU. They get the encoding and the precision that `solve` would give
them. Any other graph is passed to `solve` itself, which is therefore the source of every error.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._backends.cuda.backend import CudaBackend
from gpuapsp._backends.cuda.batch import PlainWeights
from gpuapsp._backends.dense import TILE, SmallGraphs
from gpuapsp._backends.interface import Backend
from gpuapsp._core.errors import Error, GraphError, NegativeCycleError, misfit
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import (
    EXACT_FLOAT32,
    EXACT_FLOAT64,
    FLOAT64,
    Array,
    is_single,
    namespace,
    on_device,
    require_current_device,
    spans,
    to_host,
    to_namespace,
    to_work,
    unreachable,
)
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan, logged
from gpuapsp._core.planes import PREDECESSORS
from gpuapsp._core.progress import Progress, progress_bar
from gpuapsp._core.tensors import as_array
from gpuapsp._engine import compact
from gpuapsp._engine.ranks import Ranks
from gpuapsp._graph.csr import offsets_of, ranges
from gpuapsp._graph.selection import Selection
from gpuapsp._io.gate import admit, from_dense, is_sparse
from gpuapsp._metric.encoding import (
    HOPS,
    REALS,
    Encoding,
    choose_encoding,
    finest_divisor,
    may_be_coded,
    smallest_positive,
)
from gpuapsp._metric.precision import choose_precision, default_type
from gpuapsp._parallel.threads import share_out
from gpuapsp._planning import checks
from gpuapsp._planning.backends import check_method, gpu_backends, host_backend
from gpuapsp._planning.choices import largest_in_batch
from gpuapsp._planning.stages import Stage, on_best_backends
from gpuapsp._questions.table import in_memory

# The graphs that are handled together. The cells of dense ones should stay in the cache.
_GROUP = {"dense": 512, "csr": 8192, "coo": 8192}
_TILE_SHAPES = {(n, n) for n in range(TILE + 1)}


class _Edges(NamedTuple):
    """The edges of a group of graphs."""

    sizes: np.ndarray
    graphs: np.ndarray  # the place in the group of each edge's graph
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray
    doubtful: np.ndarray  # marks the graphs that are left to `solve`

    @property
    def side(self) -> int:
        """No path has more edges than this."""
        return max(TILE, int(self.sizes.max(initial=0)))

    def only(self, kept: np.ndarray) -> "_Edges":
        if kept.all():
            return self
        graphs, tails, heads, weights = (
            part[kept] for part in (self.graphs, self.tails, self.heads, self.weights)
        )
        return _Edges(self.sizes, graphs, tails, heads, weights, self.doubtful)


def solve_all(
    graphs: Any, options: Options, unwrap: Callable[[Any], Any], missing: float | None = None
) -> Any:
    """The distances; with `options.predecessors`, a pair of them and the predecessors.

    `graphs` is a (B, n, n) array, or an iterable whose items `unwrap` readies for the gate.
    `missing` is the cell of a dense matrix that is no edge, as in `Graph.from_dense`.
    """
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
        size = (16 + 8 * options.predecessors) * graphs.size
        require_memory(
            size, f"a batch of shape {graphs.shape}", "Split the batch.", options.memory_limit
        )
        if on_device(graphs) and (solved := _solve_on_device(graphs, options, missing)):
            return tuple(solved) if options.predecessors else solved[0]
        # Small graphs are checked on the host. Larger ones are solved where they lie.
        graphs = to_host(graphs) if graphs.shape[1] <= TILE else graphs
    items, ranks = [*map(unwrap, graphs)], Ranks(options.comm)
    share, alone = ranks.share(len(items)), replace(options, comm=None, progress=False)
    with progress_bar(options.progress) as progress:
        planes = _planes(items[share], range(len(items))[share], alone, missing, progress)
    planes = [[*chain(*parts)] for parts in zip(*ranks.gather(planes), strict=True)]
    if options.compact:
        planes[0] = _narrowed(planes[0])
    if stacked:
        dtype = FLOAT64 if options.dtype is None or options.compact else options.dtype
        planes = [
            _stack(matrices, xp) if matrices else xp.empty(graphs.shape, empty_type)
            for matrices, empty_type in zip(planes, (dtype, PREDECESSORS.dtype), strict=False)
        ]
    return tuple(planes) if options.predecessors else planes[0]


def _solve_on_device(stack: Array, options: Options, missing: float | None) -> list[Array] | None:
    """The planes of a stack that lies on a GPU. None if its options need the general path."""
    require_current_device(stack)
    special = options.unweighted or options.comm
    special = special or options.cutoff is not None or options.dtype is not None
    if special or not (_may_go_together(options) and stack.size and stack.dtype.kind in "biuf"):
        return None
    (count, side, _), single = stack.shape, is_single(stack.dtype)
    dtype, trees = default_type(single), options.predecessors
    # The rule for ties gives weightless edges a weight first.
    weights = math.ulp(0) * trees, _heaviest(side, single), finest_divisor(single)
    plain = PlainWeights(missing is None, options.directed is False, *weights)

    def work(backends: Sequence[Backend]) -> tuple[list[Array], np.ndarray] | None:
        gpu = next((backend for backend in backends if backend.owns(stack)), None)
        if not isinstance(gpu, CudaBackend) or side > largest_in_batch(gpu, count):
            return None
        found = gpu.run(lambda: gpu.solve_stack(stack.astype(dtype, copy=False), plain, trees))
        reason = f"{count - len(found[1]):,} graphs are solved together where they lie"
        logged(Plan("floyd-warshall", gpu.name, dtype, reason))
        return found

    host = host_backend(options.backend, options.threads)
    stage = Stage(math.inf, "close_many", checks.batch, dtype)
    with progress_bar(options.progress) as progress:
        if not (found := on_best_backends(work, stage, options, host)):
            return None
        planes, left = found
        progress.advance(1 - len(left) / count)
        if len(left):
            items, alone = [*to_host(stack[left])], replace(options, progress=False)
            solved = _planes(items, left.tolist(), alone, missing, progress.part(len(left) / count))
            for plane, matrices in zip(planes, solved, strict=True):
                plane[left] = to_namespace(namespace(stack), np.array(matrices))
    return planes


def _may_go_together(options: Options) -> bool:
    return options.method in ("auto", "floyd-warshall") and options.weight is None


def _heaviest(side: int, single: bool) -> int:
    """The sum of `side` weights up to here is never a rounded integer."""
    return EXACT_FLOAT32 // max(side, TILE) if single else EXACT_FLOAT64 // (2 * max(side, TILE))


def _stack(matrices: list[Any], xp: Any) -> Any:
    if xp is np or not any(map(on_device, matrices)):
        return to_namespace(xp, np.array(matrices))
    return xp.stack([to_namespace(xp, matrix) for matrix in matrices])


def _no_planes(count: int, options: Options) -> list[list[Any]]:
    """A list for the distances, and one for any predecessors, with a place for each graph."""
    return [[None] * count for _ in range(1 + options.predecessors)]


def _place(planes: list[list[Any]], indices: list[int], found: list[list[Any]]) -> None:
    for plane, matrices in zip(planes, found, strict=True):
        for index, matrix in zip(indices, matrices, strict=True):
            plane[index] = matrix


def _planes(
    items: list[Any],
    numbers: Sequence[int],
    options: Options,
    missing: float | None,
    progress: Progress,
) -> list[list[Any]]:
    """`numbers` are the places of these graphs in the whole batch."""
    host = host_backend(options.backend, options.threads)
    backends: Sequence[Backend] = gpu_backends(options, host) if options.on_gpu else [host]
    side = largest_in_batch(backends[0], len(items) // len(backends))
    shapes = _TILE_SHAPES if side == TILE else {(n, n) for n in range(side + 1)}
    groups: dict[tuple[str, np.dtype], list[int]] = {}
    # By type, since testing each item takes too long.
    kinds: dict[type, str] = {np.ndarray: "dense"}
    for index, item in enumerate(items if _may_go_together(options) else ()):
        if type(item) not in kinds and hasattr(item, "__dlpack__"):
            items[index] = item = as_array(item)
        if type(item) not in kinds and is_sparse(item):
            kinds[type(item)] = item.format
        if (kind := kinds.get(type(item), "")) in _GROUP and item.shape in shapes:
            groups.setdefault((kind, item.dtype), []).append(index)
    groups = {key: indices for key, indices in groups.items() if key[1].kind in "biuf"}

    planes = _no_planes(len(items), options)

    def close(kind: str, indices: list[int], backend: Backend, own: slice) -> None:
        indices, single = (
            indices[own],
            is_single(items[indices[0]].dtype) and not options.unweighted,
        )
        edges_of = partial(_dense_edges, missing=missing) if kind == "dense" else _sparse_edges
        largest = TILE if side == TILE else max(TILE, *(items[i].shape[0] for i in indices))
        for few in spans(len(indices), _GROUP[kind] * TILE**2 // largest**2):
            edges = edges_of([items[index] for index in indices[few]])
            _place(planes, indices[few], _close(edges, single, backend, options))
            progress.advance((few.stop - few.start) / len(items))

    for (kind, _), indices in groups.items():
        share_out(backends, len(indices), partial(close, kind, indices))
    left = [index for index, matrix in enumerate(planes[0]) if matrix is None]
    reason = f"{len(items) - len(left):,} graphs are solved together, and {len(left):,} alone"
    logged(Plan("floyd-warshall", backends[0].name, FLOAT64, reason))
    for index in left:
        _place(planes, [index], _alone(numbers[index], items[index], options, missing))
        progress.advance(1 / len(items))
    return planes


def _alone(index: int, graph: Any, options: Options, missing: float | None) -> list[list[Any]]:
    try:
        data = admit(graph if missing is None else from_dense(graph, missing), options)
        header, cells = in_memory(Selection.of(data, None, None), options, None)
        return [[cells[plane.name]] for plane in header.planes]
    except NegativeCycleError as error:
        raise NegativeCycleError(error.cycle, f"graph {index}: ", error._advice) from None
    except Error as error:
        raise type(error)(f"graph {index}: {error}") from None


def _dense_edges(matrices: list[np.ndarray], missing: float | None) -> _Edges:
    sizes = np.array([len(matrix) for matrix in matrices])
    starts, cells = offsets_of(sizes * sizes), np.concatenate(matrices, axis=None)
    present = np.flatnonzero(cells != (missing or 0))
    graphs = np.arange(len(sizes)).repeat(np.diff(present.searchsorted(starts)))
    tails, heads = np.divmod(
        (present - starts[graphs]).astype(np.int32), sizes[graphs].astype(np.int32)
    )
    weights, proper = cells[present].astype(np.float64), tails != heads
    if missing is not None:
        return _Edges(sizes, graphs, tails, heads, weights, np.zeros(len(sizes), bool))
    has_zero = np.bincount(graphs[proper], minlength=len(sizes)) < sizes * (sizes - 1)
    has_inf = np.bincount(graphs[proper & (weights == math.inf)], minlength=len(sizes)) > 0
    return _Edges(sizes, graphs, tails, heads, weights, has_zero & has_inf)


def _sparse_edges(matrices: list[Any]) -> _Edges:
    sizes = np.fromiter([matrix.shape[0] for matrix in matrices], np.int64)
    data = [matrix.data for matrix in matrices]
    counts = np.fromiter(map(len, data), np.int64)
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
    if not len(tails) == len(heads) == counts.sum():  # a matrix has unused entries in its arrays
        return _Edges(sizes, *(np.zeros(0, int),) * 3, np.zeros(0), ~doubtful)
    graphs = np.arange(len(sizes)).repeat(counts)
    filled, starts = counts > 0, offsets_of(counts)[:-1]
    for ends in tails, heads:
        # Read as unsigned, a negative index is too large as well.
        highest = np.maximum.reduceat(ends.view(f"u{ends.itemsize}"), starts[filled])
        doubtful[filled] |= highest >= sizes[filled]
    weights = np.concatenate(data, dtype=np.float64, casting="unsafe")
    return _Edges(sizes, graphs, tails, heads, weights, doubtful)


@dataclass(frozen=True)
class _GroupWeights:
    """What `choose_precision` needs to know about a group of graphs that share an encoding."""

    encoding: Encoding
    single: bool
    lightest: float
    loose_bound: float
    n: int
    potentials: None = None

    @property
    def bound(self) -> float:
        return self.loose_bound

    def is_known_to_reach(self, code: float) -> bool:
        return False


def _encoding_of(weights: np.ndarray, single: bool, side: int) -> Encoding:
    if not len(weights):
        return HOPS
    return choose_encoding(weights, float(weights.min()), float(weights.max()), side, single, False)


def _by_encoding(edges: _Edges, single: bool) -> dict[Encoding, np.ndarray]:
    """Marks the graphs that have each encoding. It tries to settle many of them at once."""
    graphs, weights, sound, side = edges.graphs, edges.weights, ~edges.doubtful, edges.side
    if (joint := _encoding_of(weights, single, side)).whole:
        return {joint: sound}

    def having(marked_edges: np.ndarray) -> np.ndarray:
        return np.bincount(graphs[marked_edges], minlength=len(sound)) > 0

    starts = graphs.searchsorted(np.arange(len(sound) + 1))
    fractional = having(weights != np.rint(weights))
    real = having(~may_be_coded(weights, single)) & having(weights != weights[starts[graphs]])
    marks = {REALS: real}
    for members in (sound & ~fractional, fractional & ~real):
        # Codes that serve a whole group give each graph the same distances as its own would.
        if (joint := _encoding_of(weights[members[graphs]], single, side)).integer:
            marks[joint] = members | marks.get(joint, False)
            continue
        for graph in np.flatnonzero(members).tolist():
            own = _encoding_of(weights[starts[graph] : starts[graph + 1]], single, side)
            marks.setdefault(own, np.zeros_like(sound))[graph] = True
    return marks


def _close(edges: _Edges, single: bool, backend: Backend, options: Options) -> list[list[Any]]:
    """Returns None for each graph that the fast path cannot solve exactly."""
    sizes, graphs, tails, heads, weights, doubtful = edges
    if options.unweighted:
        weights = np.where(np.isfinite(weights), 1.0, weights)
    plain = (weights >= 0) & (weights <= _heaviest(edges.side, single))
    if options.predecessors:  # the rule for ties gives weightless edges a weight first
        plain &= (weights > 0) | (tails == heads)
    doubtful[graphs[~plain & (weights != math.inf)]] = True
    edges = edges._replace(weights=weights).only(plain & (tails != heads) & ~doubtful[graphs])

    planes = _no_planes(len(sizes), options)
    for encoding, members in _by_encoding(edges, single).items():
        chosen = np.flatnonzero(members)
        own = edges.only(members[edges.graphs])
        own = own._replace(sizes=sizes[chosen], graphs=(np.cumsum(members) - 1)[own.graphs])
        # An error belongs to one graph, which `solve` will then name.
        with suppress(GraphError):
            heaviest = encoding.code(own.weights.max(initial=0))
            if len(chosen) and heaviest <= _heaviest(own.side, False):
                _place(
                    planes, chosen.tolist(), _close_alike(own, encoding, single, backend, options)
                )
    return planes


def _close_alike(
    edges: _Edges, encoding: Encoding, single: bool, backend: Backend, options: Options
) -> list[list[np.ndarray]]:
    sizes, graphs, tails, heads, weights, _ = edges
    codes = encoding.codes(weights)
    lightest = smallest_positive(weights, float(weights.min())) if len(weights) else 1
    facts = _GroupWeights(
        encoding, single, lightest, edges.side * float(codes.max(initial=0)), edges.side
    )
    precision = choose_precision(facts, options, 0)

    starts = offsets_of(sizes * sizes)
    ends = tails.astype(np.int64, copy=False), heads.astype(np.int64, copy=False)
    given = SmallGraphs(sizes, graphs, *ends, codes, options.directed is False)
    (cells, *parents), unsolved = backend.solve_graphs(given, options.predecessors)

    decoded = precision.result == FLOAT64 and precision.rule.is_cast and options.cutoff is None
    if len(cells) and not decoded:
        cells = backend.host.decode(
            to_work(cells, precision.work), precision.rule, precision.result
        )
    planes = [cells.astype(precision.result, copy=False), *parents]
    if parents and options.cutoff is not None:
        planes[1][planes[0] == unreachable(precision.result)] = PREDECESSORS.no_route
    shapes = [(n, n) for n in sizes.tolist()]
    matrices: list[list[Any]] = [_views(flat, shapes, starts) for flat in planes]
    for graph in unsolved.tolist():
        matrices[0][graph] = None
    return matrices


def _views(flat: np.ndarray, shapes: list[tuple[int, int]], starts: np.ndarray) -> list[np.ndarray]:
    """Makes each matrix in one call, which takes half as long as a slice and a reshape."""
    offsets = (starts * flat.itemsize).tolist()
    dtype = flat.dtype
    return [np.ndarray(shape, dtype, flat, at) for shape, at in zip(shapes, offsets, strict=False)]


def _narrowed(matrices: list[Any]) -> list[Any]:
    """The matrices in the smallest type that holds the distances of them all."""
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
