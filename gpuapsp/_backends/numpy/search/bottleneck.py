"""Bottleneck distances: Prim's algorithm, running maxima, and searches on ranks."""

import heapq

import numpy as np

from gpuapsp._backends.search import RankedRows, SpanningForest
from gpuapsp._graph.csr import CSR


def spanning_forest(arcs: CSR) -> SpanningForest:
    order, taken = [], [False] * arcs.n
    parents, weights = np.full(arcs.n, -1, np.int32), np.full(arcs.n, np.inf)
    offsets, heads, lengths = arcs.offsets.tolist(), arcs.heads.tolist(), arcs.weights.tolist()
    for root in range(arcs.n):
        heap = [(np.inf, root, -1)]
        while heap:
            weight, vertex, parent = heapq.heappop(heap)
            if taken[vertex]:
                continue
            order.append(vertex)
            taken[vertex], parents[vertex], weights[vertex] = True, parent, weight
            for arc in range(offsets[vertex], offsets[vertex + 1]):
                heapq.heappush(heap, (lengths[arc], heads[arc], vertex))
    return SpanningForest(np.array(order, np.int32), parents, weights)


def running_maxima(gaps: np.ndarray, rows: RankedRows) -> None:
    ranks = np.empty_like(gaps)
    for out, place in zip(rows.out, rows.sources.tolist(), strict=True):
        ranks[place] = 0
        ranks[place + 1 :] = np.maximum.accumulate(gaps[place + 1 :])
        ranks[:place] = np.maximum.accumulate(gaps[place:0:-1])[::-1]
        out[:] = rows.values[ranks[rows.columns]]


def threshold_search(
    arcs: CSR, tails: np.ndarray, rows: RankedRows, parents: np.ndarray | None
) -> None:
    """Relaxes the arcs of the vertices that changed, for one source at a time."""
    for row, source in enumerate(rows.sources.tolist()):
        ranks, tree = np.full(arcs.n, arcs.size + 1), np.full(arcs.n, -1, np.int32)
        ranks[source], changed = 0, np.array([source])
        while len(changed):
            leaving, counts = arcs.leaving(changed)
            starts, heads = changed.repeat(counts), arcs.heads[leaving]
            through, before = np.maximum(ranks[starts], arcs.weights[leaving]), ranks[heads]
            np.minimum.at(ranks, heads, through)
            won = (through < before) & (through == ranks[heads])
            tree[heads[won]], changed = starts[won], np.unique(heads[won])
        rows.out[row] = rows.values[ranks[rows.columns]]
        if parents is not None:
            parents[row] = tree[rows.columns]
