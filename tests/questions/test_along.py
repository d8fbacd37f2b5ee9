"""Sums along routes, against every route of tiny graphs and sums that any route must give."""

import math
from unittest.mock import patch

import numpy as np
import pytest

import gpuapsp
from gpuapsp._engine.execution import Execution
from gpuapsp._io.store.zarr_group import ZarrStore
from tests.oracle import (
    assert_distances,
    assert_trees,
    grid_case,
    random_case,
    shifted,
    shortest_routes,
    zoned,
)


def marked(case):
    """Edge i has the mark 2^i, so the sum of marks names the edges of a route."""
    marks = 2.0 ** np.arange(len(case.tails))
    return case.graph_with(marks=marks, debt=-marks)


def assert_one_shortest_route(result, routes):
    for (u, v), tied in routes.items():
        marks, debt, hops = (result.along[name][u, v] for name in ("marks", "debt", "hops"))
        if tied:
            assert (marks, -debt, hops) in {(*[sum(2**e for e in r)] * 2, len(r)) for r in tied}
        else:
            assert marks == debt == hops == math.inf


@pytest.mark.parametrize("directed", [True, False])
def test_all_sums_of_a_pair_follow_one_shortest_route(engine, directed):
    kinds = ["unit"] if engine.hops_only else ["tiny-integers", "reals-with-zeros", "decimals"]
    for seed, kind in enumerate(kinds):
        case = random_case(seed, 10, 1.8, kind, directed and not engine.undirected_only)
        result = engine.solve(marked(case), along=["marks", "debt", "hops"])
        assert_distances(result, case.distances)
        assert_one_shortest_route(result, shortest_routes(case))


@pytest.mark.parametrize("seed", range(12))
def test_cycles_of_weight_zero_and_negative_weights(host, seed):
    case = random_case(seed, 11, 2.2, ("tiny-integers", "reals-with-zeros")[seed % 2], seed % 3 > 0)
    case = shifted(case, seed)[0] if seed % 3 == 2 else case
    routes, graph, along = shortest_routes(case), marked(case), ["marks", "debt", "hops"]
    assert_one_shortest_route(gpuapsp.solve(graph, along=along, backend=host), routes)
    assert_one_shortest_route(gpuapsp.prepare(graph, backend=host).solve(along=along), routes)


def with_heights(case):
    """Any route from u to v climbs heights[v] - heights[u], and a shortest one costs 3 d(u, v)."""
    heights = np.random.default_rng(0).integers(1000, size=case.n)
    climbs = heights[case.heads] - heights[case.tails]
    return case.graph_with(climb=climbs, cost=3 * case.weights), heights - heights[:, None]


def assert_sums(result, distances, climbs):
    assert_distances(result, distances, atol=1e-9)
    assert_distances(result.along["cost"][:] / 3, distances, atol=1e-9)
    np.testing.assert_array_equal(
        result.along["climb"][:], np.where(np.isfinite(distances), climbs, np.inf)
    )


LARGER = {
    "grid": lambda: grid_case(1, 18, "integers", directed=True),
    "grid with zeros": lambda: grid_case(2, 18, "tiny-integers", directed=True),
    "real zeros": lambda: grid_case(3, 14, "reals-with-zeros", directed=True),
    "expander": lambda: random_case(4, 300, 5, "reals"),
    "negative": lambda: shifted(random_case(5, 140, 2, "integers"), 5, 500)[0],
}


@pytest.mark.parametrize("name", LARGER)
def test_larger_graphs_with_subsets_and_cutoffs(backend, name):
    case = LARGER[name]()
    (graph, climbs), truth = with_heights(case), case.distances
    sources, targets = np.random.default_rng(1).integers(case.n, size=(2, 40))
    solver = gpuapsp.prepare(graph, backend=backend)
    cutoff = float(np.median(truth[np.isfinite(truth)])) + 0.25
    for rows, columns in ((sources, targets), (sources[:2], targets), (sources, targets[:2])):
        cells, asked = np.ix_(rows, columns), {"sources": rows, "targets": columns}
        asked["along"] = ["climb", "cost"]
        assert_sums(gpuapsp.solve(graph, backend=backend, **asked), truth[cells], climbs[cells])
        near = np.where(truth <= cutoff, truth, np.inf)
        assert_sums(solver.solve(cutoff=cutoff, **asked), near[cells], climbs[cells])


def test_new_weights_keep_the_attributes(host):
    case = grid_case(1, 15, "integers", directed=True)
    graph, climbs = with_heights(case)
    weights = np.random.default_rng(2).random(len(case.tails))
    weights[::9] = np.inf
    solver = gpuapsp.prepare(graph, backend=host)
    solver.solve(along="hops")
    result, truth = (
        solver.with_weights(weights).solve(along=["weight", "climb"]),
        case.reweighted(weights).distances,
    )
    assert_distances(result.along["weight"], truth)
    np.testing.assert_array_equal(result.along["climb"], np.where(truth < np.inf, climbs, np.inf))


def test_the_sums_follow_the_predecessors_that_come_with_them(backend):
    case = grid_case(1, 8, "tiny-integers")
    result = gpuapsp.solve(case.graph, along="hops", predecessors=True, backend=backend)
    assert_trees(case, result)
    rows, columns = np.nonzero(result.predecessors >= 0)
    hops = result.along["hops"]
    np.testing.assert_array_equal(
        hops[rows, columns], hops[rows, result.predecessors[rows, columns]] + 1
    )


@pytest.mark.parametrize("method", ["auto", "dijkstra"])
def test_no_route_passes_through_a_zone(host, method, tmp_path):
    case = random_case(3, 40, 4, "integers")
    path, truth = zoned(case, 12, tmp_path)
    result = gpuapsp.solve(path, along=["free_flow_time", "hops"], backend=host, method=method)
    assert_distances(result.along["free_flow_time"], truth)
    assert not result.along["hops"].diagonal().any()


@pytest.mark.parametrize("kind", ["unit", "tiny-integers", "equal", "reals-with-zeros"])
def test_tied_routes_are_the_same_for_any_threads_and_blocks(compiled, kind):
    case = grid_case(1, 30, kind)
    graph = case.graph_with(tag=np.random.default_rng(0).integers(10**9, size=len(case.tails)))
    first = gpuapsp.solve(graph, along="tag", threads=1).along["tag"]
    for threads in (2, 7):
        np.testing.assert_array_equal(
            gpuapsp.solve(graph, along="tag", threads=threads).along["tag"], first
        )


@pytest.mark.parametrize("suffix", [".npz", ".npy", ".zarr"])
def test_sums_stream_and_are_stored(suffix, tmp_path):
    case = LARGER["grid"]()
    (graph, climbs), path = with_heights(case), tmp_path / f"streamed{suffix}"
    asked = {"along": ["climb", "cost"], "dtype": "compact", "memory_limit": "1MB"}
    gpuapsp.solve(graph, out=path, **asked)
    gpuapsp.load(path).save(tmp_path / f"copy{suffix}")
    for stored in (path, tmp_path / f"copy{suffix}"):
        assert list(gpuapsp.load(stored).along) == ["climb", "cost"]
        assert_sums(gpuapsp.load(stored), case.distances, climbs)
    blocks = list(gpuapsp.iter_rows(graph, **asked))
    assert len(blocks) > 2
    for block in blocks:
        assert_sums(block, case.distances[block.sources], climbs[block.sources])


def test_a_store_resumes_only_with_the_same_attributes(tmp_path):
    case = LARGER["grid"]()
    (graph, climbs), write, calls = with_heights(case), ZarrStore.write, iter(range(10**6))
    asked = {"along": ["climb", "cost"], "memory_limit": "1MB", "out": tmp_path / "d.zarr"}

    def interrupted(*arguments):
        if next(calls) == 2:
            raise KeyboardInterrupt
        write(*arguments)

    with patch.object(ZarrStore, "write", interrupted), pytest.raises(KeyboardInterrupt):
        gpuapsp.solve(graph, **asked)
    other = case.graph_with(climb=case.weights, cost=case.weights)
    with pytest.raises(gpuapsp.Error, match="another graph"):
        gpuapsp.solve(other, **asked)
    with patch.object(Execution, "fill", autospec=True, side_effect=Execution.fill) as fill:
        assert_sums(gpuapsp.solve(graph, **asked), case.distances, climbs)
    assert 0 < sum(len(call.args[2]["distances"]) for call in fill.call_args_list) < case.n


def test_errors_name_the_attribute(tmp_path):
    graph = gpuapsp.Graph.from_edges(
        ["a", "b"], ["b", "c"], [1, 2], attributes={"toll": [1, np.nan], "km": [3, 4]}
    )
    for asked, message in (
        ({"along": ["km", "fare"]}, "no attribute 'fare'; the choices are: 'toll', 'km', 'hops'"),
        ({"along": "toll"}, "'toll' is NaN on the edge from 'b' to 'c'"),
        ({"along": [3]}, "along"),
        ({"along": "km", "out": tmp_path / "d.csv"}, "along"),
    ):
        with pytest.raises(gpuapsp.GraphError, match=message):
            gpuapsp.solve(graph, **asked)
    assert gpuapsp.solve(graph).along == {}
    assert gpuapsp.solve([[0, 4], [0, 0]], along="hops").along["hops"].tolist() == [
        [0, 1],
        [math.inf, 0],
    ]
