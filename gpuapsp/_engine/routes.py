"""Single routes, by one search from their source."""

from typing import Any

import numpy as np

from gpuapsp._core.options import Options
from gpuapsp._engine.query import Job
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.selection import Selection
from gpuapsp._planning.backends import host_backend
from gpuapsp._problem.encoded import EncodedGraph


def walk_back(parents: Any, source: int, target: int) -> list[int]:
    """The positions from source to target; [] if the parents do not lead there."""
    path = [target]
    while path[-1] != source and path[-1] >= 0 and len(path) <= len(parents):
        path.append(int(parents[path[-1]]))
    return path[::-1] if path[-1] == source else []


class Router:
    """Keeps the prepared graph, and the tree of the last source."""

    def __init__(self, graph: GraphData, unweighted: bool, backend: str = "auto") -> None:
        self._problem = EncodedGraph(graph, unweighted, host_backend(backend, 1))
        whole = self._problem.encoding.whole
        self._options = Options(
            predecessors=True,
            method="dijkstra",
            backend=self._problem.host.name,
            dtype=np.int64 if whole else np.float64,
        )
        self._last: tuple[int, np.ndarray, np.ndarray] | None = None

    def route(self, source: int, target: int) -> tuple[list[int], Any]:
        """The path, and its length if there is one."""
        last = self._last
        if last is None or last[0] != source:
            last = self._last = source, *self._search(source)
        path = walk_back(last[2], source, target)
        return path, last[1][target].item() if path else None

    def _search(self, source: int) -> tuple[np.ndarray, np.ndarray]:
        graph = self._problem.graph
        everything = np.arange(graph.n, dtype=np.int32)
        selection = Selection(graph, everything[source : source + 1], everything, all_targets=True)
        job = Job(selection, self._options, self._problem)
        job.plan(job.row_bytes)
        job.prepare()
        distances, parents = job.allocate(1, on_device=False)
        assert parents is not None
        job.fill(slice(0, 1), distances, parents)
        return distances[0], parents[0]
