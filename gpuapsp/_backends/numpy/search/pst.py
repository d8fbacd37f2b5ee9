"""PST on flat arrays: the nodes of a level of all trees, by source and then by first hop."""

import numpy as np

from gpuapsp._backends.numpy.search.frontier import arc_batches
from gpuapsp._backends.search import Forest, Growth
from gpuapsp._core.numbers import infinity
from gpuapsp._graph.csr import CSR, offsets_of


class NumpyForest(Forest):
    """Without `pruned`, each node follows all its arcs, which is plain breadth-first search."""

    def __init__(
        self, arcs: CSR, distances: np.ndarray, parents: np.ndarray, pruned: bool = True
    ) -> None:
        self._arcs, self._pruned = arcs, pruned
        self._distances, self._parents = distances.reshape(-1), parents.reshape(-1)
        self._missing = np.full(arcs.n, arcs.n - 1)
        # For each node of the newest level: its tree, its vertex, and its row in `_guide`.
        self._sources = self._vertices = self._twins = np.arange(arcs.n)
        self._guide = arcs

    def grow(self, depth: int) -> Growth:
        n, guide, accesses = self._arcs.n, self._guide, 0
        parts = [(np.zeros(0, int), np.zeros(0, int))]
        for offers, nodes in arc_batches(guide, self._twins, 96):
            sources = self._sources[nodes]
            cells = sources * n + guide.heads[offers]
            fresh = np.flatnonzero(self._distances[cells] == infinity(self._distances.dtype))
            won = np.sort(fresh[np.unique(cells[fresh], return_index=True)[1]])  # the first claim
            self._distances[cells[won]] = depth
            self._parents[cells[won]] = self._vertices[nodes[won]]
            accesses += self._count(sources, won)
            parts.append((offers[won], nodes[won]))
        offers, nodes = map(np.concatenate, zip(*parts, strict=True))

        children = offsets_of(np.bincount(nodes, minlength=len(self._sources)))
        self._sources, self._vertices = self._sources[nodes], guide.heads[offers]
        # In the tree of a first hop, the node that matches that hop is the root.
        self._twins = offers if self._pruned and depth > 1 else self._vertices
        if self._pruned:
            self._guide = CSR(children, self._vertices, self._vertices)
        return Growth(len(offers), accesses)

    def _count(self, sources: np.ndarray, won: np.ndarray) -> int:
        """The accesses that each source made before it had found every vertex."""
        claimed = np.zeros(len(sources), bool)
        claimed[won] = True
        before = offsets_of(claimed)
        found = before[:-1] - before[sources.searchsorted(sources)]
        accesses = np.count_nonzero(found < self._missing[sources])
        self._missing -= np.bincount(sources[won], minlength=len(self._missing))
        return int(accesses)


def plain_searches(arcs: CSR, distances: np.ndarray, parents: np.ndarray) -> Growth:
    forest = NumpyForest(arcs, distances, parents, pruned=False)
    levels = [forest.grow(1)]
    while levels[-1].found:
        levels.append(forest.grow(len(levels) + 1))
    return Growth(*map(sum, zip(*levels, strict=True)))
