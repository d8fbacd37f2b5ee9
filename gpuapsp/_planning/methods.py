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
from gpuapsp._algorithms.workload import Solver, Task
from gpuapsp._problem.encoded import Problem

EVERYWHERE, HOST = ("cuda", "cpu", "numpy"), ("cpu", "numpy")


def _any_graph(problem: Problem) -> str | None:
    return None


def _equal_weights(problem: Problem) -> str | None:
    return None if problem.unit else "needs equal positive weights, or unweighted=True"


def _undirected_equal_weights(problem: Problem) -> str | None:
    return _equal_weights(problem) or (None if problem.symmetric else "needs an undirected graph")


def _tiny_integers(problem: Problem) -> str | None:
    if problem.n > polynomial.LARGEST_SIDE:
        return f"takes at most {polynomial.LARGEST_SIDE} vertices"
    fitting = problem.encoding.integer and problem.loose_bound <= polynomial.LARGEST_ENTRY
    return None if fitting else "needs integer weights whose sums are below 2**48"


def _trees(task: Task) -> int:
    """A distance and a parent for each pair, and at worst a node with its list of children."""
    return task.problem.n**2 * (task.work.itemsize + 4 + 16)


def _scans(task: Task) -> int:
    """Each worker sorts a copy of the arcs, and some hundred rows wait."""
    return (16 * task.problem.size + 1024 * task.problem.n) * task.backend.workers


def _matrices(count: int) -> Callable[[Task], int]:
    return lambda task: count * task.problem.n**2 * task.work.itemsize // task.parts


def _per_vertex(size: int) -> Callable[[Task], int]:
    """Each worker holds this many bytes a vertex."""
    return lambda task: size * task.problem.n * min(task.backend.workers, task.rows)


@dataclass(frozen=True)
class Method:
    prepare: Callable[..., Solver]
    backends: tuple[str, ...]
    memory: Callable[[Task], int]  # beside the graph and the result
    objection: Callable[[Problem], str | None] = _any_graph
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
