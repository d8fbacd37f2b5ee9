"""The edges of a graph in the order given, and the arcs that they make."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gpuapsp._graph.csr import CSR


@dataclass(frozen=True, eq=False)
class EdgeList:
    """Every edge, including self-loops, parallel edges, and those that a weight of inf closes."""

    tails: np.ndarray  # int32 positions
    heads: np.ndarray
    weights: np.ndarray | None  # None if every edge counts 1
    attributes: Mapping[str, np.ndarray] = field(default_factory=dict)
    ways: np.ndarray | None = None  # -1 for an edge that runs against the row of its table

    def __len__(self) -> int:
        return len(self.tails)

    def ways_listed(self) -> np.ndarray:
        return np.ones(len(self), np.int8) if self.ways is None else self.ways

    def directed(self, both_ways: bool | np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A tail, a head and an edge number for each direction in which an edge runs."""
        back = np.flatnonzero(both_ways & (self.tails != self.heads))
        return (
            np.append(self.tails, self.heads[back]),
            np.append(self.heads, self.tails[back]),
            np.append(np.arange(len(self)), back),
        )


@dataclass(frozen=True, eq=False)
class Topology:
    """Which edges lie on which arc. It holds for any weights."""

    first_edges: CSR  # every arc; in place of its weight, the number of its first edge
    parallel_arcs: np.ndarray  # the arc of each further edge
    parallel_edges: np.ndarray
    loops: np.ndarray  # the edges that are self-loops

    @staticmethod
    def of(n: int, edges: EdgeList, both_ways: bool | np.ndarray) -> "Topology":
        tails, heads, numbers = edges.directed(both_ways)
        # Parallel arcs merge to their least value, which here is their place in the list.
        arcs = CSR.build(n, tails, heads, np.arange(len(tails)))
        further = tails != heads
        further[arcs.weights] = False
        parallel_arcs = np.zeros(0, np.int64)
        if further.any():
            keys = arcs.tails.astype(np.int64) * n + arcs.heads
            parallel_arcs = keys.searchsorted(tails[further].astype(np.int64) * n + heads[further])
        loops = np.flatnonzero(edges.tails == edges.heads)
        first_edges = arcs.with_weights(numbers[arcs.weights])
        return Topology(first_edges, parallel_arcs, numbers[further], loops)

    def merge(self, weights: np.ndarray) -> tuple[CSR, np.ndarray]:
        """The open arcs under these weights, and for each arc its lightest edge."""
        winners = self.first_edges.weights
        if len(self.parallel_arcs):
            order = np.lexsort((weights[self.parallel_edges], self.parallel_arcs))
            contested, firsts = np.unique(self.parallel_arcs[order], return_index=True)
            rivals, winners = self.parallel_edges[order[firsts]], winners.copy()
            lighter = weights[rivals] < weights[winners[contested]]
            winners[contested[lighter]] = rivals[lighter]
        arcs = self.first_edges.with_weights(weights.take(winners))
        if arcs.size and arcs.highest == math.inf:
            open_arcs = arcs.weights < math.inf
            return arcs.only(open_arcs), winners[open_arcs]
        return arcs, winners
