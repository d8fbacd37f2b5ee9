"""The zones of a transport network: vertices where trips start and end.

A route may not pass through a closed zone. So that kernels need no such rule, the zone is split.
It keeps its incoming arcs, and a new vertex after all the others takes its outgoing arcs. Routes
start from that split source.
"""

from dataclasses import dataclass

import numpy as np

from gpuapsp._graph.csr import CSR


@dataclass(frozen=True)
class Zones:
    """The first `count` vertices are zones, and the first `closed` vertices are split."""

    count: int = 0
    closed: int = 0

    def __bool__(self) -> bool:
        """Whether any vertex is split."""
        return self.closed > 0

    def split_size(self, n: int) -> int:
        return n + self.closed

    def split(self, arcs: CSR) -> CSR:
        if not self:
            return arcs
        tails = self.starts(arcs.tails, arcs.n)
        return CSR.build(self.split_size(arcs.n), tails, arcs.heads, arcs.weights)

    def starts(self, positions: np.ndarray, n: int) -> np.ndarray:
        """The vertices of the split graph at which routes from these positions start."""
        return np.where(positions < self.closed, positions + n, positions) if self else positions

    def joined(self, vertices: np.ndarray, n: int) -> np.ndarray:
        """The positions of vertices of the split graph."""
        return np.where(vertices >= n, vertices - n, vertices) if self else vertices

    def twins(self, vertices: np.ndarray, n: int) -> np.ndarray:
        """The other half of each vertex of the split graph, or itself if it is whole."""
        return np.where(vertices >= n, vertices - n, self.starts(vertices, n))

    def is_split(self, positions: np.ndarray) -> np.ndarray:
        """Marks the sources whose distance to themselves the split graph does not give as 0."""
        return positions < self.closed


NO_ZONES = Zones()
