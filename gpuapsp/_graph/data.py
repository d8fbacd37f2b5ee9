"""The checked form of a graph, which every input becomes before anything is solved."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.lazy import Lazy, lazy
from gpuapsp._core.numbers import as_weights, is_single, namespace
from gpuapsp._core.options import check_direction
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.dense import Dense, bad_weight
from gpuapsp._graph.edges import EdgeList, Topology
from gpuapsp._graph.junctions import NO_JUNCTIONS, Junctions
from gpuapsp._graph.labels import Labels

_NO_LOOPS = np.zeros(0, np.int32)


class Remark(str):
    """A note on how an input was read that involves no guess, and so gives no warning."""


@dataclass(frozen=True)
class Origin:
    """How the input was read, for the summary."""

    path: str | None = None
    format: str = ""
    weight: str | None = None  # None: no weights were given
    records: int | None = None  # edges as listed, if each is meant to be listed once
    notes: tuple[str, ...] = ()
    ends: tuple[str, ...] = ()  # the columns of a table that held them


@dataclass(frozen=True, eq=False)
class GraphData(Lazy):
    labels: Labels
    adjacency: CSR | Dense  # without self-loops or parallel arcs; both ways if undirected
    loops: np.ndarray = field(default_factory=lambda: _NO_LOOPS)  # the vertices that have one
    loop_weights: np.ndarray = field(default_factory=lambda: _NO_LOOPS)
    # The edges as given. A matrix lists them by itself, and None stands for the adjacency.
    given: EdgeList | CSR | Dense | None = None
    both_ways: bool | np.ndarray = False  # whether all given edges, or each, also run backward
    directed: bool = True
    single: bool = False  # the weights came as float32
    may_round: bool = False  # integer weights may be rounded, as SciPy's are
    results_on_host: bool = False  # even if the matrix lies on a device
    junctions: Junctions = NO_JUNCTIONS
    origin: Origin = field(default_factory=Origin)

    @property
    def n(self) -> int:
        return len(self.labels)

    @property
    def arcs(self) -> CSR:
        return self.adjacency.arcs() if isinstance(self.adjacency, Dense) else self.adjacency

    @property
    def on_device(self) -> bool:
        return self.namespace is not np

    @property
    def namespace(self) -> Any:
        """The array library of its results: NumPy, or CuPy for a dense matrix on a GPU."""
        if self.results_on_host or not isinstance(self.adjacency, Dense):
            return np
        return namespace(self.adjacency.matrix)

    @property
    def attributes(self) -> Mapping[str, np.ndarray]:
        return self.given.attributes if isinstance(self.given, EdgeList) else {}

    @lazy
    def edges(self) -> EdgeList:
        """The edges as given. For a matrix, these are the cells that hold an edge, row by row."""
        given = self.adjacency if self.given is None else self.given
        if isinstance(given, EdgeList):
            return given
        arcs = given.arcs() if isinstance(given, Dense) else given
        parts = arcs.tails, arcs.heads, arcs.weights
        if not len(self.loops):
            return EdgeList(*parts)
        keys = parts[0].astype(np.int64) * self.n + arcs.heads
        where = keys.searchsorted(self.loops.astype(np.int64) * (self.n + 1))
        loops = self.loops, self.loops, self.loop_weights
        tails, heads, weights = (np.insert(a, where, b) for a, b in zip(parts, loops, strict=True))
        return EdgeList(tails, heads, weights)

    @property
    def weights(self) -> np.ndarray:
        """One for each of `edges`."""
        weights = self.edges.weights
        return np.ones(len(self.edges)) if weights is None else weights

    @lazy
    def topology(self) -> Topology:
        return Topology.of(self.n, self.edges, self.both_ways)

    @lazy
    def arc_edges(self) -> np.ndarray:
        """For each of `arcs`, the number of the edge that gave it its weight."""
        return self.topology.merge(self.weights)[1]

    def with_direction(self, directed: bool | None) -> "GraphData":
        if check_direction(directed) in (None, self.directed):
            return self
        if directed:
            return replace(self, directed=True)
        given = self.adjacency if self.given is None else self.given
        adjacency = self.adjacency.undirected()
        return replace(self, adjacency=adjacency, given=given, both_ways=True, directed=False)

    def without_weights(self) -> "GraphData":
        """The same graph with every weight 1. An edge of weight inf stays closed."""
        ones, given = _with_ones(self.adjacency), self.given
        if isinstance(given, EdgeList) and given.weights is not None:
            given = replace(given, weights=np.where(given.weights < math.inf, 1, math.inf))
        elif isinstance(given, CSR | Dense):
            given = _with_ones(given)
        return replace(
            self,
            adjacency=ones,
            loop_weights=np.ones(len(self.loops)),
            given=given,
            single=False,
            origin=replace(self.origin, weight=None),
        )

    def with_weights(self, weights: Any, source: str = "given") -> "GraphData":
        """The same edges with one new weight for each."""
        edges, topology = self.edges, self.topology
        values, single = checked_weights(weights, self.labels, edges.tails, edges.heads)
        arcs, arc_edges = topology.merge(values)
        loops = topology.loops[values[topology.loops] < math.inf]
        changed = replace(
            self,
            adjacency=arcs.known_symmetric(self.both_ways is True),
            loops=edges.tails[loops],
            loop_weights=values[loops],
            given=replace(edges, weights=values),
            single=single,
            origin=replace(self.origin, weight=source),
        )
        vars(changed).update(topology=topology, arc_edges=arc_edges)
        return changed

    def with_weight_named(self, name: str) -> "GraphData":
        """The same graph with its weights also listed as an attribute, without copying them."""
        edges = self.edges
        assert edges.weights is not None
        weights = edges.weights.astype(np.float32) if self.single else edges.weights
        return replace(self, given=replace(edges, attributes={name: weights, **edges.attributes}))

    def values_along(self, name: str) -> np.ndarray:
        """One finite number per open edge. "hops" counts edges, and "weight" is the one in use."""
        edges, alike = self.edges, self.attribute_like(name)
        own = self.weights
        if name == "weight" and self.origin.weight is not None:
            alike = None
        if alike is None and name not in ("hops", "weight"):
            choices = ", ".join(map(repr, dict.fromkeys([*self.attributes, "hops", "weight"])))
            raise GraphError(f"there is no attribute {name!r}; the choices are: {choices}")
        values = self.attributes[alike] if alike else own if name == "weight" else np.ones(len(own))
        for edge in np.flatnonzero(~np.isfinite(values) & (own < math.inf))[:1]:
            ends = f"from {self.labels[edges.tails[edge]]!r} to {self.labels[edges.heads[edge]]!r}"
            value = "NaN" if np.isnan(values[edge]) else values[edge]
            raise GraphError(f"attribute {name!r} is {value} on the edge {ends}")
        return values

    def attribute_like(self, name: str) -> str | None:
        """The attribute with this name, or else the only one that differs from it in case."""
        alike = [known for known in self.attributes if known.casefold() == name.casefold()]
        return name if name in alike else alike[0] if len(alike) == 1 else None

    def weighted_by(self, name: Any) -> "GraphData":
        """The graph weighted by an attribute. "weight" also names its own weights, and "none"
        counts edges.
        """
        if not isinstance(name, str):
            raise GraphError(f"weight must be the name of an attribute, not {name!r}")
        if (alike := self.attribute_like(name)) is not None:
            name = alike
            try:
                return self.with_weights(self.attributes[name], f"attribute {name!r}")
            except GraphError as error:
                raise GraphError(f"attribute {name!r}: {error}") from None
        if name.casefold() == "weight" and self.origin.weight is not None:
            return self
        if name.casefold() != "none":
            raise no_such_weight(name, self.attributes)
        if not isinstance(self.given, EdgeList):
            return self.without_weights()
        return self.with_weights(np.ones(len(self.given))).without_weights()


def _with_ones(arcs: CSR | Dense) -> CSR | Dense:
    return arcs.unweighted() if isinstance(arcs, Dense) else arcs.with_weights(np.ones(arcs.size))


def no_such_weight(name: object, choices: Iterable[object]) -> GraphError:
    listed = ", ".join(map(repr, choices))
    choose = f"the choices are: {listed}" if listed else "the graph's edges have no attributes"
    return GraphError(f"there is no weight {name!r}; {choose}")


def checked_weights(
    weights: Any, labels: Labels, tails: np.ndarray, heads: np.ndarray
) -> tuple[np.ndarray, bool]:
    """A copy with one weight per edge, and whether they came as float32. Masked ones are inf."""
    if np.ma.isMaskedArray(weights) and np.ma.is_masked(weights):
        weights = np.where(weights.mask, math.inf, weights.data)
    values = as_weights(weights, "weights")
    if values.shape != tails.shape:
        raise GraphError(f"there are {len(tails):,} edges, but weights of shape {values.shape}")
    if len(values) and not values.min() > -math.inf:
        edge = np.flatnonzero(~(values > -math.inf))[0]
        raise bad_weight(labels[tails[edge]], labels[heads[edge]], values[edge])
    return values, hasattr(weights, "dtype") and is_single(np.asarray(weights).dtype)
