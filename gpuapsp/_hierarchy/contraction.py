"""Builds a contraction hierarchy, by rounds of vertex elimination.

Idea: remove an independent set of cheap vertices, and join their neighbours by shortcuts. Repeat
until a core is left that is cheaper to solve than to shrink.
Invariant: what is left after a round has the distances of the whole graph.
Cost: each round rebuilds the arcs that are left, and tests each against its triangles.
Wins on graphs with small separators: roads, meshes, neighbour graphs, trees.
Paper: Geisberger, Sanders, Schultes and Vetter, "Exact routing in large road networks using
contraction hierarchies", Transportation Science 46(3), 2012.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from gpuapsp._algorithms import floyd_warshall
from gpuapsp._backends.block import Block, Decoding
from gpuapsp._backends.dense import PANEL
from gpuapsp._backends.hierarchy import Hierarchy, Pruning
from gpuapsp._backends.interface import Backend, Host
from gpuapsp._backends.routes import RouteHierarchy
from gpuapsp._core.numbers import FLOAT64, UNSIGNED, infinity, to_work
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._graph.csr import CSR
from gpuapsp._metric.encoded import EncodedGraph

# The cost of a round is estimated from a sample of this many vertices, a prime stride apart.
_SAMPLE, _SCATTER = 4096, 2_654_435_761


@dataclass(frozen=True, eq=False)
class Level:
    """The vertices of one round and their arcs, all numbered as in the graph."""

    vertices: np.ndarray
    up: CSR
    down: CSR

    def sorted_by(self, keys: np.ndarray) -> "Level":
        order = np.argsort(keys[self.vertices], kind="stable")
        up = self.up.rows(order)
        down = up if self.down is self.up else self.down.rows(order)
        return Level(self.vertices[order], up, down)


@dataclass(frozen=True, eq=False)
class Contraction:
    """A graph after some rounds, with 64-bit weights. The planner decides how many to take."""

    levels: tuple[Level, ...]
    core: np.ndarray  # the vertices that are left
    forward: CSR
    backward: CSR
    pruning: Pruning

    @staticmethod
    def start(encoded: EncodedGraph, pruning: Pruning = Pruning.LONGER_OR_TIED) -> "Contraction":
        exact = UNSIGNED[3] if encoded.arcs.weights.dtype.kind == "i" else FLOAT64
        vertices = np.arange(encoded.n, dtype=np.int32)
        return Contraction((), vertices, *encoded.work_arcs(exact), pruning)

    def advanced(self, host: Host, limit: Any = None) -> "Contraction":
        """Returns the contraction after one more round.

        Arcs of weight `limit` or more are dropped.
        """
        work = self.forward.weights.dtype
        limit = infinity(work) if limit is None else float(limit) if work.kind == "f" else limit
        step = host.eliminate(
            self.forward, self.backward, self.core, self._affordable(), limit, self.pruning
        )
        levels = (*self.levels, Level(step.removed, step.up, step.down))
        return Contraction(levels, step.kept, step.forward, step.backward, self.pruning)

    def of_core(self) -> "Contraction":
        """The core as a graph of its own, before any round."""
        vertices = np.arange(len(self.core), dtype=np.int32)
        return replace(self, levels=(), core=vertices, pruning=Pruning.LONGER_OR_TIED)

    def with_hubs_first(self) -> "Contraction":
        """Renumbers the core of a symmetric graph by falling degree, and sorts its rows."""
        arcs = self.forward
        order = np.argsort(-arcs.degrees, kind="stable")
        numbers = np.argsort(order)
        arcs = CSR.build(arcs.n, numbers[arcs.tails], numbers[arcs.heads], arcs.weights)
        return replace(self, core=self.core[order], forward=arcs, backward=arcs)

    def with_sorted_core(self, host: Host) -> "Contraction":
        same = np.arange(len(self.core), dtype=np.int32)
        arcs = host.stack_rows([self.forward], same, self.forward.weights.dtype)
        return replace(self, forward=arcs, backward=host.reverse(arcs))

    def _affordable(self) -> int:
        """The most shortcuts that a vertex of this round may make."""
        n = len(self.core)
        sample = np.arange(n) if n <= _SAMPLE else np.arange(_SAMPLE) * _SCATTER % n
        prices = np.prod(
            [
                arcs.offsets[sample + 1] - arcs.offsets[sample]
                for arcs in (self.forward, self.backward)
            ],
            axis=0,
        )
        cheap, typical = len(prices) // 16, len(prices) // 2
        prices.partition((cheap, typical))
        return int(max(min(prices[typical], 2 * prices[cheap]), 9))

    def hierarchy(self, host: Host, work: np.dtype) -> Hierarchy:
        """The hierarchy of the rounds so far.

        The distances within its core are not yet computed.
        """
        levels, core_size = self.levels[::-1], len(self.core)
        parts = [self.core, *(level.vertices for level in levels)]
        vertices = np.concatenate(parts)
        order = np.empty_like(vertices)
        order[vertices] = np.arange(len(vertices), dtype=np.int32)
        empty = CSR(np.zeros(core_size + 1, np.int64), order[:0], self.forward.weights[:0])

        up = down = host.stack_rows([empty, *(level.up for level in levels)], order, work)
        if any(level.down is not level.up for level in levels):
            down = host.stack_rows([empty, *(level.down for level in levels)], order, work)
        core = self.forward.with_weights(to_work(self.forward.weights, work))
        symmetric = down is up and self.backward is self.forward
        core.known_symmetric(self.backward is self.forward)
        bounds = np.cumsum([len(part) for part in parts])
        outside = np.arange(core_size, len(order), dtype=np.int32)
        ties = self.pruning is not Pruning.LONGER_OR_TIED
        return Hierarchy(
            order, bounds, up, down, core, None, outside, outside, symmetric, keeps_ties=ties
        )


def with_closed_core(
    hierarchy: Hierarchy, backend: Backend, progress: Progress = SILENT
) -> Hierarchy:
    size = hierarchy.core.n
    closed = backend.empty((size, size), hierarchy.work)
    if size:
        backend.scatter(closed, hierarchy.core)
        floyd_warshall.close(closed, backend, hierarchy.symmetric and size > 2 * PANEL, progress)
    return replace(hierarchy, closed_core=closed)


def with_swept_core(hierarchy: Hierarchy, inner: Contraction, backend: Backend) -> Hierarchy:
    """Closes a large, sparse core by sweeps on a contraction of the core itself."""
    size, work = hierarchy.core.n, hierarchy.work
    upper = with_closed_core(inner.hierarchy(backend.host, work), backend)
    closed, rows = np.empty((size, size), work), np.arange(size)
    every_row = Block(rows.astype(np.int32), rows, None, closed, Decoding(infinity(work), raw=True))
    backend.host.prefault(closed)
    backend.sweep(upper, every_row)
    return replace(hierarchy, closed_core=closed)


def in_type(hierarchy: Hierarchy, work: np.dtype) -> Hierarchy:
    """Converts a hierarchy on the host to a work type.

    That type must be no wider than its own, and must hold the distances that are asked for.
    """
    if work == hierarchy.work:
        return hierarchy

    up, down, core = (
        arcs.with_weights(to_work(arcs.weights, work))
        for arcs in (hierarchy.up, hierarchy.down, hierarchy.core)
    )
    closed = None if hierarchy.closed_core is None else to_work(hierarchy.closed_core, work)
    return replace(
        hierarchy, up=up, down=down, core=core, closed_core=closed, up_access=None, down_access=None
    )


def narrowest(encoded: EncodedGraph, build: Callable[[np.dtype], Hierarchy]) -> Hierarchy:
    """The hierarchy in uint32 if that holds every distance, and otherwise in 64 bits."""
    if not encoded.encoding.integer:
        return build(FLOAT64)
    # If a sum had saturated, one of its terms would be at least half the range, and so would the
    # bound.
    half, host = infinity(UNSIGNED[2]) // 2, encoded.host
    if encoded.heaviest < half:
        hierarchy = build(UNSIGNED[2])
        # Each bound is tighter than the one before, and takes longer to find.
        if encoded.loose_bound < half or _bound(hierarchy, host) < half or encoded.bound < half:
            return hierarchy
    return build(UNSIGNED[3])


def _bound(hierarchy: Hierarchy, host: Host) -> float:
    """An upper bound on every finite distance and arc of the hierarchy."""
    none = infinity(hierarchy.work)

    def heaviest(weights: np.ndarray) -> int:
        return int((weights.view(np.int32) + 1).max(initial=0))  # infinity wraps below 0

    def climb(arcs: CSR) -> int:
        ends = pairwise(arcs.offsets[hierarchy.levels].tolist())
        return sum(heaviest(arcs.weights[first:last]) for first, last in ends)

    upward = climb(hierarchy.up)
    downward = upward if hierarchy.down is hierarchy.up else climb(hierarchy.down)
    core = hierarchy.core
    across = heaviest(core.weights) * core.n
    if upward + across + downward >= none // 2:
        core = core.only(core.weights < none)
        core = core.with_weights(core.weights.astype(FLOAT64))
        across = max(int(host.distance_bound(core, core.reversed)), across // max(core.n, 1))
    return upward + across + downward


def with_weights(routes: RouteHierarchy, weights: np.ndarray, work: np.dtype) -> Hierarchy:
    """The hierarchy with another weight for each numbered arc. Its core must not be closed."""
    hierarchy, weights = routes.hierarchy, to_work(weights, work)
    up, down, into_core = np.split(weights, np.cumsum([hierarchy.up.size, hierarchy.down.size]))
    return replace(
        hierarchy,
        up=hierarchy.up.with_weights(up),
        down=hierarchy.down.with_weights(down),
        core=routes.into_core.with_weights(into_core).reversed,
        symmetric=False,
        keeps_ties=False,
    )
