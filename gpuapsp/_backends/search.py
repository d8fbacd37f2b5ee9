"""The family of kernels for searches on the graph itself."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._core.numbers import Array
from gpuapsp._graph.csr import CSR


class Tree(NamedTuple):
    distances: np.ndarray
    parents: np.ndarray  # -1 at a root and where unreached
    cycle: np.ndarray  # a negative cycle in order; if there is one, the rest is void


class Probe(NamedTuple):
    """What one search reached."""

    vertices: int
    arcs: int
    hops: int  # of the deepest shortest path


class Growth(NamedTuple):
    found: int
    accesses: int | None  # of neighbours; None where they are not counted


class Forest(ABC):
    """The shortest path trees of all sources, as PST grows them."""

    @abstractmethod
    def grow(self, depth: int) -> Growth:
        """Adds the next level, from 1 on, to every tree. The lowest first hop wins a tie."""


class SpanningForest(NamedTuple):
    order: np.ndarray  # int32: the vertices as Prim's algorithm takes them
    parents: np.ndarray  # int32, by vertex; -1 at a root
    weights: np.ndarray  # float64, by vertex, of the edge to its parent; inf at a root


class RankedRows(NamedTuple):
    """out[i, j] gets values[r], where r is the rank of the bottleneck from source i to column j.

    Rank 0 is that of a vertex to itself, and the last rank stands for no route.
    """

    sources: np.ndarray  # int32
    columns: np.ndarray  # int32
    values: np.ndarray  # float32 or float64, like `out`
    out: np.ndarray


class SearchKernels(ABC):
    @abstractmethod
    def bfs(self, forward: CSR, backward: CSR, work: np.dtype, block: Block) -> None:
        """Fills the block with hop counts, by a search with one bit per source."""

    @abstractmethod
    def relax(self, arcs: CSR, block: Block) -> None:
        """Fills the block by relaxing the vertices that changed, with one lane per source."""

    @abstractmethod
    def forest(self, arcs: CSR, distances: Array, parents: Array) -> Forest:
        """Starts PST, which fills both matrices.

        They must be infinity, except for the distances' diagonal.
        """


class HostSearchKernels(SearchKernels):
    @abstractmethod
    def dijkstra(self, arcs: CSR, block: Block) -> None: ...

    @abstractmethod
    def reach_within(self, arcs: CSR, limit: Any, sources: np.ndarray, columns: CSR) -> CSR:
        """A row for each source: the columns below `limit`, ascending, and their distances.

        Row v of `columns` lists the columns that vertex v has.
        """

    @abstractmethod
    def ordered_trees(
        self, arcs: CSR, sources: np.ndarray, cutoff: float
    ) -> tuple[CSR, np.ndarray]:
        """Dijkstra in float64, where ties go to what was found first. Rows need not be sorted.

        Gives for each source its vertices as settled, with their distances; and each one's parent.
        """

    @abstractmethod
    def plain_searches(self, arcs: CSR, distances: np.ndarray, parents: np.ndarray) -> Growth:
        """Fills both matrices as a Forest does, but by plain breadth-first search."""

    @abstractmethod
    def scan_search(self, arcs: CSR, source: int, known: np.ndarray | None) -> np.ndarray:
        """uint32 hops by MR-BFS, or by Incremental-BFS from the row of a vertex that reaches it.

        Several threads may call this at once.
        """

    @abstractmethod
    def bellman_ford(self, arcs: CSR, source: int, slack: float) -> Tree:
        """For float64 or int64 weights of any sign, from every vertex at once if source is -1.

        Real weights count as heavier by `slack` times their size when sums are compared.
        """

    @abstractmethod
    def nearest_targets(
        self, backward: CSR, seeds: np.ndarray, seed_targets: np.ndarray, limit: float, k: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each vertex, the k nearest targets below `limit`: float64 distances, and numbers.

        Target seed_targets[i] lies at the vertex seeds[i]. Ties go to the lower number, and inf and
        -1 pad the rows.
        """

    @abstractmethod
    def spanning_forest(self, arcs: CSR) -> SpanningForest:
        """The minimum spanning forest of a symmetric graph with float64 weights of any sign."""

    @abstractmethod
    def running_maxima(self, gaps: np.ndarray, rows: RankedRows) -> None:
        """Minimax distances from Prim's order, in which gaps[q] is the uint32 rank of the edge
        that took position q. Between positions p < q, it is the heaviest after p, up to q.
        """

    @abstractmethod
    def threshold_search(
        self, arcs: CSR, tails: np.ndarray, rows: RankedRows, parents: np.ndarray | None
    ) -> None:
        """Bottlenecks, and optionally loop-free int32 predecessors, in any directed graph.

        The weights of `arcs` are their distinct ranks from 1 up, and each row is sorted by them.
        tails[r - 1] is the tail of the arc of rank r.
        """

    @abstractmethod
    def strong_components(self, arcs: CSR) -> np.ndarray:
        """The strong component of each vertex. Every arc leads to the same or a lower one."""

    @abstractmethod
    def distance_bound(self, forward: CSR, backward: CSR) -> float:
        """An upper bound on every finite distance. The weights are float64."""

    @abstractmethod
    def probe(self, arcs: CSR, sources: np.ndarray, limit: float) -> list[Probe]: ...

    @abstractmethod
    def cluster_order(self, forward: CSR, backward: CSR, size: int) -> np.ndarray:
        """A permutation of the vertices in which each run of `size` lies close together."""
