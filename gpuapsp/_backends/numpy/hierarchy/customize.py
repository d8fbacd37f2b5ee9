"""Passes over the lower triangles of a hierarchy: the paths x -> v -> u below an arc x -> u."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gpuapsp._backends.hierarchy import Pattern
from gpuapsp._backends.numpy.search.frontier import arc_batches
from gpuapsp._core.numbers import infinity
from gpuapsp._graph.csr import CSR


def _keys(tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """One number per arc, which ascends through a graph with sorted rows."""
    return tails.astype(np.int64) << 32 | heads


def _triangles(up: CSR, down: CSR, middles: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """For each pair of an arc into a middle and an arc out of it: the middle, and both arcs."""
    into, counts = down.leaving(middles)
    owners = middles.repeat(counts)
    for onward, which in arc_batches(up, owners, 96):
        proper = down.heads[into[which]] != up.heads[onward]
        yield owners[which][proper], into[which][proper], onward[proper]


def customize(pattern: Pattern, graph: CSR) -> tuple[np.ndarray, np.ndarray]:
    rows, core_size, work = pattern.rows, pattern.levels[0], graph.weights.dtype
    keys, weights = _keys(rows.tails, rows.heads), np.full((2, rows.size), infinity(work), work)

    def lower(tails: np.ndarray, heads: np.ndarray, offers: np.ndarray) -> None:
        inward = (tails < heads) & (heads >= core_size)
        arcs = keys.searchsorted(np.where(inward, _keys(heads, tails), _keys(tails, heads)))
        np.minimum.at(weights.reshape(-1), inward * rows.size + arcs, offers)

    lower(pattern.order[graph.tails], pattern.order[graph.heads], graph.weights)
    for last, first in pairwise(pattern.levels[::-1]):
        for _, into, onward in _triangles(rows, rows, np.arange(first, last)):
            lower(rows.heads[into], rows.heads[onward], weights[1, into] + weights[0, onward])
    return weights[0], weights[1]
