"""Graphs keep their edges in order, with their attributes, and `weight=` chooses among those."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import gpuapsp
from gpuapsp import Graph, GraphError, read_graph, solve
from gpuapsp._core import native

inf = np.inf
TAILS, HEADS = [3, 1, 1, 2, 2, 1], [1, 2, 2, 2, 3, 3]
MINUTES, TOLLS = [4, 7, 5, 1, 2, inf], [0, 1.5, 9, 0, 2, 1]
ROWS = list(zip(TAILS, HEADS, MINUTES, TOLLS, strict=True))


def listed(graph):
    return [ends.tolist() for ends in graph.edges]


def test_edges_stay_as_given():
    tolls = np.array(TOLLS)
    graph = Graph.from_edges(TAILS, HEADS, MINUTES, directed=False, attributes={"toll": tolls})
    tolls[:] = 0
    assert listed(graph) == [TAILS, HEADS]
    assert {name: values.tolist() for name, values in graph.attributes.items()} == {"toll": TOLLS}
    with pytest.raises(ValueError, match="read-only"):
        graph.attributes["toll"][0] = 1
    assert Graph.from_edges(["b"], ["a"]).attributes == {}
    assert listed(Graph.from_edges(["b"], ["a"])) == [["b"], ["a"]]


@pytest.mark.parametrize("directed", [True, False])
def test_arcs_know_their_edge(directed):
    rng = np.random.default_rng(0)
    tails, heads = rng.integers(9, size=(2, 150))
    weights = np.where(rng.random(150) < 0.3, inf, rng.random(150))
    data = Graph.from_edges(tails, heads, weights, n=9, directed=directed)._data
    arcs, edges = data.arcs, data.arc_edges
    np.testing.assert_array_equal(weights[edges], arcs.weights)
    np.testing.assert_array_equal(tails[edges] + heads[edges], arcs.tails + arcs.heads)
    assert ((tails[edges] == arcs.tails) | (not directed) & (heads[edges] == arcs.tails)).all()


def test_the_edges_of_a_sparse_file_are_its_stored_entries(tmp_path):
    matrix = sparse.csr_array(np.array([[0, 2, 3], [0, 0, 0], [4, 0, 0.0]]))
    for stored in matrix, matrix.tocsc():
        sparse.save_npz(tmp_path / "g.npz", stored)
        graph = read_graph(tmp_path / "g.npz", directed=False)
        assert listed(graph) == [part.tolist() for part in stored.tocoo().coords]


def _networkx():
    graph = nx.empty_graph([1, 2, 3], nx.MultiDiGraph)
    graph.add_edges_from((a, b, {"minutes": m, "toll": t, "road": "A1"}) for a, b, m, t in ROWS)
    return graph


def _tntp():
    links = "".join(f"{a} {b} {m} {t} ;\n" for a, b, m, t in ROWS)
    return f"<NUMBER OF NODES> 3\n<NUMBER OF LINKS> 6\n~ init term minutes toll ;\n{links}"


FILES = {
    "g.csv": "from,road,to,minutes,toll\n"
    + "".join(f"{a},A1,{b},{m},{t}\n" for a, b, m, t in ROWS),
    "commas.csv": "from;to;minutes;toll\n"
    + "".join(f"{a};{b};{m};{t}\n" for a, b, m, t in ROWS).replace(".", ","),
    "g.txt": "".join(f"{a} {b} {{'minutes': {m}, 'toll': {t}}}\n" for a, b, m, t in ROWS),
    "g.tntp": _tntp(),
}


@pytest.mark.parametrize("name", [*FILES, "g.npz"])
@pytest.mark.parametrize("kernels", [True, False])
def test_a_file_keeps_its_other_numeric_columns(tmp_path, monkeypatch, name, kernels):
    if not kernels:
        monkeypatch.setattr(native, "graph_kernels", lambda: None)
    if name in FILES:
        (tmp_path / name).write_text(FILES[name])
    else:
        np.savez(tmp_path / name, src=TAILS, dst=HEADS, minutes=MINUTES, toll=TOLLS)
    graph = read_graph(tmp_path / name, weight="minutes")
    assert listed(graph) == [TAILS, HEADS]
    found = {name: values.tolist() for name, values in graph.attributes.items()}
    assert found == {"minutes": MINUTES, "toll": TOLLS}


def test_gaps_in_a_column_are_nan_and_named_when_used(tmp_path):
    rows = [f"{i},{i + 1},1,{i}" for i in range(300)] + ["0,5,1,", "0,6,1,NA", "0,7,1,2"]
    (tmp_path / "g.csv").write_text("\n".join(["from,to,weight,toll", *rows]))
    graph = read_graph(tmp_path / "g.csv")
    np.testing.assert_array_equal(graph.attributes["toll"], [*range(300), np.nan, np.nan, 2])
    with pytest.raises(GraphError, match="'toll': the edge from 0 to 5 has weight nan"):
        solve(graph, weight="toll")


def test_formats_that_list_an_edge_in_their_own_way(tmp_path):
    (tmp_path / "g.graph").write_text("3 2 1\n2 5\n1 5 3 6\n2 6\n")
    assert listed(read_graph(tmp_path / "g.graph")) == [[1, 2], [2, 3]]
    (tmp_path / "g.net").write_text("*Vertices 3\n*Arcs\n1 2 5\n*Edges\n2 3 6\n")
    mixed = read_graph(tmp_path / "g.net")
    assert listed(mixed) == [[1, 2], [2, 3]]
    found = gpuapsp.prepare(mixed).with_weights([1, 2]).distances([1, 3, 2], [3, 2, 1])
    assert found.tolist() == [3, 2, inf]


@pytest.mark.parametrize("form", ["graph", "file", "networkx"])
def test_every_function_takes_a_weight(tmp_path, form):
    (tmp_path / "g.csv").write_text(FILES["g.csv"])
    graph = {
        "graph": Graph.from_edges(TAILS, HEADS, attributes={"minutes": MINUTES, "toll": TOLLS}),
        "file": tmp_path / "g.csv",
        "networkx": _networkx(),
    }[form]
    for weight, row in ("minutes", [0, 5, 7]), ("toll", [0, 1.5, 1]), ("none", [0, 1, 1]):
        assert solve(graph, weight=weight).distances[0].tolist() == row
        assert next(gpuapsp.iter_rows(graph, weight=weight)).distances[0].tolist() == row
        assert gpuapsp.solve_batch([graph], weight=weight)[0][0].tolist() == row
        assert gpuapsp.solve_within(graph, 99, weight=weight).toarray()[0].tolist() == row
        assert gpuapsp.summarize(graph, weight=weight).eccentricity[0] == max(row)
        assert gpuapsp.prepare(graph, weight=weight).distances([1], [3]) == row[2]
    assert solve(graph, weight="minutes", unweighted=True).distance(1, 3) == 2
    assert gpuapsp.prepare(graph, weight="minutes").with_weights("toll").distances([1], [3]) == 1
    with pytest.raises(GraphError, match=r"no weight 'km'; the choices are: .*'toll'"):
        gpuapsp.transitive_closure(graph, weight="km")


def test_float32_attributes_give_float32_results():
    graph = Graph.from_edges([0], [1], attributes={"x": np.float32([0.5])})
    assert solve(graph, weight="x").distances.dtype == np.float32


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Graph.from_edges([0], [1], attributes={"x": [1, 2]}), "attribute 'x' has shape"),
        (lambda: Graph.from_edges([0], [1], attributes={"x": ["a"]}), "'x' must be real numbers"),
        (lambda: Graph.from_edges([0], [1], attributes={3: [1]}), "must be text"),
        (lambda: Graph.from_edges([0], [1], attributes=[1]), "must map each name"),
        (lambda: solve(np.ones((2, 2)), weight="x"), "edges have no attributes"),
        (lambda: gpuapsp.solve_batch([np.ones((2, 2))], weight="x"), "graph 0: there is no"),
        (lambda: solve(Graph.from_edges([0], [1]), weight=[1]), "must be the name"),
        (lambda: solve(nx.Graph([(0, 1, {"x": 1}), (1, 2)]), weight="x"), "1 to 2 has no 'x'"),
    ],
)
def test_errors_name_their_cause(call, message):
    with pytest.raises(GraphError, match=message):
        call()


def test_graphs_made_from_a_graph(read):
    text = "from,to,directed,km,toll\n1,2,1,5,9\n2,3,0,2,8\n3,3,0,1,7\n3,4,1,inf,6\n"
    graph = read(text, "g.csv")
    assert graph.weights.tolist() == [5, 2, 1, np.inf] and not graph.weights.flags.writeable
    both, turned = graph.to_directed(), graph.reverse()
    assert [side.tolist() for side in both.edges] == [[1, 2, 3, 3, 3], [2, 3, 3, 4, 2]]
    assert both.attributes["toll"].tolist() == [9, 8, 7, 6, 8] and both.directed
    assert [side.tolist() for side in turned.edges] == [[2, 3, 3, 4], [1, 2, 3, 3]]
    distances = gpuapsp.solve(graph, backend="numpy").distances
    np.testing.assert_array_equal(gpuapsp.solve(both, backend="numpy").distances, distances)
    np.testing.assert_array_equal(gpuapsp.solve(turned, backend="numpy").distances, distances.T)
    more = graph.with_attributes(toll=[1, 2, 3, 4], self=[0] * 4)
    assert gpuapsp.solve(more, along="toll", backend="numpy").along["toll"][0, 2] == 3
    assert graph.attributes["toll"][0] == 9 and "self" in more.attributes
    with pytest.raises(gpuapsp.GraphError, match="4 edges, but attribute 'x'"):
        graph.with_attributes(x=[1])


def test_graphs_made_from_a_matrix_or_with_zones():
    graph = gpuapsp.Graph.from_dense(np.array([[0, 2], [0, 0]], "f4"), directed=False)
    assert graph.weights.dtype == np.float32 and not graph.reverse().directed
    assert gpuapsp.solve(graph.to_directed()).distances.tolist() == [[0, 2], [2, 0]]
    town = gpuapsp.read_graph(Path(__file__).parents[2] / "examples/town_net.tntp")
    skims = [gpuapsp.solve(g, sources="zones", targets="zones") for g in (town, town.reverse())]
    np.testing.assert_array_equal(skims[0].distances, skims[1].distances.T)
