"""Distances and routes between a few vertices of a contraction hierarchy.

Each search touches a few hundred vertices, too few for array operations, so these are plain loops.
"""

import heapq
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block, column_vertices
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._backends.numpy.convert import write_cells
from gpuapsp._backends.routes import PairRoutes, RouteHierarchy
from gpuapsp._core.numbers import infinity
from gpuapsp._graph.csr import CSR, offsets_of

# The distance of each vertex reached.
Tree = dict[int, Any]


def _row(arcs: CSR, v: int) -> Iterator[tuple[int, Any]]:
    own = slice(arcs.offsets[v], arcs.offsets[v + 1])
    return zip(arcs.heads[own].tolist(), arcs.weights[own].tolist(), strict=True)


def _grow(tree: Tree, arcs: CSR, enough: Any = math.inf, goals: Tree | None = None) -> Tree:
    """Dijkstra's algorithm from all vertices of the tree that `arcs` has rows for.

    It ends once no path to one of the `goals`, and on from it, can be shorter than one found.
    """
    heap = sorted((distance, v) for v, distance in tree.items() if v < arcs.n)
    none = infinity(arcs.weights.dtype)
    while heap and heap[0][0] < enough:
        distance, v = heapq.heappop(heap)
        if distance > tree[v]:
            continue
        if goals and v in goals:
            enough = min(enough, distance + goals[v])
        for u, weight in _row(arcs, v):
            if distance + weight < tree.get(u, none):
                tree[u] = distance + weight
                heapq.heappush(heap, (distance + weight, u))
    return tree


def _upward(hierarchy: Hierarchy, arcs: CSR, vertex: int) -> Tree:
    return _grow({int(hierarchy.order[vertex]): 0}, arcs)


def _across_core(hierarchy: Hierarchy, forward: Tree, backward: Tree) -> Any:
    """Searches on through the core, and returns the distance."""
    _grow(forward, hierarchy.core, goals=backward)
    meetings = (forward[v] + rest for v, rest in backward.items() if v in forward)
    return min([infinity(hierarchy.work), *meetings])


def pair_distances(
    hierarchy: Hierarchy, reversed_core: CSR, sources: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    meet = _across_core if hierarchy.closed_core is None else _look_up
    distances = [
        meet(hierarchy, _upward(hierarchy, hierarchy.up, u), _upward(hierarchy, hierarchy.down, v))
        for u, v in zip(sources.tolist(), targets.tolist(), strict=True)
    ]
    return np.array(distances, hierarchy.work)


def _descend(hierarchy: Hierarchy, forward: Tree, known: Tree, vertex: int) -> Any:
    """The distance of a vertex, from those of the vertices above it, which it adds to `known`."""
    waiting = [goal := int(hierarchy.order[vertex])]
    while goal not in known:
        above = [*_row(hierarchy.down, v := waiting[-1])]
        if unknown := [u for u, _ in above if u not in known]:
            waiting += unknown
        else:
            offers = (known[u] + weight for u, weight in above)
            known[waiting.pop()] = min([forward.get(v, math.inf), *offers])
    return known[goal]


def find_routes(routes: RouteHierarchy, sources: np.ndarray, targets: np.ndarray) -> PairRoutes:
    """Walks back from each target, always over the heaviest arc that adds up exactly."""
    hierarchy, graph, into = routes.hierarchy, routes.graph, routes.graph.reversed
    walks: list[list[int]] = [[] for _ in sources]
    found = np.zeros(len(sources), np.uint8)
    for i, (source, v) in enumerate(zip(sources.tolist(), targets.tolist(), strict=True)):
        forward = _upward(hierarchy, hierarchy.up, source)
        left = _across_core(hierarchy, forward, _upward(hierarchy, hierarchy.down, v))
        found[i] = left < infinity(hierarchy.work)
        distance = partial(_descend, hierarchy, forward, {})
        while found[i] and left:
            lost, tail = min((-w, u) for u, w in _row(into, v) if distance(u) + w == left)
            first, last = graph.offsets[tail : tail + 2]
            walks[i].append(first + graph.heads[first:last].searchsorted(v))
            v, left = tail, left + lost
    arcs = np.array([arc for walk in walks for arc in reversed(walk)], np.int32)
    return PairRoutes(offsets_of(np.array([*map(len, walks)], int)), arcs, found)


def _look_up(hierarchy: Hierarchy, forward: Tree, backward: Tree) -> Any:
    assert hierarchy.closed_core is not None
    work, none = hierarchy.work, infinity(hierarchy.work)
    entries, exits = ([v for v in tree if v < hierarchy.core.n] for tree in (forward, backward))
    before = np.array([forward[v] for v in entries], work)
    after = np.array([backward[v] for v in exits], work)
    across = before[:, None] + hierarchy.closed_core[np.ix_(entries, exits)]
    below = (forward[v] + backward[v] for v in forward.keys() & backward.keys())
    return min([(across.min(axis=0, initial=none) + after).min(initial=none).item(), *below])


def many_to_many(hierarchy: Hierarchy, block: Block) -> None:
    labels = [_upward(hierarchy, hierarchy.down, v) for v in column_vertices(block).tolist()]
    values = np.empty((len(block.sources), block.width), hierarchy.work)
    for row, source in zip(values, block.sources.tolist(), strict=True):
        forward = _upward(hierarchy, hierarchy.up, source)
        row[:] = [_look_up(hierarchy, forward, label) for label in labels]
    write_cells(values, block)


def nearest_targets(
    backward: CSR, seeds: np.ndarray, seed_targets: np.ndarray, limit: float, k: int
) -> tuple[np.ndarray, np.ndarray]:
    distances = np.full((backward.n, k), math.inf)
    targets = np.full((backward.n, k), -1, np.int32)
    found: list[list[int]] = [[] for _ in range(backward.n)]
    heap = sorted((0.0, *seed) for seed in zip(seed_targets.tolist(), seeds.tolist(), strict=True))
    while heap and heap[0][0] < limit:
        distance, target, v = heapq.heappop(heap)
        if len(found[v]) < k and target not in found[v]:
            distances[v, len(found[v])], targets[v, len(found[v])] = distance, target
            found[v].append(target)
            for u, weight in _row(backward, v):
                heapq.heappush(heap, (distance + weight, target, u))
    return distances, targets
