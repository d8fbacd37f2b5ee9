"""What makes each method the one in its paper. The common suite checks their distances."""

import math
from functools import partial

import numpy as np
import pytest

import gpuapsp
from gpuapsp._algorithms.papers import ap_bfs, polynomial, pst
from gpuapsp._algorithms.workload import Workload
from gpuapsp._backends.numpy.search import frontier
from gpuapsp._backends.numpy.search.scan_bfs import Cache, scan_search
from gpuapsp._graph import generators
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._planning.backends import host_backend
from tests.oracle import Case, assert_distances, assert_trees, grid_case, random_case


def task_of(graph, backend):
    host = host_backend(backend)
    return Workload(
        EncodedGraph(graph._data, True, host), host, np.dtype("u2"), 32767, graph.n, graph.n
    )


def undirected(made):
    return gpuapsp.Graph.from_edges(made.tails, made.heads, n=made.n, directed=False)


@pytest.mark.parametrize(
    ("dimension", "pruned", "plain"), [(6, 1.707, 5.42), (8, 1.603, 7.75), (10, 1.542, 9.90)]
)
def test_alpha_on_hypercubes(host, dimension, pruned, plain):
    workload = task_of(undirected(generators.hypercube(dimension)), host)
    assert pst.alpha(workload) == pytest.approx(pruned, abs=0.0005)
    assert pst.alpha(workload, pruned=False) == pytest.approx(plain, abs=0.005)


def test_alpha_does_not_depend_on_the_backend_or_its_batches(compiled, monkeypatch):
    monkeypatch.setattr(frontier, "TEMPORARY_BYTES", 20_000)
    for graph in (
        undirected(generators.scale_free(90, 3, np.random.default_rng(0))),
        random_case(1, 80, 2).graph,
    ):
        for pruned in (True, False):
            assert pst.alpha(task_of(graph, "numpy"), pruned) == pst.alpha(
                task_of(graph, "cpu"), pruned
            )


def test_the_lowest_first_hop_wins(backend):
    case = random_case(2, 60, 3, "unit")
    result, distances = (
        gpuapsp.solve(case.graph, method="pst", backend=backend, predecessors=True),
        case.distances,
    )
    for u, v in np.argwhere(np.isfinite(distances) & (distances > 0))[::7].tolist():
        assert (
            result.path(u, v)[1]
            == np.flatnonzero(case.matrix[u] + distances[:, v] == distances[u, v])[0]
        )


@pytest.mark.cuda_emulated
def test_pst_gives_the_same_trees_in_any_order_of_threads(emulate):
    for seed in range(12):
        emulate(seed=seed)
        case = random_case(seed // 3, 60, 3, "unit", directed=seed >= 6)
        found, reference = (
            gpuapsp.solve(case.graph, method="pst", backend=name, predecessors=True)
            for name in ("cuda", "numpy")
        )
        assert_distances(found, case.distances)
        np.testing.assert_array_equal(found.predecessors, reference.predecessors)


def test_the_trees_of_pst_are_part_of_the_size_check():
    graph = gpuapsp.Graph.from_edges([0], [1], n=2000)
    assert gpuapsp.solve(graph, memory_limit="50MB").distances.shape == (2000, 2000)
    with pytest.raises(gpuapsp.TooLargeError, match="pst"):
        gpuapsp.solve(graph, memory_limit="50MB", method="pst")


@pytest.mark.parametrize("method", ["pst", "mr-bfs", "ap-bfs", "ap-bfs-plan", "polynomial"])
def test_an_unsuitable_graph_is_refused_with_the_methods_that_suit_it(method):
    with pytest.raises(
        gpuapsp.GraphError, match=r"suits floyd-warshall, squaring, relax, dijkstra, elimination$"
    ):
        gpuapsp.solve(random_case(0, 9).graph, method=method)
    if "bfs" in method:
        with pytest.raises(gpuapsp.GraphError, match=r"undirected.*bfs.*pst"):
            gpuapsp.solve(random_case(0, 9, kind="unit").graph, method=method)
    if method != "pst":
        with pytest.raises(gpuapsp.Error, match="not on cuda"):
            gpuapsp.solve([[0]], method=method, backend="cuda")


def gaps(traverse, arcs, order):
    """For each search, its distance from the solved vertex that it leans on; None for MR-BFS."""
    seen = []

    def search(source, known):
        seen.append(None if known is None else int(known[source]))
        return scan_search(arcs, source, known)

    assert len(list(traverse(order.tolist(), search))) == len(order)
    return seen


def test_the_tour_has_short_gaps_and_the_plan_gaps_of_one():
    case = random_case(3, 150, 0.9, "unit", directed=False)
    arcs = case.graph._data.arcs
    components = len(np.unique(np.isfinite(case.distances), axis=0))
    parents, ranks = ap_bfs.spanning_forest(arcs)
    tour = gaps(ap_bfs.along_tour, arcs, np.argsort(ranks))
    assert tour.count(None) == components > 1
    assert max(filter(None, tour)) > 1 and sum(filter(None, tour)) < 2 * 150
    plan = gaps(partial(ap_bfs.along_plan, parents=parents, workers=3), arcs, np.argsort(ranks))
    assert (plan.count(None), plan.count(1)) == (components, 150 - components)


def test_the_plan_keeps_only_the_rows_that_it_still_needs():
    import weakref

    arcs, alive, most = grid_case(0, 15, "unit").graph._data.arcs, [], 0
    parents, ranks = ap_bfs.spanning_forest(arcs)
    for _, row in ap_bfs.along_plan(
        np.argsort(ranks).tolist(), partial(scan_search, arcs), parents
    ):
        alive.append(weakref.ref(row))
        most = max(most, sum(reference() is not None for reference in alive))
    assert most < 20


def test_the_cache_counts_loads():
    cache = Cache(block=10, size=30)
    for start, stop, total in [
        (0, 25, 3),
        (5, 30, 3),
        (30, 31, 4),
        (10, 11, 4),
        (0, 1, 5),
        (7, 7, 5),
    ]:
        cache.scan("a", start, stop)
        assert cache.transfers == total
    cache.sort("b", 120)  # four runs, merged two at a time: a pass, then two of reading and writing
    assert cache.transfers == 5 + 12 * 5


def test_block_transfers_follow_the_theory():
    arcs = grid_case(1, 30, "unit").graph._data.arcs
    count = partial(ap_bfs.transfers, arcs=arcs, block=64, sources=40)
    alone, tour, plan = (
        count(method, cache=1024) for method in ("mr-bfs", "ap-bfs", "ap-bfs-plan")
    )
    assert plan < tour < alone
    assert count("mr-bfs", cache=1 << 20) < 2 * (arcs.size + 2 * arcs.n) / 64  # each block once


def operands(seed, shape, largest=8):
    rng = np.random.default_rng(seed)
    a, b = (rng.integers(-largest, largest, size).astype(float) for size in (shape[:2], shape[1:]))
    a[rng.random(a.shape) < 0.2] = b[rng.random(b.shape) < 0.2] = np.inf
    return a, b


@pytest.mark.parametrize("width", [2, 4])
def test_one_sample_errs_at_most_a_quarter_of_the_time(width):
    a, b = polynomial.with_unique_witnesses(*operands(width, (6, width, 6)))
    witnesses = (a[:, :, None] + b).argmin(axis=1)
    for bit in range(int(math.log2(width))):
        guesses = polynomial.witness_bit(a, b, bit, 600, np.random.default_rng(bit))
        errors = (guesses != (witnesses >> bit & 1)).mean(axis=0)
        assert errors.max() <= 0.25
        assert errors.mean() > 0.005  # it really is a random polynomial


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 7, 3), (8, 8, 8), (2, 0, 2)])
def test_the_boosted_product_is_right(shape):
    a, b = operands(1, shape, 10**9 if shape[0] == 5 else 4)
    found = gpuapsp.minplus(a, b, witnesses=True, method="polynomial")
    for ours, plain in zip(found, gpuapsp.minplus(a, b, witnesses=True), strict=True):
        np.testing.assert_array_equal(ours, plain)
    np.testing.assert_array_equal(polynomial.product(a, b, strip=3, seed=5)[0], found[0])


def test_polynomial_solves_a_small_graph_and_refuses_a_large_one():
    rng = np.random.default_rng(0)
    for directed in (True, False):
        case = Case(7, *rng.integers(7, size=(2, 13)), rng.integers(8, size=13), directed)
        result = gpuapsp.solve(case.graph, method="polynomial", predecessors=True)
        assert result.plan.backend == "numpy"
        assert_distances(result, case.distances)
        assert_trees(case, result)
    assert gpuapsp.solve(np.zeros((0, 0)), method="polynomial").distances.shape == (0, 0)
    with pytest.raises(gpuapsp.GraphError, match="at most 32"):
        gpuapsp.solve(np.ones((33, 33)), method="polynomial")
    with pytest.raises(gpuapsp.GraphError, match="at most 32"):
        gpuapsp.minplus(np.ones((33, 1)), np.ones((1, 1)), method="polynomial")
    with pytest.raises(gpuapsp.GraphError, match="integers"):
        gpuapsp.minplus([[0.5]], [[1]], method="polynomial")


@pytest.mark.parametrize("method", ["auto", "polynomial"])
def test_the_product_reduces_to_shortest_paths_in_three_layers(method):
    a, b = operands(2, (3, 4, 2))
    layers = np.full((9, 9), np.inf)
    layers[:3, 3:7], layers[3:7, 7:] = a, b
    graph = gpuapsp.Graph.from_dense(layers, missing=np.inf)
    result = gpuapsp.solve(graph, sources=range(3), targets=[7, 8], method=method)
    np.testing.assert_array_equal(result.distances, (a[:, :, None] + b).min(axis=1))
