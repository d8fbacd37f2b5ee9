"""Vertex elimination, then one sweep a pass of sources.

Idea: remove cheap vertices round by round, adding shortcuts among their neighbours, until a core is
left that is cheaper to solve than to shrink. A search then climbs from its source to the core,
crosses it, and reaches every other vertex in one downward sweep with a vector lane a source.
Invariant: what is left after a round has the distances of the whole graph.
Cost: the rounds, then per pass of sources the arcs of the hierarchy, each once. The core costs
Floyd-Warshall once, or relaxation each pass.
Wins on graphs with small separators: roads, meshes, neighbour graphs, trees.
Papers: Delling, Goldberg, Nowatzyk and Werneck, "PHAST" (2011); Sao, Kannan, Gera and Vuduc,
"A supernodal all-pairs shortest path algorithm" (2020).
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from gpuapsp._algorithms import floyd_warshall, triangle
from gpuapsp._algorithms.workload import RowSolver, Workload, clustered
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._backends.interface import PANEL
from gpuapsp._core.numbers import FLOAT64, UNSIGNED, to_work
from gpuapsp._core.progress import Progress
from gpuapsp._graph.csr import CSR, offsets_of

# Past this many vertices the lanes of a pass leave the cache, so it sweeps a region at a time.
_CACHED_VERTICES, _REGION = 1 << 15, 1 << 12


@dataclass(frozen=True, eq=False)
class Level:
    """The vertices of one round and their arcs, all numbered as in the problem."""

    vertices: np.ndarray
    up: CSR
    down: CSR

    def sorted_by(self, keys: np.ndarray) -> "Level":
        order = np.argsort(keys[self.vertices], kind="stable")
        up = self.up.rows(order)
        down = up if self.down is self.up else self.down.rows(order)
        return Level(self.vertices[order], up, down)


@dataclass(frozen=True, eq=False)
class Reduction:
    """A graph after some rounds. The planner decides how many to take."""

    levels: tuple[Level, ...]
    core: np.ndarray  # the vertices that are left
    forward: CSR
    backward: CSR
    swept: float = 0  # the arcs that a pass takes downward, on average

    @staticmethod
    def start(workload: Workload) -> "Reduction":
        encoded = workload.encoded
        exact = UNSIGNED[3] if encoded.arcs.weights.dtype.kind == "i" else FLOAT64
        return Reduction((), np.arange(encoded.n, dtype=np.int32), *encoded.work_arcs(exact))

    def advanced(self, workload: Workload) -> "Reduction":
        forward, backward = self.forward, self.backward
        limit = float(workload.limit) if forward.weights.dtype.kind == "f" else workload.limit
        step = workload.backend.host.eliminate(forward, backward, self._affordable(), limit)
        up = CSR(step.up.offsets, self.core[step.up.heads], step.up.weights)
        down = up
        if step.down is not step.up:
            down = CSR(step.down.offsets, self.core[step.down.heads], step.down.weights)
        levels = (*self.levels, Level(self.core[step.removed], up, down))
        share = (
            (len(self.core) + len(step.kept)) / (2 * workload.encoded.n) if workload.square else 1
        )
        swept = self.swept + share * down.size
        return Reduction(levels, self.core[step.kept], step.forward, step.backward, swept)

    def with_hubs_first(self) -> "Reduction":
        """Of a symmetric graph: the core renumbered by falling degree, with sorted rows."""
        arcs = self.forward
        order = np.argsort(-arcs.degrees, kind="stable")
        ranks = np.argsort(order)
        arcs = CSR.build(arcs.n, ranks[arcs.tails], ranks[arcs.heads], arcs.weights)
        return replace(self, core=self.core[order], forward=arcs, backward=arcs)

    def _affordable(self) -> int:
        """The most shortcuts that a vertex of this round may make."""
        prices = self.forward.degrees * self.backward.degrees
        cheap, typical = len(prices) // 16, len(prices) // 2
        prices.partition((cheap, typical))
        return int(max(min(prices[typical], 2 * prices[cheap]), 9))


def prepare(
    workload: Workload, progress: Progress, reduction: Reduction, dense_core: bool
) -> RowSolver:
    backend = workload.backend
    if workload.square and not dense_core:
        reduction = reduction.with_hubs_first()
    hierarchy = _assemble(workload, reduction, dense_core)
    fill = partial(backend.sweep, hierarchy)
    if workload.square:
        return RowSolver(
            fill, order=hierarchy.places, square=partial(triangle.fill, workload, hierarchy)
        )
    return clustered(workload, fill, backend.pass_size(workload.work))


def _assemble(workload: Workload, reduction: Reduction, dense_core: bool) -> Hierarchy:
    n, work, backend = workload.encoded.n, workload.work, workload.backend
    levels, core_size = reduction.levels[::-1], len(reduction.core)
    regions = _regions(workload, reduction) if n > _CACHED_VERTICES else None
    if regions is not None:
        levels = tuple(level.sorted_by(regions) for level in levels)
    parts = [reduction.core, *(level.vertices for level in levels)]
    vertices, places = np.concatenate(parts), np.empty(n, np.int32)
    places[vertices] = np.arange(n)
    bounds = np.cumsum([len(part) for part in parts])

    def stacked(rows: list[CSR]) -> CSR:
        rows = [CSR(np.zeros(core_size + 1, np.int64), places[:0], np.zeros(0, work)), *rows]
        offsets = offsets_of(np.concatenate([part.degrees for part in rows]))
        heads = places[np.concatenate([part.heads for part in rows])]
        return CSR(offsets, heads, to_work(np.concatenate([part.weights for part in rows]), work))

    symmetric = reduction.backward is reduction.forward
    up = stacked([level.up for level in levels])
    down = up
    if any(level.down is not level.up for level in levels):
        down = stacked([level.down for level in levels])
    core = reduction.forward.with_weights(to_work(reduction.forward.weights, work))
    closed = None
    if dense_core and core_size:
        closed = backend.empty((core_size, core_size), work)
        backend.scatter(closed, core)
        floyd_warshall.close(closed, backend, symmetric and core_size > 2 * PANEL)
    needed = np.arange(core_size, n, dtype=np.int32)
    if workload.columns is not None and 2 * len(workload.columns) < n:
        needed = needed[_ancestors(down, bounds, places[workload.columns])[core_size:]]
    schedule = needed
    if regions is not None:
        schedule = needed[np.argsort(regions[vertices[needed]], kind="stable")]
    return Hierarchy(places, bounds, up, down, core, closed, needed, schedule)


def _regions(workload: Workload, reduction: Reduction) -> np.ndarray:
    """Cuts the graph in compact parts, and gives each vertex the first whose sweep needs it."""
    arcs = workload.encoded.arcs
    regions = workload.backend.host.cluster_order(arcs, arcs.reversed, _REGION) // _REGION
    for level in reduction.levels:
        np.minimum.at(regions, level.down.heads, regions[level.vertices][level.down.tails])
    return regions


def _ancestors(down: CSR, bounds: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    marked = np.zeros(down.n, bool)
    marked[wanted] = True
    for last, first in pairwise(bounds[::-1]):
        marked[down.heads[down.leaving(first + np.flatnonzero(marked[first:last]))[0]]] = True
    return marked
