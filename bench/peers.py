"""Each peer's fastest way to a distance matrix, and to betweenness.

Building its graph is not timed.
"""

from collections.abc import Callable
from typing import Any

import igraph
import networkit
import numpy as np
import rustworkx
from scipy import sparse
from scipy.sparse import csgraph

from bench.graphs import Workload
from bench.harness import CORES

Call = Callable[[], np.ndarray]


def scipy_call(work: Workload) -> Call:
    # An undirected matrix is already symmetric, and directed=True spares SciPy its transpose.
    return lambda: csgraph.dijkstra(work.matrix, directed=True)


def _edges(work: Workload) -> sparse.coo_array:
    return (work.matrix if work.directed else sparse.triu(work.matrix)).tocoo()


def networkit_graph(work: Workload) -> networkit.Graph:
    networkit.setNumberOfThreads(CORES)
    graph, edges = networkit.Graph(work.n, not work.unit, work.directed), _edges(work)
    for edge in zip(edges.row.tolist(), edges.col.tolist(), edges.data.tolist(), strict=True):
        graph.addEdge(*edge)
    return graph


def igraph_graph(work: Workload) -> tuple[igraph.Graph, list[float] | None]:
    edges = _edges(work)
    graph = igraph.Graph(work.n, np.column_stack(edges.coords).tolist(), work.directed)
    return graph, None if work.unit else edges.data.tolist()


def _rustworkx_graph(work: Workload) -> Any:
    graph, edges = (rustworkx.PyDiGraph if work.directed else rustworkx.PyGraph)(), _edges(work)
    graph.add_nodes_from(range(work.n))
    graph.add_edges_from(
        zip(edges.row.tolist(), edges.col.tolist(), edges.data.tolist(), strict=True)
    )
    return graph


def networkit_call(work: Workload) -> Call:
    graph = networkit_graph(work)
    return lambda: networkit.distance.APSP(graph).run().getDistances(asarray=True)


def rustworkx_call(work: Workload) -> Call:
    graph = _rustworkx_graph(work)
    if work.unit:
        return lambda: rustworkx.distance_matrix(graph, null_value=np.inf)

    def by_dijkstra() -> np.ndarray:
        matrix = np.full((work.n, work.n), np.inf)
        for source, row in rustworkx.all_pairs_dijkstra_path_lengths(graph, float).items():
            matrix[source, np.fromiter(row.keys(), int)] = np.fromiter(row.values(), float)
        np.fill_diagonal(matrix, 0)
        return matrix

    return by_dijkstra


def rustworkx_floyd_warshall(matrix: np.ndarray) -> Call:
    graph = rustworkx.PyDiGraph.from_adjacency_matrix(matrix)
    return lambda: rustworkx.floyd_warshall_numpy(graph, weight_fn=float)


def _igraph_betweenness(work: Workload) -> Call:
    graph, weights = igraph_graph(work)
    return lambda: np.array(graph.betweenness(weights=weights))


def _networkit_betweenness(work: Workload) -> Call:
    graph, directions = networkit_graph(work), 1 if work.directed else 2
    return lambda: np.array(networkit.centrality.Betweenness(graph).run().scores()) / directions


def _rustworkx_betweenness(work: Workload) -> Call | None:
    """It takes no weights."""
    graph = _rustworkx_graph(work)

    def call() -> np.ndarray:
        return np.array(list(rustworkx.betweenness_centrality(graph, normalized=False).values()))

    return call if work.unit else None


BETWEENNESS: dict[str, Callable[[Workload], Call | None]] = {
    "igraph": _igraph_betweenness,
    "NetworKit": _networkit_betweenness,
    "rustworkx": _rustworkx_betweenness,
}
SPARSE = {"SciPy": scipy_call, "NetworKit": networkit_call, "rustworkx": rustworkx_call}
