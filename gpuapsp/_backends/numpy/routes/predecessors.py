"""Predecessors from finished rows: a tree grows from each source over the arcs that are tight."""

import numpy as np

from gpuapsp._backends.block import Block, column_vertices
from gpuapsp._backends.numpy.search.frontier import TEMPORARY_BYTES, cell_arcs, distinct
from gpuapsp._core.numbers import Array, infinity, spans
from gpuapsp._graph.csr import CSR

_OPEN = -2


def predecessors(forward: CSR, backward: CSR, distances: Array, block: Block) -> None:
    for slots in spans(len(block.sources), TEMPORARY_BYTES // (8 * forward.n)):
        parents = _grow(forward, distances[slots].reshape(-1), block.sources[slots])
        block.out[block.rows[slots]] = parents.reshape(-1, forward.n)[:, column_vertices(block)]


def _grow(arcs: CSR, distances: np.ndarray, sources: np.ndarray) -> np.ndarray:
    work = distances.dtype
    finite = distances < infinity(work)
    parents = np.where(finite, np.int32(_OPEN), np.int32(-1))
    frontier = np.arange(len(sources)) * arcs.n + sources
    parents[frontier] = -1
    if work.kind == "u":
        frontier = np.append(frontier, _take_nearest_tails(arcs, distances, parents))
        frontier = frontier if (parents == _OPEN).any() else frontier[:0]
    # Sums taken in another order differ in their last bits. The margin widens only if it must.
    margin = 2 * float(np.finfo(work).eps) if work.kind == "f" else 0
    while True:
        ceiling = distances * work.type(1 + margin) if margin else distances
        while len(frontier):
            joined = []
            for tails, heads, weights in cell_arcs(arcs, frontier):
                tight = (parents[heads] == _OPEN) & (distances[tails] + weights <= ceiling[heads])
                parents[heads[tight]] = tails[tight] % arcs.n
                joined.append(heads[tight])
            frontier = distinct(joined)
        if not 0 < margin < 1 or not (parents == _OPEN).any():
            return np.maximum(parents, -1)
        margin *= 4
        frontier = np.flatnonzero(finite & (parents != _OPEN))


def _take_nearest_tails(arcs: CSR, distances: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """The rule for ties. It returns the cells that it served: those with a heavier arc than 0."""
    nearest, reached = distances.copy(), np.flatnonzero(distances < infinity(distances.dtype))
    for tails, heads, weights in cell_arcs(arcs, reached):
        tight = (distances[tails] + weights == distances[heads]) & (parents[heads] != -1)
        tails, heads = tails[tight], heads[tight]
        # Tails come in ascending order, so of equally near ones the first stays.
        order = np.lexsort((distances[tails], heads))
        firsts = order[np.diff(heads[order], prepend=-1) > 0]
        firsts = firsts[distances[tails[firsts]] < nearest[heads[firsts]]]
        nearest[heads[firsts]], parents[heads[firsts]] = (
            distances[tails[firsts]],
            tails[firsts] % arcs.n,
        )
    return np.flatnonzero(parents >= 0)
