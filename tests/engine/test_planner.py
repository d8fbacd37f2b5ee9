"""`auto` on each kind of graph. How fast the choices are is for bench/ to show."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import gpuapsp
from gpuapsp._graph import generators
from tests.oracle import Case, assert_distances, grid_case, path_case, random_case


def expander(n):
    made = generators.gnm(n, 10 * n, np.random.default_rng(0))
    return Case(
        n, made.tails, made.heads, 1 + np.random.default_rng(1).random(10 * n), directed=False
    )


def distances_in_a_plane(n):
    points = np.random.default_rng(0).random((n, 2))
    return np.linalg.norm(points[:, None] - points, axis=2)


@pytest.mark.parametrize(
    ("make", "options", "method"),
    [
        (lambda: grid_case(0, 45), {}, "elimination"),
        (lambda: path_case(2000), {}, "elimination"),
        (lambda: grid_case(0, 45), {"sources": [1, 2, 3]}, "dijkstra"),
        (lambda: grid_case(0, 45), {"targets": [1, 2, 3]}, "dijkstra"),
        (lambda: random_case(0, 2000, 15, "unit"), {}, "bfs"),
        (lambda: random_case(0, 2000, 15, "equal"), {}, "bfs"),
        (lambda: expander(1500), {}, "relax"),
        (lambda: random_case(0, 300, 200, "reals"), {}, "floyd-warshall"),
    ],
)
def test_the_choice_follows_the_graph(compiled, make, options, method):
    case = make()
    result = gpuapsp.solve(case.graph, **options)
    assert result.plan.method == method and result.plan.reason
    assert_distances(result, case.distances[np.ix_(result.sources, result.targets)])


@pytest.mark.parametrize("count", [400, 1300])
def test_scattered_sources_of_a_small_world_share_a_bit_parallel_search(compiled, count):
    rng = np.random.default_rng(0)
    made = generators.scale_free(30_000, 3, rng)
    graph = gpuapsp.Graph.from_edges(made.tails, made.heads, directed=False)
    sources = rng.choice(made.n, count, replace=False)
    assert gpuapsp.summarize(graph, sources=sources, threads=2).plan.method == "bfs"


def test_a_dense_graph_is_thinned_only_if_most_edges_are_useless(compiled):
    assert gpuapsp.solve(distances_in_a_plane(600)).plan.method == "floyd-warshall"
    matrix = np.random.default_rng(0).random((2600, 2600)) ** 3
    result = gpuapsp.solve(matrix, sources=range(300))
    assert result.plan.method != "floyd-warshall"
    assert_distances(
        result.distances[::60],
        csgraph.dijkstra(sparse.csr_array(matrix), indices=range(0, 300, 60)),
    )


def test_subsets_of_a_big_graph_need_no_square(compiled):
    made = generators.grid(300, 300)
    graph = gpuapsp.Graph.from_edges(made.tails, made.heads, directed=False)
    chosen = np.random.default_rng(0).choice(90_000, 500)
    result = gpuapsp.solve(
        graph,
        sources=chosen,
        targets=chosen[::-1],
        method="elimination",
        memory_limit="150MB",
        threads=2,
    )
    rows, columns = np.divmod(chosen, 300)
    assert_distances(
        result, 1.0 * (abs(rows[:, None] - rows[::-1]) + abs(columns[:, None] - columns[::-1]))
    )


def test_bounds_hold_on_every_kind_of_graph(host):
    from gpuapsp._metric.encoded import EncodedGraph
    from gpuapsp._planning.backends import host_backend

    for seed in range(60):
        case = random_case(seed, 40, [0.8, 1.3, 2, 30][seed % 4], "integers", directed=seed % 3 > 0)
        longest = case.distances[np.isfinite(case.distances)].max()
        for graph in (case.graph, case.dense_graph):
            encoded = EncodedGraph(graph._data, False, host_backend(host))
            assert longest <= encoded.bound <= encoded.loose_bound


def test_decimal_weights_come_back_as_they_were_given(backend):
    weights = np.random.default_rng(0).integers(1, 10**7, 300) / 10**4
    result = gpuapsp.solve(
        gpuapsp.Graph.from_edges([0] * 300, range(1, 301), weights), backend=backend, sources=[0]
    )
    assert result.plan.dtype.kind == "u"
    np.testing.assert_array_equal(result.distances[0, 1:], weights)


@pytest.mark.parametrize("threads", [1, 8, 32, 128])
def test_the_choice_stays_sane_for_any_number_of_threads(compiled, threads):
    for case, methods in (
        (grid_case(0, 70), {"elimination", "relax"}),
        (path_case(4000, "integers"), {"elimination", "dijkstra"}),
        (random_case(0, 3000, 15, "unit"), {"bfs", "relax"}),
        (expander(2500), {"relax"}),
    ):
        assert gpuapsp.solve(case.graph, threads=threads).plan.method in methods
