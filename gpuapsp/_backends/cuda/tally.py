"""Launches of kernels/cuda/reduce/tally.cu, which take the place of staging for a Tally."""

import math
from typing import Any, Self

import numpy as np

from gpuapsp._backends.block import Block, Tally
from gpuapsp._backends.cuda import tiles
from gpuapsp._backends.cuda.device import Device
from gpuapsp._backends.cuda.staging import StagingBuffer
from gpuapsp._backends.interface import Host
from gpuapsp._backends.reduce import RowTotals
from gpuapsp._core.numbers import Array, infinity

# Counting the bits of a level takes a quarter of an instruction for each pair, so a deeper search
# is reduced sooner from its hop counts.
COUNTED_LEVELS = 64
# For each team: enough that its part costs little beside them, and few enough for 8-bit counters.
_TARGETS = 240


def sink(
    device: Device, host: Host, block: Block | Tally, work: np.dtype
) -> "StagingBuffer | TallyBuffer":
    """Where the finished tiles of a search go."""
    if isinstance(block, Tally):
        return TallyBuffer(device, block)
    return StagingBuffer(device, host, block, work)


class TallyBuffer:
    """Reduces the tiles on the device, and downloads the totals of them all at the end."""

    def __init__(self, device: Device, tally: Tally) -> None:
        self._device, self._tally, rule = device, tally, tally.decoding
        self._vertices = None if tally.columns is None else device.upload(tally.columns)
        self._totals = device.cupy.empty((len(tally.sources), tally.totals.shape[1]))
        self._counts = device.cupy.zeros(len(tally.counts), np.uint64)
        bins = device.upload(np.array([1 / tally.bin_width, tally.first_bin, len(tally.counts)]))
        self._reducer = *map(float, (rule.step, rule.divisor, rule.cap)), bins, self._counts

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *error: object) -> None:
        if kind is not None:
            return
        tally = self._tally
        tally.totals[tally.rows] = found = self._totals.get()
        totals = RowTotals(*found.T)
        if totals.reached.any():  # most bins are empty, so only those in use cross
            ends = np.array([totals.least.min(), totals.greatest.max()])
            ends = ends.clip(
                *(tally.first_bin + np.array([0, len(tally.counts)])) * tally.bin_width
            )
            first, last = (ends // tally.bin_width - tally.first_bin).astype(int).tolist()
            used = slice(min(first, len(tally.counts) - 1), last + 1)
            tally.counts[used] += self._counts[used].get().astype(np.int64)

    def _grid(self, tile: Array) -> tuple[int, int]:
        _, groups, teams = tiles.shape_of(tile)
        return max(-(-self._tally.width // (_TARGETS * teams)), 1), groups

    def send(
        self, slots: slice, matrix: Array, columns: Array | None = None, highest: float = math.inf
    ) -> None:
        """As for a StagingBuffer. The matrix is a tile, transposed."""
        device, tally, tile, totals = self._device, self._tally, matrix.T, self._totals[slots]
        (vectors, _, teams), grid = tiles.shape_of(tile), self._grid(tile)
        parts = device.cupy.empty((grid[0] * teams, totals.shape[1], tile.shape[1]))
        limit = tile.dtype.type(min(tally.decoding.limit, infinity(tile.dtype)))
        targets = tally.width, columns, self._vertices
        sources = tiles.by_lane(device, tile, tally.sources[slots])
        arguments = tile, vectors, *targets, sources, limit, *self._reducer, parts
        device.launch("reduce_tile", (tile.dtype, "Totals"), grid, *arguments)
        grid, sizes = (device.blocks(len(totals)), totals.shape[1]), (len(parts), tile.shape[1])
        device.launch("merge_parts", ("Totals",), grid, parts, *sizes, len(totals), totals)

    def count_level(self, seen: Array, level: int, last_change: Array) -> None:
        """Notes how many targets each search has seen by this level. The first is level 0."""
        device = self._device
        if level == 0:
            self._reached = device.cupy.zeros((COUNTED_LEVELS + 1, 32 * seen.shape[1]), np.uint32)
        if level == 0 and self._vertices is None:
            self._reached[0].fill(1)
        elif level <= COUNTED_LEVELS:
            targets = tiles.shape_of(seen)[0], self._tally.width, self._vertices
            arguments: tuple[Any, ...] = seen, *targets, level, last_change, self._reached[level]
            device.launch("count_reached", (), self._grid(seen), *arguments)

    def send_levels(self, slots: slice, depth: int) -> None:
        totals = self._totals[slots]
        sizes = self._reached.shape[1] // 128, depth, len(totals)
        arguments = self._reached, *sizes, *self._reducer, totals
        self._device.each("reduce_levels", ("Totals",), len(totals), *arguments)
