"""Launches of kernels/cuda/routes/route_sweep.cu."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block, Decoding
from gpuapsp._backends.cuda import tiles
from gpuapsp._backends.cuda.base import OnDevice
from gpuapsp._backends.cuda.device import Device, Latest, transpose
from gpuapsp._backends.cuda.search import settle
from gpuapsp._backends.cuda.shortcuts import shortcuts_of
from gpuapsp._backends.cuda.staging import StagingBuffer
from gpuapsp._backends.routes import ArcValues, RouteHierarchy, Router
from gpuapsp._core.numbers import FLOAT64, Array
from gpuapsp._graph.csr import CSR

_CORE_ON_CHIP = 3072  # as kCoreOnChip
# Demand of up to this size stays on the device, in case the next call brings the same.
_KEPT_DEMAND_BYTES = 128 << 20


class _Selection:
    """The part of a hierarchy that routes between some vertices can use. It has no weights."""

    def __init__(
        self, device: Device, routes: RouteHierarchy, starts: np.ndarray, targets: np.ndarray
    ) -> None:
        part, hierarchy = routes.between(starts, targets), routes.hierarchy
        self.numbers, self.n = part.numbers[hierarchy.order], part.up.n
        self.levels = tiles.level_rows(np.append(0, part.numbers + 1)[hierarchy.levels])
        climbing = _numbered(part.up, 0).reversed
        rows, first_down = (climbing, part.down, part.into_core), climbing.size
        self.first_core = first_down + part.down.size
        # For the climb, the descent and the core: the offsets of the arcs into each vertex.
        self.into = [
            device.upload(arcs.offsets + first)
            for arcs, first in zip(rows, (0, first_down, self.first_core), strict=True)
        ]
        self.tails = device.upload(np.concatenate([arcs.heads for arcs in rows]))
        whole = np.append(part.arcs[climbing.weights], part.arcs[first_down:])
        self.whole = device.upload(whole.astype(np.int32))
        self.out_of_climb, self.out_of_descent = (
            (*map(device.upload, (out.offsets, out.heads, out.weights.view(np.int32))),)
            for out in (_numbered(climbing, 0).reversed, _numbered(part.down, first_down).reversed)
        )
        # Targets may repeat, so demand goes by the distinct ones.
        ends, self._columns = np.unique(self.numbers[targets], return_inverse=True)
        heads = np.concatenate([*(arcs.tails for arcs in rows), ends], dtype=np.int32)
        self.heads, self.ends = device.upload(heads), len(ends)
        self.targets, self.latest_demand = device.upload(self.numbers[targets]), Latest()

    def upload_demand(self, device: Device, demand: CSR) -> tuple[Array, ...]:
        """The arguments of `place_demand`, which cannot add up entries for the same pair."""
        ascending = demand.heads[1:] > demand.heads[:-1]
        breaks = demand.offsets[1:-1]
        ascending[breaks[(breaks > 0) & (breaks < demand.size)] - 1] = True
        vertices = self.targets
        if self.ends < len(self._columns) or not ascending.all():
            keys = demand.tails.astype(np.int64) * self.ends + self._columns[demand.heads]
            keys, places = np.unique(keys, return_inverse=True)
            offsets = keys.searchsorted(np.arange(demand.n + 1) * self.ends)
            columns = (keys % max(self.ends, 1)).astype(np.int32)
            demand = CSR(offsets, columns, np.bincount(places, demand.weights).astype(FLOAT64))
            vertices = self.heads[len(self.whole) :]
        return *map(device.upload, (demand.offsets, demand.heads, demand.weights)), vertices


def _numbered(arcs: CSR, first: int) -> CSR:
    return arcs.with_weights(np.arange(first, first + arcs.size, dtype=np.uint32))


class CudaRouter(Router):
    def __init__(
        self, backend: OnDevice, routes: RouteHierarchy, starts: np.ndarray, targets: np.ndarray
    ) -> None:
        device = self._device = backend.device
        self._backend, self._routes, self._shortcuts = (
            backend,
            routes,
            shortcuts_of(backend, routes),
        )
        # All weightings of a pattern share its arrays, and so the selection.
        latest = device.kept(routes.into_core.heads, "selection", Latest)
        select = partial(_Selection, device, routes, starts, targets)
        self._part, self._rows = latest.of(device, [starts, targets], select), len(starts)
        self._loads: Array | None = None

    def _trees(self, starts: np.ndarray) -> Iterator[tuple[slice, Array]]:
        """Runs of the starts, with a tile of the arcs by which their routes reach each vertex."""
        device, part, work = self._device, self._part, self._routes.hierarchy.work
        source_bytes = part.n * 12 + part.levels[0].stop * 16
        for slots in tiles.passes(device, len(starts), tiles.GROUP_BYTES // 4, source_bytes):
            parents = tiles.new_tile(device, part.n, len(starts[slots]), np.dtype(np.int32))
            sources = tiles.by_lane(device, parents, part.numbers[starts[slots]])
            self._grow(device.cupy.empty(parents.shape, work), parents, sources)
            yield slots, parents

    def _grow(self, tile: Array, parents: Array, sources: Array) -> None:
        device, part, shortcuts = self._device, self._part, self._shortcuts
        (climb, descent, across), (core, *below) = part.into, part.levels

        def choose(level: slice, offsets: Array, climbed: Array | None) -> None:
            state = tile, climbed, sources if climbed is None else None, parents
            arcs = offsets, part.tails, part.whole, shortcuts.weights, shortcuts.legs
            tiles.visit(device, "choose_arcs", (tile.dtype,), tile, level, *state, *arcs)

        for level in reversed(part.levels):
            choose(level, climb, None)
        if (into_core := self._routes.into_core).size:
            entered = tile[core].copy()
            if shortcuts.into_core is None:
                incoming = *device.pattern(into_core), shortcuts.weights[-into_core.size :]
                marks = tiles.Marks(device, tile[core])
                settle(device, tile, self._routes.hierarchy.core, incoming, marks, all_due=True)
            else:
                self._backend.accumulate(tile[core], shortcuts.into_core, entered)
            choose(core, across, entered)
        for level in below:
            choose(level, descent, tile)

    def _carry(
        self, kernel: str, levels: list[slice], values: Array, parents: Array, *arcs: Any
    ) -> None:
        for level in levels:
            tiles.visit(self._device, kernel, (), values, level, values, parents, *arcs)

    def _carry_in_core(
        self, values: Array, parents: Array, count: int, arc_values: Array | None
    ) -> None:
        device, part, size = self._device, self._part, self._routes.into_core.n
        if not self._routes.into_core.size:
            return
        columns = [values[:size, :count], parents[:size, :count].view(np.uint32)]
        rows = [device.cupy.empty((count, size), tile.dtype) for tile in columns]
        for transposed, tile in zip(rows, columns, strict=True):
            transpose(device, transposed, tile)
        scratch = device.cupy.empty((count, size), np.int32) if size > _CORE_ON_CHIP else None
        arcs = size, part.first_core, part.tails, part.whole, arc_values
        device.launch(
            "carry_in_core", (), (count,), rows[0], rows[1].view(np.int32), scratch, *arcs
        )
        transpose(device, columns[0], rows[0])

    def write_sums(self, starts: np.ndarray, values: ArcValues, out: list[np.ndarray]) -> None:
        device, part, summed = self._device, self._part, self._shortcuts.sum_over_legs
        by_shortcut = device.kept(values, "sums", lambda: summed(device, values.by_arc))
        (climb, descent, _), rows = part.into, np.arange(len(starts))
        for slots, parents in self._trees(starts):
            for plane, arc_values in zip(out, by_shortcut, strict=True):
                sums, arcs = device.cupy.zeros(parents.shape), (part.tails, part.whole, arc_values)
                self._carry("carry_sums", part.levels[::-1], sums, parents, climb, *arcs)
                self._carry_in_core(sums, parents, len(starts[slots]), arc_values)
                self._carry("carry_sums", part.levels[1:], sums, parents, descent, *arcs)
                block = Block(starts, rows, None, plane, Decoding(math.inf))
                with StagingBuffer(device, self._backend.host, block, FLOAT64) as staging:
                    staging.send(slots, sums.T, part.targets)
                del sums

    def _all_loads(self) -> tuple[Array, Array]:
        """The loads by numbered arc; and those by arc of the graph, then by unreached target."""
        size = self._routes.size
        if self._loads is None:
            self._loads = self._device.cupy.zeros(size + self._routes.graph.size + self._part.ends)
        return self._loads[:size], self._loads[size:]

    def add_loads(self, starts: np.ndarray, demand: CSR) -> None:
        device, part, (loads, rest) = self._device, self._part, self._all_loads()
        upload = partial(part.upload_demand, device, demand)
        if len(starts) == self._rows and demand.nbytes <= _KEPT_DEMAND_BYTES:
            given = [demand.offsets, demand.heads, demand.weights]
            self._demand = part.latest_demand.of(device, given, upload)
        else:
            self._demand = upload()
        offsets, *entries = self._demand
        for slots, parents in self._trees(starts):
            flows, count = device.cupy.zeros(parents.shape), len(starts[slots])
            own = offsets[slots.start :], *entries, flows.shape[1], flows
            device.launch("place_demand", (), (count,), *own)
            self._carry("carry_flows", part.levels[::-1], flows, parents, *part.out_of_descent)
            self._carry_in_core(flows, parents, count, None)
            self._carry("carry_flows", part.levels[1:], flows, parents, *part.out_of_climb)
            arcs = part.heads, part.whole, self._shortcuts.legs, len(part.whole), len(part.heads)
            own = flows, parents, flows.shape[1] // 2, *arcs, loads, rest[self._routes.graph.size :]
            device.each("load_arcs", (), tiles.WARP * len(part.heads), *own)
            del flows, own

    def loads(self) -> tuple[np.ndarray, float]:
        (loads, rest), size = self._all_loads(), self._routes.graph.size
        self._shortcuts.push_to_legs(self._device, loads, rest)
        found = rest.get()
        return found[:size], float(found[size:].sum())
