"""Searches within a radius that descend a hierarchy, against whole rows and single searches."""

import numpy as np
import pytest

import gpuapsp
from tests.oracle import grid_case

UNITS = [1, 300, 10**6, 10**12, 0.1, np.pi]


def assert_descended(plan):
    assert plan.method == "elimination"
    assert "share a search" in plan.reason


def roads(unit, directed):
    case = grid_case(3, 60, "tiny-integers", directed=directed)
    case = case.reweighted(case.weights + 1)
    return case.distances, case.reweighted(np.round(case.weights * unit, 14)).graph


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("unit", UNITS)
def test_every_local_question(compiled, unit, directed, caplog):
    distances, graph = roads(unit, directed)
    asked, near = {"cutoff": round(9 * unit, 14), "method": "elimination"}, distances <= 9
    summary = gpuapsp.summarize(graph, **asked)
    assert_descended(summary.plan)
    apart = near & (distances > 0)
    assert summary.reachable_pairs == apart.sum() == summary.histogram.counts.sum()
    expected = np.divide(1, distances, out=np.zeros_like(distances), where=apart).sum(axis=1)
    np.testing.assert_allclose(summary.harmonic * unit, expected, rtol=1e-12)

    with caplog.at_level("INFO", "gpuapsp"):
        pairs = gpuapsp.solve_within(graph, **asked)
    assert "share a search" in caplog.text
    np.testing.assert_array_equal(pairs.indices, np.nonzero(near)[1])
    np.testing.assert_allclose(pairs.data, distances[near] * unit, rtol=1e-12)

    scores = gpuapsp.betweenness(graph, **asked)
    assert_descended(scores.plan)
    alone = gpuapsp.betweenness(graph, **asked | {"method": "dijkstra"})
    np.testing.assert_allclose(scores.edges, alone.edges, rtol=1e-11)


@pytest.mark.parametrize("reweighted", [False, True])
def test_a_solver_lends_its_hierarchy(compiled, reweighted):
    distances, graph = roads(1, True)
    solver = gpuapsp.prepare(graph)
    if reweighted:
        solver, distances = solver.with_weights(2 * graph.weights), 2 * distances
    found = gpuapsp.accessibility(solver, cutoff=14, method="elimination")
    assert_descended(found.plan)
    assert "prepared core" in found.plan.reason
    np.testing.assert_array_equal(found.values, (distances <= 14).sum(axis=1))


def test_a_hub_has_more_arcs_than_are_listed_at_once(compiled):
    stars, leaves = 40, 300
    n = stars * leaves
    hubs = np.arange(n) // leaves * leaves
    graph = gpuapsp.Graph.from_edges(hubs, np.arange(n), np.arange(n) % 3 + 1, directed=False)
    found = gpuapsp.accessibility(graph, cutoff=6, method="elimination")
    assert_descended(found.plan)
    np.testing.assert_array_equal(found.values, np.full(n, leaves))
