"""Distances and routes between a few vertices of a contraction hierarchy.

Each search touches a few hundred vertices, too few for array operations, so these are plain loops.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.hierarchy import Hierarchy, Routes, Shortcuts
from gpuapsp._backends.numpy.convert import write_cells
from gpuapsp._core.numbers import infinity
from gpuapsp._graph.csr import CSR, offsets_of

# For each vertex reached: its distance, and the vertex that it was reached from.
Tree = dict[int, tuple[Any, int]]


def _row(arcs: CSR, v: int) -> Iterator[tuple[int, Any]]:
    own = slice(arcs.offsets[v], arcs.offsets[v + 1])
    return zip(arcs.heads[own].tolist(), arcs.weights[own].tolist(), strict=True)


def _grow(tree: Tree, arcs: CSR, enough: Any = math.inf, goals: Tree | None = None) -> Tree:
    """Dijkstra's algorithm from all vertices of the tree that `arcs` has rows for.

    It ends once no path to one of the `goals`, and on from it, can be shorter than one found.
    """
    heap = sorted((distance, v) for v, (distance, _) in tree.items() if v < arcs.n)
    none = infinity(arcs.weights.dtype), -1
    while heap and heap[0][0] < enough:
        distance, v = heapq.heappop(heap)
        if distance > tree[v][0]:
            continue
        if goals and v in goals:
            enough = min(enough, distance + goals[v][0])
        for u, weight in _row(arcs, v):
            if distance + weight < tree.get(u, none)[0]:
                tree[u] = distance + weight, v
                heapq.heappush(heap, (distance + weight, u))
    return tree


def _upward(hierarchy: Hierarchy, arcs: CSR, vertex: int) -> Tree:
    return _grow({int(hierarchy.order[vertex]): (0, -1)}, arcs)


def _to_root(tree: Tree, v: int) -> Iterator[int]:
    while v >= 0:
        yield v
        v = tree[v][1]


def _unpack(hierarchy: Hierarchy, shortcuts: Shortcuts, walk: list[int]) -> list[int]:
    """Replaces shortcuts by their halves, and cuts out loops of weightless arcs."""
    path, waiting = {walk[0]: None}, list(pairwise(walk))[::-1]
    while waiting:
        tail, head = waiting.pop()
        if max(tail, head) < hierarchy.core.n:
            arcs, middles, v, u = hierarchy.core, shortcuts.core, tail, head
        elif tail > head:
            arcs, middles, v, u = hierarchy.up, shortcuts.up, tail, head
        else:
            arcs, middles, v, u = hierarchy.down, shortcuts.down, head, tail
        own = slice(arcs.offsets[v], arcs.offsets[v + 1])
        middle = int(middles[own][arcs.heads[own].searchsorted(u)])
        if middle >= 0:
            waiting += [(middle, head), (tail, middle)]
            continue
        while head in path:
            path.popitem()
        path[head] = None
    return shortcuts.vertices[list(path)].tolist()


def answer_pairs(
    hierarchy: Hierarchy,
    reversed_core: CSR,
    shortcuts: Shortcuts | None,
    sources: np.ndarray,
    targets: np.ndarray,
) -> Routes:
    distances = np.full(len(sources), infinity(hierarchy.work), hierarchy.work)
    routes: list[list[int]] = [[] for _ in sources]
    for i, (source, target) in enumerate(zip(sources.tolist(), targets.tolist(), strict=True)):
        forward = _upward(hierarchy, hierarchy.up, source)
        backward = _upward(hierarchy, hierarchy.down, target)
        if hierarchy.closed_core is not None and shortcuts is None:
            distances[i] = _look_up(hierarchy, forward, backward)
            continue
        _grow(forward, hierarchy.core, goals=backward)
        meetings = [(forward[v][0] + rest, v) for v, (rest, _) in backward.items() if v in forward]
        if meetings:
            distances[i], top = min(meetings)
            if shortcuts:
                walk = [*[*_to_root(forward, top)][:0:-1], *_to_root(backward, top)]
                routes[i] = _unpack(hierarchy, shortcuts, walk)
    vertices = np.array([v for route in routes for v in route], np.int32)
    return Routes(distances, offsets_of(np.array([*map(len, routes)], int)), vertices)


def _look_up(hierarchy: Hierarchy, forward: Tree, backward: Tree) -> Any:
    assert hierarchy.closed_core is not None
    work, none = hierarchy.work, infinity(hierarchy.work)
    entries, exits = ([v for v in tree if v < hierarchy.core.n] for tree in (forward, backward))
    before = np.array([forward[v][0] for v in entries], work)
    after = np.array([backward[v][0] for v in exits], work)
    across = before[:, None] + hierarchy.closed_core[np.ix_(entries, exits)]
    below = (forward[v][0] + backward[v][0] for v in forward.keys() & backward.keys())
    return min([(across.min(axis=0, initial=none) + after).min(initial=none).item(), *below])


def many_to_many(hierarchy: Hierarchy, block: Block) -> None:
    labels = [_upward(hierarchy, hierarchy.down, v) for v in block.column_vertices().tolist()]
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
