"""Seeded synthetic graphs, as edges with positions for ends."""

from typing import NamedTuple

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import require_memory
from gpuapsp._graph.inputs import check_vertex_count


class Generated(NamedTuple):
    n: int
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray | None = None
    directed: bool = False


def _require_room(n: int, edges: float) -> None:
    check_vertex_count(n)
    require_memory(int(48 * edges), f"a graph of {edges:,.0f} edges", "Ask for a smaller one.")


def hypercube(dimension: int) -> Generated:
    _require_room(1 << dimension, dimension * 2 ** (dimension - 1))
    tails, bits = np.divmod(np.arange(dimension << dimension), max(dimension, 1))
    lower = tails >> bits & 1 == 0
    return Generated(1 << dimension, tails[lower], (tails | 1 << bits)[lower])


def scale_free(n: int, attach: int, rng: np.random.Generator) -> Generated:
    """Barabasi and Albert: from a clique, each new vertex joins `attach` others by degree."""
    if not 1 <= attach < n:
        raise GraphError(f"each vertex can attach to 1 to {n - 1} others, not {attach}")
    _require_room(n, n * attach)
    clique = np.triu_indices(attach, 1)
    ends = np.empty((len(clique[0]) + (n - attach) * attach, 2), np.int64)
    size = len(clique[0])
    ends[:size] = np.transpose(clique)
    for vertex in range(attach, n):
        chosen = set(range(attach)) if vertex == attach else set()
        while len(chosen) < attach:
            picks = rng.integers(2 * size, size=attach - len(chosen))
            chosen.update(ends.reshape(-1)[picks].tolist())
        ends[size : size + attach, 0], ends[size : size + attach, 1] = vertex, sorted(chosen)
        size += attach
    return Generated(n, ends[:, 0], ends[:, 1])


def gnm(n: int, m: int, rng: np.random.Generator, directed: bool = False) -> Generated:
    """Exactly m distinct edges, all choices equally likely."""
    pairs = n * (n - 1) // (1 if directed else 2)
    if m > pairs:
        raise GraphError(f"{n:,} vertices have room for {pairs:,} edges, not {m:,}")
    _require_room(n, m)
    # Pair number p is the vertex p % n and the one that is p // n + 1 further round a ring.
    steps, tails = np.divmod(rng.choice(pairs, m, replace=False), max(n, 1))
    return Generated(n, tails, (tails + steps + 1) % max(n, 1), directed=directed)


def grid(*sides: int) -> Generated:
    n = int(np.prod(sides, dtype=object))
    _require_room(n, n * len(sides))
    cells = np.arange(n).reshape(sides)
    axes = [np.moveaxis(cells, axis, 0) for axis in range(len(sides))]
    tails = np.concatenate([along[:-1].reshape(-1) for along in axes])
    return Generated(n, tails, np.concatenate([along[1:].reshape(-1) for along in axes]))


def dense(n: int, density: float, rng: np.random.Generator, directed: bool = True) -> Generated:
    _require_room(n, n * n * max(density, 0.25))
    present = rng.random((n, n), np.float32) < density
    np.fill_diagonal(present, False)
    tails, heads = np.nonzero(present if directed else np.triu(present))
    return Generated(n, tails, heads, directed=directed)


def swiss_roll(n: int, rng: np.random.Generator) -> np.ndarray:
    angle = 1.5 * np.pi * (1 + 2 * rng.random(n))
    return np.column_stack([angle * np.cos(angle), 21 * rng.random(n), angle * np.sin(angle)])


def nearest_neighbours(points: np.ndarray, k: int) -> Generated:
    """Each point joined to its k nearest, weighted by their Euclidean distance."""
    from scipy.spatial import KDTree

    n = len(points)
    if not 1 <= k < n:
        raise GraphError(f"each of {n:,} points can have 1 to {n - 1:,} neighbours, not {k}")
    _require_room(n, n * k)
    lengths, heads = KDTree(points).query(points, k + 1, workers=-1)
    return Generated(
        n, np.arange(n).repeat(k), heads[:, 1:].reshape(-1), lengths[:, 1:].reshape(-1)
    )


def weighted(graph: Generated, kind: str, heaviest: int, rng: np.random.Generator) -> Generated:
    """With "real" weights in (0, heaviest], "integer" ones from 1 to heaviest, or "none"."""
    size = len(graph.tails)
    if kind == "integer":
        return graph._replace(weights=rng.integers(1, heaviest, size, endpoint=True))
    return graph._replace(weights=(1 - rng.random(size)) * heaviest if kind == "real" else None)
