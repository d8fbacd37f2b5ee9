"""Launches of kernels/cuda/reduce/tally.cu, which take the place of staging for a Tally."""

import math
from typing import Any, Self

import numpy as np

from gpuapsp._backends.block import Block, Tally
from gpuapsp._backends.cuda import tiles
from gpuapsp._backends.cuda.device import Device
from gpuapsp._backends.cuda.reducers import device_reducer
from gpuapsp._backends.cuda.staging import StagingBuffer
from gpuapsp._backends.interface import Host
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
        self._reducer = device_reducer(device, tally.reducer, len(tally.sources))
        self._scale = [*map(float, (rule.step, rule.divisor, rule.cap))]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *error: object) -> None:
        if kind is None:
            self._tally.totals[self._tally.rows] = self._reducer.download()

    def _grid(self, tile: Array) -> tuple[int, int]:
        _, groups, teams = tiles.shape_of(tile)
        return max(-(-self._tally.width // (_TARGETS * teams)), 1), groups

    def send(
        self, slots: slice, matrix: Array, columns: Array | None = None, highest: float = math.inf
    ) -> None:
        """As for a StagingBuffer. The matrix is a tile, transposed."""
        device, tally, tile, name = self._device, self._tally, matrix.T, self._reducer.name
        (vectors, _, teams), grid = tiles.shape_of(tile), self._grid(tile)
        fields = self._reducer.launches[0].totals.shape[1]
        parts = device.cupy.empty((grid[0] * teams, fields, tile.shape[1]))
        limit = tile.dtype.type(min(tally.decoding.limit, infinity(tile.dtype)))
        sources = tiles.by_lane(device, tile, tally.sources[slots])
        pairs = tile, vectors, tally.width, columns, self._vertices, sources, limit, *self._scale
        count = len(tally.sources[slots])
        for parameters, shared, totals in self._reducer.launches:
            device.launch(
                "reduce_tile", (tile.dtype, name), grid, *pairs, parameters, shared, parts
            )
            merged = parts, len(parts), tile.shape[1], count, totals[slots]
            device.launch("merge_parts", (name,), (device.blocks(count), fields), *merged)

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
        [(parameters, shared, totals)] = self._reducer.launches
        count = len(self._tally.sources[slots])
        sizes = self._reached.shape[1] // 128, depth, count
        arguments = self._reached, *sizes, *self._scale, parameters, shared, totals[slots]
        self._device.each("reduce_levels", (self._reducer.name,), count, *arguments)
