"""Bellman-Ford in waves. A negative cycle shows as a cycle among the parents."""

import numpy as np

from gpuapsp._backends.numpy.search.frontier import arc_batches, distinct
from gpuapsp._backends.search import Tree
from gpuapsp._core.numbers import infinity
from gpuapsp._graph.csr import CSR


def bellman_ford(arcs: CSR, source: int, slack: float) -> Tree:
    n, weights = arcs.n, arcs.weights
    active = np.arange(n) if source < 0 else np.array([source])
    distances = np.full(n, infinity(weights.dtype), weights.dtype)
    distances[active] = 0
    labels, parents = distances.copy(), np.full(n, -1, np.int32)
    sum_slack = 4 * float(np.finfo(float).eps) if slack else 0
    padded, waves = _padded(weights, slack), 0
    while len(active):
        changed = []
        for indices, owners in arc_batches(arcs, active, 96):
            tails, heads = active[owners], arcs.heads[indices]
            offers = _padded(labels[tails], sum_slack) + padded[indices]
            better = offers < labels[heads]
            np.minimum.at(labels, heads, offers)
            winners = np.flatnonzero(better & (offers == labels[heads]))
            winners = winners[np.unique(heads[winners], return_index=True)[1]]
            distances[heads[winners]] = distances[tails[winners]] + weights[indices[winners]]
            parents[heads[winners]] = tails[winners]
            changed.append(heads[winners])
        active = distinct(changed)
        waves += 1
        if (waves & waves - 1 == 0 or waves % n == 0) and len(cycle := _cycle(parents)):
            return Tree(distances, parents, cycle)
    return Tree(distances, parents, _cycle(parents))


def _padded(values: np.ndarray, slack: float) -> np.ndarray:
    return values + slack * np.abs(values) if slack else values


def _cycle(parents: np.ndarray) -> np.ndarray:
    ancestors = np.append(parents, -1)
    for _ in range(len(parents).bit_length()):
        ancestors = ancestors[ancestors]
    cycle = ancestors[ancestors >= 0][:1].tolist()
    while cycle and parents[cycle[-1]] != cycle[0]:
        cycle.append(parents[cycle[-1]])
    return np.array(cycle[::-1], np.int32)
