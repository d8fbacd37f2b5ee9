"""Answers that share no code with the product, and graphs to ask about."""

import math
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import gpuapsp


class Case:
    """Edges, kept as the matrix of the lightest of each pair."""

    def __init__(self, n, tails, heads, weights=None, directed=True):
        self.n, self.directed = n, directed
        self.tails, self.heads = np.asarray(tails, int), np.asarray(heads, int)
        self.weights = None if weights is None else np.asarray(weights)
        self.matrix = np.full((n, n), np.inf)
        np.minimum.at(self.matrix, (self.tails, self.heads), 1 if weights is None else self.weights)
        if not directed:
            self.matrix = np.minimum(self.matrix, self.matrix.T)
        np.fill_diagonal(self.matrix, np.inf)

    @property
    def graph(self):
        return self.graph_with()

    def graph_with(self, **attributes):
        ends = self.tails, self.heads, self.weights
        return gpuapsp.Graph.from_edges(
            *ends, n=self.n, directed=self.directed, attributes=attributes or None
        )

    def reweighted(self, weights, closed=False):
        """With `closed`, edges of weight inf stay so."""
        if closed:
            weights = np.where(self.weights < np.inf, 1 if weights is None else weights, np.inf)
        return Case(self.n, self.tails, self.heads, weights, self.directed)

    @property
    def dense_graph(self):
        return gpuapsp.Graph.from_dense(self.matrix, missing=np.inf, directed=self.directed)

    @property
    def distances(self):
        present = np.isfinite(self.matrix)
        if self.n > 150 and (self.matrix >= 0).all():
            ends = tuple(part.astype(np.int32) for part in np.nonzero(present))
            return csgraph.dijkstra(
                sparse.csr_array((self.matrix[present], ends), self.matrix.shape)
            )
        distances = self.matrix.copy()
        np.fill_diagonal(distances, 0)
        for k in range(self.n):
            distances = np.minimum(distances, distances[:, k, None] + distances[k])
        return distances


def shortest_routes(case, zones=0):
    """For each pair, all its shortest routes as tuples of edges, from trying every simple path."""
    weights = np.ones(len(case.tails)) if case.weights is None else case.weights
    leaving = [[] for _ in range(case.n)]
    for edge, (tail, head) in enumerate(zip(case.tails.tolist(), case.heads.tolist(), strict=True)):
        leaving[tail].append((head, edge))
        if not case.directed:
            leaving[head].append((tail, edge))
    found = {(u, v): [] for u in range(case.n) for v in range(case.n)}

    def extend(path, route, length):
        found[path[0], path[-1]].append((length, route))
        for head, edge in leaving[path[-1]] if not route or path[-1] >= zones else ():
            if head not in path:
                extend((*path, head), (*route, edge), length + weights[edge])

    for source in range(case.n):
        extend((source,), (), 0)
    least = {pair: min(routes, default=[0])[0] for pair, routes in found.items()}
    return {
        pair: [route for length, route in routes if length <= least[pair] + 1e-12]
        for pair, routes in found.items()
    }


def draw_weights(rng, kind, size):
    return {
        "unit": lambda: None,
        "equal": lambda: np.full(size, 0.37),
        "tiny-integers": lambda: rng.integers(0, 3, size),
        "integers": lambda: rng.integers(1, 300, size),
        "large-integers": lambda: rng.integers(1, 10**6, size),
        "huge-integers": lambda: rng.integers(1, 10**12, size),
        "decimals": lambda: rng.integers(0, 999, size) / 100,
        "reals": lambda: rng.random(size),
        "reals-with-zeros": lambda: rng.random(size) * (rng.random(size) < 0.6),
        "wide-reals": lambda: 10 ** rng.uniform(-12, 12, size),
        "float32": lambda: rng.random(size).astype(np.float32),
    }[kind]()


def random_case(seed, n, degree=3, kind="reals", directed=True):
    """With parallel edges and self-loops, as chance gives them."""
    rng = np.random.default_rng(seed)
    size = int(degree * n)
    tails, heads = rng.integers(max(n, 1), size=(2, size))
    return Case(n, tails, heads, draw_weights(rng, kind, size), directed)


def grid_case(seed, side, kind="reals", directed=False):
    rng = np.random.default_rng(seed)
    cells = rng.permutation(side * side).reshape(side, side)
    tails = np.append(cells[:-1], cells[:, :-1])
    heads = np.append(cells[1:], cells[:, 1:])
    if directed:
        tails, heads = np.append(tails, heads), np.append(heads, tails)
    return Case(side * side, tails, heads, draw_weights(rng, kind, len(tails)), directed)


def path_case(n, kind="unit", directed=False):
    rng = np.random.default_rng(n)
    order = rng.permutation(n)
    return Case(n, order[:-1], order[1:], draw_weights(rng, kind, n - 1), directed)


def shifted(case, seed, scale=10):
    """With negative weights but no negative cycle; and the shift of each distance."""
    rng = np.random.default_rng(seed)
    whole = case.weights.dtype.kind == "i"
    potentials = rng.integers(scale, size=case.n) if whole else scale * rng.random(case.n)
    weights = case.weights + (potentials[case.tails] - potentials[case.heads])
    return Case(case.n, case.tails, case.heads, weights), potentials[:, None] - potentials


def zoned(case, zones, folder):
    """A TNTP file whose first vertices no route may pass through, and its distances."""
    links = zip(case.tails + 1, case.heads + 1, case.weights, strict=True)
    (folder / "zoned.tntp").write_text(
        f"<NUMBER OF ZONES> {zones}\n<NUMBER OF NODES> {case.n}\n<FIRST THRU NODE> {zones + 1}\n"
        f"<NUMBER OF LINKS> {len(case.tails)}\n~ init term free_flow_time ;\n"
        + "".join(f"{a} {b} {w} ;\n" for a, b, w in links)
    )
    distances = np.where(np.eye(case.n), 0, case.matrix)
    for k in range(zones, case.n):
        distances = np.minimum(distances, distances[:, k, None] + distances[k])
    return folder / "zoned.tntp", distances


def as_floats(result):
    cells = np.asarray(
        result.distances.get() if hasattr(result.distances, "get") else result.distances
    )
    return np.where(cells == result.unreachable, np.inf, cells.astype(float))


def assert_distances(found, expected, atol=0):
    """Integers must be equal; reals may differ by the rounding of a sum."""
    single = getattr(found, "distances", found).dtype == np.float32
    found = as_floats(found) if hasattr(found, "distances") else np.asarray(found, float)
    assert found.shape == expected.shape
    assert not np.isnan(found).any()
    np.testing.assert_array_equal(np.isinf(found), np.isinf(expected))
    finite = np.isfinite(expected)
    whole = (expected[finite] % 1 == 0).all()
    rtol = 0 if whole else 1e-5 if single else 1e-13
    np.testing.assert_allclose(found[finite], expected[finite], rtol=rtol, atol=atol)


def assert_trees(case, result, sources=None, atol=0):
    """Every predecessor lies on a shortest path, and following them leads to the source."""
    sources = np.arange(case.n) if sources is None else np.asarray(sources)
    distances, parents = as_floats(result), np.asarray(result.predecessors)
    assert parents.dtype == np.int32
    has_parent = np.isfinite(distances) & (np.arange(case.n) != sources[:, None])
    np.testing.assert_array_equal(parents >= 0, has_parent)
    assert (parents[~has_parent] == -1).all()
    rows, columns = np.nonzero(has_parent)
    before = parents[rows, columns]
    np.testing.assert_allclose(
        distances[rows, before] + case.matrix[before, columns],
        distances[rows, columns],
        rtol=1e-5 if result.distances.dtype == np.float32 else 1e-13,
        atol=atol,
    )
    ancestors = np.where(has_parent, parents, np.arange(case.n))
    for _ in range(case.n.bit_length()):
        ancestors = np.take_along_axis(ancestors, ancestors, 1)
    np.testing.assert_array_equal(ancestors[rows, columns], sources[rows])


def assert_path(case, result, u, v):
    path, distance = result.path(u, v), result.distance(u, v)
    if distance == math.inf:
        assert path == []
        return
    assert (path[0], path[-1]) == (u, v)
    assert len(set(path)) == len(path)
    length = sum(case.matrix[a, b] for a, b in pairwise(path))
    assert math.isclose(length, distance, rel_tol=1e-6, abs_tol=1e-12)
