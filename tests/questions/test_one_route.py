"""Every way to a route gives the same one, on graphs large enough to reach every method."""

import math
import pickle
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import gpuapsp
from gpuapsp._core import native

COMPILED = native.graph_kernels() is not None
BACKENDS = ["cpu", "numpy"] if COMPILED else ["numpy"]
WEIGHTS = {
    "unit": lambda rng, m: np.ones(m),
    "tied": lambda rng, m: rng.integers(1, 4, m),
    "diverse": lambda rng, m: rng.integers(1, 60, m),
    "zeros": lambda rng, m: rng.integers(0, 3, m),
    "decimals": lambda rng, m: rng.integers(1, 5, m) / 10,
    "heavy": lambda rng, m: rng.integers(0, 3, m) << 38,
    "negative": lambda rng, m: rng.integers(0, 3, m),
}
REALS = {
    "reals": lambda rng, m: rng.integers(1, 4, m) * math.pi,
    "reals and zeros": lambda rng, m: rng.integers(0, 3, m) * math.e,
    "negative reals": lambda rng, m: rng.integers(1, 4, m) * math.e,
    "too wide": lambda rng, m: math.pi * 1e20 ** rng.integers(-1, 2, m),
    "negative and too wide": lambda rng, m: math.pi * 1e20 ** rng.integers(-1, 2, m),
}


def grid(kind, directed, side=26, seed=0):
    """Each edge has a random `mark`, whose sum tells one route from any other."""
    rng, at = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    tails, heads = np.r_[at[:-1], at[:, :-1].T].ravel(), np.r_[at[1:], at[:, 1:].T].ravel()
    if directed:
        kept = rng.random(2 * len(tails)) < 0.85
        tails, heads = np.r_[tails, heads][kept], np.r_[heads, tails][kept]
    weights = (WEIGHTS | REALS)[kind](rng, len(tails))
    if "negative" in kind:
        heights = rng.integers(0, 9, side * side) * ("wide" not in kind)
        weights = weights + heights[tails] - heights[heads]
        weights = np.where((tails == 0) & ("wide" in kind), -1e-21, weights)
    marks = {"mark": rng.integers(1, 1 << 30, len(tails))}
    return gpuapsp.Graph.from_edges(tails, heads, weights, directed=directed, attributes=marks)


def cases(kinds):
    return pytest.mark.parametrize(
        ("kind", "directed"),
        [
            (kind, one_way)
            for kind in kinds
            for one_way in (True, False)
            if one_way or "negative" not in kind
        ],
    )


def ends(graph, count=40):
    rng = np.random.default_rng(1)
    return [rng.choice(graph.n, size, replace=False).tolist() for size in (count, 12)]


def marks_of(graph, paths, shape):
    tails, heads = graph.edges[:2]
    marks = dict(zip(zip(tails, heads, strict=True), graph.attributes["mark"], strict=True))
    if not graph.directed:
        marks |= {(v, u): mark for (u, v), mark in marks.items()}
    sums = [sum(map(marks.get, pairwise(path))) if path else math.inf for path in paths]
    return np.reshape(sums, shape)


def from_a_result(graph, result, sources, targets):
    paths = [result.path(u, v) for u in sources for v in targets]
    return marks_of(graph, paths, (len(sources), len(targets)))


def from_a_solver(graph, solver, sources, targets):
    """The marks of the routes, by each of a Solver's ways to them."""
    shape, pairs = (
        (len(sources), len(targets)),
        (np.repeat(sources, len(targets)), targets * len(sources)),
    )
    asked, mark = {"sources": sources, "along": "mark"}, graph.attributes["mark"]
    edges = solver.routes(*pairs)
    yield "routes", np.reshape([math.inf if e is None else mark[e].sum() for e in edges], shape)
    yield "paths", marks_of(graph, solver.paths(*pairs), shape)
    yield "sweep", solver.solve(**asked).along["mark"][:, targets]
    yield "table", solver.solve(**asked, targets=targets).along["mark"]
    few = [solver.solve(sources=[u], targets=targets[:2], along="mark") for u in sources]
    yield "traced", np.concatenate([result.along["mark"] for result in few])
    yield (
        "trees",
        from_a_result(graph, solver.solve(sources=sources, predecessors=True), sources, targets),
    )


def assert_loads_follow(graph, asked, sources, targets, marks, **options):
    demand = np.random.default_rng(2).integers(1, 99, marks.shape) * np.isfinite(marks)
    loads = gpuapsp.edge_loads(asked, demand, sources=sources, targets=targets, **options)
    assert loads @ graph.attributes["mark"] == (demand * np.where(demand, marks, 0)).sum(), options


def test_the_rule_is_the_documented_one():
    """Backward from the target, the heavier edge wins, and then the earlier vertex."""
    graph = grid("tied", True)
    (tails, heads), (sources, targets) = graph.edges[:2], ends(graph, 5)
    matrix = sparse.csr_array((graph.weights, (tails, heads)), (graph.n, graph.n))
    result = gpuapsp.solve(graph, sources=sources)
    for source, distances in zip(sources, csgraph.dijkstra(matrix, indices=sources), strict=True):
        for target in targets:
            for u, v in pairwise(result.path(source, target)):
                tight = (heads == v) & (distances[tails] + graph.weights == distances[v])
                assert u == min(zip(-graph.weights[tight], tails[tight], strict=True))[1]


@cases(WEIGHTS)
def test_exact_weights_fix_the_route(kind, directed):
    graph, backend = grid(kind, directed), BACKENDS[0]
    sources, targets = ends(graph)
    asked = {"sources": sources, "targets": targets, "backend": backend}
    first = gpuapsp.solve(graph, along="mark", method="elimination", **asked)
    marks = first.along["mark"]
    assert ("shortcuts" in first.plan.reason) == COMPILED
    np.testing.assert_array_equal(first.distances, gpuapsp.solve(graph, **asked).distances)
    np.testing.assert_array_equal(from_a_result(graph, first, sources, targets), marks)
    methods = [
        "dijkstra",
        "relax",
        "elimination",
        "floyd-warshall",
        *["bfs", "pst"] * (kind == "unit"),
    ]
    for options in [
        *({"method": method} for method in methods if COMPILED or method != "floyd-warshall"),
        {"backend": "numpy"},
        {"threads": 1},
        {"threads": 3},
        {"memory_limit": "2MB"},
    ]:
        options = {"backend": backend} | options
        found = gpuapsp.solve(graph, along="mark", **asked | options).along["mark"]
        np.testing.assert_array_equal(found, marks, str(options))
        assert_loads_follow(graph, graph, sources, targets, marks, **options)
    for backend in BACKENDS:
        trees = gpuapsp.solve(graph, sources=sources, predecessors=True, backend=backend)
        np.testing.assert_array_equal(from_a_result(graph, trees, sources, targets), marks)
    one = gpuapsp.solve(graph, along="mark", **asked | {"sources": sources[:1]})
    assert "tree for each source" in one.plan.reason
    np.testing.assert_array_equal(one.along["mark"], marks[:1])
    cutoff = np.median(first.distances)
    for predecessors in False, True:
        near = gpuapsp.solve(graph, along="mark", cutoff=cutoff, predecessors=predecessors, **asked)
        np.testing.assert_array_equal(
            near.along["mark"], np.where(first.distances <= cutoff, marks, math.inf)
        )


@pytest.mark.parametrize("backend", BACKENDS)
@cases(WEIGHTS)
def test_a_solver_takes_the_routes_of_the_plain_call(kind, directed, backend):
    graph = grid(kind, directed, 26 if backend == "cpu" else 11)
    sources, targets = ends(graph, 20 if backend == "cpu" else 4)
    marks = gpuapsp.solve(
        graph, sources=sources, targets=targets, along="mark", backend=backend
    ).along["mark"]
    prepared = gpuapsp.prepare(graph, backend=backend)
    reweighted = prepared.with_weights(np.arange(len(graph.weights))).with_weights(graph.weights)
    for solver in prepared, reweighted, pickle.loads(pickle.dumps(prepared)):
        for way, found in from_a_solver(graph, solver, sources, targets):
            np.testing.assert_array_equal(found, marks[:, : found.shape[1]], way)
        assert_loads_follow(graph, solver, sources, targets, marks)


@cases(REALS)
def test_real_weights_keep_one_route_in_a_solver_and_in_a_result(kind, directed):
    graph, backend = grid(kind, directed, 26 if COMPILED else 9), BACKENDS[0]
    sources, targets = ends(graph)
    solver = gpuapsp.prepare(graph, backend=backend, threads=1)
    (_, marks), *others = from_a_solver(graph, solver, sources, targets)
    others += from_a_solver(
        graph, gpuapsp.prepare(graph, backend=backend, threads=3), sources, targets
    )
    for way, found in others:
        np.testing.assert_array_equal(found, marks[:, : found.shape[1]], way)
    assert_loads_follow(graph, solver, sources, targets, marks)
    for options in {}, {"predecessors": True}, {"predecessors": True, "targets": targets}:
        result = gpuapsp.solve(
            graph, sources=sources, along=["mark", "weight"], backend=backend, **options
        )
        assert ("64 bits" in result.plan.reason) == (
            "wide" in kind and options != {"predecessors": True}
        )
        own = result.along["mark"][:, slice(None) if "targets" in options else targets]
        np.testing.assert_array_equal(from_a_result(graph, result, sources, targets), own)
        np.testing.assert_allclose(
            result.along["weight"], result.distances, 1e-12, 1e-12 * ("reals" in kind)
        )


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("kind", ["unit", "tied", "zeros", "decimals"])
def test_a_batch_has_the_predecessors_of_solve(kind, backend):
    graphs = [grid(kind, True, 6, seed) for seed in range(4)]
    matrices = [sparse.coo_array((g.weights, g.edges[:2]), (36, 36)) for g in graphs]
    _, found = gpuapsp.solve_batch(matrices, predecessors=True, backend=backend)
    for matrix, parents in zip(matrices, found, strict=True):
        alone = gpuapsp.solve(matrix, predecessors=True, backend=backend)
        np.testing.assert_array_equal(parents, alone.predecessors)


@pytest.mark.parametrize("method", ["auto", "dijkstra"])
def test_sums_of_decimals_are_exact(method):
    graph = grid("decimals", False)
    asked = {"sources": ends(graph)[0], "method": method, "backend": BACKENDS[0]}
    result = gpuapsp.solve(graph, along="weight", **asked)
    np.testing.assert_array_equal(result.along["weight"], result.distances)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("heavy", [1e9, 1e12, 1e14])
def test_decimals_stay_exact_behind_a_heavy_edge(heavy, backend):
    graph = gpuapsp.Graph.from_edges([0, 1, 2, 1, 3], [1, 2, 4, 3, 4], [heavy, 0.1, 0.2, 0.1, 0.6])
    distances = gpuapsp.solve(graph, backend=backend).distances
    assert distances[1, 4] == 0.3 and distances[0, 4] == float(Fraction(heavy) + Fraction(3, 10))
    assert gpuapsp.betweenness(graph, backend=backend).vertices.tolist() == [0, 3, 2, 0, 0]


@pytest.mark.parametrize("backend", BACKENDS)
def test_real_routes_that_differ_by_more_than_rounding_are_not_tied(backend):
    weights = np.array([1e12, 0.1, 0.1, 0.1, 0.6]) * math.pi
    graph = gpuapsp.Graph.from_edges([0, 1, 2, 1, 3], [1, 2, 4, 3, 4], weights)
    assert gpuapsp.betweenness(graph, backend=backend).vertices.tolist() == [0, 3, 2, 0, 0]


def test_along_weight_is_the_weight_in_use():
    table = {"source": [0, 1], "target": [1, 2], "weight": [5, 7], "km": [10, 20]}
    graph, backend = gpuapsp.Graph.from_table(table), BACKENDS[0]
    solver = gpuapsp.prepare(graph, backend=backend).with_weights([1, 2])
    assert solver.solve(along="weight").along["weight"][0, 2] == 3
    assert (
        gpuapsp.solve(graph, weight="km", along="weight", backend=backend).along["weight"][0, 2]
        == 30
    )
