"""Launches of kernels/cuda/hierarchy/sweep.cu."""

from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.cuda import tiles
from gpuapsp._backends.cuda.base import OnDevice
from gpuapsp._backends.cuda.device import Device
from gpuapsp._backends.cuda.search import settle
from gpuapsp._backends.cuda.tally import sink
from gpuapsp._backends.cuda.tiles import GROUP_BYTES, Marks
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._core.numbers import Array


class CudaHierarchyKernels(OnDevice):
    def toward(self, hierarchy: Hierarchy, columns: np.ndarray) -> Hierarchy:
        return hierarchy  # a sweep finds what its columns need on the device

    def sweep(self, hierarchy: Hierarchy, block: Block) -> None:
        device, work, up, core = self.device, hierarchy.work, hierarchy.up, hierarchy.core
        levels, closed = tiles.level_rows(hierarchy.levels), hierarchy.closed_core
        if block.columns is None:
            columns = device.constant(hierarchy.order)[: block.width]
        else:
            columns = device.upload(hierarchy.order[block.columns])
        needed = _needed(device, hierarchy, columns, levels[1:]) if 2 * block.width < up.n else None
        limit = work.type(block.decoding.limit)
        if isinstance(closed, np.ndarray):  # a prepared graph keeps it on the host
            closed = device.constant(closed)

        group, source_bytes = GROUP_BYTES // work.itemsize, (up.n + core.n) * work.itemsize
        with sink(device, self.host, block, work) as out:
            for slots in tiles.passes(device, len(block.sources), group, source_bytes):
                tile, climbed = _climb(device, hierarchy, block.sources[slots], limit)
                if closed is None:
                    incoming, marks = device.arcs(core.reversed), Marks(device, tile[: core.n])
                    settle(device, tile, core, incoming, marks, all_due=True)
                else:
                    self.accumulate(tile[: core.n], closed.T, tile[: core.n])
                descending = *device.arcs(hierarchy.down), needed, climbed, up.n, limit
                for level in levels[1:]:
                    tiles.visit(device, "sweep_level", (work,), tile, level, tile, *descending)
                out.send(slots, tile.T, columns)
                del tile


def _climb(
    device: Device, hierarchy: Hierarchy, sources: np.ndarray, limit: Any
) -> tuple[Array, Array]:
    """A tile, and for each group the marks of its rows that are written. The core's all are."""
    up, work = hierarchy.up, hierarchy.work
    tile = tiles.new_tile(device, up.n, len(sources), work)
    starts = tiles.by_lane(device, tile, hierarchy.order[sources])
    climbed = device.cupy.zeros(tiles.shape_of(tile)[1] * up.n, np.uint8)
    group_shift = (GROUP_BYTES // work.itemsize).bit_length() - 1
    device.each("mark_sources", (), len(sources), starts, len(sources), group_shift, up.n, climbed)
    given = tile, *device.arcs(up.reversed), starts, limit
    marks = climbed, up.n, *device.pattern(up), device.cupy.empty(1, np.int64)
    for depth, level in reversed([*enumerate(tiles.level_rows(hierarchy.levels))]):
        tiles.visit(device, "climb_level", (work,), tile, level, *given, int(depth == 0), *marks)
    return tile, climbed


def _needed(device: Device, hierarchy: Hierarchy, targets: Array, levels: list[slice]) -> Array:
    """Marks the vertices through which a sweep reaches these targets."""
    needed, down = device.cupy.zeros(hierarchy.up.n, np.uint8), device.pattern(hierarchy.down)
    device.each("mark_targets", (), len(targets), targets, len(targets), needed)
    for level in reversed(levels):
        count = level.stop - level.start
        device.each("mark_needed", (), count, level.start, count, *down, needed)
    return needed
