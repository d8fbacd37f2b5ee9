"""The compiled backend: each operation is one call into kernels/cpu."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block, LocalTally, Within
from gpuapsp._backends.bottleneck import RankedRows, SpanningForest
from gpuapsp._backends.fused import Fused
from gpuapsp._backends.hierarchy import Hierarchy, Pattern, Pruning, Round
from gpuapsp._backends.interface import Forest, Growth, Host, Probe, RowTotals, SmallGraphs, Tree
from gpuapsp._backends.routes import (
    Dependencies,
    Loads,
    PairRoutes,
    RouteHierarchy,
    RouteSelection,
    Sums,
)
from gpuapsp._core import native
from gpuapsp._core.errors import BackendError, misfit
from gpuapsp._core.numbers import Array, to_host
from gpuapsp._graph.csr import CSR, offsets_of

NOT_COMPILED = (
    "the compiled kernels are missing; reinstall gpuapsp with GCC or Clang and the Python headers"
)
LANE_BYTES = 64
_REGIONS = 64
# From this many updates on, one product keeps all threads busy.
_SHARED_PRODUCT = 1 << 24


class _Forest(Forest):
    def __init__(self, grow: Callable[[int], tuple[int, int]]) -> None:
        self._grow = grow

    def grow(self, depth: int) -> Growth:
        return Growth(*self._grow(depth))


class CpuBackend(Host):
    name = "cpu"
    tallies = True
    _min_max = False

    def __init__(self, threads: int) -> None:
        graph = native.graph_kernels()
        if graph is None:
            raise BackendError(f"the cpu backend cannot run: {NOT_COMPILED}")
        self.workers = threads
        self.instruction_set = native.instruction_set()
        self._graph, self._vector = graph, native.vector_kernels(self.instruction_set)
        self._pools = threading.local()
        self.vector_bytes: int = self._vector.vector_bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return CpuBackend, (self.workers,)

    @property
    def _pool(self) -> Any:
        """A pool serves one caller at a time, so each calling thread has its own."""
        pool = getattr(self._pools, "pool", None)
        if pool is None:
            pool = self._pools.pool = self._graph.ThreadPool(self.workers)
        return pool

    @property
    def fused(self) -> Fused:
        return self

    def _write(self, kernel: Callable[..., None], *arguments: Any) -> None:
        try:
            kernel(self._pool, *arguments)
        except OverflowError as error:
            raise misfit(error, arguments[-1].out.dtype) from None

    @contextmanager
    def warming(self, fresh: np.ndarray) -> Iterator[None]:
        try:
            self._pool.start_warming(fresh)
            yield
            self._pool.stop_warming(True)
        finally:
            self._pool.stop_warming(False)

    def encode(self, out: Array, weights: Array, multiplier: float, divisor: float) -> None:
        self._vector.encode(self._pool, out, to_host(weights), multiplier, divisor)

    def scatter(self, out: Array, arcs: CSR, first: int = 0) -> None:
        self._vector.scatter(self._pool, out, arcs, first)

    def accumulate(
        self, c: Array, a: Array, b: Array, *, lower: bool = False, skip: slice = slice(0, 0)
    ) -> None:
        self._vector.accumulate(self._pool, c, a, b, lower, skip.start, skip.stop, self._min_max)

    def accumulate_witnesses(self, c: Array, witnesses: Array, a: Array, b: Array) -> None:
        self._vector.accumulate_witnesses(self._pool, c, witnesses, a, b)

    def multiply(self, c: Array, witnesses: Array | None, a: Array, b: Array, signed: bool) -> None:
        if c[0].size * a.shape[2] >= _SHARED_PRODUCT:
            return super().multiply(c, witnesses, a, b, signed)
        witnesses = np.empty((0, 0, 0), np.int64) if witnesses is None else witnesses
        self._vector.multiply_stacks(self._pool, c, witnesses, a, b)

    def product_gradients(self, of_c: Array, witnesses: Array, of_a: Array, of_b: Array) -> None:
        """From the gradient of a stack of products, overwrites those of its operands.

        All but `of_c` are contiguous. No other backend has this, since PyTorch can do it anywhere.
        """
        self._vector.product_gradients(self._pool, of_c, witnesses, of_a, of_b)

    def close_tile(self, tile: Array) -> None:
        self._vector.close_tile(tile, self._min_max)

    def in_min_max(self) -> Host:
        backend = CpuBackend(self.workers)
        backend._min_max = True
        return backend

    def spanning_forest(self, arcs: CSR) -> SpanningForest:
        return SpanningForest(*self._graph.spanning_forest(self._pool, arcs))

    def running_maxima(self, gaps: np.ndarray, rows: RankedRows) -> None:
        self._graph.running_maxima(self._pool, gaps, rows)

    def threshold_search(
        self, arcs: CSR, tails: np.ndarray, rows: RankedRows, parents: np.ndarray | None
    ) -> None:
        parents = np.empty((0, 0), np.int32) if parents is None else parents
        self._graph.threshold_search(self._pool, arcs, tails, rows, parents)

    def close_many(self, cells: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> None:
        self._vector.close_many(self._pool, cells, starts, sizes)

    def close_graphs(self, given: SmallGraphs) -> np.ndarray:
        return self._on_small_graphs(self._vector.close_graphs, given, np.float64)

    def small_trees(self, given: SmallGraphs) -> np.ndarray:
        return self._on_small_graphs(self._vector.small_trees, given, np.int32)

    def _on_small_graphs(
        self, kernel: Callable[..., None], given: SmallGraphs, dtype: type
    ) -> np.ndarray:
        starts = offsets_of(given.sizes * given.sizes)
        cells: np.ndarray = np.empty(starts[-1], dtype)
        kernel(self._pool, given, given.graphs.searchsorted(np.arange(len(starts))), starts, cells)
        return cells

    def copy_transposed(self, out: Array, matrix: Array) -> None:
        bits = f"u{out.itemsize}"
        self._vector.copy_transposed(self._pool, out.view(bits), matrix.view(bits))

    def mirror(self, matrix: Array) -> None:
        self._vector.mirror(self._pool, matrix)

    def write_rows(self, matrix: Array, rows: np.ndarray, block: Block) -> None:
        self._write(self._vector.write_rows, matrix, rows.astype(np.int64), block)

    def bfs(self, forward: CSR, backward: CSR, work: np.dtype, block: Block) -> None:
        self._write(self._vector.bfs, forward, backward, block)

    def relax(self, arcs: CSR, block: Block) -> None:
        self._write(self._vector.relax, arcs, block)

    def sweep(self, hierarchy: Hierarchy, block: Block) -> None:
        sources = hierarchy.order[block.sources]
        columns = hierarchy.order[block.column_vertices()]
        self._write(self._vector.sweep, hierarchy, sources, columns, block)

    def triangle(self, hierarchy: Hierarchy, places: slice, block: Block) -> None:
        self._write(self._vector.triangle, hierarchy, places.start, places.stop, block)

    def dijkstra(self, arcs: CSR, block: Block) -> None:
        self._write(self._vector.dijkstra, arcs, block)

    def predecessors(self, forward: CSR, backward: CSR, distances: Array, block: Block) -> None:
        self._vector.predecessors(self._pool, forward, backward, distances, block)

    def reach_within(self, arcs: CSR, limit: Any, sources: np.ndarray, columns: CSR) -> CSR:
        return CSR(*self._vector.reach_within(self._pool, arcs, limit, sources, columns))

    def relax_within(self, arcs: CSR, task: Within, block: Block) -> None:
        self._write(self._vector.relax_within, arcs, task, block)

    def tally_locally(self, arcs: CSR, task: LocalTally, block: Block, in_lanes: bool) -> None:
        self._vector.tally_locally(self._pool, arcs, task, block, in_lanes)

    def ordered_trees(
        self, arcs: CSR, sources: np.ndarray, cutoff: float
    ) -> tuple[CSR, np.ndarray]:
        settled, parents = self._graph.ordered_trees(self._pool, arcs, sources, cutoff)
        return CSR(*settled), parents

    def forest(self, arcs: CSR, distances: Array, parents: Array) -> Forest:
        levels = self._graph.Forest(arcs.n)
        return _Forest(lambda depth: levels.grow(self._pool, arcs, depth, distances, parents))

    def plain_searches(self, arcs: CSR, distances: np.ndarray, parents: np.ndarray) -> Growth:
        return Growth(*self._graph.plain_searches(self._pool, arcs, distances, parents))

    def scan_search(self, arcs: CSR, source: int, known: np.ndarray | None) -> np.ndarray:
        return self._graph.scan_search(arcs, source, known)

    def close_bit_tile(self, tile: Array) -> None:
        self._vector.close_bit_tile(tile)

    def accumulate_bits(self, c: Array, a: Array, b: Array) -> None:
        self._vector.accumulate_bits(self._pool, c, a, b)

    def close_acyclic(self, arcs: CSR, bits: np.ndarray) -> None:
        self._vector.close_acyclic(self._pool, arcs, bits)

    def total_rows(self, cells: np.ndarray) -> RowTotals:
        totals = np.empty((len(cells), len(RowTotals._fields)))
        self._vector.total_rows(self._pool, cells, totals)
        return RowTotals(*totals.T)

    def count_cells(
        self, cells: np.ndarray, bin_width: float, first_bin: int, counts: np.ndarray
    ) -> None:
        self._vector.count_cells(self._pool, cells, bin_width, first_bin, counts)

    def pass_size(self, work: np.dtype | None) -> int:
        return 8 * LANE_BYTES if work is None else LANE_BYTES // work.itemsize

    def follow_predecessors(self, arcs: CSR, parents: np.ndarray, task: Sums | Loads) -> None:
        self._vector.follow_predecessors(self._pool, arcs, parents, task)

    def add_dependencies(self, backward: CSR, distances: np.ndarray, task: Dependencies) -> None:
        self._vector.add_dependencies(self._pool, backward, distances, task)

    def add_local_dependencies(self, forward: CSR, task: Dependencies) -> None:
        self._vector.add_local_dependencies(self._pool, forward, task)

    def route_hierarchy(self, hierarchy: Hierarchy, graph: CSR) -> RouteHierarchy:
        up, down, core = hierarchy.up, hierarchy.down, hierarchy.core
        if hierarchy.closed_core is not None:
            # An arc that is longer than the distance between its ends is on no shortest route.
            # Dropping those removes about four fifths of the core of a customized road network.
            core = core.only(core.weights <= hierarchy.closed_core[core.tails, core.heads])
            hierarchy = replace(hierarchy, core=core)
        legs = np.empty(2 * (up.size + down.size + core.size), np.int32)
        routes = RouteHierarchy(graph, hierarchy, self.reverse(core), legs)
        from_up = self.reverse(up.with_weights(np.arange(up.size, dtype=np.uint32)))
        from_down = from_up
        if down.heads is not up.heads:
            from_down = self.reverse(down.with_weights(np.arange(down.size, dtype=np.uint32)))
        self._graph.find_legs(self._pool, routes, from_up, from_down, graph)
        return routes

    def sum_over_legs(self, routes: RouteHierarchy, values: np.ndarray) -> np.ndarray:
        sums = np.empty((routes.size, values.shape[1]))
        self._graph.sum_over_legs(routes, values, sums)
        return sums

    def push_to_legs(self, routes: RouteHierarchy, on_shortcuts: np.ndarray) -> np.ndarray:
        loads = np.zeros(routes.graph.size)
        self._graph.push_to_legs(routes, on_shortcuts, loads)
        return loads

    def follow_hierarchy(self, selection: RouteSelection, task: Sums | Loads) -> None:
        self._vector.follow_hierarchy(self._pool, selection, task)

    def bellman_ford(self, arcs: CSR, source: int, slack: float) -> Tree:
        return Tree(*self._graph.bellman_ford(self._pool, arcs, source, slack))

    def eliminate(
        self,
        forward: CSR,
        backward: CSR,
        names: np.ndarray,
        most: int,
        limit: Any,
        pruning: Pruning,
    ) -> Round:
        removed, kept, *parts = self._graph.eliminate(
            self._pool, forward, backward, names, most, limit, int(pruning)
        )
        up, down, rest, reversed_rest = (CSR(*part) for part in parts)
        if backward is forward:
            down, reversed_rest = up, rest
        return Round(removed, kept, up, down, rest, reversed_rest)

    def reverse(self, arcs: CSR) -> CSR:
        return arcs.reversed_by(self._pool)

    def stack_rows(self, parts: list[CSR], numbers: np.ndarray, work: np.dtype) -> CSR:
        return CSR(*self._graph.stack_rows(self._pool, parts, numbers, np.empty(0, work)))

    def customize(self, pattern: Pattern, graph: CSR) -> tuple[np.ndarray, np.ndarray]:
        out, into = np.empty((2, pattern.rows.size), graph.weights.dtype)
        self._graph.customize(self._pool, pattern, graph, out, into)
        return out, into

    def with_access_nodes(self, hierarchy: Hierarchy, most: int) -> Hierarchy:
        def find(forward: bool) -> CSR | None:
            found = self._graph.access_nodes(self._pool, hierarchy, forward, most)
            return found and CSR(*found)

        up = find(True)
        down = up if hierarchy.symmetric else find(False)
        if not up or not down:
            return hierarchy
        core, n = hierarchy.core, len(hierarchy.order)
        size, homes = core.n // _REGIONS + 1, np.empty(n, np.uint8)
        homes[: core.n] = self.cluster_order(core, core.reversed, size) // size
        leaving = np.empty(n, np.uint64)
        arriving = leaving if hierarchy.symmetric else np.empty(n, np.uint64)
        self._graph.find_regions(self._pool, hierarchy, homes, leaving, arriving)
        return replace(
            hierarchy, up_access=up, down_access=down, up_regions=leaving, down_regions=arriving
        )

    def pair_distances(
        self, hierarchy: Hierarchy, reversed_core: CSR, sources: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        return self._graph.pair_distances(self._pool, hierarchy, reversed_core, sources, targets)

    def find_routes(
        self, routes: RouteHierarchy, sources: np.ndarray, targets: np.ndarray
    ) -> PairRoutes:
        return PairRoutes(*self._graph.find_routes(self._pool, routes, sources, targets, True))

    def find_shortcuts(
        self, routes: RouteHierarchy, sources: np.ndarray, targets: np.ndarray
    ) -> PairRoutes:
        return PairRoutes(*self._graph.find_routes(self._pool, routes, sources, targets, False))

    def many_to_many(self, hierarchy: Hierarchy, block: Block) -> None:
        self._write(self._vector.many_to_many, hierarchy, block)

    def nearest_targets(
        self, backward: CSR, seeds: np.ndarray, seed_targets: np.ndarray, limit: float, k: int
    ) -> tuple[np.ndarray, np.ndarray]:
        found = np.full((backward.n, k), math.inf), np.full((backward.n, k), -1, np.int32)
        self._graph.nearest_targets(self._pool, backward, seeds, seed_targets, limit, *found)
        return found

    def strong_components(self, arcs: CSR) -> np.ndarray:
        return self._graph.strong_components(self._pool, arcs)

    def distance_bound(self, forward: CSR, backward: CSR) -> float:
        return self._graph.distance_bound(self._pool, forward, backward)

    def probe(self, arcs: CSR, sources: np.ndarray, limit: float) -> list[Probe]:
        return [Probe(*found) for found in self._graph.probe(self._pool, arcs, sources, limit)]

    def cluster_order(self, forward: CSR, backward: CSR, size: int) -> np.ndarray:
        return self._graph.cluster_order(self._pool, forward, backward, size)
