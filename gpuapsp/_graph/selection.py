"""The rows and columns that a query asks for."""

from typing import Any, NamedTuple

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._graph.csr import ranges
from gpuapsp._graph.data import GraphData


class Selection(NamedTuple):
    graph: GraphData
    sources: np.ndarray  # int32 positions
    targets: np.ndarray
    all_sources: bool = False  # every vertex, in order
    all_targets: bool = False

    @staticmethod
    def of(graph: GraphData, sources: Any, targets: Any) -> "Selection":
        """Looks up the labels of the sources and the targets. None stands for every vertex."""
        rows = positions_of(graph, sources, "sources")
        all_pairs = sources is None and targets is None
        columns = rows if all_pairs else positions_of(graph, targets, "targets")
        return Selection(graph, rows, columns, sources is None, targets is None)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sources), len(self.targets)

    @property
    def symmetric(self) -> bool:
        one_way = self.graph.directed or self.graph.junctions.has_turns
        return not one_way and np.array_equal(self.sources, self.targets)

    @property
    def everything(self) -> bool:
        return self.all_sources and self.all_targets

    def other_targets(self) -> np.ndarray:
        """For each source, how many of the targets are not itself."""
        return len(self.targets) - np.bincount(self.targets, minlength=self.graph.n)[self.sources]

    def own_cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the columns of the cells from a vertex to itself."""
        by_vertex = np.argsort(self.targets, kind="stable")
        first = self.targets.searchsorted(self.sources, "left", by_vertex)
        counts = self.targets.searchsorted(self.sources, "right", by_vertex) - first
        return np.arange(len(first)).repeat(counts), by_vertex[ranges(first, counts)]

    def split_cells(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of them that a search gets wrong: a zone's route to itself is empty, but its split
        source reaches it only through the network.
        """
        rows, columns = self.own_cells()
        split = self.graph.junctions.is_split(self.sources[rows])
        return rows[split], columns[split]

    def rows(self, rows: slice | np.ndarray) -> "Selection":
        return self._replace(sources=self.sources[rows], all_sources=False)


def paired_positions(graph: GraphData, sources: Any, targets: Any) -> tuple[np.ndarray, np.ndarray]:
    """The positions of sources and targets that are taken pair by pair."""
    if sources is None or targets is None:
        raise GraphError("sources and targets must each be a list of labels, not None")
    starts, ends = positions_of(graph, sources, "sources"), positions_of(graph, targets, "targets")
    if len(starts) != len(ends):
        raise GraphError(
            f"there are {len(starts):,} sources but {len(ends):,} targets; they are taken pair by "
            "pair, so their lengths must be equal. For a table, use solve"
        )
    return starts, ends


def positions_of(graph: GraphData, labels: Any, what: str) -> np.ndarray:
    if labels is None:
        return np.arange(graph.n, dtype=np.int32)
    if isinstance(labels, str) and labels == "zones" and graph.labels.find(labels) is None:
        if not len(graph.junctions.zones):
            raise GraphError(f"{what} is 'zones', but the graph has none; see {option('zones')}")
        return graph.junctions.zones
    return graph.labels.positions(labels, what)
