"""Launches of the products and of Floyd-Warshall in kernels/cuda/dense."""

import copy
import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from gpuapsp._backends.cuda.base import OnDevice
from gpuapsp._backends.cuda.device import MOST_GRID_ROWS, THREADS, Device, fill_with_ones, transpose
from gpuapsp._backends.cuda.tiles import WARP
from gpuapsp._backends.dense import PANEL, Survey
from gpuapsp._core.numbers import FLOAT64, Array, spans

_TILE_DEPTH, _TILE_BYTES, _PACK_SIDE = 8, 512, 32
PACKED_DEPTH = 512
_PACKED_BYTES = 256 << 20
# Up to this many updates, the tiles of a product would be mostly padding.
_SMALL_PRODUCT = 1 << 18
_NO_ROWS = slice(0, 0)


class _Step(NamedTuple):
    matrices: slice
    rows: slice
    first_k: int
    grid: tuple[int, int, int]
    arguments: tuple[Any, ...]  # those that all the product kernels start with


def _steps(device: Device, c: Array, a: Array, b: Array) -> Iterator[_Step]:
    """Packs the operands, a part at a time. If they are stacks, that of c is contiguous."""
    c, a, b = (view if view.ndim == 3 else view[None] for view in (c, a, b))
    (count, height, width), tile = c.shape, _TILE_BYTES // c.itemsize
    tile_rows = _TILE_BYTES // max(c.itemsize, 4)  # a word of the 16-bit type has two cells
    across, most_rows = -(-width // tile), MOST_GRID_ROWS * tile_rows
    line_bytes = (across + -(-height // tile_rows)) * _TILE_BYTES
    at_once = min(_PACKED_BYTES // max(line_bytes * PACKED_DEPTH, 1), MOST_GRID_ROWS)
    parts = product(
        spans(count, at_once if height <= most_rows else 1),
        spans(b.shape[1] if c.size else 0, PACKED_DEPTH),
        spans(height, most_rows),
    )
    for few, inner, rows in parts:
        part, depth = c[few, rows], inner.stop - inner.start
        padded, down = depth + -depth % _TILE_DEPTH, -(-part.shape[1] // tile_rows)
        left, right = (
            device.cupy.empty((len(part), padded, n * tile), c.dtype) for n in (down, across)
        )
        device.launch(
            "pack",
            (c.dtype,),
            ((down + across) * tile // _PACK_SIDE, -(-depth // _PACK_SIDE), len(part)),
            depth,
            *(*device.strided(a[few, rows, inner]), part.shape[1], left, down * tile),
            *(*device.strided(b[few, inner].swapaxes(1, 2)), width, right, across * tile),
        )
        arguments = left, right, padded, *device.rows(part), *part.shape[1:]
        yield _Step(few, rows, inner.start, (across, down, len(part)), arguments)


def _multiply_with_witnesses(
    device: Device, c: Array, witnesses: Array, a: Array, b: Array
) -> None:
    fill_with_ones(device, witnesses)
    for few, rows, first_k, grid, arguments in _steps(device, c, a, b):
        slabs = witnesses[few, rows]
        device.launch("witness_product", (c.dtype,), grid, *arguments, slabs, first_k)
    a = a if a.strides[2] == a.itemsize else device.cupy.ascontiguousarray(a)
    (count, height, width), depth = c.shape, a.shape[2]
    for few in spans(count if depth else 0, MOST_GRID_ROWS):
        grid = -(-height // THREADS), min(-(-width // WARP), MOST_GRID_ROWS), len(c[few])
        operands = *device.strided(a[few])[:3], *device.strided(b[few]), height, depth, width
        device.launch("find_witnesses", (c.dtype,), grid, *operands, c[few], witnesses[few])


class CudaDenseKernels(OnDevice):
    largest_tile = PANEL
    _product, _close_tile = "product", "close_tile"  # the kernels of its semiring

    def in_min_max(self) -> Self:
        other = copy.copy(self)
        other._product, other._close_tile = "min_max_product", "close_min_max_tile"
        return other

    def _launch(
        self,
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
        self.device.launch(self._product, (work,), step.grid, *step.arguments, *region, *phase)

    def accumulate(
        self, c: Array, a: Array, b: Array, *, lower: bool = False, skip: slice = _NO_ROWS
    ) -> None:
        for step in _steps(self.device, c, a, b):
            self._launch(c.dtype, step, lower, skip)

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
                self._launch(work, step, lower, skip, ahead, only_ahead=True)
            # The big launch goes first, so that the device is busy while the small ones are issued.
            self._launch(work, step, lower, skip, ahead)
            with stream:
                then()
        finally:
            self.device.wait_event(stream.record())

    def multiply(self, c: Array, witnesses: Array | None, a: Array, b: Array, signed: bool) -> None:
        device = self.device
        if len(c) > 1 and 0 < c[0].size * a.shape[2] <= _SMALL_PRODUCT:
            left, right = map(device.cupy.ascontiguousarray, (a, b))
            sizes = *a.shape, b.shape[2]
            return device.each(
                "stack_product", (c.dtype,), c.size, left, right, *sizes, c, witnesses
            )
        c.fill(math.inf)
        if witnesses is not None:
            _multiply_with_witnesses(device, c, witnesses, a, b)
        elif signed and c.dtype == FLOAT64:  # only its minimum relies on the sign
            for step in _steps(device, c, a, b):
                device.launch("signed_product", (c.dtype,), step.grid, *step.arguments)
        else:
            self.accumulate(c, a, b)

    def survey(self, cells: Array) -> Survey:
        device = self.device
        found, cells = device.cupy.zeros(4, np.uint64), device.cupy.ascontiguousarray(cells)
        device.each("survey", (cells.dtype,), cells.size, cells, cells.size, found)
        words = found.get()
        return Survey(float(words.view(FLOAT64)[0]), *map(bool, words[1:]))

    def close_tile(self, tile: Array) -> None:
        if tile.size:
            rows = self.device.rows(tile)
            self.device.launch(self._close_tile, (tile.dtype,), (1,), *rows, len(tile))

    def copy_transposed(self, out: Array, matrix: Array) -> None:
        transpose(self.device, out, matrix)

    def mirror(self, matrix: Array) -> None:
        transpose(self.device, matrix, matrix, mirror=True)

    def mirror_panel(self, matrix: Array, pivots: slice) -> None:
        first = pivots.start
        transpose(self.device, matrix[pivots, first:], matrix[first:, pivots], mirror=True)
