"""The predecessors of a batch of small graphs, by Bellman-Ford from all sources at once."""

import numpy as np

from gpuapsp._backends.dense import SmallGraphs
from gpuapsp._core.numbers import spans
from gpuapsp._graph.csr import offsets_of


def small_trees(given: SmallGraphs) -> np.ndarray:
    """Graphs of one size are searched together."""
    sizes, starts = given.sizes, offsets_of(given.sizes * given.sizes)
    weights, out = given.matrices(), np.empty(starts[-1], np.int32)
    for n in np.unique(sizes[sizes > 0]).tolist():
        alike = starts[:-1][sizes == n]
        for few in spans(len(alike), (1 << 15) // (n * n)):
            where = alike[few, None, None] + np.arange(n * n).reshape(n, n)
            out[where] = _trees(weights[where])
    return out


def _trees(weights: np.ndarray) -> np.ndarray:
    """A predecessor changes only when the distance strictly falls, so the trees have no loops."""
    n = weights.shape[1]
    distances = np.where(np.eye(n, dtype=bool), weights, np.inf)
    parents, changed = np.full(weights.shape, -1, np.int32), True
    while changed:
        changed = False
        for tail in range(n):
            through = distances[:, :, tail, None] + weights[:, None, tail]
            shorter = through < distances
            distances[shorter], parents[shorter] = through[shorter], tail
            changed |= bool(shorter.any())
    nearest = distances.copy()
    for tail in range(n):  # the rule for ties: the nearest tail wins, and then the lowest
        start = distances[:, :, tail, None]
        wins = (start + weights[:, None, tail] == distances) & (start < nearest) & (parents >= 0)
        nearest, parents[wins] = np.where(wins, start, nearest), tail
    return parents
