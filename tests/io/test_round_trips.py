"""A random graph, written by each of the usual libraries in each format, is read back whole."""

import json
import warnings
from itertools import count

import igraph
import networkx as nx
import numpy as np
import polars as pl
import pytest
import scipy.io
from scipy import sparse

from gpuapsp import GraphWarning, read_graph
from tests.graph_files import both_ways, edges


def table(graph):
    return nx.to_pandas_edgelist(graph)


def matrix(graph, absent=0.0):
    return nx.to_pandas_adjacency(graph, nonedge=absent)


def in_igraph(graph):
    made = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
    made.vs["name"] = made.vs["id"] = [str(name) for name in made.vs["name"]]
    return made


def csr(graph):
    return nx.to_scipy_sparse_array(graph)


def write_json(graph, path, key):
    with open(path, "w") as file:
        json.dump(nx.node_link_data(graph, edges=key), file)


# What a format keeps: "l" its labels, "w" its weights, "d" its direction, "i" its lone vertices.
# Without labels, vertices count from the digit given.
WRITERS = {
    "pandas.csv": ("lw", lambda g, path: table(g).to_csv(path, index=False)),
    "pandas-index.csv": ("lw", lambda g, path: table(g).to_csv(path)),
    "pandas-semicolons.csv": ("lw", lambda g, path: table(g).to_csv(path, sep=";", decimal=",")),
    "pandas.tsv.gz": ("lw", lambda g, path: table(g).to_csv(path, sep="\t", index=False)),
    "pandas.xlsx": ("lw", lambda g, path: table(g).to_excel(path)),
    "pandas.parquet": ("lw", lambda g, path: table(g).to_parquet(path)),
    "polars.parquet": ("lw", lambda g, path: pl.from_pandas(table(g)).write_parquet(path)),
    "pandas-matrix.csv": ("lwdi", lambda g, path: matrix(g).to_csv(path)),
    "pandas-gaps.csv": ("lwdi", lambda g, path: matrix(g, np.nan).to_csv(path)),
    "pandas-na.tsv": (
        "lwdi",
        lambda g, path: matrix(g, np.nan).to_csv(path, sep="\t", na_rep="NA"),
    ),
    "pandas-top.csv": ("lwdi", lambda g, path: matrix(g).to_csv(path, index=False)),
    "pandas-matrix.xlsx": ("lwdi", lambda g, path: matrix(g).to_excel(path)),
    "pandas-matrix.parquet": (
        "lwdi",
        lambda g, path: matrix(g).rename(columns=str).to_parquet(path),
    ),
    "networkx.edgelist": ("lw", nx.write_edgelist),
    "networkx-weighted.txt": ("lw", nx.write_weighted_edgelist),
    "networkx.adjlist": ("li", nx.write_adjlist),
    "networkx-multiline.adjlist": ("lwi", nx.write_multiline_adjlist),
    "networkx.graphml": ("lwdi", nx.write_graphml_xml),
    "networkx.graphml.gz": ("lwdi", nx.write_graphml_xml),
    "networkx.gexf": ("lwdi", nx.write_gexf),
    "networkx.gml": ("lwdi", nx.write_gml),
    "networkx.net": ("lwdi", nx.write_pajek),
    "networkx-links.json": ("lwdi", lambda g, path: write_json(g, path, "links")),
    "networkx-edges.json": ("lwdi", lambda g, path: write_json(g, path, "edges")),
    "igraph.edges": ("0", lambda g, path: in_igraph(g).write_edgelist(path)),
    "igraph.ncol": ("lw", lambda g, path: in_igraph(g).write_ncol(path)),
    "igraph.net": ("lwdi", lambda g, path: in_igraph(g).write_pajek(path)),
    "igraph.gml": ("0wdi", lambda g, path: numbered(in_igraph(g)).write_gml(path)),
    "igraph.graphml": ("nwdi", lambda g, path: in_igraph(g).write_graphml(path)),
    "igraph-matrix.txt": ("0di", lambda g, path: in_igraph(g).write_adjacency(path)),
    "scipy.mtx": ("1wdi", lambda g, path: scipy.io.mmwrite(path, csr(g))),
    "scipy-array.mtx": ("1wdi", lambda g, path: scipy.io.mmwrite(path, csr(g).toarray())),
    "scipy.npz": ("0wdi", lambda g, path: sparse.save_npz(path, csr(g))),
    "scipy.mat": ("0wdi", lambda g, path: scipy.io.savemat(path, {"A": csr(g), "n": len(g)})),
    "scipy-dense.mat": ("0wdi", lambda g, path: scipy.io.savemat(path, {"W": csr(g).toarray()})),
    "numpy.txt": ("0wdi", lambda g, path: np.savetxt(path, csr(g).toarray())),
}


def numbered(graph):
    del graph.vs["id"]
    return graph


def random_graph(rng):
    n = int(rng.integers(5, 30))
    names = [list(range(n)), (7 * rng.permutation(n) + 3).tolist(), [f"v{i}" for i in range(n)]]
    names = names[rng.integers(3)]
    graph = nx.DiGraph() if rng.random() < 0.5 else nx.Graph()
    graph.add_nodes_from(names)
    draw = [lambda: int(rng.integers(1, 99)), lambda: int(rng.integers(1, 9999)) / 100]
    draw = draw[rng.integers(2)]
    while graph.number_of_edges() < n + 1:
        tail, head = rng.choice(n, 2, replace=False)
        graph.add_edge(names[tail], names[head], weight=draw())
    return graph


@pytest.mark.parametrize("name", WRITERS)
def test_what_was_written_is_read(name, tmp_path):
    kept, write = WRITERS[name]
    for seed in range(12):
        graph, path = random_graph(np.random.default_rng(seed)), str(tmp_path / name)
        with warnings.catch_warnings(action="ignore"):
            write(graph, path)
        # A format that does not keep the direction is told it. So is a header of bare numbers.
        options = {} if "d" in kept else {"directed": graph.is_directed()}
        if name == "pandas-top.csv" and isinstance(next(iter(graph)), int):
            options["header"] = True
        with warnings.catch_warnings(action="ignore", category=GraphWarning):
            found = read_graph(path, **options)

        numbers = {"l": graph, "n": (f"n{i}" for i in count()), "0": count(), "1": count(1)}
        label = dict(zip(graph, numbers[kept[0]], strict=False))
        expected = {
            (label[tail], label[head]): weight if "w" in kept else 1
            for tail, head, weight in graph.edges(data="weight")
        }
        assert edges(found) == (expected if graph.is_directed() else both_ways(expected)), seed
        vertices = {label[v] for v in graph if "i" in kept or graph.degree(v)}
        assert set(found.labels.tolist()) == vertices, seed
