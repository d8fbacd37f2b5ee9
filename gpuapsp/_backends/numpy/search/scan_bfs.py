"""MR-BFS and Incremental-BFS by scans and sorts, which can report them to a model of a cache."""

import math
from collections import OrderedDict

import numpy as np

from gpuapsp._backends.numpy.search.frontier import distinct
from gpuapsp._core.numbers import UNSIGNED, infinity
from gpuapsp._graph.csr import CSR, offsets_of

FAR = infinity(UNSIGNED[2])


class Cache:
    """Counts the blocks that a least-recently-used cache would load. Sizes are in words."""

    def __init__(self, block: int, size: int) -> None:
        self.block, self.capacity, self.transfers = block, max(size // block, 3), 0
        self._held: OrderedDict[tuple[str, int], None] = OrderedDict()

    def scan(self, array: str, start: int, stop: int) -> None:
        for block in range(start // self.block, -(-stop // self.block) if stop > start else 0):
            if (array, block) in self._held:
                self._held.move_to_end((array, block))
                continue
            self.transfers += 1
            self._held[array, block] = None
            if len(self._held) > self.capacity:
                self._held.popitem(last=False)

    def sort(self, array: str, size: int) -> None:
        """A merge sort: one pass makes runs that fill the cache, and each further one merges."""
        self.scan(array, 0, size)
        runs = size / (self.capacity * self.block)
        for _ in range(math.ceil(math.log(runs, self.capacity - 1)) if runs > 1 else 0):
            self.scan("spare", 0, size)
            self.scan(array, 0, size)


def scan_search(
    arcs: CSR, source: int, known: np.ndarray | None, cache: Cache | None = None
) -> np.ndarray:
    out = np.full(arcs.n, FAR, np.uint32)
    groups = None if known is None else _Groups(arcs, known, source, cache)
    before, level, depth, listed = np.zeros(0, int), np.array([source]), 0, 0
    while len(level):
        out[level] = depth
        if groups:
            neighbours = groups.neighbours(level, depth)
        else:
            neighbours = arcs.heads[arcs.leaving(level)[0]]
            for v in level.tolist() if cache else ():  # a jump for each vertex
                assert cache
                cache.scan("lists", arcs.offsets[v] + 2 * v, arcs.offsets[v + 1] + 2 * v + 2)
        rest = np.setdiff1d(distinct([neighbours]), np.append(before, level), assume_unique=True)
        if cache:
            cache.scan("neighbours", 0, len(neighbours))
            cache.sort("neighbours", len(neighbours))
            cache.scan("levels", listed - len(before), listed + len(level) + len(rest))
        before, level, depth, listed = level, rest, depth + 1, listed + len(level)
    if cache:  # the levels become a row
        cache.sort("levels", listed)
        cache.scan("row", 0, arcs.n)
    return out


class _Groups:
    """The adjacency lists, regrouped by their distance from a solved vertex."""

    def __init__(self, arcs: CSR, known: np.ndarray, source: int, cache: Cache | None) -> None:
        self._gap, self._cache = int(known[source]), cache
        self._owners = np.argsort(known, kind="stable")[: np.count_nonzero(known < FAR)]
        self._lists = arcs.rows(self._owners)
        self._starts = offsets_of(np.bincount(known[self._owners]))
        if cache:
            cache.scan("row", 0, arcs.n)
            cache.scan("lists", 0, arcs.size + 2 * arcs.n)
            cache.sort("groups", self._word(len(self._owners)))

    def _word(self, position: int) -> int:
        return int(self._lists.offsets[position]) + 2 * int(position)

    def neighbours(self, level: np.ndarray, depth: int) -> np.ndarray:
        """By the triangle inequality, the level's lists are in the groups within the gap of it."""
        window = np.clip([depth - self._gap, depth + self._gap + 1], 0, len(self._starts) - 1)
        first, last = self._starts[window]
        if self._cache:
            self._cache.scan("groups", self._word(first), self._word(last))
        wanted = first + np.flatnonzero(np.isin(self._owners[first:last], level, kind="sort"))
        return self._lists.heads[self._lists.leaving(wanted)[0]]
