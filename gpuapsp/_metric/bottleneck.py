"""A bottleneck problem as the kernels see it: always minimax, on keys.

A key is an edge's weight, or for widest routes its negative. Results hold weights of the graph
themselves, so nothing is ever rounded unless float32 is asked for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import EXACT_FLOAT32, FLOAT32, row_spans, to_host
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.dense import Dense

Edges = TypeVar("Edges", bound=CSR | Dense)
# Fills the rows of these sources: their bottlenecks, and their predecessors unless that is None.
Fill: TypeAlias = Callable[[np.ndarray, np.ndarray, np.ndarray | None], None]


def with_widest_edges(graph: GraphData) -> GraphData:
    """The graph in which the heaviest of parallel edges counts, and not the lightest."""
    given = graph.given
    if given is None or graph.origin.weight is None:
        return graph
    if isinstance(given, Dense):
        both_ways = _negated(_negated(given).undirected())
        return replace(graph, adjacency=both_ways)
    tails, heads, numbers = graph.edges.directed(graph.both_ways)
    assert graph.edges.weights is not None
    weights = graph.edges.weights[numbers]
    kept = weights < math.inf
    return replace(
        graph, adjacency=_negated(CSR.build(graph.n, tails[kept], heads[kept], -weights[kept]))
    )


def _negated(edges: Edges) -> Edges:
    if isinstance(edges, CSR):
        return replace(edges, weights=0 - edges.weights)
    assert isinstance(edges, Dense)
    size = edges.n**2 * edges.matrix.dtype.itemsize
    require_memory(size, "a copy of the matrix", "Pass a sparse matrix.")
    matrix = np.empty(edges.matrix.shape, edges.matrix.dtype)
    for rows in row_spans(matrix):
        block = np.subtract(0, to_host(edges.matrix[rows]), out=matrix[rows])
        block[block == -math.inf] = math.inf
    return replace(edges, matrix=matrix, lowest=-edges.highest, highest=-edges.lowest)


@dataclass(frozen=True, eq=False)
class BottleneckGraph:
    graph: GraphData  # for widest routes, one from `with_widest_edges`
    widest: bool
    dtype: np.dtype  # of the result

    @cached_property
    def keys(self) -> CSR | Dense:
        """On the host, with closed zones split. Those of a CSR are float64."""
        edges = self.graph.adjacency
        if isinstance(edges, Dense) and not self.graph.junctions:
            edges = replace(edges, matrix=to_host(edges.matrix))
            for rows in row_spans(edges.matrix) if edges.matrix.dtype != self.dtype else ():
                self._require_fit(edges.matrix[rows])
        else:
            edges = self.graph.junctions.split(self.graph.arcs)
            self._require_fit(edges.weights)
            edges = edges.with_weights(edges.weights.astype(np.float64, copy=False))
        return _negated(edges) if self.widest else edges

    @cached_property
    def arcs(self) -> CSR:
        if isinstance(self.keys, CSR):
            return self.keys
        arcs = self.keys.arcs()
        return arcs.with_weights(arcs.weights.astype(np.float64, copy=False))

    @property
    def symmetric(self) -> bool:
        if not self.graph.directed and not self.graph.junctions:
            return True
        return (
            self.keys.symmetric if isinstance(self.keys, Dense) else self.keys.reversed is self.keys
        )

    @property
    def to_itself(self) -> float:
        """The cell of a vertex to itself."""
        return math.inf if self.widest else 0.0

    def cells(self, keys: np.ndarray) -> np.ndarray:
        """The result's cells for these keys, where inf is no route."""
        return (0 - keys if self.widest else keys).astype(self.dtype, copy=False)

    def beyond(self, cells: np.ndarray, cutoff: Any) -> np.ndarray:
        """Marks the cells that are worse than the cutoff."""
        return cells < cutoff if self.widest else cells > cutoff

    def by_rank(self, sorted_keys: np.ndarray) -> np.ndarray:
        """The `values` of RankedRows."""
        values = self.cells(np.concatenate([[0], sorted_keys, [math.inf]]))
        values[0] = self.to_itself
        return values

    def _require_fit(self, weights: np.ndarray) -> None:
        if weights.dtype.kind == "f" and self.dtype != FLOAT32:
            return
        with np.errstate(over="ignore", invalid="ignore"):
            rounded = weights.astype(self.dtype)
            changed = rounded.astype(weights.dtype) != weights
        lost = changed & ((np.abs(weights) > EXACT_FLOAT32) | (rounded == 0))
        if lost.any():
            advice = (
                "leave dtype out" if weights.dtype.kind == "f" else "subtract a constant from all"
            )
            raise GraphError(f"a weight of {weights[lost][0]} does not fit {self.dtype}; {advice}")
