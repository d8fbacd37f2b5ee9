"""The prepared graph: everything that holds for all queries."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpuapsp._backends.hierarchy import Hierarchy, Pattern, Shortcuts
from gpuapsp._backends.interface import Host
from gpuapsp._core.numbers import FLOAT64, UNSIGNED, to_host
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.dense import Dense
from gpuapsp._hierarchy import customization
from gpuapsp._hierarchy.contraction import (
    Contraction,
    narrowest,
    with_closed_core,
    with_swept_core,
)
from gpuapsp._metric.encoded import EncodedGraph, stays_dense
from gpuapsp._metric.precision import Precision, choose_precision
from gpuapsp._planning.backends import gpu_backends, host_backend
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.candidates import (
    can_close,
    contract_to,
    core_size,
    inner_core_size,
    is_worth_customizing,
)
from gpuapsp._planning.methods import EXTRACTED_ARC_BYTES

# The peak of a contraction, with the hierarchy that it makes, for each arc and each vertex.
_CONTRACTION_BYTES = 96
# Access nodes are kept only if a vertex has no more than this, on average. Roads have 4 to 16.
_ACCESS_NODES = 24
_RAISE_THE_LIMIT = "Raise memory_limit, or use solve, which prepares only what one query needs."


class SharedPattern:
    """The pattern of a graph's edges, made on first use and shared by all its weightings."""

    pattern: Pattern | None = None

    def of(self, encoded: EncodedGraph, budget: MemoryBudget) -> Pattern:
        # Two threads may both build the pattern. Their results are equal, so either may be kept.
        if self.pattern is None:
            graph, host = encoded.graph, encoded.host
            start = customization.shape_of(graph.zones.split(graph.topology.first_edges))
            contraction = contract_to(core_size(encoded.n, False), start, host, budget, prune=False)
            self.pattern = customization.pattern_of(contraction, host)
        return self.pattern


@dataclass(frozen=True, eq=False)
class PreparedGraph:
    """It never changes and knows no query, so that threads may share it.

    Without a hierarchy it is only encoded, and each query prepares its own method.
    """

    encoded: EncodedGraph
    hierarchy: Hierarchy | None = None  # on the host, with a sorted core
    # What layers above derive from it once, for all its queries.
    kept: dict[str, Any] = field(default_factory=dict, init=False)

    @staticmethod
    def of(graph: GraphData, options: Options, host: Host | None = None) -> "PreparedGraph":
        if isinstance(graph.adjacency, Dense) and not stays_dense(graph, options.unweighted):
            MemoryBudget(0, options.memory_limit).require(
                EXTRACTED_ARC_BYTES * graph.adjacency.size,
                "reweighting a matrix with negative weights",
                "Raise memory_limit.",
            )
        host = host or host_backend(options.backend, options.threads)
        return PreparedGraph(EncodedGraph(graph, options.unweighted, host))

    @property
    def graph(self) -> GraphData:
        return self.encoded.graph

    @cached_property
    def on_device(self) -> bool:
        return self.graph.on_device

    def contracted(self, options: Options, progress: Progress = SILENT) -> "PreparedGraph":
        """Prepares a graph with a hierarchy that is built for its own weights."""
        encoded, budget = self.encoded, self._budget(options)
        start, host = Contraction.start(encoded), encoded.host
        contraction = contract_to(
            core_size(encoded.n, True), start, host, budget, progress=progress.part(0.7)
        )
        contraction = contraction.with_sorted_core(host)
        hierarchy = narrowest(encoded, partial(contraction.hierarchy, host))
        return self._closed(hierarchy, contraction.of_core(), options, budget, progress.part(0.3))

    def customized(self, shared: SharedPattern, options: Options) -> "PreparedGraph":
        """Prepares a graph by giving its weights to the pattern of its edges, where that pays."""
        encoded, budget = self.encoded, self._budget(options)
        pattern = shared.of(encoded, budget)
        if not is_worth_customizing(pattern, encoded.size, budget):
            return self.contracted(options)
        hierarchy = narrowest(
            encoded,
            lambda work: customization.customized(
                pattern, encoded.forward_arcs(work), encoded.host
            ),
        )
        return self._closed(hierarchy, None, options, budget, SILENT)

    def uncontracted(self) -> "PreparedGraph":
        """Prepares a graph without contracting it, so that pairs use bidirectional Dijkstra."""
        encoded = self.encoded
        work = UNSIGNED[3] if encoded.encoding.integer else FLOAT64
        return replace(self, hierarchy=Contraction.start(encoded).hierarchy(encoded.host, work))

    def _budget(self, options: Options) -> MemoryBudget:
        _ = self.default_precision  # refuses weights whose sums could overflow
        size = _CONTRACTION_BYTES * (self.encoded.size + self.encoded.n)
        MemoryBudget(0, options.memory_limit).require(size, "preparing", _RAISE_THE_LIMIT)
        return MemoryBudget(size, options.memory_limit)

    def _closed(
        self,
        hierarchy: Hierarchy,
        core: Contraction | None,
        options: Options,
        budget: MemoryBudget,
        progress: Progress,
    ) -> "PreparedGraph":
        host = self.encoded.host
        backend = gpu_backends(options, host)[0] if options.on_gpu else host
        if not can_close(hierarchy.core.n, hierarchy.core.size, budget):
            return replace(self, hierarchy=hierarchy)
        inner = core and contract_to(inner_core_size(hierarchy.core.n), core, host, budget)

        def close() -> np.ndarray:
            if inner and inner.levels and len(inner.core):
                closed = with_swept_core(hierarchy, inner, backend)
                progress.advance(1)
            else:
                closed = with_closed_core(hierarchy, backend, progress)
            return to_host(closed.closed_core)

        return replace(self, hierarchy=replace(hierarchy, closed_core=backend.run(close)))

    def for_many_queries(self, options: Options) -> "PreparedGraph":
        """Adds what speeds up small queries, and what the first route would have to wait for."""
        hierarchy, encoded = self.hierarchy, self.encoded
        assert hierarchy
        most = _ACCESS_NODES * (encoded.n - hierarchy.core.n)
        size = 2 * most * (4 + hierarchy.work.itemsize)
        closed = hierarchy.closed_core
        if most and closed is not None and self._budget(options).has(size + closed.nbytes):
            hierarchy = encoded.host.with_access_nodes(hierarchy, most)
        ready = replace(self, hierarchy=hierarchy)
        _ = ready.reversed_core, ready.shortcuts
        return ready

    @cached_property
    def default_precision(self) -> Precision:
        return choose_precision(self.encoded, Options(), 0)

    def precision_in(self, dtype: np.dtype) -> Precision:
        default = self.default_precision
        same = default.result == dtype
        return default if same else choose_precision(self.encoded, Options(dtype=dtype), 0)

    @cached_property
    def lookup_plan(self) -> Plan:
        assert self.hierarchy
        reason = "the graph is prepared, and the table is small"
        return Plan("elimination", self.encoded.host.name, self.hierarchy.work, reason)

    @cached_property
    def reversed_core(self) -> CSR:
        assert self.hierarchy
        return self.encoded.host.reverse(self.hierarchy.core)

    @cached_property
    def shortcuts(self) -> Shortcuts:
        hierarchy, encoded = self.hierarchy, self.encoded
        assert hierarchy
        vertices = np.empty_like(hierarchy.order)
        vertices[hierarchy.order] = np.arange(encoded.n, dtype=np.int32)
        if hierarchy.core.n == encoded.n:
            none = np.full(hierarchy.core.size, -1, np.int32)
            return Shortcuts(none[:0], none[:0], none, vertices)
        arcs = encoded.forward_arcs(hierarchy.work)
        return Shortcuts(*encoded.host.find_middles(hierarchy, arcs), vertices)

    @cached_property
    def reversed(self) -> "PreparedGraph":
        """The graph with every arc reversed, whose rows are this one's columns."""
        hierarchy = self.hierarchy
        if hierarchy and not self.encoded.symmetric:
            hierarchy = hierarchy.reversed(self.reversed_core)
        return PreparedGraph(self.encoded.reversed(), hierarchy)
