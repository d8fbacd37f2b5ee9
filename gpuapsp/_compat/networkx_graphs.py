"""A NetworkX graph as the backend's functions see it. NotImplementedError declines a call."""

import math
import numbers
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from gpuapsp._api.graph import Graph
from gpuapsp._core.errors import NegativeCycleError
from gpuapsp._core.numbers import EXACT_FLOAT64, spans
from gpuapsp._core.options import Options
from gpuapsp._graph import inputs
from gpuapsp._graph.csr import CSR, offsets_of
from gpuapsp._graph.labels import Labels
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._metric.potentials import reduced_weights
from gpuapsp._metric.precision import choose_precision
from gpuapsp._planning.backends import host_backend


class Wrapped:
    """A NetworkX graph. Its edges are read again at each call, which costs comparatively little."""

    __networkx_backend__ = "gpuapsp"

    def __init__(self, graph: Any) -> None:
        self.graph = graph

    def is_directed(self) -> bool:
        return self.graph.is_directed()

    def is_multigraph(self) -> bool:
        return self.graph.is_multigraph()


@dataclass(frozen=True, eq=False)
class Weighted:
    nodes: list[Any]
    arcs: CSR  # in NetworkX's own order, with its self-loops
    whole: bool  # all weights are ints, so all distances are

    @staticmethod
    def of(graph: Any, weight: Any, negative: bool = False) -> "Weighted":
        nodes = list(graph)
        index = {node: position for position, node in enumerate(nodes)}
        measure = edge_measure(graph, weight)
        heads: list[int] = []
        degrees, weights = [], []
        for tail, neighbours in graph._adj.items():
            before = len(heads)
            for head, data in neighbours.items():
                if (value := measure(tail, head, data)) is not None:  # None hides an edge
                    heads.append(index[head])
                    weights.append(value)
            degrees.append((index[tail], len(heads) - before))
        kinds = set(map(type, weights))
        if not all(
            issubclass(kind, int | float | np.integer | np.float32 | np.float16) for kind in kinds
        ):
            raise NotImplementedError("gpuapsp takes only int and float weights")
        if not all(abs(_python(value)) < EXACT_FLOAT64 / len(nodes) for value in set(weights)):
            raise NotImplementedError("gpuapsp does not take huge, infinite or NaN weights")
        values = np.array(weights, np.float64)
        if not negative and (values < 0).any():
            raise NotImplementedError("Dijkstra's algorithm is not defined for negative weights")
        rows, counts = np.array(degrees, int).reshape(-1, 2).T
        arcs = CSR(offsets_of(counts), np.array(heads, np.int32), values).rows(np.argsort(rows))
        return Weighted(nodes, arcs, all(issubclass(kind, numbers.Integral) for kind in kinds))

    def graph(self, reverse: bool = False) -> Graph:
        """The graph data, with each node labelled by its position."""
        ends = (self.arcs.heads, self.arcs.tails) if reverse else (self.arcs.tails, self.arcs.heads)
        return Graph(
            inputs.from_positions(Labels(range(len(self.nodes))), *ends, self.arcs.weights)
        )

    @cached_property
    def encoded(self) -> EncodedGraph:
        """The graph with encoded weights. It raises on a negative cycle."""
        with networkx_errors():
            return EncodedGraph(self.graph()._data, False, host_backend())

    @cached_property
    def codes(self) -> CSR:
        """The arcs as the kernels see them, still in NetworkX's order."""
        arcs, encoded = self.arcs, self.encoded
        # The encoding knows only the arcs that can be on a path, which no self-loop is.
        arcs = arcs.only(arcs.tails != arcs.heads)
        codes = encoded.encoding.codes(arcs.weights)
        if encoded.potentials is not None:
            codes = reduced_weights(arcs.with_weights(codes), encoded.potentials.reals).clip(0)
        return arcs.with_weights(codes)

    def ordered_trees(self, sources: Any, cutoff: Any = None) -> Iterator[tuple[CSR, np.ndarray]]:
        """Shortest path trees whose distances are weight codes, which `lengths` decodes."""
        # NetworkX lists the source itself, whatever the cutoff.
        limit = math.inf if cutoff is None else -1.0
        if cutoff is not None and cutoff >= 0:
            precision = choose_precision(self.encoded, Options(cutoff=cutoff), 0)
            limit = math.nextafter(precision.limit, 0)
        return ordered_trees(self.codes, sources, limit)

    def lengths(self, codes: np.ndarray, cutoff: Any = None) -> Any:
        """The distances that a search without negative weights has found, as Python numbers."""
        distances = self.encoded.encoding.weight(codes)
        return self.plain(distances if cutoff is None else np.minimum(distances, max(cutoff, 0)))

    @cached_property
    def labels(self) -> np.ndarray:
        return np.fromiter(self.nodes, object, len(self.nodes))

    def positions(self, nodes: Any) -> list[int]:
        index = {node: position for position, node in enumerate(self.nodes)}
        return [index[node] for node in nodes]

    def plain(self, values: Any) -> Any:
        """Finite distances as Python numbers."""
        return np.asarray(values).astype(np.int64 if self.whole else np.float64).tolist()

    def row(self, distances: np.ndarray) -> dict[Any, Any]:
        """The distances by node, with inf for the nodes that are not reached."""
        finite = distances < math.inf
        row = dict.fromkeys(self.nodes, math.inf)
        row.update(zip(self.labels[finite].tolist(), self.plain(distances[finite]), strict=True))
        return row


def _python(number: Any) -> Any:
    """Converts a NumPy scalar, whose narrow type could overflow, to a Python number."""
    return number.item() if isinstance(number, np.generic) else number


def ordered_trees(arcs: CSR, sources: Any, cutoff: float) -> Iterator[tuple[CSR, np.ndarray]]:
    """Searches that break ties as NetworkX's do, a batch of sources at a time."""
    host, starts = host_backend(), np.array(sources, np.int32)
    for few in spans(len(starts), (1 << 20) // max(arcs.n, 1)):
        yield host.ordered_trees(arcs, starts[few], cutoff)


def edge_measure(graph: Any, weight: Any) -> Callable[[Any, Any, Any], Any]:
    if callable(weight):
        return weight
    if weight is None:
        return lambda tail, head, data: 1
    if graph.is_multigraph():
        return lambda tail, head, data: min(edge.get(weight, 1) for edge in data.values())
    return lambda tail, head, data: data.get(weight, 1)


@contextmanager
def networkx_errors() -> Iterator[None]:
    try:
        yield
    except NegativeCycleError:
        raise nx.NetworkXUnbounded("Negative cycle detected.") from None
