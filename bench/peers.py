"""Each peer's fastest way to a full distance matrix. Building its graph is not timed."""

from collections.abc import Callable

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


def networkit_call(work: Workload) -> Call:
    networkit.setNumberOfThreads(CORES)
    graph, edges = networkit.Graph(work.n, not work.unit, work.directed), _edges(work)
    for edge in zip(edges.row.tolist(), edges.col.tolist(), edges.data.tolist(), strict=True):
        graph.addEdge(*edge)
    return lambda: networkit.distance.APSP(graph).run().getDistances(asarray=True)


def rustworkx_call(work: Workload) -> Call:
    graph, edges = (rustworkx.PyDiGraph if work.directed else rustworkx.PyGraph)(), _edges(work)
    graph.add_nodes_from(range(work.n))
    graph.add_edges_from(
        zip(edges.row.tolist(), edges.col.tolist(), edges.data.tolist(), strict=True)
    )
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


SPARSE = {"SciPy": scipy_call, "NetworKit": networkit_call, "rustworkx": rustworkx_call}
