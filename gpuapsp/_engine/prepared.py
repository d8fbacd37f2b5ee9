"""The prepared graph: everything that holds for all queries."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gpuapsp._algorithms import customization
from gpuapsp._algorithms.contraction import Contraction, narrowest, with_closed_core
from gpuapsp._backends.hierarchy import Hierarchy, Pattern, Shortcuts
from gpuapsp._backends.interface import Host
from gpuapsp._core.numbers import FLOAT64, UNSIGNED, to_host
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.dense import Dense
from gpuapsp._planning.backends import gpu_backends, host_backend
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.candidates import can_close, contract_for_many_queries
from gpuapsp._planning.methods import EXTRACTED_ARC_BYTES
from gpuapsp._problem.encoded import EncodedGraph, stays_dense
from gpuapsp._problem.precision import Precision, choose_precision

# The peak of a contraction, with the hierarchy that it makes, for each arc and each vertex.
_CONTRACTION_BYTES = 96
_RAISE_THE_LIMIT = "Raise memory_limit, or use solve, which prepares only what one query needs."


class SharedPattern:
    """The pattern of a graph's edges, made on first use and shared by all its weightings."""

    pattern: Pattern | None = None

    def of(self, encoded: EncodedGraph, budget: MemoryBudget) -> Pattern:
        # Two threads may both make it. They make the same, so either may stay.
        if self.pattern is None:
            graph, host = encoded.graph, encoded.host
            start = customization.shape_of(graph.zones.split(graph.topology.first_edges))
            contraction = contract_for_many_queries(start, host, budget, False, SILENT)
            self.pattern = customization.pattern_of(contraction, host)
        return self.pattern


@dataclass(frozen=True, eq=False)
class PreparedGraph:
    """It never changes and knows no query, so that threads may share it.

    Without a hierarchy it is only encoded, and each query prepares its own method.
    """

    encoded: EncodedGraph
    hierarchy: Hierarchy | None = None  # on the host, with a sorted core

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

    def contracted(self, options: Options, progress: Progress = SILENT) -> "PreparedGraph":
        """With a hierarchy for its own weights."""
        encoded, budget = self.encoded, self._budget(options)
        start, host = Contraction.start(encoded), encoded.host
        contraction = contract_for_many_queries(start, host, budget, True, progress.part(0.7))
        contraction = contraction.with_sorted_core(host)
        hierarchy = narrowest(encoded, partial(contraction.hierarchy, host))
        symmetric = contraction.backward is contraction.forward
        return self._closed(hierarchy, symmetric, options, budget, progress.part(0.3))

    def customized(self, shared: SharedPattern, options: Options) -> "PreparedGraph":
        """With a hierarchy from the pattern of its edges."""
        encoded, budget = self.encoded, self._budget(options)
        pattern = shared.of(encoded, budget)
        hierarchy = narrowest(
            encoded,
            lambda work: customization.customized(
                pattern, encoded.forward_arcs(work), encoded.host
            ),
        )
        symmetric = encoded.host.reverse(hierarchy.core) is hierarchy.core
        return self._closed(hierarchy, symmetric, options, budget, SILENT)

    def uncontracted(self) -> "PreparedGraph":
        """With a hierarchy that is all core, and whose searches are bidirectional Dijkstra."""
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
        symmetric: bool,
        options: Options,
        budget: MemoryBudget,
        progress: Progress,
    ) -> "PreparedGraph":
        host = self.encoded.host
        backend = gpu_backends(options, host)[0] if options.on_gpu else host
        if can_close(hierarchy.core.n, hierarchy.core.size, budget):
            with backend.active():
                hierarchy = with_closed_core(hierarchy, backend, symmetric, progress)
                hierarchy = replace(hierarchy, closed_core=to_host(hierarchy.closed_core))
        return replace(self, hierarchy=hierarchy)

    def warm_up(self) -> None:
        """Works out now what the first route would otherwise wait for."""
        _ = self.reversed_core, self.shortcuts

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
        """With every arc reversed, so that its rows are this one's columns."""
        hierarchy = self.hierarchy
        if hierarchy and not self.encoded.symmetric:
            closed = None if hierarchy.closed_core is None else hierarchy.closed_core.T.copy()
            up, down, core = hierarchy.down, hierarchy.up, self.reversed_core
            hierarchy = replace(hierarchy, up=up, down=down, core=core, closed_core=closed)
        return PreparedGraph(self.encoded.reversed(), hierarchy)
