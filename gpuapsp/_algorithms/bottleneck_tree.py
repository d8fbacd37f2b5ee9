"""Bottleneck distances of an undirected graph, from its minimum spanning forest.

Idea: the forest holds a best route for every pair. List the vertices as Prim's algorithm takes
them, each with the weight of the edge that took it. A row of the result is the running maximum of
those weights, outward from the source.
Invariant: every single-linkage cluster is a run of that list, since Prim finishes a cluster before
it takes any heavier edge.
Cost: m log n for the forest, or n^2 for a dense matrix; then a few instructions per cell.
Wins on every undirected graph.
Paper: T. C. Hu, "The maximum capacity route problem", Operations Research 9 (1961).
"""

import math

import numpy as np

from gpuapsp._backends.interface import Host
from gpuapsp._backends.search import RankedRows, SpanningForest
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.dense import Dense
from gpuapsp._metric.bottleneck import BottleneckGraph, Fill


def prepare(problem: BottleneckGraph, host: Host, sources: np.ndarray, targets: np.ndarray) -> Fill:
    order, _, weights = spanning_forest(problem.keys, host)
    # Vertices that are neither source nor target leave the list, and only their maximum stays.
    wanted = np.zeros(len(order), bool)
    wanted[sources] = wanted[targets] = True
    kept = np.flatnonzero(wanted[order])
    gaps = np.maximum.reduceat(weights[order[: kept[-1] + 1]], np.append(0, kept[:-1] + 1))
    places = np.empty(len(order), np.int32)
    places[order[kept]] = np.arange(len(kept))
    distinct, ranks = np.unique(gaps, return_inverse=True)
    ranks, values, columns = (
        (ranks + 1).astype(np.uint32),
        problem.by_rank(distinct),
        places[targets],
    )

    def fill(sources: np.ndarray, out: np.ndarray, parents: np.ndarray | None) -> None:
        host.running_maxima(ranks, RankedRows(places[sources], columns, values, out))

    return fill


def forest_arcs(problem: BottleneckGraph, host: Host) -> CSR:
    _, parents, weights = spanning_forest(problem.keys, host)
    children = np.flatnonzero(parents >= 0)
    return CSR.build(len(parents), parents[children], children, weights[children]).undirected()


def spanning_forest(keys: CSR | Dense, host: Host) -> SpanningForest:
    if isinstance(keys, CSR):
        return host.spanning_forest(keys)
    order, parents = np.empty(keys.n, np.int32), np.full(keys.n, -1, np.int32)
    weights, waiting = np.full(keys.n, math.inf), np.ones(keys.n, bool)
    offers = weights.copy()  # the lightest edge from the forest to each waiting vertex
    for step in range(keys.n):
        vertex = int(offers.argmin())
        if offers[vertex] == math.inf:
            vertex = int(waiting.argmax())
        order[step], weights[vertex] = vertex, offers[vertex]
        offers[vertex], waiting[vertex] = math.inf, False
        row = keys.matrix[vertex : vertex + 1][0]
        nearer = np.flatnonzero((row < offers) & waiting)
        offers[nearer], parents[nearer] = row[nearer], vertex
    return SpanningForest(order, parents, weights)
