"""Calls into kernels/cpu/routes."""

from dataclasses import replace

import numpy as np

from gpuapsp._backends.cpu.compiled import Compiled, vector_kernel
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._backends.routes import PairRoutes, RouteHierarchy
from gpuapsp._graph.csr import CSR


class CpuRouteKernels(Compiled):
    predecessors = vector_kernel("predecessors")
    follow_predecessors = vector_kernel("follow_predecessors")
    add_dependencies = vector_kernel("add_dependencies")
    add_local_dependencies = vector_kernel("add_local_dependencies")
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

    def sum_over_legs(self, routes: RouteHierarchy, values: np.ndarray) -> np.ndarray:
        sums = np.empty((routes.size, values.shape[1]))
        self._graph.sum_over_legs(routes, values, sums)
        return sums

    def push_to_legs(self, routes: RouteHierarchy, on_shortcuts: np.ndarray) -> np.ndarray:
        loads = np.zeros(routes.graph.size)
        self._graph.push_to_legs(routes, on_shortcuts, loads)
        return loads
