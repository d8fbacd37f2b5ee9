"""The benchmark graphs, as the SciPy matrices that a user would hold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

import gpuapsp
from bench import files
from gpuapsp._graph import generators


@dataclass(frozen=True)
class Workload:
    matrix: Any  # float64 CSR; symmetric if the graph is undirected
    directed: bool

    @property
    def n(self) -> int:
        return self.matrix.shape[0]

    @property
    def unit(self) -> bool:
        return bool((self.matrix.data == 1).all())

    def solve(self, **options: Any) -> gpuapsp.Result:
        return gpuapsp.solve(self.matrix, directed=self.directed, **options)


def workload(graph: gpuapsp.Graph) -> Workload:
    arcs = graph._data.arcs
    parts = arcs.weights, arcs.heads, arcs.offsets.astype(np.int32)
    return Workload(sparse.csr_array(parts, shape=(graph.n, graph.n)), graph.directed)


def from_file(name: str, **options: Any) -> Workload:
    return workload(files.read(name, **options))


def generated(graph: generators.Generated, weights: str = "") -> Workload:
    if weights:
        graph = generators.weighted(graph, weights, 100, np.random.default_rng(1))
    ends = graph.tails, graph.heads, graph.weights
    return workload(gpuapsp.Graph.from_edges(*ends, n=graph.n, directed=graph.directed))


def neighbours(points: Callable[[np.random.Generator], np.ndarray]) -> Workload:
    return generated(generators.nearest_neighbours(points(np.random.default_rng(0)), 10))


def largest_component(name: str) -> Workload:
    """The largest component of a file's graph, undirected and unweighted."""
    matrix = from_file(name, directed=False).matrix
    matrix.data[:] = 1
    components = csgraph.connected_components(matrix)[1]
    kept = components == np.bincount(components).argmax()
    return Workload(matrix[kept][:, kept].sorted_indices(), False)


def with_positive_weights(work: Workload) -> Workload:
    """For peers that refuse a weight of 0. Decimals become integers, so that they see ties."""
    matrix = work.matrix.copy()
    if np.array_equal(matrix.data.round(6), matrix.data) and (matrix.data % 1).any():
        matrix.data = np.rint(matrix.data * 1e6)
    matrix.data[matrix.data == 0] = matrix.data[matrix.data > 0].min()
    return Workload(matrix, work.directed)


def _file(name: str, **options: Any) -> dict[str, Callable[[], Workload]]:
    return {files.title(name): partial(from_file, name, **options)}


def _directed_neighbours(n: int) -> Workload:
    points = np.random.default_rng(0).random((n, 3))
    lengths, heads = (part[:, 1:].ravel() for part in KDTree(points).query(points, 11))
    return generated(generators.Generated(n, np.arange(n).repeat(10), heads, lengths, True))


regional_roads = partial(from_file, "ChicagoRegional_net.tntp", through_zones=True)
SUITE: dict[str, Callable[[], Workload]] = {
    **_file("rome99.gr"),
    **_file("Austin_net.tntp"),
    **_file("ChicagoRegional_net.tntp", through_zones=True),
    **_file("geom.net", encoding="cp1252"),
    **_file("retweet-digraph.edges.gz"),
    **_file("facebook_combined.txt", directed=False),
    **_file("power.graph"),
    **_file("PGPgiantcompo.graph"),
    **_file("4elt.graph"),
    "swiss-roll": partial(neighbours, partial(generators.swiss_roll, 8000)),
    "gaussian-16d": partial(neighbours, lambda rng: rng.standard_normal((6000, 16))),
    **_file("wiki-Vote.txt.gz"),
    **_file("p2p-Gnutella08.txt"),
}


def _line(n: int, closed: bool) -> Workload:
    order = np.random.default_rng(0).permutation(n)
    ends = (order, np.roll(order, 1)) if closed else (order[1:], order[:-1])
    return generated(generators.Generated(n, *ends), "real")


def _wide_weights(graph: generators.Generated) -> Workload:
    weights = 10 ** np.random.default_rng(1).uniform(-6, 6, len(graph.tails))
    return generated(graph._replace(weights=weights))


def _random(n: int, m: int, directed: bool = False) -> generators.Generated:
    return generators.gnm(n, m, np.random.default_rng(0), directed)


AWKWARD: dict[str, Callable[[], Workload]] = {
    "shuffled path": partial(_line, 5000, False),
    "ring": partial(_line, 5000, True),
    "star": lambda: generated(
        generators.Generated(5000, np.zeros(4999, int), np.arange(1, 5000)), "real"
    ),
    "matching": lambda: generated(
        generators.Generated(5000, np.arange(0, 5000, 2), np.arange(1, 5000, 2)), "real"
    ),
    "12 orders of magnitude, random": lambda: _wide_weights(_random(3000, 15000)),
    "12 orders of magnitude, grid": lambda: _wide_weights(generators.grid(55, 55)),
}
GROWING: dict[str, Callable[[], Workload]] = {
    "weighted grid, 40x50": lambda: generated(generators.grid(40, 50), "real"),
    "weighted grid, 125x160": lambda: generated(generators.grid(125, 160), "real"),
    **_file("facebook_combined.txt", directed=False),
    **_file("PGPgiantcompo.graph"),
    **_file("4elt.graph"),
}
# The rates of the planner were fitted to these and to the suite.
OTHERS: dict[str, Callable[[], Workload]] = {
    "grid 70x70, real": lambda: generated(generators.grid(70, 70), "real"),
    "grid 17x17x17, real": lambda: generated(generators.grid(17, 17, 17), "real"),
    "grid 17x17x17, unit": lambda: generated(generators.grid(17, 17, 17)),
    "grid 4x1200, unit": lambda: generated(generators.grid(4, 1200)),
    "random 3 a vertex, integer": lambda: generated(_random(5000, 15000, True), "integer"),
    "random 60 a vertex, real": lambda: generated(_random(2000, 120000, True), "real"),
    "scale-free, real": lambda: generated(
        generators.scale_free(5000, 2, np.random.default_rng(0)), "real"
    ),
    "5-d neighbours": partial(neighbours, lambda rng: rng.random((5000, 5))),
    "500 neighbours in a plane": partial(neighbours, lambda rng: rng.random((500, 2))),
    **_file("arXiv_sub_6000-1.gra"),
}
# The planner is judged on these. Never fit its rates to them.
HELD_OUT: dict[str, Callable[[], Workload]] = {
    **_file("Lederberg.mtx"),
    "directed 3-d neighbours": partial(_directed_neighbours, 6000),
    "hypercube of 4,096": lambda: generated(generators.hypercube(12)),
    "hypercube of 4,096, integer": lambda: generated(generators.hypercube(12), "integer"),
    "grid 8x8x8x8, integer": lambda: generated(generators.grid(8, 8, 8, 8), "integer"),
    "grid 12x12x40, unit": lambda: generated(generators.grid(12, 12, 40)),
    "scale-free 6 a vertex, integer": lambda: generated(
        generators.scale_free(6000, 6, np.random.default_rng(2)), "integer"
    ),
    "random 1.3 a vertex, real": lambda: generated(_random(7000, 9100), "real"),
}
