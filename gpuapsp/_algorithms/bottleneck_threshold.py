"""Bottleneck distances of any graph, by raising a threshold.

Idea: open the arcs from the lightest up, and keep one bit per source for the vertices that it can
reach. The distance to a vertex is the weight of the arc that first makes it reachable.
Invariant: after each arc, the bits are the transitive closure of the open arcs.
Cost: one sort of the arcs; then at most m steps per source, and far fewer when sources share arcs.
Wins on sparse directed graphs, and on dense ones whose lightest arcs already connect them.
Paper: G. F. Italiano, "Amortized efficiency of a path retrieval data structure", Theoretical
Computer Science 48 (1986), for the incremental closure.
"""

import numpy as np

from gpuapsp._backends.interface import Host
from gpuapsp._backends.search import RankedRows
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.dense import Dense
from gpuapsp._metric.bottleneck import BottleneckGraph, Fill

LANES = 64
# A random digraph is strongly connected from about log n arcs per vertex, so this leaves a margin.
_LIGHT_ARCS = 32


def prepare(problem: BottleneckGraph, host: Host, arcs: CSR, targets: np.ndarray) -> Fill:
    """`arcs` are those of the problem, or a subset that holds a best route for every pair."""
    by_weight = np.argsort(arcs.weights, kind="stable")
    tails = arcs.tails[by_weight]
    ranks = np.argsort(tails, kind="stable")
    ranked = CSR(arcs.offsets, arcs.heads[by_weight[ranks]], ranks + 1)
    values = problem.by_rank(arcs.weights[by_weight])

    def fill(sources: np.ndarray, out: np.ndarray, parents: np.ndarray | None) -> None:
        host.threshold_search(ranked, tails, RankedRows(sources, targets, values, out), parents)

    return fill


def connecting_arcs(keys: Dense, host: Host) -> CSR | None:
    """A few of the lightest arcs, if they connect all pairs. No best route then needs another."""
    if keys.n < 8 * _LIGHT_ARCS:
        return None
    rows = range(0, keys.n, keys.n // 32)
    sample = np.concatenate([keys.matrix[row : row + 1][0] for row in rows])
    heaviest = float(np.partition(sample, _LIGHT_ARCS * len(rows))[_LIGHT_ARCS * len(rows)])
    if np.count_nonzero(sample <= min(heaviest, keys.highest)) > 4 * _LIGHT_ARCS * len(rows):
        return None  # too many are tied
    arcs = keys.arcs(heaviest)
    return None if host.strong_components(arcs).any() else arcs
