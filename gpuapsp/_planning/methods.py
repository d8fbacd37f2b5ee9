"""The table of methods: where each runs, what graphs it suits, and the memory that it needs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from gpuapsp._algorithms import (
    ap_bfs,
    bfs,
    dijkstra,
    elimination,
    floyd_warshall,
    polynomial,
    pst,
    relax,
    squaring,
)
from gpuapsp._algorithms.workload import RowSolver, Workload
from gpuapsp._problem.encoded import EncodedGraph

EVERYWHERE, HOST = ("cuda", "cpu", "numpy"), ("cpu", "numpy")


def _any_graph(encoded: EncodedGraph) -> str | None:
    return None


def _equal_weights(encoded: EncodedGraph) -> str | None:
    return None if encoded.unit else "needs equal positive weights, or unweighted=True"


def _undirected_equal_weights(encoded: EncodedGraph) -> str | None:
    return _equal_weights(encoded) or (None if encoded.symmetric else "needs an undirected graph")


def _tiny_integers(encoded: EncodedGraph) -> str | None:
    if encoded.n > polynomial.LARGEST_SIDE:
        return f"takes at most {polynomial.LARGEST_SIDE} vertices"
    fitting = encoded.encoding.integer and encoded.loose_bound <= polynomial.LARGEST_ENTRY
    return None if fitting else "needs integer weights whose sums are below 2**48"


def _trees(workload: Workload) -> int:
    """A distance and a parent for each pair, and at worst a node with its list of children."""
    return workload.encoded.n**2 * (workload.work.itemsize + 4 + 16)


def _scans(workload: Workload) -> int:
    """Each worker sorts a copy of the arcs, and some hundred rows wait."""
    return (16 * workload.encoded.size + 1024 * workload.encoded.n) * workload.backend.workers


def _matrices(count: int) -> Callable[[Workload], int]:
    return lambda workload: count * workload.encoded.n**2 * workload.work.itemsize // workload.parts


def _per_vertex(size: int) -> Callable[[Workload], int]:
    """Each worker holds this many bytes a vertex."""
    return lambda workload: size * workload.encoded.n * min(workload.backend.workers, workload.rows)


@dataclass(frozen=True)
class Method:
    prepare: Callable[..., RowSolver]
    backends: tuple[str, ...]
    memory: Callable[[Workload], int]  # beside the graph and the result
    objection: Callable[[EncodedGraph], str | None] = _any_graph
    whole: bool = False  # it solves all pairs while it prepares
    divisible: bool = True  # devices or ranks can share it


METHODS = {
    "floyd-warshall": Method(floyd_warshall.prepare, EVERYWHERE, _matrices(1), whole=True),
    "squaring": Method(squaring.prepare, EVERYWHERE, _matrices(2), whole=True, divisible=False),
    "bfs": Method(bfs.prepare, EVERYWHERE, _per_vertex(720), _equal_weights),
    "relax": Method(relax.prepare, EVERYWHERE, _per_vertex(80)),
    "elimination": Method(elimination.prepare, EVERYWHERE, _per_vertex(300)),
    "dijkstra": Method(dijkstra.prepare, HOST, _per_vertex(32)),
    "pst": Method(pst.prepare, EVERYWHERE, _trees, _equal_weights, whole=True, divisible=False),
    **{
        name: Method(partial(ap_bfs.prepare, name), HOST, _scans, _undirected_equal_weights)
        for name in ("mr-bfs", "ap-bfs", "ap-bfs-plan")
    },
    "polynomial": Method(
        polynomial.prepare, ("numpy",), _matrices(2), _tiny_integers, whole=True, divisible=False
    ),
}
