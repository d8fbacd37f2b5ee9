"""One graph has one answer, whatever the function, the kind of input, the size or the backend."""

import math
import tracemalloc
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gpuapsp
from gpuapsp import Graph, GraphError, csgraph, prepare, solve, solve_batch
from gpuapsp._metric.potentials import SignedGraph
from tests.oracle import Case, assert_distances, assert_trees, grid_case, random_case

inf = np.inf
pytestmark = pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs")
KINDS = {
    "integers": lambda rng, m: [Fraction(int(w)) for w in rng.integers(1, 99, m)],
    "decimals": lambda rng, m: [Fraction(int(w), 100) for w in rng.integers(1, 99, m)],
    "equal-decimals": lambda rng, m: [Fraction(1, 10)] * m,
    "reals": lambda rng, m: [Fraction(w) for w in rng.random(m)],
}


def exact_distances(n, edges, directed):
    """In rational numbers, and rounded once at the end."""
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(range(n))
    graph.add_weighted_edges_from(edge for edge in edges if edge[2] != inf)
    table = np.full((n, n), inf)
    for u, row in nx.all_pairs_dijkstra_path_length(graph):
        table[u, list(row)] = [float(length) for length in row.values()]
    return table


def every_input(case, folder):
    triples = list(
        zip(case.tails.tolist(), case.heads.tolist(), case.weights.tolist(), strict=True)
    )
    loops = [(v, v, inf) for v in range(case.n)]  # so that the file names every vertex
    lines = (f"{a},{b},{w!r}\n" for a, b, w in triples + loops)
    (folder / "g.csv").write_text("source,target,weight\n" + "".join(lines))
    np.savez(folder / "g.npz", src=case.tails, dst=case.heads, weight=case.weights, n=case.n)
    multigraph = nx.empty_graph(case.n, nx.MultiDiGraph)
    multigraph.add_weighted_edges_from(triples)
    listed = sparse.coo_array((case.weights, (case.tails, case.heads)), (case.n, case.n))
    return {
        "graph": case.graph,
        "dense": case.matrix,
        "zeros": np.where(case.matrix < inf, case.matrix, 0),
        "frame": pd.DataFrame(case.matrix),
        "coo": listed,
        "csr": sparse.csr_array(np.where(case.matrix < inf, case.matrix, 0)),
        "networkx": multigraph,
        "csv": folder / "g.csv",
        "npz": folder / "g.npz",
    }


def every_function(graph, n, cutoff, **options):
    """Each function's way to the whole matrix."""
    asked, everyone = {"cutoff": cutoff, **options}, np.arange(n)
    yield "solve", solve(graph, **asked).distances
    yield "trees", solve(graph, predecessors=True, **asked).distances
    yield "rows", np.vstack([part.distances for part in gpuapsp.iter_rows(graph, **asked)])
    yield "batch", solve_batch([graph, graph], **asked)[1]
    near = gpuapsp.solve_within(graph, 1e9 if cutoff is None else cutoff, **options).tocoo()
    table = np.full((n, n), inf)
    table[near.coords] = near.data
    yield "within", table
    solver = prepare(graph, **options)
    yield "solver", solver.solve(cutoff=cutoff).distances
    lengths, positions = solver.nearest(everyone, n, cutoff=cutoff)
    table = np.full((n, n + 1), inf)
    np.put_along_axis(table, positions, lengths, 1)
    yield "nearest", table[:, :n]


def assert_one(found, expected, kind, where):
    rtol = 1e-13 if kind == "reals" else 0
    np.testing.assert_allclose(found, expected, rtol=rtol, err_msg=where)


def drawn(seed, n, kind):
    rng = np.random.default_rng([seed, n])
    tails, heads = rng.integers(n, size=(2, 2 * n))
    weights = [inf if rng.random() < 0.1 else w for w in KINDS[kind](rng, 2 * n)]
    directed = bool(seed % 2)
    expected = exact_distances(
        n, zip(tails.tolist(), heads.tolist(), weights, strict=True), directed
    )
    cutoff = float(np.quantile(expected[(expected > 0) & (expected < inf)], 0.5, method="lower"))
    return Case(n, tails, heads, np.array(weights, float), directed), expected, cutoff


# One tile, the first size past it, and one at which bounds choose the work type.
@pytest.mark.parametrize("n", [7, 64, 65, 130])
@pytest.mark.parametrize("kind", KINDS)
def test_every_function_on_every_backend(backend, n, kind):
    case, expected, cutoff = drawn(n + len(kind), n, kind)
    graph = case.matrix if n % 2 else case.graph
    for limit in (None, cutoff):
        within = expected if limit is None else np.where(expected <= limit, expected, inf)
        options = {"directed": case.directed, "backend": backend}
        for name, found in every_function(graph, n, limit, **options):
            assert_one(found, within, kind, name)
            assert found[found < inf].max() <= (limit or inf), name


@pytest.mark.parametrize("n", [7, 64, 65, 130])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_every_kind_of_input(tmp_path, seed, n, kind):
    case, expected, cutoff = drawn(seed, n, kind)
    within, hops = np.where(expected <= cutoff, expected, inf), case.reweighted(None, closed=True)
    sources, targets = np.divmod(np.arange(0, n * n, 11), n)
    for form, graph in every_input(case, tmp_path).items():
        options = {"directed": case.directed}
        for name, found in every_function(graph, n, cutoff, **options):
            assert_one(found, within, kind, f"{name} of {form}")
        assert_one(solve(graph, **options).distances, expected, kind, form)
        pairs = prepare(graph, **options).distances(sources, targets)
        assert_one(pairs, expected[sources, targets], kind, form)
        diameter = gpuapsp.summarize(graph, **options).diameter
        assert_one(diameter, expected[expected < inf].max(), kind, form)
        assert_distances(solve(graph, unweighted=True, **options), hops.distances)
        reach = gpuapsp.transitive_closure(graph, reflexive=True, **options)
        np.testing.assert_array_equal(reach.to_dense(), expected < inf, form)

    assert_one(csgraph.dijkstra(case.matrix, limit=cutoff), within, kind, "csgraph")
    plain = nx.from_numpy_array(
        np.where(case.matrix < inf, case.matrix, 0), create_using=nx.DiGraph
    )
    table = np.full((n, n), inf)
    for u, row in nx.all_pairs_dijkstra_path_length(plain, cutoff, backend="gpuapsp"):
        table[u, list(row)] = list(row.values())
    assert_one(table, within, kind, "networkx")
    for name in ("floyd_warshall", "floyd_warshall_predecessor_and_distance"):
        rows = getattr(nx, name)(plain, backend="gpuapsp")
        rows = rows if isinstance(rows, dict) else rows[1]
        assert_one([[rows[u][v] for v in range(n)] for u in range(n)], expected, kind, name)


@pytest.mark.parametrize("n", [4, 70])
@pytest.mark.parametrize(
    ("weights", "total"), [([0.1, 0.2], 0.3), ([0.1, 0.7], 0.8), ([0.1, 0.1, 0.1], 0.3)]
)
def test_decimals_add_up_as_written(n, weights, total):
    matrix, end = np.zeros((n, n)), len(weights)
    matrix[range(end), range(1, end + 1)] = weights
    for cutoff, expected in (None, total), (total, total), (math.nextafter(total, 0), inf):
        for name, found in every_function(matrix, n, cutoff):
            assert found[0, end] == expected, name


def test_each_graph_of_a_batch_keeps_its_own_meaning():
    rng = np.random.default_rng(0)
    lists = [[0.1, 0.2], [1, 2], [math.pi] * 6, rng.random(2), [1e9 + 0.5, 0.1], [0.1] * 3, []]
    graphs = [np.diag(np.array(weights, float), 1) for weights in lists]
    for options in ({}, {"cutoff": 0.3}, {"dtype": "float32"}):
        for found, graph in zip(solve_batch(graphs, **options), graphs, strict=True):
            np.testing.assert_array_equal(found, solve(graph, **options).distances, strict=True)
    halves = np.array([[0, 1, 2.5], [0, 0, 1], [0, 0, 0]])
    assert solve_batch([halves], dtype="compact")[0].dtype == np.float64


@pytest.mark.parametrize("kind", ["reals", "float32"])
def test_a_distance_passes_as_a_cutoff_and_keeps_its_predecessor(weighted, kind):
    case = grid_case(1, 9, kind)
    full = solve(case.graph).distances
    for u, v in np.random.default_rng(0).integers(case.n, size=(4, 2)).tolist():
        result = weighted.solve(case.graph, cutoff=full[u, v], predecessors=True)
        assert result.distances[u, v] == result.distances[v, u] <= full[u, v]
        assert_trees(case, result)


def test_no_cutoff_parts_a_cell_from_its_predecessor(host):
    """The margin for rounding has an edge too, which two searches can fall on either side of."""
    case = grid_case(2, 9, "reals")
    full = solve(case.graph).distances
    for distance in full[0, -6:]:
        for steps in range(-2, 3):
            cutoff = distance / (1 + 2.0**-46) + steps * math.ulp(distance)
            options = {"cutoff": cutoff, "method": "dijkstra", "backend": host}
            assert_trees(case, solve(case.graph, predecessors=True, **options))


CLOSED = {
    "g.csv": "source,target,weight\n1,2,5\n2,3,inf\n",
    "damaged.csv": "source,target,weight\n1,2,?\n2,3,Inf\n1,1,4\n3,3,4\n2,2,4\n",
    "g.txt": "1 2 {'weight': 5}\n2 3 {'weight': inf}\n",
    "g.gr": "p sp 3 2\na 1 2 5\na 2 3 inf\n",
    "g.mtx": "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 5\n2 3 INF\n",
    "g.net": "*Vertices 3\n*Arcs\n1 2 5\n2 3 inf\n",
}


@pytest.mark.parametrize("name", CLOSED)
def test_an_edge_of_weight_inf_is_no_edge_where_weights_play_no_part(tmp_path, name):
    (path := tmp_path / name).write_text(CLOSED[name])
    assert solve(path, unweighted=True).distances[0].tolist() == [0, 1, inf]
    assert not gpuapsp.transitive_closure(path).reaches(1, 3)
    assert solve(path, weight="none").distance(1, 3) == 2


def test_counting_edges_needs_no_sound_weights(tmp_path):
    (tmp_path / "g.csv").write_text("source,target,cost,length,info\n1,2,5,6,x\n")
    assert solve(tmp_path / "g.csv", unweighted=True).distance(1, 2) == 1
    graph = nx.DiGraph([(1, 2, {"weight": "heavy"}), (2, 3, {"weight": inf})])
    assert solve(graph, unweighted=True).distances[0].tolist() == [0, 1, inf]


@pytest.mark.parametrize(
    "options", [{}, {"unweighted": True}, {"directed": False}, {"predecessors": True}], ids=str
)
def test_the_memory_limit_covers_the_input_of_a_dense_graph(host, options):
    # Distances in a plane make every edge useful, so none can be left out.
    points = np.random.default_rng(0).random((1300, 2))
    matrix = np.linalg.norm(points[:, None] - points, axis=2) + np.tri(1300, k=-1)
    meaning = {name: value for name, value in options.items() if name != "predecessors"}
    expected = sparse.csgraph.dijkstra(sparse.csr_array(matrix), indices=[7], **meaning)
    options = {"sources": [7], "backend": host, **options}
    for graph in (matrix, Graph.from_dense(matrix)):
        tracemalloc.start()
        result = solve(graph, memory_limit="6MB", **options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 6e6
        assert_distances(result, expected)
    if result.predecessors is not None:
        case = Case(1300, *np.nonzero(matrix), matrix[matrix > 0])
        assert_trees(case, result, [7])


def test_a_matrix_that_was_not_copied_must_not_change(tmp_path):
    matrix = 1 + np.random.default_rng(0).random((600, 600))
    first, second = (solve(matrix, sources=[0], memory_limit="1MB") for _ in range(2))
    assert first.path(0, 5) == [0, 5]
    matrix[0, 5] = 100
    for use in (lambda: second.path(0, 5), lambda: second.save(tmp_path / "d.npz")):
        with pytest.raises(GraphError, match="has changed"):
            use()


@pytest.mark.parametrize("way", ["in", "out", "both"])
def test_one_deep_negative_arc_leaves_the_other_rows_alone(host, way, monkeypatch):
    grid = grid_case(0, 20, "reals", directed=True)
    arcs = {"in": [(400, 3)], "out": [(9, 401)], "both": [(400, 3), (9, 401)]}[way]
    tails, heads = np.append([grid.tails, grid.heads], np.transpose(arcs), axis=1)
    case = Case(402, tails, heads, np.append(grid.weights, [-10_000 / 7] * len(arcs)))
    searches, tree = [], SignedGraph.tree
    monkeypatch.setattr(SignedGraph, "tree", lambda *given: (searches.append(1), tree(*given))[1])
    np.testing.assert_allclose(solve(case.graph, backend=host).distances, case.distances, 1e-12)
    found = solve(case.graph, targets=[77], backend=host).distances
    np.testing.assert_allclose(found, case.distances[:, [77]], 1e-12)
    assert len(searches) < 4


@pytest.mark.parametrize("option", [{"directed": "yes"}, {"directed": [0]}, {"unweighted": "no"}])
def test_every_function_refuses_the_same_options(option):
    graph = random_case(0, 5).matrix
    for call in (solve, gpuapsp.summarize, prepare, lambda g, **o: solve_batch([g], **o)):
        with pytest.raises(GraphError, match="must be True"):
            call(graph, **option)
