"""Launches of kernels/cuda/minplus.cu. Nothing here waits for the device."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpuapsp._backends.cuda.device import Device
from gpuapsp._core.numbers import Array, spans

_TILE_DEPTH, _TILE_BYTES, _MOST_GRID_ROWS = 8, 512, 65535
PACKED_DEPTH = 512


def _pack(device: Device, lines: Array, repeat: bool) -> tuple[Array, int]:
    """`lines` has a row for each row of A or column of B. Also returns the number of tiles."""
    word = np.dtype(np.uint32) if lines.itemsize == 2 else lines.dtype
    tile_words = _TILE_BYTES // word.itemsize
    count = -(-len(lines) // (tile_words * (1 if repeat else word.itemsize // lines.itemsize)))
    depth = -(-lines.shape[1] // _TILE_DEPTH) * _TILE_DEPTH
    packed = device.cupy.empty((depth, count * tile_words), word)
    layout = *device.strided(lines), *lines.shape, int(repeat)
    device.each("pack", (lines.dtype,), packed.size, *layout, packed, count * tile_words, depth)
    return packed, count


def _steps(device: Device, c: Array, a: Array, b: Array) -> Iterator[tuple[Any, ...]]:
    """For each launch: its rows, its first k, its grid, and the arguments of both kernels."""
    for inner in spans(len(b) if c.size else 0, PACKED_DEPTH):
        right, across = _pack(device, b[inner].T, repeat=False)
        for rows in spans(len(c), _MOST_GRID_ROWS * 64):
            left, down = _pack(device, a[rows, inner], repeat=True)
            part = c[rows]
            yield (
                rows,
                inner.start,
                (across, down),
                (left, right, len(left), *device.rows(part), *part.shape),
            )


def accumulate(device: Device, c: Array, a: Array, b: Array, lower: bool, skip: slice) -> None:
    for rows, _, grid, arguments in _steps(device, c, a, b):
        region = int(lower and rows.start == 0), skip.start - rows.start, skip.stop - rows.start
        device.launch("product", (c.dtype,), grid, *arguments, *region)


def accumulate_witnesses(device: Device, c: Array, witnesses: Array, a: Array, b: Array) -> None:
    for rows, first, grid, arguments in _steps(device, c, a, b):
        device.launch("witness_product", (c.dtype,), grid, *arguments, witnesses[rows], first)
