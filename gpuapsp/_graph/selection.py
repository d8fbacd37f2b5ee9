"""The rows and columns that a query asks for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData


@dataclass(frozen=True, eq=False)
class Selection:
    graph: GraphData
    sources: np.ndarray  # int32 positions
    targets: np.ndarray
    all_sources: bool = False  # every vertex, in order
    all_targets: bool = False

    @staticmethod
    def of(graph: GraphData, sources: Any, targets: Any) -> "Selection":
        """From labels; None is every vertex."""
        everything = np.arange(graph.n, dtype=np.int32)
        return Selection(
            graph,
            everything if sources is None else _positions(graph, sources, "sources"),
            everything if targets is None else _positions(graph, targets, "targets"),
            sources is None,
            targets is None,
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sources), len(self.targets)

    @property
    def symmetric(self) -> bool:
        return not self.graph.directed and np.array_equal(self.sources, self.targets)

    @property
    def everything(self) -> bool:
        return self.all_sources and self.all_targets

    def other_targets(self) -> np.ndarray:
        """For each source, how many of the targets are not itself."""
        return len(self.targets) - np.bincount(self.targets, minlength=self.graph.n)[self.sources]

    def rows(self, rows: slice | np.ndarray) -> "Selection":
        return replace(self, sources=self.sources[rows], all_sources=False)


def _positions(graph: GraphData, labels: Any, what: str) -> np.ndarray:
    if isinstance(labels, str) and labels == "zones" and graph.labels.find(labels) is None:
        if not graph.zones:
            raise GraphError(f"{what} is 'zones', but only a TNTP network has zones")
        return np.arange(graph.zones, dtype=np.int32)
    return graph.labels.positions(labels, what)
