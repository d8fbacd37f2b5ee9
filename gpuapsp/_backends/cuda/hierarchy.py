"""Launches of kernels/cuda/hierarchy/sweep.cu."""

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.cuda import tiles
from gpuapsp._backends.cuda.base import OnDevice
from gpuapsp._backends.cuda.device import Device
from gpuapsp._backends.cuda.search import settle, start
from gpuapsp._backends.cuda.tally import sink
from gpuapsp._backends.cuda.tiles import GROUP_BYTES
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
        climbing, descending = device.arcs(up.reversed), (*device.arcs(hierarchy.down), needed)
        if isinstance(closed, np.ndarray):  # a prepared graph keeps it on the host
            closed = device.constant(closed)

        group, source_bytes = GROUP_BYTES // work.itemsize, (up.n + core.n) * work.itemsize
        with sink(device, self.host, block, work) as out:
            for slots in tiles.passes(device, len(block.sources), group, source_bytes):
                sources = hierarchy.order[block.sources[slots]]
                tile, marks = start(device, up, sources, block.decoding.limit)
                for level in reversed(levels):
                    due = marks.in_place(up)
                    tiles.visit(device, "relax_wave", (work,), tile, level, tile, *climbing, *due)
                if closed is None:
                    settle(device, tile, core, device.arcs(core.reversed), marks, all_due=True)
                else:
                    self.accumulate(tile[: core.n], closed.T, tile[: core.n])
                for level in levels[1:]:
                    tiles.visit(device, "sweep_level", (work,), tile, level, tile, *descending)
                out.send(slots, tile.T, columns)
                del tile


def _needed(device: Device, hierarchy: Hierarchy, targets: Array, levels: list[slice]) -> Array:
    """Marks the vertices through which a sweep reaches these targets."""
    needed, down = device.cupy.zeros(hierarchy.up.n, np.uint8), device.pattern(hierarchy.down)
    device.each("mark_targets", (), len(targets), targets, len(targets), needed)
    for level in reversed(levels):
        count = level.stop - level.start
        device.each("mark_needed", (), count, level.start, count, *down, needed)
    return needed
