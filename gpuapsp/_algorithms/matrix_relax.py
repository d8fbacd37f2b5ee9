"""Relaxation on a dense matrix that is read a block of rows at a time.

Idea: multiply the distances so far by the matrix, over the blocks that hold a vertex whose distance
has changed, until none does.
Invariant: after wave w, each cell is at most the shortest path of w arcs.
Cost: per batch of sources, up to one reading of the matrix for each hop of a shortest path.
It is slower than the other methods, and runs only if the memory limit has room neither for a copy
of the matrix nor for its arcs.
Paper: Bellman, "On a routing problem", Quarterly of Applied Mathematics 16, 1958.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gpuapsp._algorithms.workload import RowSolver, Workload
from gpuapsp._backends.block import Block, column_vertices
from gpuapsp._core.numbers import infinity, spans
from gpuapsp._core.progress import Progress

_BLOCK_CELLS = 1 << 16
Step = Callable[[np.ndarray, slice, np.ndarray], None]


def prepare(workload: Workload, progress: Progress) -> RowSolver:
    return RowSolver(partial(_fill, workload), parents=partial(_fill_parents, workload))


def _settle(workload: Workload, sources: np.ndarray, step: Step) -> np.ndarray:
    """step(distances, vertices, their rows of the matrix) relaxes the arcs of those vertices."""
    n, work, height = workload.encoded.n, workload.work, _BLOCK_CELLS // workload.encoded.n + 1
    distances = np.full((len(sources), n), infinity(work), work)
    distances[np.arange(len(sources)), sources] = 0
    changed, buffer = np.zeros(n, bool), np.empty((height, n), work)
    changed[sources] = True
    while changed.any():
        before = distances.copy()
        for vertices in spans(n, height):
            if changed[vertices].any():
                weights = buffer[: vertices.stop - vertices.start]
                workload.encoded.load_rows(vertices, weights, workload.backend)
                step(distances, vertices, weights)
        changed = ((distances != before) & (distances < workload.limit)).any(axis=0)
    return distances


def _fill(workload: Workload, block: Block) -> None:
    backend = workload.backend

    def step(distances: np.ndarray, vertices: slice, weights: np.ndarray) -> None:
        backend.accumulate(distances, distances[:, vertices].copy(), weights)

    for slots in spans(len(block.sources), 2 * _BLOCK_CELLS // workload.encoded.n):
        distances = _settle(workload, block.sources[slots], step)
        backend.write_rows(distances, np.arange(len(distances)), block.part(slots))


def _fill_parents(workload: Workload, block: Block) -> None:
    """Only a strict improvement changes a parent, so the parents form no loop."""
    parents = np.empty(workload.encoded.n, np.int32)

    def step(distances: np.ndarray, vertices: slice, weights: np.ndarray) -> None:
        offers = distances[0, vertices, None] + weights
        best = offers.min(axis=0)
        better = np.flatnonzero(best < distances[0])
        distances[0, better] = best[better]
        parents[better] = vertices.start + offers[:, better].argmin(axis=0)

    for slot, row in enumerate(block.rows.tolist()):
        parents[:] = -1
        _settle(workload, block.sources[slot : slot + 1], step)
        block.out[row] = parents[column_vertices(block)]
