"""Sums, loads and betweenness on a device: the CPU's answers, and little over the bus."""

import math
import pickle
from functools import partial

import numpy as np
import pytest

import gpuapsp
from gpuapsp._backends.cuda import router, tiles
from gpuapsp._engine import builder
from tests.cuda.test_cuda_counts import roads, social_case, waits
from tests.questions.test_capabilities import network
from tests.questions.test_one_route import ends, grid

pytestmark = pytest.mark.usefixtures("compiled")
emulated = pytest.mark.cuda_emulated
KINDS = ["diverse", "zeros", "heavy", "negative", "reals", "reals and zeros"]


def assert_same_routes(asked, on_cpu, sources, targets, **options):
    """The marks are integers, so their sums are exact and tell routes apart."""
    pairs = {"sources": sources, "targets": targets}
    demand = np.random.default_rng(2).integers(0, 99, (len(sources), len(targets)))
    expected = gpuapsp.solve(on_cpu, along="mark", backend="cpu", **pairs)
    found = gpuapsp.solve(asked, along="mark", **pairs, **options)
    assert "shortcuts of a hierarchy" in found.plan.reason
    np.testing.assert_array_equal(found.along["mark"], expected.along["mark"])
    demand = demand * np.isfinite(expected.distances)
    np.testing.assert_array_equal(
        gpuapsp.edge_loads(asked, demand, **pairs, **options),
        gpuapsp.edge_loads(on_cpu, demand, backend="cpu", **pairs),
    )


@pytest.mark.parametrize("kind", [*KINDS, "unit", "tied"])
def test_a_plain_call_follows_the_cpus_routes(cupy, kind):
    graph = grid(kind, directed=True, side=15)
    assert_same_routes(graph, graph, *ends(graph), backend="cuda", method="elimination")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("closes", [True, False])
def test_new_weights_are_customized_with_the_cpus_routes(cupy, monkeypatch, kind, closes):
    if not closes:
        monkeypatch.setattr(builder, "can_close", lambda *_: False)
    graph = grid(kind, directed="negative" in kind or closes, side=15)
    several = {"devices": [0, 1]} if cupy.cuda.runtime.getDeviceCount() > 1 else {}
    solver = gpuapsp.prepare(graph, backend="cuda", **several)
    weights = np.where(np.arange(len(graph.weights)) % 17, graph.weights, math.inf)
    for asked in (solver, solver.with_weights(graph.weights), solver.with_weights(weights)):
        assert_same_routes(asked, asked.graph, *ends(graph))
    assert_same_routes(pickle.loads(pickle.dumps(asked)), asked.graph, *ends(graph))


@pytest.mark.parametrize("sources", [1, 9, 200])
def test_hubs_many_passes_and_a_core_too_large_for_the_chip(cupy, monkeypatch, sources):
    monkeypatch.setattr(router, "_CORE_ON_CHIP", 10)
    monkeypatch.setattr(tiles, "PASS_BYTES", 600_000)
    graph = social_case(300, "integers").graph
    graph = graph.with_attributes(mark=np.random.default_rng(0).integers(1 << 30, size=598))
    pairs = range(sources), range(0, 300, 3)
    assert_same_routes(graph, graph, *pairs, backend="cuda", method="elimination")


def test_repeated_pairs_zones_and_unrouted_demand(cupy):
    one_way = gpuapsp.Graph.from_edges([0, 1, 3], [1, 2, 2], [1, 2, 3])
    asked = {"sources": [0, 0, 3], "targets": [2, 3, 2, 1], "method": "elimination"}
    with pytest.warns(gpuapsp.GraphWarning, match="has no route|have no route"):
        loads = gpuapsp.edge_loads(one_way, np.arange(12).reshape(3, 4), backend="cuda", **asked)
    assert loads.tolist() == [22, 12, 18]
    graph, demand = network(zones=True)[0], np.random.default_rng(0).integers(9, size=(30, 30))
    on_zones = partial(gpuapsp.edge_loads, demand=demand, sources=range(30), targets=range(30))
    np.testing.assert_array_equal(on_zones(gpuapsp.prepare(graph, backend="cuda")), on_zones(graph))


@emulated
def test_real_numbers_have_the_same_bits_for_every_order_of_threads(emulate):
    graph, found = grid("reals", directed=True, side=14), []
    demand = np.random.default_rng(0).random((70, 196))
    demand *= np.isfinite(gpuapsp.solve(graph, sources=range(70)).distances)
    for seed in range(3):
        emulate(seed=seed)
        solver = gpuapsp.prepare(graph, backend="cuda").with_weights(graph.weights)
        scores = gpuapsp.betweenness(graph, backend="cuda", method="relax")
        totals = gpuapsp.summarize(graph, backend="cuda", method="elimination")
        loads = solver.edge_loads(demand, sources=range(70))
        found.append(np.concatenate([loads, scores.vertices, scores.edges, totals.harmonic]))
    np.testing.assert_array_equal(found[1:], found[:-1])


@emulated
def test_a_loop_of_new_weights_and_loads_stays_on_the_device(emulate):
    machine, graph, rng = emulate(), roads(30), np.random.default_rng(0)
    zones, edges = rng.choice(graph.n, 100, replace=False), len(graph.weights)
    pairs, demand = {"sources": zones, "targets": zones}, rng.random((100, 100))
    solver = gpuapsp.prepare(graph, backend="cuda")
    solver.edge_loads(demand, **pairs)
    assert machine.downloaded < 24 * edges + solver._prepared.hierarchy.closed_core.nbytes
    for step in range(3):
        machine.reset_counts()
        weights = graph.weights * (1 + rng.random(edges))
        loads = solver.with_weights(weights).edge_loads(demand, **pairs)
        expected = gpuapsp.prepare(graph).with_weights(weights).edge_loads(demand, **pairs)
        np.testing.assert_allclose(loads, expected, rtol=1e-12)
        assert machine.downloaded <= 9 * edges
        assert not step or (machine.uploaded <= 9 * edges and waits(machine) <= 4)


@emulated
def test_skims_send_only_their_result(emulate):
    machine, graph = emulate(), roads(30)
    pairs = {"sources": range(0, 900, 9), "targets": range(0, 900, 9), "method": "elimination"}
    found = gpuapsp.solve(graph, along="weight", backend="cuda", **pairs)
    np.testing.assert_array_equal(found.along["weight"], found.distances)
    assert machine.launches["carry_sums"] and machine.downloaded <= 2 * found.distances.nbytes


@pytest.mark.parametrize("kind", ["unit", "tied", "decimals", "reals", "hubs", "zones"])
def test_betweenness_is_the_cpus(cupy, monkeypatch, kind):
    monkeypatch.setattr(tiles, "PASS_BYTES", 500_000)
    others = {"hubs": social_case(300).graph, "zones": network(zones=True)[0]}
    graph = others[kind] if kind in others else grid(kind, kind != "tied", side=12)
    asked = {"sources": range(1, 140), "targets": range(0, 140, 2)}
    several = {"devices": [0, 1]} if cupy.cuda.runtime.getDeviceCount() > 1 else {}
    found = gpuapsp.betweenness(graph, backend="cuda", method="relax", **asked, **several)
    expected = gpuapsp.betweenness(graph, backend="cpu", **asked)
    np.testing.assert_allclose(found.vertices, expected.vertices, rtol=1e-12)
    np.testing.assert_allclose(found.edges, expected.edges, rtol=1e-12)


@emulated
def test_betweenness_sends_only_its_scores(emulate):
    machine, graph = emulate(), roads(18)
    gpuapsp.betweenness(graph, backend="cuda", method="elimination")
    assert machine.launches["share_paths"] and machine.downloaded <= 32 * len(graph.weights)


@emulated
def test_paths_too_many_to_count_are_left_to_the_host(emulate):
    """Each of the 300 layers multiplies the paths by 10."""
    emulate()
    layer, tails, heads = np.indices((300, 10, 10)).reshape(3, -1)
    graph = gpuapsp.Graph.from_edges(10 * layer + tails, 10 * layer + 10 + heads)
    found = gpuapsp.betweenness(graph, sources=[0], targets=[3000], backend="cuda", method="bfs")
    np.testing.assert_allclose(found.vertices[10:3000], 0.1)


def test_a_weight_that_is_lost_in_rounding_is_refused(cupy):
    graph = gpuapsp.Graph.from_edges([0, 1, 2], [1, 2, 3], [math.pi, 1e-30, 1])
    with pytest.raises(gpuapsp.GraphError, match="so small"):
        gpuapsp.betweenness(graph, backend="cuda", method="relax")


@emulated
def test_the_kernels_use_what_they_fetch(emulate):
    machine, graph = emulate(traced=True), roads(20)
    zones = {"sources": range(256), "targets": range(0, 400, 3), "method": "elimination"}
    gpuapsp.edge_loads(graph, np.ones((256, 134)), backend="cuda", **zones)
    gpuapsp.solve(graph, along="weight", backend="cuda", **zones)
    gpuapsp.betweenness(graph, backend="cuda", **zones)
    gpuapsp.summarize(graph, backend="cuda", **zones)
    for name in [
        "choose_arcs",
        "carry_sums",
        "carry_flows",
        "load_arcs",
        "find_tight_arcs",
        "reduce_tile",
    ]:
        assert machine.share_used(name) > 0.8, name
    # These fetch only the lanes in which an arc is tight, and a sector holds four.
    for name in ("count_paths", "share_paths", "score_arcs"):
        assert machine.share_used(name) > 0.6, name
