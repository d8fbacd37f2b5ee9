"""Calls into kernels/cpu/routes."""

from dataclasses import replace

import numpy as np

from gpuapsp._backends.cpu.compiled import Compiled, vector_kernel
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._backends.routes import (
    ArcValues,
    Loads,
    PairRoutes,
    RouteHierarchy,
    Router,
    RouteSelection,
    Sums,
)
from gpuapsp._graph.csr import CSR


class CpuRouteKernels(Compiled):
    predecessors = vector_kernel("predecessors")
    follow_predecessors = vector_kernel("follow_predecessors")
    add_dependencies = vector_kernel("add_dependencies")
    add_local_dependencies = vector_kernel("add_local_dependencies")
    add_shared_dependencies = vector_kernel("add_shared_dependencies")
    follow_hierarchy = vector_kernel("follow_hierarchy")

    def route_hierarchy(self, hierarchy: Hierarchy, graph: CSR) -> RouteHierarchy:
        if not hierarchy.keeps_ties:
            return super().route_hierarchy(hierarchy, graph)
        up, down, core = hierarchy.up, hierarchy.down, hierarchy.core
        if hierarchy.closed_core is not None:
            # An arc that is longer than the distance between its ends is on no shortest route.
            # Dropping those removes about four fifths of the core of a customized road network.
            core = core.only(core.weights <= hierarchy.closed_core[core.tails, core.heads])
            hierarchy = replace(hierarchy, core=core)
        legs = np.empty(2 * (up.size + down.size + core.size), np.int32)
        routes = RouteHierarchy(graph, hierarchy, self.reverse(core), legs)
        from_up = self.reverse(up.with_weights(np.arange(up.size, dtype=np.uint32)))
        from_down = from_up
        if down.heads is not up.heads:
            from_down = self.reverse(down.with_weights(np.arange(down.size, dtype=np.uint32)))
        self._graph.find_legs(self._pool, routes, from_up, from_down, graph)
        return routes

    def find_routes(
        self, routes: RouteHierarchy, sources: np.ndarray, targets: np.ndarray
    ) -> PairRoutes:
        return PairRoutes(*self._graph.find_routes(self._pool, routes, sources, targets, True))

    def find_shortcuts(
        self, routes: RouteHierarchy, sources: np.ndarray, targets: np.ndarray
    ) -> PairRoutes:
        return PairRoutes(*self._graph.find_routes(self._pool, routes, sources, targets, False))

    def sum_over_legs(self, routes: RouteHierarchy, values: ArcValues) -> np.ndarray:
        if values.by_shortcut is None:
            sums = np.empty((routes.size, values.by_arc.shape[1]))
            self._graph.sum_over_legs(routes, values.by_arc, sums)
            values.by_shortcut = sums
        return values.by_shortcut

    def push_to_legs(self, routes: RouteHierarchy, on_shortcuts: np.ndarray) -> np.ndarray:
        """From loads by numbered arc, which it overwrites, those by arc of the graph."""
        loads = np.zeros(routes.graph.size)
        self._graph.push_to_legs(routes, on_shortcuts, loads)
        return loads

    def router(self, routes: RouteHierarchy, starts: np.ndarray, targets: np.ndarray) -> Router:
        return _Router(self, routes.between(starts, targets), targets)


class _Router(Router):
    def __init__(self, kernels: CpuRouteKernels, part: RouteSelection, targets: np.ndarray) -> None:
        self._kernels, self._part, self._ends = kernels, part, part.number(targets)
        self._loads, self._unrouted = np.zeros(len(part.arcs)), 0.0

    def write_sums(self, starts: np.ndarray, values: ArcValues, out: list[np.ndarray]) -> None:
        part, rows = self._part, np.arange(len(starts))
        own = self._kernels.sum_over_legs(part.whole, values)[part.arcs]
        self._kernels.follow_hierarchy(part, Sums(part.number(starts), rows, self._ends, own, out))

    def add_loads(self, starts: np.ndarray, demand: CSR) -> None:
        part, unrouted = self._part, np.zeros(len(starts))
        task = Loads(part.number(starts), self._ends, demand, self._loads, unrouted)
        self._kernels.follow_hierarchy(part, task)
        self._unrouted += unrouted.sum()

    def loads(self) -> tuple[np.ndarray, float]:
        routes = self._part.whole
        on_shortcuts = np.zeros(routes.size)
        on_shortcuts[self._part.arcs] = self._loads
        return self._kernels.push_to_legs(routes, on_shortcuts), self._unrouted
