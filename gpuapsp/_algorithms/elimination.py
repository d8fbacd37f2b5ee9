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

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from gpuapsp._algorithms import floyd_warshall
from gpuapsp._algorithms.solver import Solver, Task, clustered
from gpuapsp._backends.interface import PANEL
from gpuapsp._core.arcs import Arcs, offsets_of
from gpuapsp._core.hierarchy import Hierarchy
from gpuapsp._core.numbers import FLOAT64, UNSIGNED, to_work
from gpuapsp._core.progress import Progress


@dataclass(frozen=True, eq=False)
class Level:
    """The vertices of one round and their arcs, all numbered as in the problem."""

    vertices: np.ndarray
    up: Arcs
    down: Arcs


@dataclass(frozen=True, eq=False)
class Reduction:
    """A graph after some rounds. The planner decides how many to take."""

    levels: tuple[Level, ...]
    core: np.ndarray  # the vertices that are left
    forward: Arcs
    backward: Arcs
    down_size: int = 0

    @staticmethod
    def start(task: Task) -> "Reduction":
        problem = task.problem
        exact = UNSIGNED[3] if problem.arcs.weights.dtype.kind == "i" else FLOAT64
        return Reduction((), np.arange(problem.n, dtype=np.int32), *problem.work_arcs(exact))

    def advanced(self, task: Task) -> "Reduction":
        forward, backward = self.forward, self.backward
        limit = float(task.limit) if forward.weights.dtype.kind == "f" else task.limit
        step = task.backend.host.eliminate(forward, backward, self._affordable(), limit)
        up = Arcs(step.up.offsets, self.core[step.up.heads], step.up.weights)
        down = up
        if step.down is not step.up:
            down = Arcs(step.down.offsets, self.core[step.down.heads], step.down.weights)
        levels = (*self.levels, Level(self.core[step.removed], up, down))
        size = self.down_size + down.size
        return Reduction(levels, self.core[step.kept], step.forward, step.backward, size)

    def _affordable(self) -> int:
        """The most shortcuts that a vertex of this round may make."""
        prices = self.forward.degrees * self.backward.degrees
        cheap, typical = len(prices) // 16, len(prices) // 2
        prices.partition((cheap, typical))
        return int(max(min(prices[typical], 2 * prices[cheap]), 9))


def prepare(task: Task, progress: Progress, reduction: Reduction, dense_core: bool) -> Solver:
    backend = task.backend
    hierarchy = _assemble(task, reduction, dense_core)
    return clustered(task, partial(backend.sweep, hierarchy), backend.pass_size(task.work))


def _assemble(task: Task, reduction: Reduction, dense_core: bool) -> Hierarchy:
    n, work, backend = task.problem.n, task.work, task.backend
    levels, core_size = reduction.levels[::-1], len(reduction.core)
    parts = [reduction.core, *(level.vertices for level in levels)]
    places = np.empty(n, np.int32)
    places[np.concatenate(parts)] = np.arange(n)
    bounds = np.cumsum([len(part) for part in parts])

    def stacked(rows: list[Arcs]) -> Arcs:
        rows = [Arcs(np.zeros(core_size + 1, np.int64), places[:0], np.zeros(0, work)), *rows]
        offsets = offsets_of(np.concatenate([part.degrees for part in rows]))
        heads = places[np.concatenate([part.heads for part in rows])]
        return Arcs(offsets, heads, to_work(np.concatenate([part.weights for part in rows]), work))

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
    if task.columns is not None and 2 * len(task.columns) < n:
        needed = needed[_ancestors(down, bounds, places[task.columns])[core_size:]]
    return Hierarchy(places, bounds, up, down, core, closed, needed)


def _ancestors(down: Arcs, bounds: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    marked = np.zeros(down.n, bool)
    marked[wanted] = True
    for last, first in pairwise(bounds[::-1]):
        marked[down.heads[down.leaving(first + np.flatnonzero(marked[first:last]))[0]]] = True
    return marked
