"""Link loads, against every route of tiny graphs and the conservation of flow."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gpuapsp
from tests.oracle import grid_case, random_case, shifted, shortest_routes, zoned
from tests.questions.test_along import LARGER


def routed_demand(distances, seed=0):
    amounts = np.random.default_rng(seed).integers(4, size=distances.shape)
    return amounts * np.isfinite(distances)


def assert_assignment(case, loads, demand, distances):
    """The flow is conserved, and costs no more than shortest routes do."""
    assert loads.dtype == np.float64 and loads.shape == case.tails.shape and (loads >= 0).all()
    used, weights = loads > 0, np.ones(len(loads)) if case.weights is None else case.weights
    cost = demand[demand > 0] @ distances[demand > 0]
    assert loads[used] @ weights[used] == pytest.approx(cost, rel=1e-11)
    if case.directed:
        leaving, arriving = (np.bincount(ends, loads, case.n) for ends in (case.tails, case.heads))
        np.testing.assert_array_equal(leaving - arriving, demand.sum(axis=1) - demand.sum(axis=0))


@pytest.mark.parametrize("directed", [True, False])
def test_all_demand_of_a_pair_takes_one_shortest_route(engine, directed):
    for seed, kind in enumerate(["unit"] if engine.hops_only else ["tiny-integers", "reals"]):
        case = random_case(seed, 10, 1.8, kind, directed and not engine.undirected_only)
        routes = shortest_routes(case)
        # Each source sends 2^i along its own pair i, so the bits of a load name its pairs.
        pairs = [(u, v) for (u, v), tied in routes.items() if tied and (3 * u + v) % 10 < 4]
        demand = np.zeros((10, 10))
        demand[tuple(zip(*pairs, strict=True))] = 2.0 ** np.arange(len(pairs))
        loads = gpuapsp.edge_loads(case.graph, demand, method=engine.method, backend=engine.backend)
        for i, pair in enumerate(pairs):
            assert set(np.flatnonzero(loads.astype(int) >> i & 1)) in map(set, routes[pair])


@pytest.mark.parametrize("name", LARGER)
def test_flow_is_conserved(backend, name):
    case = LARGER[name]()
    demand = routed_demand(case.distances)
    demand[40:] = 0
    loads = gpuapsp.edge_loads(case.graph, demand, backend=backend)
    assert_assignment(case, loads, demand, case.distances)
    solver = gpuapsp.prepare(case.graph, backend=backend)
    assert_assignment(case, solver.edge_loads(sparse.csc_array(demand)), demand, case.distances)


@pytest.mark.parametrize("kind", ["reals", "tiny-integers"])
def test_the_inner_loop_of_an_assignment(host, kind):
    case = grid_case(1, 12, "integers", directed=True)
    solver = gpuapsp.prepare(case.graph, backend=host)
    for seed in range(3):
        weights = grid_case(seed, 12, kind, directed=True).weights.astype(float)
        weights[seed::11] = np.inf
        changed = case.reweighted(weights)
        demand = routed_demand(changed.distances, seed)
        loads = solver.with_weights(weights).edge_loads(demand)
        assert_assignment(changed, loads, demand, changed.distances)


@pytest.mark.parametrize("kind", ["reals", "integers"])
def test_new_weights_on_a_graph_whose_pattern_fills_in(compiled, kind):
    case = random_case(0, 1500, 4, kind)
    weights = np.random.default_rng(1).permutation(case.weights).astype(float)
    weights[::11] = np.inf
    changed, solver = case.reweighted(weights), gpuapsp.prepare(case.graph).with_weights(weights)
    assert solver._prepared.hierarchy.core.n < solver._prepared.builder.shared.pattern.levels[0]
    demand = routed_demand(changed.distances)
    assert_assignment(changed, solver.edge_loads(demand), demand, changed.distances)


def test_an_undirected_edge_gets_both_directions(backend):
    graph = gpuapsp.Graph.from_edges([1, 2, 2, 3], [2, 1, 3, 3], [5, 4, 1, 0], directed=False)
    demand = [[9, 0, 1], [0, 9, 0], [10, 100, 9]]
    assert gpuapsp.edge_loads(graph, demand, backend=backend).tolist() == [0, 11, 111, 0]


@pytest.mark.parametrize("method", ["auto", "relax"])
def test_zones_carry_no_through_traffic(host, method, tmp_path):
    case = random_case(3, 40, 4, "integers")
    path, distances = zoned(case, 12, tmp_path)
    demand = np.zeros((40, 40))
    demand[:12, :12] = routed_demand(distances[:12, :12])
    loads = gpuapsp.edge_loads(
        path, demand[:12, :12], sources="zones", targets="zones", backend=host, method=method
    )
    assert_assignment(case, loads, demand, distances)
    between = demand.sum(axis=1) - demand.diagonal()
    np.testing.assert_array_equal(np.bincount(case.tails, loads)[:12], between[:12])


@pytest.mark.parametrize("kind", ["unit", "tiny-integers", "reals-with-zeros"])
def test_tied_routes_are_the_same_for_any_threads(compiled, kind):
    case = grid_case(1, 25, kind)
    demand = routed_demand(np.zeros((case.n, case.n)))
    one, *more = (gpuapsp.edge_loads(case.graph, demand, threads=count) for count in (1, 2, 7))
    np.testing.assert_array_equal(more, [one, one])


def test_a_small_memory_limit_changes_only_the_method():
    case = shifted(grid_case(1, 20, "integers", directed=True), 1, 400)[0]
    demand = routed_demand(case.distances)
    loads = gpuapsp.edge_loads(case.graph, demand, memory_limit="400kB")
    assert_assignment(case, loads, demand, case.distances)


@pytest.mark.parametrize("n", [3, 30])
def test_demand_without_a_route_is_reported(backend, n):
    graph = gpuapsp.Graph.from_edges(range(n - 1), range(1, n))
    lost = n * (n - 1) // 2
    with pytest.warns(
        gpuapsp.GraphWarning, match=f"demand of {lost}, out of {n * n}, has no route"
    ):
        loads = gpuapsp.edge_loads(graph, np.ones((n, n)), backend=backend)
    assert loads.tolist() == [i * (n - i) for i in range(1, n)]


ROADS = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])


def test_the_forms_of_demand():
    table = pd.DataFrame({"c": [3, 4], "b": [0, 10]}, index=["b", "a"])
    doubled = sparse.coo_array(([10, 1, 3, 3], ([0, 0, 0, 1], [1, 2, 2, 2])), shape=(3, 3))
    for demand, sides in (
        (table, {}),
        (table, {"sources": ["a", "b"], "targets": ["b", "c"]}),
        (doubled, {}),
        ([[4, 4], [6, 0], [0, 3]], {"sources": ["a", "a", "b"], "targets": ["b", "c"]}),
    ):
        assert gpuapsp.edge_loads(ROADS, demand, **sides).tolist() == [14, 7, 0]
    assert gpuapsp.edge_loads(ROADS, np.zeros((3, 3))).tolist() == [0, 0, 0]
    assert gpuapsp.edge_loads(ROADS, np.zeros((0, 3)), sources=[]).tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        (np.ones((3, 2)), r"shape \(3, 2\), but there are 3 sources and 3 targets"),
        (np.ones(3), r"shape \(3,\)"),
        (sparse.csr_array(np.diag([0, -2], 1)), "from 'b' to 'c' is -2"),
        (np.diag([np.inf], 2), "from 'a' to 'c' is inf"),
        (pd.DataFrame({"z": [1]}, index=["a"]), "'z'"),
        ([["x"] * 3] * 3, "demand"),
    ],
)
def test_bad_demand_is_named(demand, message):
    with pytest.raises(gpuapsp.GraphError, match=message):
        gpuapsp.edge_loads(ROADS, demand)
