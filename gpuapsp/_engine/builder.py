"""The one place where contraction hierarchies are built."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gpuapsp._backends.hierarchy import Hierarchy, Pattern, Pruning
from gpuapsp._backends.interface import Resident
from gpuapsp._backends.routes import RouteHierarchy
from gpuapsp._core.lazy import Lazy, lazy
from gpuapsp._core.numbers import UNSIGNED, infinity, to_host
from gpuapsp._core.options import Options
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._hierarchy import customization
from gpuapsp._hierarchy.contraction import (
    Contraction,
    narrowest,
    with_closed_core,
    with_swept_core,
)
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._metric.precision import choose_precision
from gpuapsp._planning.backends import gpu_backends
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.candidates import (
    can_close,
    contract_to,
    core_size,
    inner_core_size,
    is_worth_customizing,
)

# The peak of a contraction, with the hierarchy that it makes, for each arc and each vertex.
_CONTRACTION_BYTES = 96
# Access nodes are kept only if a vertex has no more than this, on average. Roads have 4 to 16.
_ACCESS_NODES = 24
_RAISE_THE_LIMIT = "Raise memory_limit, or use solve, which prepares only what one query needs."


class SharedPattern(Lazy):
    """The pattern of a graph's edges, made on first use and shared by all its weightings."""

    pattern: Pattern | None = None

    @lazy
    def resident(self) -> Resident:
        return Resident()

    def of(self, encoded: EncodedGraph, budget: MemoryBudget) -> Pattern:
        # Two threads may both build the pattern. Their results are equal, so either may be kept.
        if self.pattern is None:
            graph, host = encoded.graph, encoded.host
            start = customization.shape_of(graph.junctions.split(graph.topology.first_edges))
            contraction = contract_to(core_size(encoded.n, False), start, host, budget)
            self.pattern = customization.pattern_of(contraction, host)
        return self.pattern


def for_one_query(encoded: EncodedGraph, effort: float = math.inf) -> Hierarchy:
    """A hierarchy that keeps its ties, with a core that is searched.

    Its rounds may rebuild each arc `effort` times. With none, it is just the graph.
    """
    host, contraction = encoded.host, Contraction.start(encoded, Pruning.LONGER)
    if effort:
        size = core_size(encoded.n, False)
        contraction = contract_to(size, contraction, host, MemoryBudget(0), effort=effort)
        contraction = contraction.with_sorted_core(host)
    return narrowest(encoded, partial(contraction.hierarchy, host))


@dataclass(frozen=True, eq=False)
class Builder:
    """Builds hierarchies that will be asked many times."""

    options: Options
    shared: SharedPattern = field(default_factory=SharedPattern)
    customizes: bool = False  # it gives the weights to the pattern, where that pays

    def budget(self, encoded: EncodedGraph) -> MemoryBudget:
        choose_precision(encoded, Options(), 0)  # refuses weights whose sums could overflow
        size, limit = _CONTRACTION_BYTES * (encoded.size + encoded.n), self.options.memory_limit
        MemoryBudget(0, limit).require(size, "preparing", _RAISE_THE_LIMIT)
        return MemoryBudget(size, limit)

    def build(
        self, encoded: EncodedGraph, pruning: Pruning, progress: Progress = SILENT
    ) -> Hierarchy:
        host, budget = encoded.host, self.budget(encoded)
        pattern = self.customizes and self.shared.of(encoded, budget)
        if pattern and is_worth_customizing(pattern, encoded.size, budget):
            hierarchy = narrowest(
                encoded,
                lambda work: customization.customized(pattern, encoded.forward_arcs(work), host),
            )
            return self._closed(encoded, hierarchy, None, budget, SILENT)
        start, size = Contraction.start(encoded, pruning), core_size(encoded.n, True)
        contraction = contract_to(size, start, host, budget, progress.part(0.7))
        contraction = contraction.with_sorted_core(host)
        hierarchy = narrowest(encoded, partial(contraction.hierarchy, host))
        hierarchy = self._closed(
            encoded, hierarchy, contraction.of_core(), budget, progress.part(0.3)
        )
        most, closed = _ACCESS_NODES * (encoded.n - hierarchy.core.n), hierarchy.closed_core
        if self.customizes or not most or closed is None:
            return hierarchy
        fits = budget.has(2 * most * (4 + hierarchy.work.itemsize) + closed.nbytes)
        return host.with_access_nodes(hierarchy, most) if fits else hierarchy

    def for_a_device(self, encoded: EncodedGraph) -> RouteHierarchy | None:
        """Routes that a device will customize; None if these weights need a contraction."""
        if not self.customizes:
            return None
        pattern = self.shared.of(encoded, budget := self.budget(encoded))
        if not is_worth_customizing(pattern, encoded.size, budget):
            return None
        # A tighter bound would take the host longer than the narrower type saves the device.
        work = UNSIGNED[2 if encoded.loose_bound < infinity(UNSIGNED[2]) // 2 else 3]
        closes = can_close(int(pattern.levels[0]), len(pattern.parts[1][1]), budget)
        return customization.unweighted_routes(pattern, encoded.forward_arcs(work), closes)

    def _closed(
        self,
        encoded: EncodedGraph,
        hierarchy: Hierarchy,
        core: Contraction | None,
        budget: MemoryBudget,
        progress: Progress,
    ) -> Hierarchy:
        host = encoded.host
        backend = gpu_backends(self.options, host)[0] if self.options.on_gpu else host
        if not can_close(hierarchy.core.n, hierarchy.core.size, budget):
            return hierarchy
        inner = core and contract_to(inner_core_size(hierarchy.core.n), core, host, budget)

        def close() -> np.ndarray:
            if inner and inner.levels and len(inner.core):
                closed = with_swept_core(hierarchy, inner, backend)
                progress.advance(1)
            else:
                closed = with_closed_core(hierarchy, backend, progress)
            return to_host(closed.closed_core)

        return replace(hierarchy, closed_core=backend.run(close))
