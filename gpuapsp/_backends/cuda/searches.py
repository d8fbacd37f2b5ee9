"""Launches of the sparse kernels, on as many sources at once as device memory holds."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.cuda import minplus
from gpuapsp._backends.cuda.device import Device
from gpuapsp._backends.cuda.staging import StagingBuffer
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._backends.interface import Host
from gpuapsp._core.numbers import Array, spans
from gpuapsp._graph.csr import CSR

WARP, WORD = 32, 64
PASS_BYTES = 1 << 30
# The host asks whether a search has ended only this often, so that launches can queue up.
_CHECK_EVERY = 8


def _passes(device: Device, block: Block, unit: int, unit_bytes: int) -> Iterator[slice]:
    units = max(min(PASS_BYTES, device.free_bytes() // 3) // max(unit_bytes, 1), 1)
    return spans(len(block.sources), units * unit)


def bfs(device: Device, host: Host, arcs: CSR, work: np.dtype, block: Block) -> None:
    graph, columns = device.pattern(arcs), device.upload(block.column_vertices())
    last_level = int(min(block.decoding.limit, arcs.n)) - 1
    with StagingBuffer(device, host, block, work) as staging:
        for slots in _passes(device, block, WORD, 8 * arcs.n * (5 + last_level.bit_length())):
            found = _search(device, graph, arcs.n, block.sources[slots], last_level)
            staging.send(slots, partial(_levels, device, (*found, arcs.n), columns))
            del found  # before the next pass allocates


def _search(
    device: Device, graph: tuple[Array, Array], n: int, sources: np.ndarray, last_level: int
) -> tuple[Array, Array, int, int]:
    cupy, cells = device.cupy, -(-len(sources) // WORD) * n
    seen, arriving = cupy.zeros(cells, np.uint64), cupy.zeros(cells, np.uint64)
    planes = cupy.zeros(max(last_level.bit_length(), 1) * cells, np.uint64)
    frontier = cupy.empty(cells, np.uint64)
    queues = [(cupy.empty(cells, np.int64), cupy.zeros(1, np.uint64)) for _ in range(2)]
    starts = device.upload(sources), len(sources), n
    device.each("bfs_start", (), len(sources), *starts, arriving, *queues[0])
    for level in range(last_level + 1):
        now, then = queues[level % 2], queues[1 - level % 2]
        device.each(
            "bfs_settle", (), cells, *now, arriving, seen, frontier, planes, cells, level, then[1]
        )
        device.each("bfs_expand", (), cells, *graph, n, *now, frontier, seen, arriving, *then)
        if (level + 1) % _CHECK_EVERY == 0 and not then[1].get()[0]:
            break
    return seen, planes, level.bit_length(), cells


def _levels(
    device: Device, found: tuple[Array, ...], columns: Array, part: slice, out: Array
) -> None:
    device.each("bfs_levels", (out.dtype,), out.size, *found, part.start, columns, out, *out.shape)


def _start_tile(device: Device, n: int, sources: np.ndarray, limit: np.generic) -> Array:
    tile = device.cupy.empty((n, -(-len(sources) // WARP) * WARP), limit.dtype)
    starts = device.upload(sources), len(sources), limit
    device.each("start_tile", (tile.dtype,), tile.size, tile, *tile.shape, *starts)
    return tile


def _settle(device: Device, tile: Array, arcs: CSR) -> None:
    """Relaxes the first arcs.n rows of the tile to their fixed point."""
    if not arcs.size:
        return
    cupy, lanes = device.cupy, tile.shape[1]
    count = arcs.n * lanes // WARP
    marks, next_marks = cupy.full(count, 1, np.uint8), cupy.zeros(count, np.uint8)
    graph = *device.arcs(arcs.reversed), *device.pattern(arcs)
    wave, last_change = 0, cupy.zeros(1, np.int64)
    while wave % _CHECK_EVERY or last_change.get()[0] == wave:
        wave += 1
        state = marks, next_marks, wave, last_change
        device.each("relax_wave", (tile.dtype,), count, tile, arcs.n, lanes, *graph, *state)
        marks, next_marks = next_marks, marks


def relax(device: Device, host: Host, arcs: CSR, block: Block) -> None:
    work, columns = arcs.weights.dtype, device.upload(block.column_vertices())
    with StagingBuffer(device, host, block, work) as staging:
        for slots in _passes(device, block, WARP, arcs.n * (WARP * work.itemsize + 2)):
            sources = block.sources[slots]
            tile = _start_tile(device, arcs.n, sources, work.type(block.decoding.limit))
            _settle(device, tile, arcs)
            staging.gather(slots, tile, np.arange(len(sources)), columns, by_lanes=True)
            del tile


def sweep(device: Device, host: Host, hierarchy: Hierarchy, block: Block) -> None:
    work, n, core = hierarchy.up.weights.dtype, hierarchy.up.n, hierarchy.core
    columns = device.upload(hierarchy.order[block.column_vertices()])
    up, down = device.arcs(hierarchy.up.reversed), device.arcs(hierarchy.down)
    needed, closed = device.constant(hierarchy.needed), hierarchy.closed_core
    if isinstance(closed, np.ndarray):  # a prepared graph keeps it on the host
        closed = device.constant(closed)

    def pull(
        tile: Array, places: Array | None, bounds: tuple[int, int], arcs: tuple[Array, ...]
    ) -> None:
        lanes, count = tile.shape[1], bounds[1] - bounds[0]
        device.each(
            "sweep_level", (work,), count * lanes, tile, lanes, places, bounds[0], count, *arcs
        )

    with StagingBuffer(device, host, block, work) as staging:
        for slots in _passes(device, block, WARP, (n + core.n) * (WARP * work.itemsize + 2)):
            sources = hierarchy.order[block.sources[slots]]
            tile = _start_tile(device, n, sources, work.type(block.decoding.limit))
            for bounds in reversed(list(pairwise([0, *hierarchy.levels.tolist()]))):
                pull(tile, None, bounds, up)
            if closed is None:
                _settle(device, tile, core)
            else:
                entered = tile[: core.n]
                minplus.accumulate(device, entered, closed.T, entered, False, slice(0, 0))
                del entered
            for bounds in pairwise(hierarchy.needed.searchsorted(hierarchy.levels).tolist()):
                pull(tile, needed, bounds, down)
            staging.gather(slots, tile, np.arange(len(sources)), columns, by_lanes=True)
            del tile
