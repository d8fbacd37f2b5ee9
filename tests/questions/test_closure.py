import math

import numpy as np
import pytest

import gpuapsp
from gpuapsp import Graph, transitive_closure
from tests.oracle import Case, random_case


def expected(case):
    """Pairs joined by a path of at least one edge."""
    step = np.isfinite(case.matrix)
    step[case.tails[case.tails == case.heads], case.tails[case.tails == case.heads]] = True
    return step.astype(np.float32) @ np.isfinite(case.distances).astype(np.float32) > 0


def assert_closure(reach, truth):
    np.testing.assert_array_equal(reach.to_dense(), truth)
    assert reach.count() == truth.sum()
    for u, v in np.random.default_rng(0).integers(
        max(len(truth), 1), size=(20 * bool(len(truth)), 2)
    ):
        assert reach.reaches(u, v) is bool(truth[u, v])
        assert reach.reaches(u, u) is bool(truth[u, u])


@pytest.mark.parametrize("n", [0, 1, 2, 63, 64, 65, 129, 300])
@pytest.mark.parametrize(
    "options", [{}, {"method": "warshall"}, {"method": "warshall", "contract": True}], ids=str
)
def test_closure(backend, n, options):
    case = random_case(n, n, 1.3, "unit")
    reach = transitive_closure(case.graph, backend=backend, **options)
    assert (reach.plan.backend, reach.rounds) == (backend, None)
    assert_closure(reach, expected(case))
    reflexive = transitive_closure(case.graph, backend=backend, reflexive=True, **options)
    assert_closure(reflexive, expected(case) | np.eye(n, dtype=bool))


@pytest.mark.parametrize("n", [576, 2112])
def test_rows_that_fill_up_beside_others_that_do_not(host, n):
    rng = np.random.default_rng(n)
    tails, heads = rng.integers(n, size=(2, 40 * n))
    kept = (heads != n - 1) & (tails < n - 20)  # only one vertex reaches the last
    graph = Graph.from_edges([*tails[kept], n - 2], [*heads[kept], n - 1], n=n)
    truth = np.zeros((n, n), bool)
    truth[: n - 20] = truth[n - 2, n - 1] = True
    for options in ({"method": "warshall"}, {"stripes": 3, "contract": False}):
        assert_closure(transitive_closure(graph, backend=host, **options), truth)


def test_rows_wider_than_the_vector_stretch(host):
    case = random_case(1, 2200, 1.1, "unit")
    truth = expected(case)
    for method in ("components", "warshall"):
        assert_closure(transitive_closure(case.graph, method=method, backend=host), truth)


def test_weights_labels_and_direction():
    graph = Graph.from_edges(["a", "b", "c"], ["b", "b", "d"], [-5, 0, np.inf])
    reach = transitive_closure(graph)
    assert reach.labels.tolist() == ["a", "b", "c", "d"]
    assert [reach.reaches(*pair) for pair in ("ab", "aa", "bb", "cd")] == [True, False, True, False]
    assert transitive_closure(graph, directed=False).count() == 4
    assert transitive_closure([[3, 0], [1, 0]]).to_dense().tolist() == [
        [True, False],
        [True, False],
    ]


@pytest.mark.parametrize(("n", "stripes"), [(0, 2), (3, 7), (50, 1), (50, 3), (131, 4), (200, 2)])
@pytest.mark.parametrize("contract", [True, False])
def test_stripes(backend, n, stripes, contract):
    case = random_case(n + stripes, n, 1.4, "unit")
    reach = transitive_closure(case.graph, stripes=stripes, contract=contract, backend=backend)
    assert_closure(reach, expected(case))
    assert reach.rounds <= (1 + math.ceil(math.log2(stripes)) if contract else stripes)


@pytest.mark.parametrize(("stripes", "rounds"), [(2, 2), (4, 3), (8, 4), (16, 5)])
def test_a_sorted_path_meets_the_bound_exactly(stripes, rounds):
    path = Case(64, range(63), range(1, 64))
    assert transitive_closure(path.graph, stripes=stripes).rounds == rounds


def test_the_papers_example_takes_four_rounds_until_it_is_sorted():
    path = [11, 31, 41, 21, 32, 12, 42, 33, 22, 43, 13, 23, 34, 14, 24, 44]
    graph = Graph.from_edges(path[:-1], path[1:])
    as_given, in_order = (
        transitive_closure(graph, stripes=4, contract=flag) for flag in (False, True)
    )
    assert (as_given.rounds, in_order.rounds) == (4, 3)
    assert as_given.count() == in_order.count() == 120


@pytest.mark.parametrize(
    "options", [{"method": "bfs"}, {"stripes": 0}, {"method": "components", "stripes": 2}], ids=str
)
def test_bad_options(options):
    with pytest.raises(gpuapsp.Error):
        transitive_closure([[0]], **options)


def test_too_large():
    with pytest.raises(gpuapsp.TooLargeError):
        transitive_closure(Graph.from_edges([0], [1], n=5_000_000))


def test_files(tmp_path):
    case = random_case(2, 70, 1.2, "unit")
    reach, truth = transitive_closure(case.graph), expected(case)
    for suffix in ("npz", "npy", "csv"):
        reach.save(tmp_path / f"r.{suffix}")
    assert_closure(gpuapsp.load(tmp_path / "r.npz"), truth)
    with np.load(tmp_path / "r.npz") as arrays:
        np.testing.assert_array_equal(np.unpackbits(arrays["bits"], 1, 70, "little"), truth)
    np.testing.assert_array_equal(np.load(tmp_path / "r.npy"), truth)
    np.testing.assert_array_equal(
        np.loadtxt(tmp_path / "r.csv", delimiter=",", skiprows=1)[:, 1:], truth
    )


def test_real_citations(shared):
    assert transitive_closure(shared / "arXiv_sub_6000-1.gra").count() == 5_566_205
