import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import gpuapsp
from gpuapsp import solve_batch
from tests.oracle import Case, assert_distances, assert_trees, random_case

CASES = [random_case(n, n, 1.5, "integers") for n in (0, 1, 2, 9, 33, 64, 65, 9, 20, 90)]


def dense(case, dtype=float):
    return np.where(np.isinf(case.matrix), 0, case.matrix).astype(dtype)


FORMS = {
    "dense": dense,
    "inf": lambda case: case.matrix,
    "integer": lambda case: dense(case, np.int32),
    "csr": lambda case: sparse.csr_matrix(dense(case)),
    "coo": lambda case: sparse.coo_array(
        (case.weights, (case.tails, case.heads)), (case.n, case.n)
    ),
    "csc": lambda case: sparse.csc_array(dense(case)),
    "graph": lambda case: case.graph,
    "networkx": lambda case: nx.from_numpy_array(dense(case), create_using=nx.DiGraph),
}


@pytest.mark.parametrize("form", [*FORMS, "mixed"])
def test_a_list_gives_a_list(backend, form):
    makers = list(FORMS.values()) * 2 if form == "mixed" else [FORMS[form]] * len(CASES)
    found = solve_batch(
        [make(case) for make, case in zip(makers, CASES, strict=False)], backend=backend
    )
    assert type(found) is list
    for matrix, case in zip(found, CASES, strict=True):
        assert matrix.dtype == np.float64
        assert_distances(matrix, case.distances)


@pytest.mark.parametrize("form", ["dense", "csr", "coo"])
@pytest.mark.parametrize(
    "options",
    [
        {"directed": False},
        {"unweighted": True},
        {"cutoff": 300},
        {"dtype": "float32"},
        {"dtype": "uint16"},
        {"method": "relax"},
        {"unweighted": True, "dtype": "int8", "cutoff": 2},
    ],
    ids=str,
)
def test_options_mean_what_they_do_in_solve(form, options):
    graphs = [FORMS[form](case) for case in CASES]
    for matrix, graph in zip(solve_batch(graphs, **options), graphs, strict=True):
        np.testing.assert_array_equal(
            matrix, gpuapsp.solve(graph, **options).distances, strict=True
        )


def test_a_stack_gives_a_stack(backend):
    cases = [random_case(seed, 12, 2, "float32") for seed in range(600 if backend == "cpu" else 5)]
    found = solve_batch(np.stack([dense(case, np.float32) for case in cases]), backend=backend)
    assert found.dtype == np.float32
    assert_distances(found, np.stack([case.distances for case in cases]))
    assert solve_batch(np.zeros((0, 4, 4))).shape == (0, 4, 4)
    assert solve_batch([]) == []


def test_a_cupy_stack_gives_a_cupy_stack(cupy):
    found = solve_batch(cupy.asarray(np.array([[[0, 2], [0, 0]]])))
    assert found.get().tolist() == [[[0, 2], [np.inf, 0]]]


def test_compact_gives_one_type_and_odd_graphs_keep_their_meaning():
    negative, zero = np.array([[0, -2], [0, 0]]), Case(2, [0], [1], [0.0])
    found = solve_batch(
        [negative, FORMS["coo"](zero), np.ma.masked_equal([[0, 0], [7, 0]], 7)], dtype="compact"
    )
    assert [matrix.dtype for matrix in found] == [np.int8] * 3
    assert [matrix[0, 1] for matrix in found] == [-2, 0, 0]


@pytest.mark.parametrize(
    ("bad", "error", "options"),
    [
        ([[0, np.nan], [0, 0]], gpuapsp.GraphError, {}),
        ([[0, np.nan], [0, 0]], gpuapsp.GraphError, {"unweighted": True}),
        ([[0, 1], [-2, 0]], gpuapsp.NegativeCycleError, {}),
        ([[-1]], gpuapsp.NegativeCycleError, {}),
        ([[0, 0], [np.inf, 0]], gpuapsp.GraphError, {}),
        ([[0, 1, 2]], gpuapsp.GraphError, {}),
        ([[0, 255], [0, 0]], gpuapsp.GraphError, {"dtype": "uint8"}),
        ([[0, 0.5], [0, 0]], gpuapsp.GraphError, {"dtype": "uint8"}),
    ],
)
def test_an_error_names_its_graph(bad, error, options):
    with pytest.raises(error, match=r"^graph 2: "):
        solve_batch(
            [np.ones((2, 2)), np.ones((3, 3)), np.array(bad, float), np.ones((2, 2))], **options
        )


class Tensor:
    """All that PyTorch and JAX have in common."""

    def __init__(self, array):
        self._array, self.shape = array, array.shape

    def __dlpack__(self, **options):
        return self._array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._array.__dlpack_device__()


def test_tensors_come_in_through_dlpack():
    matrix, expected = dense(CASES[3]), CASES[3].distances
    assert_distances(solve_batch(Tensor(matrix[None]))[0], expected)
    assert_distances(solve_batch([Tensor(matrix)])[0], expected)
    assert_distances(gpuapsp.solve(Tensor(matrix)), expected)
    assert gpuapsp.Graph.from_edges(Tensor(np.array([4])), Tensor(np.array([6]))).n == 2
    assert gpuapsp.minplus(Tensor(np.ones((1, 1))), Tensor(np.ones((1, 1)))) == 2


def test_labels_and_a_cutoff_may_be_tensors():
    graph = gpuapsp.Graph.from_edges([4, 6], [6, 9], [2, 5])
    four, six, nine = (Tensor(np.array(value)) for value in (4, 6, 9))
    result = gpuapsp.solve(graph, sources=Tensor(np.array([6, 4])), targets=[nine], cutoff=six)
    assert result.distances.tolist() == [[5], [np.inf]]
    assert (result.distance(six, nine), result.path(np.array(6), nine)) == (5, [6, 9])
    with pytest.raises(gpuapsp.GraphError, match="no vertex 4:"):
        gpuapsp.solve([[0]], sources=[four])


def _total(count):
    return sum(
        matrix[matrix < np.inf].sum()
        for matrix in solve_batch([dense(CASES[4])] * count, threads=3)
    )


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_and_forked_workers():
    counts, one = range(100, 106), CASES[4].distances[CASES[4].distances < np.inf].sum()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(_total, counts)) == [count * one for count in counts]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(_total, counts).get(60) == [count * one for count in counts]


@pytest.mark.parametrize("cutoff", [None, 1.5])
@pytest.mark.parametrize(
    "kind", ["unit", "tiny-integers", "decimals", "reals-with-zeros", "wide-reals"]
)
def test_predecessors(backend, kind, cutoff):
    directed = kind != "tiny-integers"
    cases = [random_case(n, n, 3, kind, directed) for n in (0, 1, 2, 7, 8, 9, 33, 64, 65)]
    graphs = [
        sparse.coo_array(
            (np.ones(len(c.tails)) if c.weights is None else c.weights, (c.tails, c.heads)),
            (c.n, c.n),
        )
        for c in cases
    ]
    found = solve_batch(
        graphs, directed=directed, cutoff=cutoff, predecessors=True, backend=backend
    )
    for case, distances, parents in zip(cases, *found, strict=True):
        within = case.distances <= (cutoff or np.inf) + 1e-13
        assert_distances(distances, np.where(within, case.distances, np.inf))
        assert_trees(
            case, SimpleNamespace(distances=distances, predecessors=parents, unreachable=np.inf)
        )


def test_a_stack_gives_stacks_of_predecessors():
    chain = np.eye(3, k=1)
    hops, parents = solve_batch(np.array([chain, chain.T]), predecessors=True, dtype="compact")
    assert (hops.dtype, parents.dtype) == (np.uint8, np.int32)
    assert parents.tolist() == [
        [[-1, 0, 1], [-1, -1, 1], [-1] * 3],
        [[-1] * 3, [1, -1, -1], [1, 2, -1]],
    ]
    assert solve_batch(np.zeros((0, 3, 3)), predecessors=True)[1].shape == (0, 3, 3)
