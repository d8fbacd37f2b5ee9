"""The prepared graph: everything that holds for all queries."""

from dataclasses import dataclass, replace

import numpy as np

from gpuapsp._backends.hierarchy import Hierarchy, Pruning
from gpuapsp._backends.interface import Host, Resident
from gpuapsp._backends.routes import ArcValues, RouteHierarchy
from gpuapsp._core.lazy import Lazy, lazy
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._engine.builder import Builder, for_one_query
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.dense import Dense
from gpuapsp._metric.encoded import EncodedGraph, stays_dense
from gpuapsp._metric.encoding import Encoding
from gpuapsp._metric.precision import Precision, choose_precision
from gpuapsp._metric.ties import RoutingGraph, routing_graph
from gpuapsp._planning.backends import host_backend
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.candidates import seldom_ties
from gpuapsp._planning.methods import EXTRACTED_ARC_BYTES


@dataclass(frozen=True, eq=False)
class PreparedGraph(Lazy):
    """It knows no query, and its members never change once made, so that threads may share it.

    A plain function makes one without a builder. That has no hierarchy, and each query prepares its
    own method.
    """

    encoded: EncodedGraph
    builder: Builder | None = None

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

    @staticmethod
    def on_hierarchy(encoded: EncodedGraph, hierarchy: Hierarchy | None) -> "PreparedGraph":
        prepared = PreparedGraph(encoded)
        vars(prepared)["hierarchy"] = hierarchy
        return prepared

    def for_many_queries(self, builder: Builder, progress: Progress = SILENT) -> "PreparedGraph":
        """Builds what the first query would wait for.

        After a change of weights each hierarchy is built on first use, unless one will serve every
        query. Other weights than positive integers need a second one for routes, and a GPU makes
        its own.
        """
        ready = replace(self, builder=builder)
        if builder.customizes and (builder.options.on_gpu or not self.encoded.breaks_ties):
            builder.budget(self.encoded)
            return ready
        vars(ready)["hierarchy"] = hierarchy = builder.build(self.encoded, self._pruning, progress)
        if hierarchy.keeps_ties and not builder.customizes:
            _ = ready.reversed_core, ready.routes
        return ready

    def for_routes(self, builder: Builder) -> "PreparedGraph":
        """Like `for_many_queries`, for a caller that will ask for no distance."""
        ready = replace(self, builder=builder)
        vars(ready).update(hierarchy=None, routing=self.routing)
        return ready

    def on(self, host: Host) -> "PreparedGraph":
        """The same graph with other threads, or on another backend."""
        own = self.encoded.host
        if (host.name, host.workers) == (own.name, own.workers):
            return self
        if (key := (host.name, host.workers)) not in self._on_hosts:
            other = PreparedGraph(self.encoded.on(host), self.builder)
            shared = ["hierarchy", *["routes"] * (host.name == own.name)]
            vars(other).update({name: vars(self)[name] for name in shared if name in vars(self)})
            self._on_hosts[key] = other
        return self._on_hosts[key]

    @lazy
    def _on_hosts(self) -> dict[tuple[str, int], "PreparedGraph"]:
        return {}

    @property
    def graph(self) -> GraphData:
        return self.encoded.graph

    @lazy
    def on_device(self) -> bool:
        return self.graph.on_device

    @lazy
    def _pruning(self) -> Pruning:
        """Where ties are rare, one hierarchy that keeps them serves distances and routes."""
        shared = self.encoded.breaks_ties and self.encoded.size and seldom_ties(self.encoded)
        return Pruning.LONGER if shared else Pruning.LONGER_OR_TIED

    @property
    def drops_ties(self) -> bool:
        """Whether the graph has so many ties that its hierarchy will not keep them."""
        return self.encoded.breaks_ties and self._pruning is Pruning.LONGER_OR_TIED

    @lazy
    def hierarchy(self) -> Hierarchy | None:
        """For distances. It is on the host, and has a sorted core."""
        return self.builder.build(self.encoded, self._pruning) if self.builder else None

    @lazy
    def routing(self) -> RoutingGraph | None:
        """The weights that fix the routes; None if trees of the weights themselves must do."""
        _ = self.default_precision  # refuses weights whose sums could overflow
        encoded = self.encoded
        return RoutingGraph(encoded, 1) if encoded.breaks_ties else routing_graph(encoded)

    @lazy
    def routes(self) -> RouteHierarchy:
        """The hierarchy for routes of a graph that has a builder and a routing graph."""
        assert self.builder and self.routing
        hierarchy = self.hierarchy if self.encoded.breaks_ties else None
        if not (hierarchy and (hierarchy.keeps_ties or hierarchy.closed_core is not None)):
            hierarchy = self._route_builder.build(self.routing.encoded, Pruning.LONGER)
        return self._with_legs(hierarchy)

    @lazy
    def device_routes(self) -> RouteHierarchy:
        """Like `routes`, but only a device can follow them."""
        assert self.routing
        return self._route_builder.for_a_device(self.routing.encoded) or self.routes

    @property
    def _route_builder(self) -> Builder:
        """The memory limit was applied to the first hierarchy, and its calls must keep working."""
        assert self.builder
        return replace(self.builder, options=replace(self.builder.options, memory_limit=None))

    @property
    def route_arrays(self) -> Resident:
        """What devices hold for routes. The weightings of a Solver share most of it."""
        return self.builder.shared.resident if self.builder else self.encoded.resident

    def routes_for_one_query(self, effort: float) -> RouteHierarchy:
        assert self.routing
        return self._with_legs(for_one_query(self.routing.encoded, effort))

    def _with_legs(self, hierarchy: Hierarchy) -> RouteHierarchy:
        assert self.routing
        arcs = self.routing.encoded.forward_arcs(hierarchy.work)
        return self.encoded.host.route_hierarchy(hierarchy, arcs)

    @lazy
    def route_values(self) -> dict[tuple[object, ...], tuple[ArcValues, list[Encoding]]]:
        """The attributes that were last summed along the routes of a builder."""
        return {}

    @lazy
    def default_precision(self) -> Precision:
        return choose_precision(self.encoded, Options(), 0)

    def precision_in(self, dtype: np.dtype) -> Precision:
        default = self.default_precision
        same = default.result == dtype
        return default if same else choose_precision(self.encoded, Options(dtype=dtype), 0)

    @lazy
    def lookup_plan(self) -> Plan:
        assert self.hierarchy
        reason = "the graph is prepared, and the table is small"
        return Plan("elimination", self.encoded.host.name, self.hierarchy.work, reason)

    @lazy
    def reversed_core(self) -> CSR:
        assert self.hierarchy
        return self.encoded.host.reverse(self.hierarchy.core)

    @lazy
    def reversed(self) -> "PreparedGraph":
        """The graph with every arc reversed, whose rows are this one's columns."""
        hierarchy = self.hierarchy
        if hierarchy and not self.encoded.symmetric:
            hierarchy = hierarchy.reversed(self.reversed_core)
        return PreparedGraph.on_hierarchy(self.encoded.reversed(), hierarchy)
