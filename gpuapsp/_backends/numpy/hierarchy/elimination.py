"""One round of vertex elimination. Rows must be sorted, and stay so."""

from typing import Any

import numpy as np

from gpuapsp._backends.hierarchy import Pruning, Round
from gpuapsp._backends.numpy.search.frontier import TEMPORARY_BYTES, arc_batches
from gpuapsp._core.numbers import to_work
from gpuapsp._graph.csr import CSR, stacked

# Triangles through a vertex cost its degree for each arc into it, so hubs are left out.
_HUB = 64


def eliminate(
    forward: CSR, backward: CSR, names: np.ndarray, most: int, limit: Any, pruning: Pruning
) -> Round:
    gone = _independent_set(forward, backward, most)
    removed, kept = np.flatnonzero(gone).astype(np.int32), np.flatnonzero(~gone).astype(np.int32)
    up = forward.rows(removed)
    down = up if backward is forward else backward.rows(removed)

    tails = forward.tails
    stay = ~gone[tails] & ~gone[forward.heads]
    parts = [(tails[stay], forward.heads[stay], forward.weights[stay])]
    for onward, into in arc_batches(up, down.tails, 48):
        parts.append((down.heads[into], up.heads[onward], down.weights[into] + up.weights[onward]))
    tails, heads, weights = map(np.concatenate, zip(*parts, strict=True))
    renumber, light = np.cumsum(~gone) - 1, weights < limit
    rest = CSR.build(len(kept), renumber[tails[light]], renumber[heads[light]], weights[light])
    rest = _thin(rest, pruning) if pruning else rest
    up, down = (CSR(arcs.offsets, names[arcs.heads], arcs.weights) for arcs in (up, down))
    if backward is forward:
        return Round(names[removed], names[kept], up, up, rest, rest)
    return Round(names[removed], names[kept], up, down, rest, rest.reversed)


def stack_rows(parts: list[CSR], numbers: np.ndarray, work: np.dtype) -> CSR:
    arcs = stacked(parts)
    heads = numbers[arcs.heads]
    order = np.lexsort((heads, arcs.tails))
    return CSR(arcs.offsets, heads[order], to_work(arcs.weights[order], work))


def _independent_set(forward: CSR, backward: CSR, most: int) -> np.ndarray:
    """Vertices that are cheaper than all their free neighbours, taken in a few sweeps."""
    prices = forward.degrees * backward.degrees
    free = prices <= most
    # The shortcuts of one round are a temporary too.
    order = np.lexsort((np.random.default_rng(0).permutation(forward.n), prices))
    free[order[1:][np.cumsum(prices[order])[1:] > 4 * forward.size + TEMPORARY_BYTES // 16]] = False
    rank = np.argsort(order)
    tails, heads = forward.tails, forward.heads
    chosen = np.zeros(forward.n, bool)
    for _ in range(3):
        rivals = free[tails] & free[heads]
        winners = free.copy()
        winners[np.where(rank[tails] > rank[heads], tails, heads)[rivals]] = False
        chosen |= winners
        free &= ~winners
        free[heads[winners[tails]]] = free[tails[winners[heads]]] = False
    return chosen


def _thin(arcs: CSR, pruning: Pruning) -> CSR:
    """Drops each arc x -> u that some path x -> y -> u of two lighter arcs beats."""
    tails = arcs.tails.astype(np.int64)
    keys = tails * arcs.n + arcs.heads
    tested = np.flatnonzero(arcs.degrees[arcs.heads] <= _HUB)
    beaten = np.zeros(arcs.size, bool)
    for second, which in arc_batches(arcs, arcs.heads[tested], 96):
        first = tested[which]
        wanted = tails[first] * arcs.n + arcs.heads[second]
        direct = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
        a, b, weight = arcs.weights[first], arcs.weights[second], arcs.weights[direct]
        beats = a + b < weight if pruning is Pruning.LONGER else a + b <= weight
        matched = (keys[direct] == wanted) & (a < weight) & (b < weight) & beats
        beaten[direct[matched]] = True
    return arcs.only(~beaten)
