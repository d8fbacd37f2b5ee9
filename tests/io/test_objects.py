"""Tables, tensors and columns of other libraries mean here what they mean there."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from scipy.sparse import csgraph as theirs

import gpuapsp
from gpuapsp import Graph, GraphError, GraphWarning, csgraph
from tests.graph_files import both_ways, edges

COLUMNS = {"source": [0, 1, 2], "target": [1, 2, 3], "weight": [5, 2, 4]}
EDGES = {(0, 1): 5, (1, 2): 2, (2, 3): 4}
LIBRARIES = {
    "pandas": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "pandas on arrow": lambda columns: pd.DataFrame(columns).convert_dtypes(
        dtype_backend="pyarrow"
    ),
    "polars": pl.DataFrame,
    "arrow": pa.table,
}


@pytest.fixture(params=LIBRARIES)
def table(request):
    return LIBRARIES[request.param]


def test_a_square_table_of_edges_is_no_matrix(table):
    assert edges(Graph.from_table(table(COLUMNS))) == EDGES
    assert gpuapsp.solve(table(COLUMNS)).distance(0, 3) == 11
    assert gpuapsp.solve(table(COLUMNS), unweighted=True, directed=False).distance(3, 0) == 3


def test_columns_of_a_table(table):
    made = table(
        {"id": [7, 8], "b": ["y", "z"], "a": ["x", "y"], "km": [5.0, -1.0], "toll": [3, None]}
    )
    graph = Graph.from_table(made, ends=("a", "b"), missing=-1, directed=False)
    assert edges(graph) == both_ways({("x", "y"): 5})
    assert graph.attributes["km"].tolist() == [5, math.inf]
    tolls = Graph.from_table(made, ends=(3, 2), weight="toll", missing=math.nan)
    assert edges(tolls) == {("x", "y"): 3}
    with pytest.raises(GraphError, match="from 'y' to 'z' has weight nan"):
        Graph.from_table(made, weight="toll")
    with pytest.raises(GraphError, match=r"no weight 'miles'.*'km'"):
        Graph.from_table(made, weight="miles")


def test_a_table_says_what_was_guessed(table):
    made = table({"id": [7, 8], "here": [1, 2], "there": [2, 3], "km": [5, 2]})
    with pytest.warns(GraphWarning, match="from 'here' to 'there'"):
        assert edges(Graph.from_table(made)) == {(1, 2): 5, (2, 3): 2}
    with pytest.raises(GraphError, match=r"\(2, 4\).*from_table"):
        gpuapsp.solve(made)


def test_directions_in_a_table(table):
    links = {"a_node": [1, 2, 3], "b_node": [2, 3, 4], "direction": [1, 0, -1]}
    times = {"time_ab": [5, 2, None], "time_ba": [None, 7, 9]}
    expected = {(1, 2): 5, (2, 3): 2, (3, 2): 7, (4, 3): 9}
    assert edges(Graph.from_table(table(links | times))) == expected


def test_ends_in_the_index_as_osmnx_keeps_them():
    streets = pd.DataFrame(
        {"u": [1, 2], "v": [2, 3], "key": 0, "osmid": [[4, 5], 6], "length": 2.5}
    )
    graph = Graph.from_table(streets.set_index(["u", "v", "key"]))
    assert edges(graph) == {(1, 2): 2.5, (2, 3): 2.5}


def test_a_cross_tabulation_is_matched_by_label():
    listed = pd.DataFrame(COLUMNS)
    with pytest.warns(GraphWarning, match="matched by label"):
        assert gpuapsp.solve(pd.crosstab(listed.source, listed.target)).distance(0, 3) == 3
    pivot = listed.pivot(index="source", columns="target", values="weight")
    with pytest.warns(GraphWarning, match="matched by label"):
        assert edges(Graph.from_dense(pivot, missing=np.nan)) == EDGES


def test_our_own_csv_comes_back_through_pandas(tmp_path):
    result = gpuapsp.solve(Graph.from_edges([10, 20], [20, 35], [5, 2]))
    result.save(tmp_path / "d.csv")
    again = gpuapsp.solve(pd.read_csv(tmp_path / "d.csv", index_col=0))
    assert again.sources.tolist() == [10, 20, 35]
    assert again.distances.tolist() == [[0, 5, 7], [math.inf, 0, 2], [math.inf, math.inf, 0]]


def test_columns_as_arguments():
    tails, heads = pa.array(["a", "b"]), pa.chunked_array([["b"], ["c"]]).dictionary_encode()
    graph = Graph.from_edges(tails, heads, pd.array([5, 2], "Int64"))
    assert edges(graph) == {("a", "b"): 5, ("b", "c"): 2}
    assert gpuapsp.solve(graph, sources=tails[1:]).distances.tolist() == [[math.inf, 0, 2]]
    assert gpuapsp.solve(pd.DataFrame([[0, 3], [4, 0]], dtype="Int64")).distance(1, 0) == 4


def test_labels_of_a_narrow_type_do_not_wrap():
    graph = Graph.from_edges(range(-100, 120), range(-99, 121))
    result = gpuapsp.solve(graph, sources=np.arange(100, 112, dtype="i1"), targets=[120])
    assert result.distances[:, 0].tolist() == list(range(20, 8, -1))


def test_tensors_keep_their_values():
    torch = pytest.importorskip("torch")
    weights = torch.tensor([[0, 1.5], [0, 0]])
    negated = torch.complex(weights, weights).conj().imag
    assert negated.is_neg()
    assert gpuapsp.solve(negated).distance(0, 1) == -1.5
    assert gpuapsp.solve(weights.bfloat16()).distance(0, 1) == 1.5


def test_a_networkx_graph_says_when_it_counts_hops():
    graph = nx.Graph([(0, 1, {"length": 5})])
    with pytest.warns(GraphWarning, match="weight='length'"):
        assert gpuapsp.solve(graph).distance(0, 1) == 1
    assert gpuapsp.solve(graph, weight="length").distance(0, 1) == 5
    assert gpuapsp.solve(graph, unweighted=True).distance(0, 1) == 1


def test_the_networkx_backend_sums_past_63_bits():
    n, weight = 3000, 3 * 10**12
    graph = nx.path_graph(n)
    nx.set_edge_attributes(graph, weight, "weight")
    mean = nx.average_shortest_path_length(graph, weight="weight", backend="gpuapsp")
    assert mean == pytest.approx(weight * (n + 1) / 3, rel=1e-12)
    total = nx.wiener_index(graph.copy(), weight="weight", backend="gpuapsp")
    assert total == pytest.approx(weight * (n**3 - n) // 6, rel=1e-12)


def test_the_networkx_backend_takes_float32_and_declines_unknown_arguments():
    from gpuapsp._compat.networkx_backend import backend

    graph = nx.Graph([(0, 1, {"weight": np.float32(1.5)})])
    assert dict(nx.all_pairs_dijkstra_path_length(graph, backend="gpuapsp"))[0][1] == 1.5
    with pytest.raises(NotImplementedError, match="'novel'"):
        backend.closeness_centrality(graph, novel=1)


@pytest.mark.parametrize(
    "function", ["shortest_path", "dijkstra", "bellman_ford", "floyd_warshall"]
)
def test_csgraph_counts_a_stored_inf_as_scipy_does(function):
    matrix = sparse.csr_array(([math.inf, 2.0], np.int32([[0, 1], [1, 2]])), shape=(30, 30))
    ours, expected = (
        getattr(side, function)(matrix, unweighted=True) for side in (csgraph, theirs)
    )
    np.testing.assert_array_equal(ours, expected)


def test_csgraph_takes_no_padding_of_a_block_for_an_edge():
    matrix = sparse.bsr_array(np.diag([3.0, 4, 5], 1), blocksize=(2, 2))
    assert csgraph.dijkstra(matrix)[[0, 3], [3, 0]].tolist() == [12, math.inf]
