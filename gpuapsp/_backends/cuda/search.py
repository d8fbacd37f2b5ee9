"""Launches of the sparse kernels, on as many sources at once as device memory holds."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.cuda import dense, tiles
from gpuapsp._backends.cuda.device import Device
from gpuapsp._backends.cuda.staging import StagingBuffer
from gpuapsp._backends.cuda.tiles import GROUP_BYTES, Marks
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._backends.interface import Host
from gpuapsp._core.numbers import UNSIGNED, Array, infinity
from gpuapsp._graph.csr import CSR

_WORD = UNSIGNED[2]
_GROUP_BITS = 8 * GROUP_BYTES


def _columns(device: Device, block: Block) -> Array | None:
    return None if block.columns is None else device.upload(block.columns)


def bfs(
    device: Device, host: Host, forward: CSR, backward: CSR, work: np.dtype, block: Block
) -> None:
    n, columns = forward.n, _columns(device, block)
    last_level = int(min(block.decoding.limit, n)) - 1
    source_bytes = n * (3 + last_level.bit_length()) / 8 + block.width * work.itemsize
    with StagingBuffer(device, host, block, work) as staging:
        for slots in tiles.passes(device, len(block.sources), _GROUP_BITS, source_bytes):
            sources = block.sources[slots]
            seen, planes, depth = _search(device, forward, backward, sources, last_level)
            dtype = UNSIGNED[0] if depth < infinity(UNSIGNED[0]) else work
            hops = tiles.new_tile(device, block.width, len(sources), dtype)
            found = seen, planes, depth.bit_length(), n, seen.shape[1]
            tiles.each_row(device, "bfs_hops", hops, columns, *found)
            staging.send(slots, hops.T, highest=depth)
            del seen, planes, found, hops  # before the next pass allocates


def _search(
    device: Device, forward: CSR, backward: CSR, sources: np.ndarray, last_level: int
) -> tuple[Array, Array, int]:
    """The bits of what was reached, the bit planes of the levels, and the deepest level."""
    n, words, starts = forward.n, -(-len(sources) // 32), device.upload(sources)
    seen, *frontiers = (tiles.new_tile(device, n, words, _WORD, zeroed=True) for _ in range(3))
    planes = tiles.new_tile(device, n * max(last_level.bit_length(), 1), words, _WORD, zeroed=True)
    device.each("bfs_start", (), words, starts, len(starts), seen.shape[1], seen, frontiers[0])
    marks, incoming = Marks(device, seen), device.pattern(backward)
    marks.mark_successors(starts, _GROUP_BITS, forward)

    def expand(level: int, due: tuple[Any, ...]) -> None:
        state = frontiers[1 - level % 2], frontiers[level % 2], seen, planes
        tiles.visit(device, "bfs_level", (), seen, slice(0, n), *state, *incoming, *due)

    return seen, planes, marks.run_waves(forward, expand, last_level)


def _start(device: Device, arcs: CSR, sources: np.ndarray, limit: Any) -> tuple[Array, Marks]:
    work = arcs.weights.dtype
    tile = tiles.new_tile(device, arcs.n, len(sources), work)
    starts = tiles.padded_sources(device, tile, sources)
    tiles.each_row(device, "start_tile", tile, starts, work.type(limit))
    marks = Marks(device, tile)
    marks.mark_successors(starts[: len(sources)], GROUP_BYTES // work.itemsize, arcs)
    return tile, marks


def _settle(device: Device, tile: Array, arcs: CSR, marks: Marks, all_due: bool) -> None:
    """Relaxes the first arcs.n rows of the tile to their fixed point."""
    if not arcs.size:
        return
    incoming, rows = device.arcs(arcs.reversed), slice(0, arcs.n)

    def relax(wave: int, due: tuple[Any, ...]) -> None:
        tiles.visit(device, "relax_wave", (tile.dtype,), tile, rows, tile, *incoming, *due)

    marks.run_waves(arcs, relax, math.inf, all_due)


def relax(device: Device, host: Host, arcs: CSR, block: Block) -> None:
    work, columns = arcs.weights.dtype, _columns(device, block)
    group = GROUP_BYTES // work.itemsize
    with StagingBuffer(device, host, block, work) as staging:
        for slots in tiles.passes(device, len(block.sources), group, arcs.n * work.itemsize):
            tile, marks = _start(device, arcs, block.sources[slots], block.decoding.limit)
            _settle(device, tile, arcs, marks, all_due=False)
            staging.send(slots, tile.T, columns=columns)
            del tile


def sweep(device: Device, host: Host, hierarchy: Hierarchy, block: Block) -> None:
    work, up, core = hierarchy.work, hierarchy.up, hierarchy.core
    climbing, descending = device.arcs(up.reversed), device.arcs(hierarchy.down)
    levels = [slice(*bounds) for bounds in pairwise([0, *hierarchy.levels.tolist()])]
    if block.columns is None:
        columns = device.constant(hierarchy.order)[: block.width]
    else:
        columns = device.upload(hierarchy.order[block.columns])
    needed = _needed(device, hierarchy, columns, levels[1:]) if 2 * block.width < up.n else None
    closed = hierarchy.closed_core
    if isinstance(closed, np.ndarray):  # a prepared graph keeps it on the host
        closed = device.constant(closed)

    group, source_bytes = GROUP_BYTES // work.itemsize, (up.n + core.n) * work.itemsize
    with StagingBuffer(device, host, block, work) as staging:
        for slots in tiles.passes(device, len(block.sources), group, source_bytes):
            sources = hierarchy.order[block.sources[slots]]
            tile, marks = _start(device, up, sources, block.decoding.limit)
            for level in reversed(levels):
                due = marks.in_place(up)
                tiles.visit(device, "relax_wave", (work,), tile, level, tile, *climbing, *due)
            if closed is None:
                _settle(device, tile, core, marks, all_due=True)
            else:
                dense.accumulate(device, tile[: core.n], closed.T, tile[: core.n])
            for level in levels[1:]:
                tiles.visit(device, "sweep_level", (work,), tile, level, tile, *descending, needed)
            staging.send(slots, tile.T, columns=columns)
            del tile


def _needed(device: Device, hierarchy: Hierarchy, targets: Array, levels: list[slice]) -> Array:
    """Marks the vertices through which a sweep reaches these targets."""
    needed, down = device.cupy.zeros(hierarchy.up.n, np.uint8), device.pattern(hierarchy.down)
    device.each("mark_targets", (), len(targets), targets, len(targets), needed)
    for level in reversed(levels):
        count = level.stop - level.start
        device.each("mark_needed", (), count, level.start, count, *down, needed)
    return needed
