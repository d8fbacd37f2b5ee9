"""`prepare`, and every question that a Solver answers."""

import math
import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

import gpuapsp
from gpuapsp import Graph, GraphError, prepare
from gpuapsp._engine import builder
from gpuapsp._graph import generators
from gpuapsp._planning import choices
from tests.oracle import (
    Case,
    assert_distances,
    assert_path,
    assert_trees,
    draw_weights,
    grid_case,
    path_case,
    random_case,
    shifted,
    zoned,
)

CASES = {
    "grid": lambda: grid_case(1, 15, "reals"),
    "ties": lambda: grid_case(2, 14, "unit"),
    "one-way": lambda: grid_case(3, 13, "integers", directed=True),
    "zeros": lambda: grid_case(4, 13, "tiny-integers", directed=True),
    "real-zeros": lambda: random_case(4, 150, 2.5, "reals-with-zeros"),
    "absorbed": lambda: random_case(5, 140, 2, "wide-reals", directed=False),
    "pieces": lambda: random_case(6, 200, 0.9, "decimals"),
    "heavy": lambda: path_case(140, "huge-integers", directed=True),
    "near-32-bits": lambda: Case(200, range(199), range(1, 200), np.full(199, 2**24) + range(199)),
    "social": lambda: random_case(7, 200, 9, "unit", directed=False),
    "negative": lambda: shifted(grid_case(8, 12, "integers", directed=True), 8, 900)[0],
    "negative-reals": lambda: shifted(grid_case(9, 12, "reals", directed=True), 9)[0],
    "tiny": lambda: random_case(1, 5, 1, "integers"),
}


@pytest.fixture(params=["closed", "searched"])
def core(request, monkeypatch):
    """The core has a table of its distances, or it is searched as a large one would be."""
    if request.param == "searched":
        monkeypatch.setattr(builder, "can_close", lambda *sizes: False)


def assert_routes(case, routes, sources, targets, expected, atol=0):
    for route, u, v in zip(routes, sources, targets, strict=True):
        if expected[u, v] == math.inf:
            assert route == []
            continue
        assert (route[0], route[-1]) == (u, v) and len(set(route)) == len(route)
        length = sum(case.matrix[a, b] for a, b in pairwise(route))
        assert math.isclose(length, expected[u, v], rel_tol=1e-13, abs_tol=atol)


def assert_answers(solver, case, expected=None):
    expected = case.distances if expected is None else expected
    atol = 1e-12 if case.weights is not None and case.weights.min() < 0 else 0
    sources, targets = np.random.default_rng(0).integers(case.n, size=(2, 60))
    targets[0] = sources[0]
    assert_distances(solver.distances(sources, targets), expected[sources, targets], atol)
    assert_routes(case, solver.paths(sources, targets), sources, targets, expected, atol)
    for height, width in (1, 1), (3, 8), (7, 2), (60, 2), (20, 60):
        rows, columns = sources[-height:], targets[-width:]
        table = solver.solve(sources=rows, targets=columns)
        assert_distances(table, expected[np.ix_(rows, columns)], atol)


@pytest.mark.parametrize("name", CASES)
def test_every_question(host, core, name):
    case = CASES[name]()
    solver = prepare(case.graph, backend=host)
    assert_answers(solver, case)
    result = solver.solve(predecessors=True)
    assert_distances(result, case.distances, 1e-12)
    assert_trees(case, result, atol=1e-12)


@pytest.mark.parametrize("name", ["grid", "one-way", "negative", "social"])
def test_on_every_backend(backend, core, name):
    case = CASES[name]()
    solver = prepare(case.graph, backend=backend)
    assert_answers(solver, case)
    assert solver.solve(sources=[1], targets=[2]).plan.backend == backend
    assert_answers(solver.with_weights(np.ones(len(case.tails))), case.reweighted(None))


def test_both_kinds_of_core_are_reached(compiled, core, request):
    hierarchy = prepare(CASES["grid"]().graph)._prepared.hierarchy
    assert 0 < hierarchy.core.n < 225
    assert (hierarchy.closed_core is None) == ("searched" in request.node.name)


@pytest.mark.parametrize("name", ["grid", "one-way", "pieces", "social", "tiny"])
def test_new_weights(host, core, name):
    case, rng = CASES[name](), np.random.default_rng(1)
    first = solver = prepare(case.graph, backend=host)
    for kind in ("tiny-integers", "decimals", "reals", "huge-integers", "large-integers"):
        weights = draw_weights(rng, kind, len(case.tails)).astype(float)
        weights[rng.random(len(weights)) < 0.1] = np.inf
        solver = solver.with_weights(weights)
        assert_answers(solver, case.reweighted(weights))
    assert_distances(solver.solve(), case.reweighted(weights).distances)
    assert_answers(first, case)


def test_new_weights_may_be_negative_or_reopen_an_edge(host):
    case = grid_case(2, 12, "integers", directed=True)
    closed = np.where(np.arange(len(case.tails)) % 3, case.weights, np.inf)
    solver = prepare(case.reweighted(closed).graph, backend=host, unweighted=True)
    signed = shifted(case, 1, 900)[0]
    assert_answers(solver.with_weights(signed.weights), signed)
    with pytest.raises(gpuapsp.NegativeCycleError):
        solver.with_weights(-case.weights)


def test_new_weights_by_name_and_for_a_matrix():
    graph = Graph.from_edges([1, 1, 2], [3, 2, 3], [1, 5, 5], attributes={"toll": [9, 1, 2]})
    assert prepare(graph).with_weights("toll").paths([1], [3]) == [[1, 2, 3]]
    matrix = Graph.from_dense([[0, 1, 1], [0, 7, 1], [0, 0, 0]])
    assert [ends.tolist() for ends in matrix.edges] == [[0, 0, 1, 1], [1, 2, 1, 2]]
    assert prepare(matrix).with_weights([2, 9, 1, 3]).distances([0], [2]) == [5]


def test_zones(host, core, tmp_path):
    case = grid_case(3, 12, "integers", directed=True)
    path, expected = zoned(case, 20, tmp_path)
    solver = prepare(path, backend=host)
    for one, factor in (solver, 1), (solver.with_weights(2 * case.weights), 2):
        table = one.solve(sources=[1, 2, 30], targets=[2, 1, 30])
        assert_distances(table, factor * expected[np.ix_([0, 1, 29], [1, 0, 29])])
        sources, targets = np.divmod(np.arange(0, 30 * 30, 7), 30)
        assert_distances(
            one.distances(sources + 1, targets + 1), factor * expected[sources, targets]
        )
        routes = [[v - 1 for v in route] for route in one.paths(sources + 1, targets + 1)]
        assert_routes(case, routes, sources, targets, expected)
        assert all(v >= 20 for route in routes for v in route[1:-1])
    assert_distances(solver.solve(sources="zones", targets="zones"), expected[:20, :20])


@pytest.fixture(params=[1, -1], ids=["one-search", "rows"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(choices, "LEAST_CELL", request.param)


def least(table, k):
    order = np.argsort(table, axis=1, kind="stable")[:, :k]
    padding = ((0, 0), (0, k - order.shape[1]))
    distances = np.pad(np.take_along_axis(table, order, 1), padding, constant_values=np.inf)
    return distances, np.where(distances < np.inf, np.pad(order, padding), -1)


@pytest.mark.parametrize("name", ["grid", "ties", "zeros", "heavy", "negative"])
def test_nearest(host, either_way, name):
    case, targets = CASES[name](), [5, 90, 17, 5, 120, 64]
    solver, table = prepare(case.graph, backend=host), case.distances[:, targets]
    cutoff = float(np.median(table[table < np.inf])) + 1e-3
    for k, options, expected in (
        (1, {}, table),
        (3, {"cutoff": cutoff}, np.where(table <= cutoff, table, np.inf)),
        (8, {"sources": [7, 5, 7]}, table[[7, 5, 7]]),
    ):
        distances, positions = solver.nearest(targets, k, **options)
        assert_distances(distances, least(expected, k)[0])
        np.testing.assert_array_equal(positions, least(expected, k)[1], strict=True)


def test_nearest_with_zones_or_nothing_to_find(either_way, tmp_path):
    path, expected = zoned(grid_case(3, 9, "integers", directed=True), 9, tmp_path)
    solver = prepare(path)
    np.testing.assert_array_equal(solver.nearest("zones", 2), least(expected[:, :9], 2))
    assert [part.tolist() for part in solver.nearest([], sources=[1])] == [[[np.inf]], [[-1]]]
    assert solver.nearest([1], 2, sources=[])[0].shape == (0, 2)


@pytest.mark.parametrize("size", [3, 200])
@pytest.mark.parametrize(
    "options",
    [{"cutoff": 700}, {"dtype": "compact"}, {"dtype": "float32"}, {"method": "dijkstra"}],
    ids=str,
)
def test_query_arguments_mean_what_they_do_in_solve(core, size, options):
    case = grid_case(5, 15, "integers")
    asked = {"sources": range(size), "targets": range(3, 3 + size), **options}
    found, expected = prepare(case.graph).solve(**asked), case.distances[:size, 3 : 3 + size]
    assert_distances(found, np.where(expected <= options.get("cutoff", np.inf), expected, np.inf))
    assert found.distances.dtype == gpuapsp.solve(case.graph, **asked).distances.dtype


def test_many_rows_into_a_file_or_an_array(tmp_path):
    case = grid_case(6, 24, "tiny-integers")
    solver, out = prepare(case.graph), np.empty((576, 576), np.int32)
    assert solver.solve(out=out).plan.dtype == np.uint8
    assert_distances(out, case.distances)
    solver.solve(out=tmp_path / "d.npy", memory_limit="1MB")
    assert_path(case, gpuapsp.load(tmp_path / "d.npy"), 0, 500)


def test_labels_dense_input_and_empty_questions():
    graph = nx.grid_2d_graph(12, 12)
    solver = prepare(graph)
    assert solver.paths([(0, 0)], [(0, 2)]) == [[(0, 0), (0, 1), (0, 2)]]
    assert solver.solve(sources=[(0, 0)], targets=[(3, 4)]).distance((0, 0), (3, 4)) == 7
    assert (solver.distances([], []).tolist(), solver.paths([], [])) == ([], [])
    assert solver.solve(sources=[]).distances.shape == (0, 144)
    assert prepare(Graph.from_edges([], [])).solve().distances.shape == (0, 0)
    case = random_case(1, 120, 60, "reals")
    matrix = case.matrix.copy()
    solver = prepare(matrix)
    matrix[...] = 1
    assert_answers(solver, case)


def test_tiny_weights_survive_huge_potentials(host):
    small = [math.pi * 1e-9, math.e * 1e-9]
    solver = prepare(
        Graph.from_edges([0, 1, 2, 1], [3, 2, 3, 3], [-1e9 / 7, *small, 6e-9]), backend=host
    )
    assert solver.distances([0, 1], [3, 3]).tolist() == [-1e9 / 7, sum(small)]
    assert solver.paths([0, 1], [3, 3]) == [[0, 3], [1, 2, 3]]
    assert solver.solve(sources=[1], targets=[3]).distances == sum(small)


def test_a_graph_of_weightless_edges_has_short_routes(host):
    case = grid_case(1, 30, "unit").reweighted(np.zeros(2 * 30 * 29))
    for solver in (first := prepare(case.graph, backend=host)), first.with_weights(case.weights):
        ends = range(5), range(890, 895)
        assert_routes(case, solver.paths(*ends), *ends, np.zeros((900, 900)))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda solver: solver.distances(["a"], ["x"]), "no vertex 'x'"),
        (lambda solver: solver.paths(["a", "b"], ["c"]), "2 sources but 1 targets"),
        (lambda solver: solver.distances(None, ["c"]), "not None"),
        (lambda solver: solver.nearest(["c"], 0), "k must be a positive integer"),
        (lambda solver: solver.nearest(["c"], cutoff=-1), "cutoff is -1"),
        (lambda solver: solver.solve(method="magic"), "unknown method"),
        (lambda solver: solver.with_weights([1]), "2 edges, but weights of shape"),
        (lambda solver: solver.with_weights([1, np.nan]), "from 'b' to 'c' has weight nan"),
        (lambda solver: solver.with_weights(["1", "2"]), "real numbers"),
        (lambda solver: solver.with_weights(None), "real numbers"),
        (lambda solver: solver.with_weights("tol"), "no weight 'tol'; the choices are: 'toll'"),
        (lambda solver: solver.with_weights([2**62, 2**62]), "63 bits"),
    ],
)
def test_errors_name_their_cause(ask, message):
    graph = Graph.from_edges(["a", "b"], ["b", "c"], attributes={"toll": [1, 2]})
    with pytest.raises(GraphError, match=message):
        ask(prepare(graph))


def test_the_memory_limit_holds_for_the_preparation():
    made = generators.grid(200, 200)
    with pytest.raises(gpuapsp.TooLargeError, match="preparing needs"):
        prepare(Graph.from_edges(made.tails, made.heads), memory_limit="2MB")


def test_routes_do_not_depend_on_the_threads(compiled):
    case, ends = grid_case(1, 90, "unit"), np.random.default_rng(0).integers(8100, size=(2, 99))
    solvers = [prepare(case.graph, threads=threads) for threads in (1, 5)]
    assert solvers[0].paths(*ends) == solvers[1].paths(*ends)
    first, second = (solver.with_weights(np.ones(len(case.tails))) for solver in solvers)
    assert first.paths(*ends) == second.paths(*ends)


def _in_a_child(solver):
    return solver.distances(range(100), range(100, 200)).tolist()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_forks_and_pickles_share_one_solver(host):
    case = CASES["grid"]()
    solver = prepare(case.graph, backend=host, threads=3)

    def ask(scale):
        assert_answers(solver, case)
        assert_answers(
            solver.with_weights(scale * case.weights), case.reweighted(scale * case.weights)
        )

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(ask, range(1, 5)))
    assert_answers(copy := pickle.loads(pickle.dumps(solver)), case)
    assert_answers(copy.with_weights(case.weights), case)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(_in_a_child, [solver]).get(60) == _in_a_child(solver)


def test_a_small_query_allocates_nothing_of_the_size_of_the_graph(compiled):
    n, order = 200_000, np.random.default_rng(0).permutation(200_000)
    solver = prepare(Graph.from_edges(order[1:], order[:-1], n=n, directed=False))
    tracemalloc.start()
    result = solver.solve(sources=order[:3], targets=order[5:9], cutoff=6)
    answers = result.distance(order[0], order[6]), len(result.path(order[0], order[6]))
    solver.distances(order[:9], order[-9:]), solver.nearest(order[:4], sources=order[7:9])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert answers == (6, 7) and peak < n / 2


def test_the_paths_of_a_result_come_from_a_hierarchy_once_they_are_many(host):
    case = CASES["grid"]()
    result = gpuapsp.solve(case.graph, backend=host)
    first = result.path(0, 200)
    assert not result._router._prepared.builder
    for u in range(int(choices.searches_per_contraction()) + 1):
        assert_path(case, result, u % 200, 200 - u % 200)
    assert result._router._prepared.routes.hierarchy.core.n < 150 and result.path(0, 200) == first
