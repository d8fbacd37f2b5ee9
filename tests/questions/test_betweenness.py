"""Betweenness, against every route of tiny graphs, NetworkX and closed forms."""

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpuapsp
from tests.oracle import Case, grid_case, path_case, random_case, shortest_routes, zoned


def by_every_route(
    case, sources=None, targets=None, zones=0, cutoff=np.inf, vertex_weights=None, endpoints=False
):
    """Routes that differ only in equally light parallel edges are one path, and share its part."""
    weights = np.ones(len(case.tails)) if case.weights is None else case.weights
    counts = np.ones(case.n) if vertex_weights is None else vertex_weights
    vertices, edges = np.zeros(case.n), np.zeros(len(case.tails))
    for (u, v), tied in shortest_routes(case, zones).items():
        if u == v or not tied or u not in (sources or [u]) or v not in (targets or [v]):
            continue
        paths, zeros = {}, [(weights[list(route)] == 0).sum() for route in tied]
        tied = [route for route, own in zip(tied, zeros, strict=True) if own == min(zeros)]
        for route in tied if weights[list(tied[0])].sum() <= cutoff * (1 + 1e-15) else ():
            ends = frozenset([*case.tails[list(route)], *case.heads[list(route)]])
            paths.setdefault(ends, []).append(route)
        for ends, routes in paths.items():
            share = counts[u] * counts[v] / len(paths)
            vertices[list(ends if endpoints else ends - {u, v})] += share
            for route in routes:
                edges[list(route)] += share / len(routes)
    return (vertices, edges) if case.directed else (vertices / 2, edges / 2)


def assert_scores(found, vertices, edges):
    np.testing.assert_allclose(found.vertices, vertices, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(found.edges, edges, rtol=1e-10, atol=1e-12)


def positive(case):
    return case if case.weights is None else case.reweighted(case.weights + 1)


@pytest.mark.parametrize("directed", [True, False])
def test_every_route_of_a_tiny_graph(engine, directed):
    run = {"method": engine.method, "backend": engine.backend}
    for seed, kind in enumerate(["unit"] if engine.hops_only else ["tiny-integers", "reals"]):
        case = positive(random_case(seed, 10, 1.9, kind, directed and not engine.undirected_only))
        assert_scores(gpuapsp.betweenness(case.graph, **run), *by_every_route(case))
        sides = {"sources": [7, 1, 1, 4], "targets": [0, 4, 9, 5]}
        assert_scores(
            gpuapsp.betweenness(case.graph, **sides, **run), *by_every_route(case, **sides)
        )


def simple(case):
    """Without parallel edges and self-loops, and the same graph for NetworkX."""
    graph = nx.DiGraph() if case.directed else nx.Graph()
    graph.add_nodes_from(range(case.n))
    weights = np.ones(len(case.tails)) if case.weights is None else case.weights
    graph.add_weighted_edges_from(
        zip(case.tails.tolist(), case.heads.tolist(), weights.tolist(), strict=True)
    )
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return Case(case.n, *zip(*graph.edges(data="weight"), strict=True), case.directed), graph


CASES = {
    "grid": lambda: grid_case(1, 11, "unit"),
    "ties": lambda: positive(grid_case(2, 11, "tiny-integers", directed=True)),
    "huge": lambda: random_case(3, 120, 3, "huge-integers"),
    "reals": lambda: random_case(4, 120, 4, "reals", directed=False),
    "forest": lambda: random_case(5, 150, 0.5, "integers", directed=False),
    "fringed": lambda: random_case(6, 150, 1.1, "unit", directed=False),
    "acyclic in part": lambda: random_case(7, 150, 1.3, "unit"),
}


@pytest.mark.parametrize("normalized", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_the_values_are_networkxs(backend, name, normalized):
    case, graph = simple(CASES[name]())
    asked = {"weight": "weight", "normalized": normalized}
    vertices, edges = (
        nx.betweenness_centrality(graph, **asked),
        nx.edge_betweenness_centrality(graph, **asked),
    )
    found = gpuapsp.betweenness(case.graph, normalized=normalized, backend=backend)
    assert_scores(found, list(vertices.values()), [edges[edge] for edge in graph.edges])


@pytest.mark.parametrize("name", CASES)
def test_subsets_are_networkxs(host, name):
    case, graph = simple(CASES[name]())
    sources, targets = range(0, case.n, 3), range(0, case.n, 2)
    found = gpuapsp.betweenness(case.graph, sources=sources, targets=targets, backend=host)
    vertices = nx.betweenness_centrality_subset(graph, sources, targets, weight="weight")
    np.testing.assert_allclose(found.vertices, list(vertices.values()), rtol=1e-10)
    between = case.distances[np.ix_(sources, targets)]
    total = between[np.isfinite(between)].sum() / (1 if case.directed else 2)
    assert found.edges @ case.weights == pytest.approx(total, rel=1e-11)


def test_zones_lie_on_no_path(host, tmp_path):
    case = positive(random_case(2, 11, 3, "tiny-integers"))
    found = gpuapsp.betweenness(zoned(case, 3, tmp_path)[0], backend=host)
    assert_scores(found, *by_every_route(case, zones=3))


@pytest.mark.parametrize(
    ("weights", "share"),
    [
        ([0.1, 0.2, 0.3], 0.5),
        ([1 / 7, 2 / 7, 3 / 7 + 1e-15], 0.5),
        ([1 / 7, 2 / 7, 3 / 7 + 1e-13], 1),
        ([1 / 7, 2 / 7, 3 / 7 - 1e-10], 0),
        ([10**14, 10**14, 2 * 10**14 + 1], 1),
        ([10**14, 10**14, 2 * 10**14 - 1], 0),
    ],
)
def test_ties(backend, weights, share):
    graph = gpuapsp.Graph.from_edges([0, 1, 0], [1, 2, 2], weights)
    assert gpuapsp.betweenness(graph, backend=backend).vertices.tolist() == [0, share, 0]


def test_path_counts_do_not_overflow(host):
    """A chain of 1,100 diamonds has 2^1100 shortest paths."""
    joints = 3 * np.arange(1100)
    tails = np.concatenate([joints, joints, joints + 1, joints + 2])
    heads = np.concatenate([joints + 1, joints + 2, joints + 3, joints + 3])
    found = gpuapsp.betweenness(
        gpuapsp.Graph.from_edges(tails, heads), sources=[0, 3], targets=[3300], backend=host
    )
    np.testing.assert_allclose(found.vertices[:7], [0, 0.5, 0.5, 1, 1, 1, 2])
    np.testing.assert_allclose(found.vertices[6:-1], np.tile([2, 1, 1], 1098))


def test_a_long_path_has_the_closed_form(compiled):
    case = path_case(3000)
    found, before = gpuapsp.betweenness(case.graph), np.arange(3000)
    np.testing.assert_array_equal(found.vertices[case.tails], (before * (2999 - before))[:-1])
    np.testing.assert_array_equal(found.edges, (before * (3000 - before))[1:])


def test_tiny_graphs(host):
    for n in range(3):
        found = gpuapsp.betweenness(np.ones((n, n)) - np.eye(n), normalized=True, backend=host)
        assert found.vertices.tolist() == [0] * n and found.edges.tolist() == [0.5] * (n // 2 * 2)


def test_weights_must_not_be_negative():
    graph = gpuapsp.Graph.from_edges(["a", "b"], ["b", "c"], [2, -1])
    with pytest.raises(gpuapsp.GraphError, match="from 'b' to 'c' has weight -1"):
        gpuapsp.betweenness(graph)
    assert gpuapsp.betweenness(graph, unweighted=True).vertices.tolist() == [0, 1, 0]


def test_a_weight_that_rounding_swallows_is_refused(host):
    graph = gpuapsp.Graph.from_edges([0, 1, 2], [1, 2, 1], [np.pi, 1e-30, 1e-30])
    with pytest.raises(gpuapsp.GraphError, match="adding them changes nothing"):
        gpuapsp.betweenness(graph, backend=host)


def test_the_memory_limit_is_obeyed():
    graph, sources = grid_case(1, 110, "integers").graph, range(200)
    with pytest.raises(gpuapsp.TooLargeError, match="betweenness"):
        gpuapsp.betweenness(graph, memory_limit="5MB")
    limited = gpuapsp.betweenness(graph, sources=sources, memory_limit="16MB")
    free = gpuapsp.betweenness(graph, sources=sources)
    assert_scores(limited, free.vertices, free.edges)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("unit", [1, 0.1, np.pi], ids=["integers", "decimals", "reals"])
def test_zeros_cutoffs_endpoints_and_vertex_weights(weighted, directed, unit):
    run = {"method": weighted.method, "backend": weighted.backend}
    case = random_case(8, 10, 1.9, "tiny-integers", directed and not weighted.undirected_only)
    assert (case.weights == 0).sum() > 2
    graph = case.reweighted(np.round(case.weights * unit, 15)).graph
    people = np.random.default_rng(0).random(10) * (np.arange(10) > 1)
    for asked in {}, {"cutoff": 0}, {"cutoff": 2}, {"endpoints": True, "vertex_weights": people}:
        scaled = {name: x * unit if name == "cutoff" else x for name, x in asked.items()}
        assert_scores(gpuapsp.betweenness(graph, **scaled, **run), *by_every_route(case, **asked))


def test_zones_with_zeros_and_a_cutoff(host, tmp_path):
    case, asked = random_case(2, 11, 3, "tiny-integers"), {"cutoff": 2, "endpoints": True}
    found = gpuapsp.betweenness(zoned(case, 3, tmp_path)[0], **asked, backend=host)
    assert_scores(found, *by_every_route(case, zones=3, **asked))


def test_folded_trees_carry_their_weights(host):
    case = random_case(9, 12, 1.1, "tiny-integers", directed=False)
    asked = {"vertex_weights": np.arange(12) / 7, "endpoints": True, "targets": [1, 2, 5, 9]}
    found = gpuapsp.betweenness(case.graph, **asked, backend=host)
    assert_scores(found, *by_every_route(case, **asked))


@pytest.mark.parametrize("method", ["auto", "dijkstra", "relax", "elimination"])
@pytest.mark.parametrize("scale", [1, 10**12, np.pi])
@pytest.mark.parametrize("directed", [True, False])
def test_cutoffs_are_igraphs(compiled, method, scale, directed):
    case, graph = simple(positive(grid_case(3, 40, "tiny-integers", directed=directed)))
    peer, weights = igraph.Graph(case.n, list(graph.edges), directed), case.weights.tolist()
    asked = {"cutoff": 7 * scale, "method": method}
    found = gpuapsp.betweenness(case.reweighted(case.weights * scale).graph, **asked)
    assert method != "relax" or "share a search" in found.plan.reason
    theirs = {"cutoff": 7, "weights": weights}
    assert_scores(found, peer.betweenness(**theirs), peer.edge_betweenness(**theirs))


@pytest.mark.parametrize("normalized", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_endpoints_are_networkxs(host, name, normalized):
    (case, graph), asked = simple(CASES[name]()), {"normalized": normalized, "endpoints": True}
    theirs = nx.betweenness_centrality(graph, weight="weight", **asked)
    found = gpuapsp.betweenness(case.graph, **asked, backend=host)
    np.testing.assert_allclose(found.vertices, list(theirs.values()), rtol=1e-10)


@pytest.mark.parametrize(
    ("weights", "directed", "cause"),
    [([1, 0, 2], True, "weights of 0"), ([1, 3, 2], False, "folded")],
)
def test_the_plan_says_why_a_solvers_hierarchy_is_not_used(weights, directed, cause):
    graph = gpuapsp.Graph.from_edges([0, 1, 2], [1, 2, 3], weights, directed=directed)
    plain, found = gpuapsp.betweenness(graph), gpuapsp.betweenness(gpuapsp.prepare(graph))
    assert found.vertices.tolist() == plain.vertices.tolist() == [0, 2, 2, 0]
    assert cause in found.plan.reason and cause not in plain.plan.reason


def test_a_zero_beside_a_tiny_real_weight_is_refused(host):
    graph = gpuapsp.Graph.from_edges([0, 1, 2], [1, 2, 3], [np.pi, 0, np.pi * 1e-12])
    with pytest.raises(gpuapsp.GraphError, match="a weight of 0"):
        gpuapsp.betweenness(graph, backend=host)


STREET = gpuapsp.Graph.from_edges(["a", "b"], ["b", "c"], [1, 1]).with_attributes(link_id=[7, 9])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, np.nan, 1], "at 'b' is nan"),
        ([1, 1], "2 rows, but there are 3 vertices"),
        ({"d": 1}, "no vertex 'd'"),
        ([1, -2, 1], "at 'b' is -2"),
        ([1, 1e200, 1], "scale them"),
        ({"homes": [1, 1, 1], "jobs": [1, 1, 1]}, "choose one"),
    ],
)
def test_bad_vertex_weights_are_named(weights, message):
    with pytest.raises(gpuapsp.GraphError, match=message):
        gpuapsp.betweenness(STREET, vertex_weights=weights)


def test_tables_and_reprs():
    scores = gpuapsp.betweenness(STREET, vertex_weights=pd.Series({"c": 5, "a": 2}))
    assert repr(scores) == "<gpuapsp.Betweenness of 3 vertices, 2 edges>"
    assert scores.to_pandas().betweenness.to_dict() == {"a": 0, "b": 10, "c": 0}
    assert scores.to_pandas(edges=True).iloc[1].tolist() == ["b", "c", 10, 9, 1]
