"""Launches of kernels/cuda/hierarchy/sweep.cu."""

from itertools import pairwise

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.cuda import tiles
from gpuapsp._backends.cuda.base import OnDevice
from gpuapsp._backends.cuda.device import Device
from gpuapsp._backends.cuda.search import settle, start
from gpuapsp._backends.cuda.staging import StagingBuffer
from gpuapsp._backends.cuda.tiles import GROUP_BYTES
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._core.numbers import Array


class CudaHierarchyKernels(OnDevice):
    def toward(self, hierarchy: Hierarchy, columns: np.ndarray) -> Hierarchy:
        return hierarchy  # a sweep finds what its columns need on the device

    def sweep(self, hierarchy: Hierarchy, block: Block) -> None:
        work, up, core = hierarchy.work, hierarchy.up, hierarchy.core
        climbing, descending = self.device.arcs(up.reversed), self.device.arcs(hierarchy.down)
        levels = [slice(*bounds) for bounds in pairwise([0, *hierarchy.levels.tolist()])]
        if block.columns is None:
            columns = self.device.constant(hierarchy.order)[: block.width]
        else:
            columns = self.device.upload(hierarchy.order[block.columns])
        needed = (
            _needed(self.device, hierarchy, columns, levels[1:]) if 2 * block.width < up.n else None
        )
        closed = hierarchy.closed_core
        if isinstance(closed, np.ndarray):  # a prepared graph keeps it on the host
            closed = self.device.constant(closed)

        group, source_bytes = GROUP_BYTES // work.itemsize, (up.n + core.n) * work.itemsize
        with StagingBuffer(self.device, self.host, block, work) as staging:
            for slots in tiles.passes(self.device, len(block.sources), group, source_bytes):
                sources = hierarchy.order[block.sources[slots]]
                tile, marks = start(self.device, up, sources, block.decoding.limit)
                for level in reversed(levels):
                    due = marks.in_place(up)
                    tiles.visit(
                        self.device, "relax_wave", (work,), tile, level, tile, *climbing, *due
                    )
                if closed is None:
                    settle(self.device, tile, core, marks, all_due=True)
                else:
                    self.accumulate(tile[: core.n], closed.T, tile[: core.n])
                for level in levels[1:]:
                    tiles.visit(
                        self.device, "sweep_level", (work,), tile, level, tile, *descending, needed
                    )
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
