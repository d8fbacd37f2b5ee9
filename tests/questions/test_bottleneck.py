import json
import pickle
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial import distance

import gpuapsp
from gpuapsp import bottleneck
from gpuapsp._cli.main import main
from tests.oracle import Case, draw_weights, random_case, zoned

INF = np.inf
both_kinds = pytest.mark.parametrize("widest", [False, True], ids=["minimax", "widest"])


def best_edges(case, widest):
    """As costs, of which less is better."""
    return case.reweighted(-case.weights.astype(float)).matrix if widest else case.matrix


def expected(case, widest, zones=0):
    costs = best_edges(case, widest).copy()
    for k in range(zones, case.n):
        costs = np.minimum(costs, np.maximum(costs[:, k, None], costs[k]))
    np.fill_diagonal(costs, -INF if widest else 0)
    return -costs if widest else costs


def assert_routes(case, result, widest, zones=0):
    costs, sign = best_edges(case, widest), -1 if widest else 1
    for u, v in np.random.default_rng(0).integers(case.n, size=(25, 2)).tolist():
        first = 1 if zones else 0
        path = [label - first for label in result.path(u + first, v + first)]
        value = result.distance(u + first, v + first)
        if u == v or value == sign * INF:
            assert path == [u] * (u == v)
            continue
        assert (path[0], path[-1], len(set(path))) == (u, v, len(path))
        assert sign * max(costs[a, b] for a, b in pairwise(path)) == value
        assert min(path[1:-1], default=zones) >= zones


@both_kinds
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("kind", ["tiny-integers", "decimals", "wide-reals", "float32"])
@pytest.mark.parametrize(("n", "degree"), [(1, 1), (9, 1), (140, 1.2), (140, 5)])
def test_sparse_graphs(host, n, degree, kind, directed, widest):
    case = random_case(n, n, degree, kind, directed)
    case = case.reweighted(case.weights - 1)
    for predecessors in False, True:
        result = bottleneck(
            case.graph, widest=widest, predecessors=predecessors, backend=host, threads=3
        )
        np.testing.assert_array_equal(result.distances, expected(case, widest))
        assert result.distances.dtype == (np.float32 if kind == "float32" else np.float64)
        assert_routes(case, result, widest)
    no_route = (result.distances == result.unreachable) | np.eye(n, dtype=bool)
    np.testing.assert_array_equal(result.predecessors == -1, no_route)


@both_kinds
@pytest.mark.parametrize(
    ("kind", "work"),
    [
        ("tiny-integers", "u1"),
        ("integers", "u2"),
        ("large-integers", "f4"),
        ("float32", "f4"),
        ("reals", "f8"),
    ],
)
@pytest.mark.parametrize("form", ["graph", "dense_graph"])
def test_floyd_warshall_in_each_work_type(host, form, kind, work, widest):
    rng, (tails, heads) = (
        np.random.default_rng(0),
        np.nonzero(np.tri(150, k=20) * (1 - np.eye(150))),
    )
    case = Case(
        150, tails[heads > 0], heads[heads > 0], draw_weights(rng, kind, (heads > 0).sum()) - 2
    )
    result = bottleneck(getattr(case, form), widest=widest, backend=host)
    assert (result.plan.method, result.plan.dtype) == ("floyd-warshall", work)
    np.testing.assert_array_equal(result.distances, expected(case, widest))
    assert_routes(case, result, widest)


@both_kinds
@pytest.mark.parametrize("outlier", [False, True])
def test_the_lightest_arcs_serve_only_if_they_connect(compiled, outlier, widest):
    matrix = 1 + np.random.default_rng(0).random((530, 530))
    matrix[7] *= (0.1 if widest else 10) if outlier else 1
    case = Case(530, *np.indices(matrix.shape).reshape(2, -1), matrix.ravel())
    result = bottleneck(matrix, widest=widest)
    assert result.plan.method == ("floyd-warshall" if outlier else "threshold")
    np.testing.assert_array_equal(result.distances, expected(case, widest))


def test_minimax_distances_of_points_are_single_linkage_heights(host):
    condensed = distance.pdist(np.random.default_rng(0).random((90, 3)))
    heights = distance.squareform(hierarchy.cophenet(hierarchy.single(condensed)))
    for limit in None, "70kB":
        result = bottleneck(distance.squareform(condensed), backend=host, memory_limit=limit)
        np.testing.assert_array_equal(result.distances, heights)


@pytest.mark.parametrize(
    "graph",
    [
        np.array([[0, 2, 0], [7, 0, 0], [0, 0, 0]]),
        sparse.csr_array(np.array([[0, 2, 0], [7, 0, 0], [0, 0, 0]])),
        sparse.coo_array(([7, 2, INF], ([0, 0, 0], [1, 1, 2])), (3, 3)),
        nx.MultiGraph([(0, 1, {"weight": 2}), (0, 1, {"weight": 7}), (2, 2, {"weight": 1})]),
        gpuapsp.Graph.from_dense([[0, 2, 0], [7, 0, 0], [0, 0, 0]], directed=False),
    ],
    ids=lambda graph: type(graph).__name__,
)
def test_the_best_of_parallel_edges_counts(graph):
    assert bottleneck(graph, directed=False).distances[0].tolist() == [0, 2, INF]
    assert bottleneck(graph, directed=False, widest=True).distances[0].tolist() == [INF, 7, -INF]
    assert bottleneck(graph, directed=False, widest=True, weight="none").distance(0, 1) == 1


@both_kinds
@pytest.mark.parametrize(("directed", "degree"), [(True, 2), (False, 1), (True, 30)])
def test_subsets(host, directed, degree, widest):
    case = random_case(2, 40, degree, "integers", directed)
    for sources, targets in ([5, 39, 5], [7, 5, 7, 0]), ([3], [3]), ([], [1]), ([2], []):
        result = bottleneck(
            case.graph, widest=widest, sources=sources, targets=targets, backend=host
        )
        np.testing.assert_array_equal(result.distances, expected(case, widest)[sources][:, targets])


@both_kinds
@pytest.mark.parametrize("predecessors", [False, True])
def test_routes_avoid_closed_zones(host, tmp_path, predecessors, widest):
    case = random_case(3, 25, 3, "integers")
    result = bottleneck(
        zoned(case, 6, tmp_path)[0], widest=widest, predecessors=predecessors, backend=host
    )
    np.testing.assert_array_equal(result.distances, expected(case, widest, 6))
    assert_routes(case, result, widest, 6)


@both_kinds
@pytest.mark.parametrize("limit", [None, "300kB"])
@pytest.mark.parametrize("suffix", [".npz", ".npy", ".zarr"])
def test_stored_results_keep_their_meaning(tmp_path, suffix, limit, widest):
    case, path = random_case(4, 200, 2, "integers"), tmp_path / f"out{suffix}"
    bottleneck(case.graph, widest=widest, out=path, memory_limit=limit)
    result = pickle.loads(pickle.dumps(gpuapsp.load(path)))
    np.testing.assert_array_equal(result.distances[:], expected(case, widest))
    assert_routes(case, result, widest)


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pipes.csv").write_text("from,to,capacity\na,b,8\nb,c,6\nb,c,1\na,c,5\n")

    def run(command):
        return CliRunner().invoke(main, command.split())

    solve = "solve pipes.csv --weight capacity --bottleneck widest"
    assert json.loads(run(f"{solve} --json").output)["bottleneck"] == "widest"
    assert run("path pipes.apsp.npz a c").output == "route     a -> b -> c\nwidest    6 (2 edges)\n"
    assert "the widest of each counts" in run(f"{solve} -o widest.csv").output
    assert (tmp_path / "widest.csv").read_text().splitlines()[2] == '"b",-inf,inf,6'
    for flag in "--along hops", "--method bfs", "--dtype compact":
        refused = run(f"{solve} {flag}")
        assert refused.exit_code and "bottleneck distances" in refused.output


def test_a_device_matrix_gives_a_device_result(cupy):
    result = bottleneck(cupy.asarray([[0.0, 2], [7, 0]]), widest=True, directed=False)
    assert result.distances.get().tolist() == [[INF, 7], [7, INF]]
    assert (result.distance(0, 1), result.path(0, 1)) == (7, [0, 1])


@pytest.mark.parametrize(
    ("weight", "options", "message"),
    [
        (2**53 + 1, {}, "does not fit float64"),
        (2**24 + 1, {"dtype": "float32"}, "does not fit float32"),
        (1e-60, {"dtype": "float32"}, "does not fit float32"),
        (1, {"dtype": "int32"}, "float32 or float64"),
        (1, {"widest": "no"}, "True or False"),
        (1, {"memory_limit": 8}, "a result of 2 x 2"),
    ],
)
def test_refusals(weight, options, message):
    with pytest.raises(gpuapsp.Error, match=message):
        bottleneck(gpuapsp.Graph.from_edges([0], [1], [weight]), **options)
