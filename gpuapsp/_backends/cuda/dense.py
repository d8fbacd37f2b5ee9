"""Launches of kernels/cuda/minplus.cu. Nothing here waits for the device."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._backends.cuda.device import MOST_GRID_ROWS, Device
from gpuapsp._core.numbers import FLOAT64, Array, spans

_TILE_DEPTH, _TILE_BYTES, _PACK_SIDE = 8, 512, 32
PACKED_DEPTH = 512
# Up to this many updates, a product is too small to repay launches of its own.
SMALL_PRODUCT = 1 << 21
_NO_ROWS = slice(0, 0)


class _Step(NamedTuple):
    rows: slice
    first_k: int
    grid: tuple[int, int]
    arguments: tuple[Any, ...]  # those that all the product kernels start with


def _steps(device: Device, c: Array, a: Array, b: Array) -> Iterator[_Step]:
    """Packs the operands, a part at a time."""
    tile = _TILE_BYTES // c.itemsize  # cells across; a word of the 16-bit type has two of them
    tile_rows, across = _TILE_BYTES // max(c.itemsize, 4), -(-c.shape[1] // tile)
    for inner in spans(len(b) if c.size else 0, PACKED_DEPTH):
        depth = inner.stop - inner.start
        padded = depth + -depth % _TILE_DEPTH
        for rows in spans(len(c), MOST_GRID_ROWS * tile_rows):
            part = c[rows]
            down = -(-len(part) // tile_rows)
            left, right = (device.cupy.empty((padded, n * tile), c.dtype) for n in (down, across))
            device.launch(
                "pack",
                (c.dtype,),
                ((down + across) * tile // _PACK_SIDE, -(-depth // _PACK_SIDE)),
                depth,
                *(*device.strided(a[rows, inner]), len(part), left, down * tile),
                *(*device.strided(b[inner].T), c.shape[1], right, across * tile),
            )
            arguments = left, right, padded, *device.rows(part), *part.shape
            yield _Step(rows, inner.start, (across, down), arguments)


def _launch(
    device: Device,
    work: np.dtype,
    step: _Step,
    lower: bool,
    skip: slice,
    ahead: slice = _NO_ROWS,
    only_ahead: bool = False,
) -> None:
    first = step.rows.start
    region = int(lower and first == 0), skip.start - first, skip.stop - first
    phase = ahead.start, ahead.stop, int(only_ahead)
    device.launch("product", (work,), step.grid, *step.arguments, *region, *phase)


def accumulate(
    device: Device, c: Array, a: Array, b: Array, lower: bool = False, skip: slice = _NO_ROWS
) -> None:
    for step in _steps(device, c, a, b):
        _launch(device, c.dtype, step, lower, skip)


def accumulate_ahead(
    device: Device,
    operands: tuple[Array, Array, Array],
    lower: bool,
    skip: slice,
    ahead: slice,
    then: Callable[[], None],
) -> None:
    """The tiles ahead, and `then`, go to a second stream. Both streams read only packed copies."""
    (step,), work = _steps(device, *operands), operands[0].dtype
    packed = device.record_event()
    stream = device.stream("ahead")
    stream.wait_event(packed)
    try:
        with stream:
            _launch(device, work, step, lower, skip, ahead, only_ahead=True)
        # The big launch goes first, so that the device is busy while the small ones are issued.
        _launch(device, work, step, lower, skip, ahead)
        with stream:
            then()
    finally:
        device.wait_event(stream.record())


def accumulate_signed(device: Device, c: Array, a: Array, b: Array) -> None:
    if c.dtype != FLOAT64:  # only its minimum relies on the sign
        return accumulate(device, c, a, b)
    for step in _steps(device, c, a, b):
        device.launch("signed_product", (c.dtype,), step.grid, *step.arguments)


def accumulate_witnesses(device: Device, c: Array, witnesses: Array, a: Array, b: Array) -> None:
    for rows, first_k, grid, arguments in _steps(device, c, a, b):
        device.launch("witness_product", (c.dtype,), grid, *arguments, witnesses[rows], first_k)


def multiply_small(device: Device, c: Array, witnesses: Array | None, a: Array, b: Array) -> None:
    """All products of two stacks in one launch."""
    left, right = map(device.cupy.ascontiguousarray, (a, b))
    sizes = *a.shape, b.shape[2]
    device.each("stack_product", (c.dtype,), c.size, left, right, *sizes, c, witnesses)
