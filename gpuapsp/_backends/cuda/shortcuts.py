"""The numbered arcs of a route hierarchy on a device, by legs.cu and customize.cu."""

from typing import Any, NamedTuple

import numpy as np

from gpuapsp._backends.cuda.base import OnDevice
from gpuapsp._backends.cuda.device import Device, Latest, fill_with_ones
from gpuapsp._backends.cuda.tiles import level_rows
from gpuapsp._backends.routes import RouteHierarchy, UnweightedRoutes
from gpuapsp._core.numbers import Array, infinity


class Shortcuts(NamedTuple):
    weights: Array
    legs: Array
    into_core: Array | None  # row v has the distances from the core to v, if the core is closed
    # For the core and each level below it, its arcs as the kernels of legs.cu take them.
    runs: list[tuple[int, int, int, int]]

    def sum_over_legs(self, device: Device, values: np.ndarray) -> Array:
        """From a row of values for each arc of the graph, a row of sums for each attribute."""
        uploaded, size = device.upload(values), len(self.weights)
        sums = device.cupy.empty((values.shape[1], size))
        for run in reversed(self.runs):
            grid = device.blocks(run[3]), len(sums)
            device.launch("sum_over_legs", (), grid, *run, self.legs, uploaded, size, sums)
        return sums

    def push_to_legs(self, device: Device, loads: Array, graph_loads: Array) -> None:
        """Fills zeroed loads by arc of the graph, and overwrites those by numbered arc."""
        lists, following = (device.cupy.empty(n * len(loads), np.int32) for n in (1, 2))
        state = self.legs, fill_with_ones(device, lists), following, loads, graph_loads
        for run in self.runs:
            device.each("push_to_legs", (), run[3], *run, *state)


def shortcuts_of(backend: OnDevice, routes: RouteHierarchy) -> Shortcuts:
    def make() -> Shortcuts:
        if isinstance(routes, UnweightedRoutes):
            return _customized(backend, routes)
        hierarchy, closed = routes.hierarchy, routes.hierarchy.closed_core
        parts = [arcs.weights for arcs in (hierarchy.up, hierarchy.down, routes.into_core)]
        arrays = map(backend.upload, (np.concatenate(parts), routes.legs.reshape(-1, 2)))
        into_core = None if closed is None else backend.upload(closed).T
        return Shortcuts(next(arrays), next(arrays), into_core, _runs(routes))

    return backend.device.kept(routes, "shortcuts", make)


def _runs(routes: RouteHierarchy) -> list[tuple[int, int, int, int]]:
    hierarchy = routes.hierarchy
    up, down, in_core = hierarchy.up, hierarchy.down, routes.into_core.size
    runs = [(up.size + down.size, in_core, 0, in_core)]
    for level in level_rows(hierarchy.levels)[1:]:
        (first, last), (second, end) = (
            arcs.offsets[[level.start, level.stop]].tolist() for arcs in (up, down)
        )
        runs.append((first, last - first, up.size + second, last - first + end - second))
    return runs


def _customized(backend: OnDevice, routes: UnweightedRoutes) -> Shortcuts:
    device, graph, hierarchy, core = (
        backend.device,
        routes.graph,
        routes.hierarchy,
        routes.into_core,
    )
    up, runs, work = hierarchy.up, _runs(routes), (hierarchy.work,)
    weights = device.cupy.full(routes.size, infinity(hierarchy.work), hierarchy.work)
    legs = fill_with_ones(device, device.cupy.empty((routes.size, 2), np.int32))
    pattern = *device.pattern(up), *device.pattern(core), up.size, core.n
    state: tuple[Any, ...] = *pattern, weights, legs, device.upload(graph.weights)

    ends = [graph.offsets, graph.heads]  # they change only when an edge is closed
    latest = device.kept(up.heads, "graph", Latest)
    arcs = (
        *latest.of(device, ends, lambda: [*map(device.upload, ends)]),
        device.constant(hierarchy.order),
    )
    device.each("place_arcs", work, graph.n, *state, *arcs, graph.n)
    row_starts = device.kept(
        up.heads,
        "starts",
        lambda: device.upload(up.offsets[:-1].astype(np.int32).repeat(up.degrees)),
    )
    for level, (first, count, _, _) in zip(
        level_rows(hierarchy.levels)[::-1], runs[:0:-1], strict=False
    ):
        # The upper levels have few vertices, with long rows, so several threads share each entry.
        grid = device.blocks(count), max(count // max(level.stop - level.start, 1) // 2, 1)
        device.launch("customize_level", work, grid, *state, row_starts, first, count)

    if not (routes.close_core and core.n):
        return Shortcuts(weights, legs, None, runs)
    into_core, own = backend.empty((core.n, core.n), hierarchy.work), slice(2 * up.size, None)
    rows = device.pattern(core)
    device.launch("scatter", work, (core.n,), *rows, weights[own], 0, into_core, core.n)
    routes.close_core(into_core, backend)
    device.launch("prune_core", work, (core.n,), *rows, into_core, weights[own], legs[own])
    return Shortcuts(weights, legs, into_core, runs)
