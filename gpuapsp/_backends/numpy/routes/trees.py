"""Sums along the routes of shortest path trees, and demand loaded onto them."""

import math

import numpy as np

from gpuapsp._backends.routes import Loads, Sums
from gpuapsp._graph.csr import CSR


def follow_predecessors(arcs: CSR, parents: np.ndarray, task: Sums | Loads) -> None:
    keys = arcs.tails.astype(np.int64) * arcs.n + arcs.heads
    for i, source in enumerate(task.sources.tolist()):
        levels = _levels(parents[i], source)
        # The arc into each vertex of the tree.
        into = keys.searchsorted(parents[i].astype(np.int64) * arcs.n + np.arange(arcs.n))
        if isinstance(task, Sums):
            sums = np.full((arcs.n, len(task.out)), math.inf)
            sums[source] = 0
            for level in levels:
                sums[level] = sums[parents[i, level]] + task.values[into[level]]
            for k, out in enumerate(task.out):
                out[task.rows[i]] = sums[task.targets, k]
            continue
        trips = task.demand.rows(np.array([i]))
        flows = np.bincount(task.targets[trips.heads], trips.weights, arcs.n).astype(np.float64)
        task.unrouted[i] = flows[(parents[i] < 0) & (np.arange(arcs.n) != source)].sum()
        for level in reversed(levels):
            task.loads[into[level]] += flows[level]
            np.add.at(flows, parents[i, level], flows[level])


def _levels(parents: np.ndarray, source: int) -> list[np.ndarray]:
    """The vertices at each depth of the tree, from 1 on."""
    reached = np.flatnonzero(parents >= 0)
    children = CSR.build(len(parents), parents[reached], reached, np.zeros(len(reached)))
    levels = [np.array([source])]
    while len(levels[-1]):
        levels.append(children.rows(levels[-1]).heads)
    return levels[1:-1]
