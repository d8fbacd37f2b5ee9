"""Launches of kernels/cuda/dense. Nothing here waits for the device."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._backends.cuda.base import OnDevice
from gpuapsp._backends.cuda.device import MOST_GRID_ROWS, Device, transpose
from gpuapsp._backends.dense import PANEL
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


def multiply_small(device: Device, c: Array, witnesses: Array | None, a: Array, b: Array) -> None:
    """All products of two stacks in one launch."""
    left, right = map(device.cupy.ascontiguousarray, (a, b))
    sizes = *a.shape, b.shape[2]
    device.each("stack_product", (c.dtype,), c.size, left, right, *sizes, c, witnesses)


class CudaDenseKernels(OnDevice):
    largest_tile = PANEL

    def accumulate(
        self, c: Array, a: Array, b: Array, *, lower: bool = False, skip: slice = _NO_ROWS
    ) -> None:
        for step in _steps(self.device, c, a, b):
            _launch(self.device, c.dtype, step, lower, skip)

    def accumulate_ahead(
        self,
        operands: tuple[Array, Array, Array],
        lower: bool,
        skip: slice,
        ahead: slice,
        then: Callable[[], None],
    ) -> None:
        """The tiles ahead, and `then`, go to a second stream. Both read only packed copies."""
        (step,), work = _steps(self.device, *operands), operands[0].dtype
        packed = self.device.record_event()
        stream = self.device.stream("ahead")
        stream.wait_event(packed)
        try:
            with stream:
                _launch(self.device, work, step, lower, skip, ahead, only_ahead=True)
            # The big launch goes first, so that the device is busy while the small ones are issued.
            _launch(self.device, work, step, lower, skip, ahead)
            with stream:
                then()
        finally:
            self.device.wait_event(stream.record())

    def accumulate_signed(self, c: Array, a: Array, b: Array) -> None:
        if c.dtype != FLOAT64:  # only its minimum relies on the sign
            return self.accumulate(c, a, b)
        for step in _steps(self.device, c, a, b):
            self.device.launch("signed_product", (c.dtype,), step.grid, *step.arguments)

    def accumulate_witnesses(self, c: Array, witnesses: Array, a: Array, b: Array) -> None:
        for rows, first_k, grid, arguments in _steps(self.device, c, a, b):
            self.device.launch(
                "witness_product", (c.dtype,), grid, *arguments, witnesses[rows], first_k
            )

    def multiply(self, c: Array, witnesses: Array | None, a: Array, b: Array, signed: bool) -> None:
        if len(c) > 1 and 0 < c[0].size * a.shape[2] <= SMALL_PRODUCT:
            multiply_small(self.device, c, witnesses, a, b)
        else:
            super().multiply(c, witnesses, a, b, signed)

    def close_tile(self, tile: Array) -> None:
        if tile.size:
            self.device.launch(
                "close_tile", (tile.dtype,), (1,), *self.device.rows(tile), len(tile)
            )

    def close_many(self, cells: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> None:
        resident, *layout = map(self.upload, (cells, starts, sizes))
        self.device.launch("close_many", (cells.dtype,), (len(sizes),), resident, *layout)
        resident.get(out=cells)

    def copy_transposed(self, out: Array, matrix: Array) -> None:
        transpose(self.device, out, matrix)

    def mirror(self, matrix: Array) -> None:
        transpose(self.device, matrix, matrix, mirror=True)

    def mirror_panel(self, matrix: Array, pivots: slice) -> None:
        first = pivots.start
        transpose(self.device, matrix[pivots, first:], matrix[first:, pivots], mirror=True)
