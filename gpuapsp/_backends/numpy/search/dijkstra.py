"""Dijkstra's algorithm for many sources in step.

Each step settles every open vertex that no other can still improve: those no farther than the
least of "distance plus lightest arc" over the open ones (Crauser, Mehlhorn, Meyer and Sanders).
"""

import heapq
import itertools
import math
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.numpy.convert import write_rows
from gpuapsp._backends.numpy.search.frontier import TEMPORARY_BYTES, cell_arcs, distinct
from gpuapsp._core.numbers import infinity, spans
from gpuapsp._graph.csr import CSR, offsets_of


class _Searches:
    """Cells are row * n + vertex. Only those that a pass reached are cleared for the next."""

    def __init__(self, arcs: CSR, limit: Any, count: int) -> None:
        work = arcs.weights.dtype
        self.arcs, self.limit = arcs, work.type(limit)
        self.size = max(min(1024, count, 4 * TEMPORARY_BYTES // max(8 * arcs.n, 1)), 1)
        self.distances = np.full(self.size * arcs.n, self.limit)
        self._lightest = np.full(arcs.n, infinity(work), work)
        np.minimum.at(self._lightest, arcs.tails, arcs.weights)
        self.reached = np.zeros(0, int)

    def run(self, sources: np.ndarray) -> None:
        arcs, distances, limit = self.arcs, self.distances, self.limit
        distances[self.reached] = limit
        open_cells = np.arange(len(sources)) * arcs.n + sources
        distances[open_cells] = 0
        settled = []
        while len(open_cells):
            row, vertex = np.divmod(open_cells, arcs.n)
            safe = np.full(len(sources), infinity(limit.dtype), limit.dtype)
            np.minimum.at(safe, row, distances[open_cells] + self._lightest[vertex])
            final = distances[open_cells] <= safe[row]
            settled.append(open_cells[final])
            opened = []
            for tails, heads, weights in cell_arcs(arcs, settled[-1]):
                offers = distances[tails] + weights
                opened.append(heads[(distances[heads] == limit) & (offers < limit)])
                np.minimum.at(distances, heads, offers)
            open_cells = np.concatenate([open_cells[~final], distinct(opened)])
        self.reached = np.concatenate(settled)


def dijkstra(arcs: CSR, block: Block) -> None:
    searches = _Searches(arcs, block.decoding.limit, len(block.sources))
    for slots in spans(len(block.sources), searches.size):
        searches.run(block.sources[slots])
        rows = np.arange(slots.stop - slots.start)
        write_rows(searches.distances.reshape(-1, arcs.n), rows, block.part(slots))


def reach_within(arcs: CSR, limit: Any, sources: np.ndarray, columns: CSR) -> CSR:
    searches, parts = _Searches(arcs, limit, len(sources)), []
    for slots in spans(len(sources), searches.size):
        searches.run(sources[slots])
        listed, counts = columns.leaving(searches.reached % arcs.n)
        cells, heads = searches.reached.repeat(counts), columns.heads[listed]
        order = np.lexsort((heads, cells // arcs.n))
        sizes = np.bincount(cells // arcs.n, minlength=slots.stop - slots.start)
        parts.append((sizes, heads[order], searches.distances[cells[order]]))
    sizes, heads, values = map(np.concatenate, zip(*parts, strict=True))
    return CSR(offsets_of(sizes), heads, values)


def ordered_trees(arcs: CSR, sources: np.ndarray, cutoff: float) -> tuple[CSR, np.ndarray]:
    """The order of ties is sequential by nature, so this one is not vectorised."""
    offsets, heads, weights = arcs.offsets.tolist(), arcs.heads.tolist(), arcs.weights.tolist()
    settled, ends = [], [0]
    for source in sources.tolist():
        best, heap, pushes = {source: 0.0}, [(0.0, 0, source, -1)], itertools.count(1)
        while heap:
            distance, _, v, parent = heapq.heappop(heap)
            if distance > best[v]:
                continue
            settled.append((v, distance, parent))
            for e in range(offsets[v], offsets[v + 1]):
                if cutoff >= (through := distance + weights[e]) < best.get(heads[e], math.inf):
                    best[heads[e]] = through
                    heapq.heappush(heap, (through, next(pushes), heads[e], v))
        ends.append(len(settled))
    vertices, distances, parents = np.array(settled).reshape(-1, 3).T
    return CSR(np.array(ends), vertices.astype(np.int32), distances), parents.astype(np.int32)
