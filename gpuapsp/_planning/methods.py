"""The table of methods: where each runs, what graphs it suits, and the memory that it needs."""

from collections.abc import Callable
from dataclasses import dataclass

from gpuapsp._algorithms import bfs, dijkstra, elimination, floyd_warshall, relax, squaring
from gpuapsp._algorithms.solver import Solver, Task
from gpuapsp._problem.problem import Problem

EVERYWHERE, HOST = ("cuda", "cpu", "numpy"), ("cpu", "numpy")


def _any_graph(problem: Problem) -> str | None:
    return None


def _equal_weights(problem: Problem) -> str | None:
    return None if problem.unit else "needs equal positive weights, or unweighted=True"


def _matrices(count: int) -> Callable[[Task], int]:
    return lambda task: count * task.problem.n**2 * task.work.itemsize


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


METHODS = {
    "floyd-warshall": Method(floyd_warshall.prepare, EVERYWHERE, _matrices(1), whole=True),
    "squaring": Method(squaring.prepare, EVERYWHERE, _matrices(2), whole=True),
    "bfs": Method(bfs.prepare, EVERYWHERE, _per_vertex(720), _equal_weights),
    "relax": Method(relax.prepare, EVERYWHERE, _per_vertex(80)),
    "elimination": Method(elimination.prepare, EVERYWHERE, _per_vertex(300)),
    "dijkstra": Method(dijkstra.prepare, HOST, _per_vertex(32)),
}
