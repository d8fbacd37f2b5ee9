"""What an input means, which is settled before any method runs."""

import math
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gpuapsp
from gpuapsp import Graph, GraphError, NegativeCycleError, solve
from gpuapsp._graph import dense
from tests.oracle import Case, assert_distances, assert_path, random_case

inf = np.inf


def test_labels_are_the_distinct_ids_sorted():
    assert Graph.from_edges([10, 2], [33, 10]).labels.tolist() == [2, 10, 33]
    assert Graph.from_edges(["b", "10"], ["a", "9"]).labels.tolist() == ["10", "9", "a", "b"]
    assert Graph.from_edges([(0, 1)], [(0, 0)]).labels.tolist() == [(0, 0), (0, 1)]
    assert Graph.from_edges([10**30, -4], [2**63, 5]).labels.tolist() == [-4, 5, 2**63, 10**30]
    assert Graph.from_edges([1, "1"], ["a", 1]).labels.tolist() == [1, "1", "a"]
    assert Graph.from_edges([3.0], [1.0]).labels.tolist() == [1, 3]
    assert Graph.from_edges([3], [1], n=5).labels.tolist() == [0, 1, 2, 3, 4]
    assert Graph.from_edges([], []).n == 0


def test_results_answer_by_label():
    result = solve(Graph.from_edges([10, 20], [20, 40], [1.5, 2]), sources=[20, 10], targets=40)
    assert result.sources.tolist() == [20, 10]
    assert result.targets.tolist() == [40]
    assert type(result.distance(10, 40)) is float
    assert (result.distance(10, 40), result.path(10, 40)) == (3.5, [10, 20, 40])
    with pytest.raises(GraphError, match="not among this result's sources"):
        result.distance(40, 40)
    with pytest.raises(GraphError, match="no vertex 21; did you mean 20"):
        result.path(21, 40)


def test_unreachable_is_inf_whatever_the_type():
    result = solve(Graph.from_edges([0], [1]), dtype="uint16")
    assert result.distances[1, 0] == result.unreachable == 65535
    assert (result.distance(1, 0), result.path(1, 0), result.path(1, 1)) == (math.inf, [], [1])
    assert type(result.distance(0, 1)) is int


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["a"], ["b"], [np.nan]), "from 'a' to 'b' has weight nan"),
        (([4], [7], [-inf]), "from 4 to 7 has weight -inf"),
        (([0, 1], [1]), "2 tails but 1 heads"),
        (([0], [1], [1, 2]), "1 edges, but weights of shape"),
        (([0], [1], ["x"]), "must be real numbers"),
        (([0], [1], [1j]), "must be real numbers"),
        (([0], [1], [2**70]), "at most 64 bits"),
        (([0], [1], {0: 2.5}), "must be real numbers"),
        (({0, 1}, [1, 2]), "one-dimensional"),
        (([0], [None]), "missing"),
        ((np.array([np.nan]), [1]), "NaN"),
    ],
)
def test_bad_edges_are_named(arguments, message):
    with pytest.raises(GraphError, match=message):
        Graph.from_edges(*arguments)


@pytest.mark.parametrize("ends", [([0], [3]), ([-1], [0]), ([0.5], [1]), (["a"], ["b"])])
def test_positions_must_lie_within_n(ends):
    with pytest.raises(GraphError, match=r"outside 0\.\.2|integer positions"):
        Graph.from_edges(*ends, n=3)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "magic"},
        {"backend": "tpu"},
        {"threads": 0},
        {"dtype": "float16"},
        {"dtype": "text"},
        {"cutoff": np.nan},
        {"cutoff": -1},
        {"sources": [9]},
        {"sources": np.array([True, False])},
        {"memory_limit": "lots"},
        {"devices": [0, 0]},
    ],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(GraphError):
        solve(np.ones((2, 2)), **options)


def test_an_inf_weight_is_no_edge_but_keeps_its_vertices():
    assert solve(Graph.from_edges([0], [1], [inf])).distances.tolist() == [[0, inf], [inf, 0]]


def test_dense_zero_inf_and_masks():
    assert solve([[0, 0], [2, 0]]).distances.tolist() == [[0, inf], [2, 0]]
    assert solve([[0, inf], [2, 0]]).distances.tolist() == [[0, inf], [2, 0]]
    both = np.array([[0, 0, inf], [inf, 0, 3], [inf, inf, 0]])
    with pytest.raises(GraphError, match="missing="):
        solve(both)
    assert solve(Graph.from_dense(both, missing=inf)).distance(0, 2) == 3
    assert solve(Graph.from_dense(both, missing=0)).distance(0, 2) == inf
    assert solve(np.ma.masked_invalid(both)).distance(0, 2) == 3
    marked = np.where(np.isinf(both), np.nan, both)
    assert solve(Graph.from_dense(marked, missing=np.nan)).distance(0, 2) == 3
    assert solve(np.ma.masked_invalid(marked)).distance(0, 2) == 3
    assert solve(Graph.from_dense([[-1, 0], [-1, -1]], missing=-1)).distances[0, 1] == 0
    with pytest.raises(GraphError, match="from 0 to 2 has weight nan"):
        solve(marked)
    assert solve([[0, 1e-300], [0, 0]]).distance(0, 1) == 1e-300


def test_zero_and_inf_far_apart_are_still_ambiguous():
    matrix = np.ones((600, 600))
    matrix[0, 1], matrix[599, 0] = 0, inf
    with pytest.raises(GraphError, match="missing="):
        solve(matrix)


def test_a_matrix_that_several_threads_read(monkeypatch):
    monkeypatch.setattr(dense, "cores", lambda: 3)
    monkeypatch.setattr(dense, "_THREADED_BLOCK", 60_000)
    matrix = np.ones((600, 600))
    matrix[5, 6], matrix[300, 1], matrix[599, 0] = 0, 0.25, 7
    edges = Graph.from_dense(matrix)._data.adjacency
    assert (edges.size, edges.lowest, edges.highest) == (600 * 599 - 1, 0.25, 7)
    matrix[598, 0] = inf
    with pytest.raises(GraphError, match="missing="):
        Graph.from_dense(matrix)
    matrix[250, 3] = matrix[590, 2] = np.nan
    with pytest.raises(GraphError, match="from 250 to 3"):
        Graph.from_dense(matrix, missing=inf)


def test_the_diagonal_of_a_matrix():
    assert solve([[7, 1], [1, inf]]).distances.tolist() == [[0, 1], [1, 0]]
    assert solve([[5]]).distances.tolist() == [[0]]
    with pytest.raises(NegativeCycleError) as caught:
        solve([[0, 1], [1, -1]])
    assert caught.value.cycle == [1]
    with pytest.raises(GraphError, match="from 0 to 0"):
        solve([[np.nan]])


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("n", [40, 600])
def test_any_layout_is_read_alike_and_left_unchanged(n):
    case = random_case(1, n, 3, "integers")
    matrix = np.where(np.isinf(case.matrix), 0, case.matrix)
    spaced = np.zeros((2 * n, 2 * n))
    spaced[::2, ::2] = matrix
    layouts = [
        np.asfortranarray(matrix),
        spaced[::2, ::2],
        matrix[::-1, ::-1].copy()[::-1, ::-1],
        np.matrix(matrix),
        matrix.astype(">f8"),
        matrix.astype(np.int16),
        matrix.astype(np.float16),
    ]
    for layout in layouts:
        layout.flags.writeable = False
        assert_distances(solve(layout), case.distances)


def test_a_graph_does_not_follow_later_changes_to_its_input():
    matrix = np.array([[0.0, 1, 5], [0, 0, 1], [0, 0, 0]])
    compressed = sparse.csr_array(matrix)
    results = solve(matrix), solve(compressed)
    matrix[0, 1] = compressed.data[0] = 100
    assert [result.path(0, 2) for result in results] == [[0, 1, 2]] * 2


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"])
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csr_matrix])
def test_sparse_formats(form, kind):
    case = random_case(2, 12, 5, "integers")
    matrix = kind(np.where(np.isinf(case.matrix), 0, case.matrix))
    matrix = matrix.tobsr((2, 2)) if form == "bsr" else matrix.asformat(form)
    assert_distances(solve(matrix), case.distances)


def test_sparse_zeros_are_edges_and_duplicates_do_not_add_up():
    matrix = sparse.coo_array(([0.0, 5, 3], ([0, 1, 1], [1, 2, 2])), shape=(3, 3))
    assert solve(matrix).distance(0, 2) == 3
    assert matrix.nnz == 3
    unsorted = sparse.csr_array(([4.0, 1, 2], [2, 1, 2], [0, 3, 3, 3]), shape=(3, 3))
    assert solve(unsorted).distances[0].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "bad", [np.ones((2, 3)), np.ones(3), sparse.eye_array(2, 3), None, [["a"]]]
)
def test_what_is_not_a_graph(bad):
    with pytest.raises(GraphError):
        solve(bad)


def test_a_pandas_table_matches_its_columns_to_its_rows_by_name():
    table = pd.DataFrame([[0, 1, 0], [0, 0, 2], [5, 0, 0]], list("bac"), list("bac"))
    for graph in (table, table[["c", "b", "a"]], Graph.from_dense(table[["a", "c", "b"]])):
        result = solve(graph)
        assert (result.distances[0].tolist(), result.path("a", "b")) == ([0, 1, 3], ["a", "c", "b"])
    assert solve(table.reset_index(drop=True)).distance(0, 2) == 3
    with pytest.raises(GraphError, match="different names"):
        solve(table.rename(columns={"a": "A"}))
    with pytest.raises(GraphError, match="are the same"):
        solve(table.rename(index={"a": "b"}, columns={"a": "b"}))


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series, iter])
def test_a_mask_is_not_taken_for_labels(kind):
    with pytest.raises(GraphError, match="not a mask"):
        solve(np.ones((3, 3)), sources=kind([True, False, True]))
    graph = nx.DiGraph([(False, True, {"weight": 4})])
    assert solve(graph, sources=kind([False])).distances.tolist() == [[0, 4]]


def test_edges_may_come_from_any_iterable():
    steps = {"a": "b", "b": "c"}
    graph = Graph.from_edges(steps.keys(), iter(steps.values()), (2 * k for k in (1, 2)))
    assert solve(graph).distance("a", "c") == 6


def test_slips_are_named():
    with pytest.raises(GraphError, match="id is missing"):
        Graph.from_edges(pd.array(["a", None], "string"), ["b", "c"])
    with pytest.raises(GraphError, match="this dict as a graph"):
        solve({"a": {"b": 1}})
    with pytest.raises(GraphError, match="directed must be"):
        solve([[0]], directed="false")


def test_networkx_graphs_keep_their_nodes():
    graph = nx.MultiGraph([("b", (1, 2), {"weight": 4}), ("b", (1, 2), {"weight": 2}), ((1, 2), 7)])
    result = solve(graph)
    assert result.sources.tolist() == ["b", (1, 2), 7]
    assert (result.distance(7, "b"), result.path(7, "b")) == (3, [7, (1, 2), "b"])
    assert solve(graph, sources=(1, 2)).distances.tolist() == [[2, 0, 1]]
    with pytest.raises(GraphError, match="has weight '4'"):
        solve(nx.Graph([(0, 1, {"weight": "4"})]))


def test_undirected_takes_the_lighter_way():
    matrix = np.array([[0, 5.5, 0], [2.5, 0, 0], [0, 1, 0]])
    for graph in (matrix, sparse.csr_array(matrix)):
        assert solve(graph, directed=False).distances[0].tolist() == [0, 2.5, 3.5]


@pytest.mark.parametrize(
    ("weights", "dtype"),
    [
        ([200, 54], "uint8"),
        ([200, 55], "uint16"),
        ([65534, 1], "uint32"),
        ([2**32, 1], "uint64"),
        ([-128, 126], "int8"),
        ([-128, -1], "int16"),
        ([0.5, 1], "float64"),
        (np.float32([0.5, 1]), "float32"),
    ],
)
def test_compact_is_the_smallest_exact_type(host, weights, dtype):
    for directed in {True, min(weights) < 0}:
        case = Case(3, [0, 1], [1, 2], weights, directed)
        result = solve(case.graph, dtype="compact", backend=host)
        assert result.distances.dtype == dtype
        assert_distances(result, case.distances)


@pytest.mark.parametrize(
    ("weights", "dtype"),
    [
        ([200, 55], "uint8"),
        ([-1, 5], "uint8"),
        ([0.5, 1], "int32"),
        ([2**24, 1], "float32"),
        (np.float32([2**24, 1]), None),
        ([2**53, 1], None),
        ([2**62, 2**62], "uint64"),
        ([3e38, 3.1e38], "float32"),
        ([1e-60, 1.5], "float32"),
        ([1e308, 1.5e308], None),
        ([1e308, 1e308], None),
    ],
    ids=str,
)
def test_a_value_that_does_not_fit_is_an_error(backend, weights, dtype):
    with pytest.raises(GraphError, match=r"does not fit|not all integers|63 bits"):
        solve(Graph.from_edges([0, 1], [1, 2], weights), dtype=dtype, backend=backend)


def test_extreme_values_that_do_fit(backend):
    def distances(weights, **options):
        graph = Graph.from_edges([0, 1, 0], [1, 2, 2], weights)
        return solve(graph, backend=backend, **options).distances[0].tolist()

    assert distances([1.5e308, 1.6e308, 0.25]) == [0, 1.5e308, 0.25]
    assert distances([2**24, 2, 2**30], dtype="float32") == [0, 2**24, 2**24 + 2]
    assert distances([1, 2, 2**62], dtype="uint8") == [0, 1, 3]
    assert distances(np.float32([2.0**-140, 2.0**-141, 1])) == [0, 2.0**-140, 3 * 2.0**-141]


@pytest.mark.parametrize(
    ("heaviest", "work"), [(3, "uint8"), (900, "uint16"), (10**6, "uint32"), (10**10, "uint64")]
)
def test_kernels_work_in_the_narrowest_type(host, heaviest, work):
    rng = np.random.default_rng(0)
    matrix = rng.integers(heaviest // 2, heaviest, (128, 128)) * (rng.random((128, 128)) < 0.2)
    assert solve(matrix, backend=host).plan.dtype == work


def test_tiny_weights_survive_huge_potentials(backend):
    small = [math.pi * 1e-9, math.e * 1e-9]
    graph = Graph.from_edges([0, 1, 2, 1], [3, 2, 3, 3], [-1e9 / 7, *small, 6e-9])
    result = solve(graph, backend=backend, predecessors=True)
    assert result.distance(1, 3) == sum(small)
    assert result.path(1, 3) == [1, 2, 3]


def test_a_tiny_negative_cycle_behind_a_huge_edge(host):
    graph = Graph.from_edges([0, 1, 2], [1, 2, 1], [-1e9 / 7, math.pi * 1e-9, -4e-9])
    with pytest.raises(NegativeCycleError) as caught:
        solve(graph, backend=host)
    assert caught.value.cycle == [1, 2]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_long_cycles_that_are_zero_up_to_rounding(host, dtype):
    for seed in range(20):
        heights = np.random.default_rng(seed).random(50)
        tails, heads = np.arange(50), np.roll(np.arange(50), -1)
        weights = (heights[heads] - heights[tails]).astype(dtype)
        result = solve(Graph.from_edges(tails, heads, weights), backend=host)
        tolerance = 400 * np.finfo(dtype).eps
        np.testing.assert_allclose(result.distances, heights - heights[:, None], atol=tolerance)


def test_negative_cycles_match_an_exact_search(host):
    verdicts = set()
    for seed in range(150):
        case = random_case(seed, 9, 1.6, "integers")
        weights = np.where(case.tails == case.heads, 1, case.weights - 110)
        case = Case(9, case.tails, case.heads, weights)
        verdicts.add(negative := bool(case.distances.diagonal().min() < 0))
        if not negative:
            assert_distances(solve(case.graph, backend=host), case.distances)
            continue
        with pytest.raises(NegativeCycleError) as caught:
            solve(case.graph, backend=host)
        cycle = caught.value.cycle
        assert len(set(cycle)) == len(cycle)
        assert case.matrix[cycle, np.roll(cycle, -1)].sum() < 0
    assert verdicts == {True, False}


def test_float32_cutoff_compares_as_numpy_does(backend):
    result = solve(
        Graph.from_edges([0, 1], [1, 2], np.float32([0.1, 0.3])), cutoff=0.1, backend=backend
    )
    assert result.distances[0].tolist() == [0, np.float32(0.1), inf]


def test_paths_without_predecessors(host):
    case = random_case(3, 40, 2, "reals-with-zeros")
    for graph in (case.graph, case.dense_graph):
        result = solve(graph, backend=host, targets=range(0, 40, 3))
        assert result.predecessors is None
        for u in range(0, 40, 9):
            for v in result.targets.tolist():
                assert_path(case, result, u, v)


def test_errors_and_results_survive_pickling():
    result = solve(Graph.from_edges(["a", "b"], ["b", "c"]))
    assert result.path("a", "c") == pickle.loads(pickle.dumps(result)).path("a", "c")
    with pytest.raises(gpuapsp.Error, match="'a' -> 'b' -> 'a'") as caught:
        solve(Graph.from_edges(["a"], ["b"], [-1], directed=False))
    assert pickle.loads(pickle.dumps(caught.value)).cycle == ["a", "b"]
