"""The backend interface on one GPU. Its operations must be called inside `run`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.cuda import dense, reduce, routes, search, tiles, transfers
from gpuapsp._backends.cuda.device import Device, bits_of, transpose
from gpuapsp._backends.cuda.staging import StagingBuffer
from gpuapsp._backends.dense import PANEL
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._backends.interface import Backend, Host, Resident, Value
from gpuapsp._backends.reduce import RowTotals
from gpuapsp._backends.search import Forest
from gpuapsp._core.numbers import UNSIGNED, Array
from gpuapsp._graph.csr import CSR


class CudaBackend(Backend):
    name = "cuda"
    largest_tile = PANEL

    def __init__(
        self, host: Host, number: int | None = None, resident: Resident | None = None
    ) -> None:
        self.host, self.device = host, Device(number, resident)

    def run(self, work: Callable[[], Value]) -> Value:
        return self.device.run(work)

    def scratch_bytes(self, on_host: float) -> float:
        return min(tiles.PASS_BYTES, self.free_bytes() / 10)

    def owns(self, array: Array) -> bool:
        return self.device.owns(array)

    def free_bytes(self) -> float:
        return self.device.free_bytes()

    def work_type(self, narrowest: np.dtype) -> np.dtype:
        # Without DPX a packed 16-bit update takes more instructions than a 32-bit one.
        least = UNSIGNED[1 if self.device.capability >= 90 else 2]
        return least if narrowest.itemsize < least.itemsize else narrowest

    def pass_size(self, work: np.dtype | None) -> int:
        return tiles.GROUP_BYTES // (1 if work is None else work.itemsize)

    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> Array:
        return self.device.cupy.empty(shape, dtype)

    def upload(self, array: Array) -> Array:
        return self.device.upload(array)

    def record_event(self) -> Any:
        return self.device.record_event()

    def wait_event(self, event: Any) -> None:
        self.device.wait_event(event)

    def fetch(self, out: Array, source: Array, ready: Any) -> Any:
        # A copy between devices waits for nothing by itself: not for the source to be written,
        # nor for this device to finish reading `out`.
        stream = self.device.stream("copy")
        stream.wait_event(ready)
        stream.wait_event(self.record_event())
        if out.size:
            out.data.copy_from_device_async(source.data, out.nbytes, stream)
        return stream.record()

    def encode(self, out: Array, weights: Array, multiplier: float, divisor: float) -> None:
        weights, scale = self.upload(weights), (float(multiplier), float(divisor))
        self.device.each(
            "encode", (out.dtype, weights.dtype), out.size, weights, out.size, *scale, out
        )

    def scatter(self, out: Array, arcs: CSR, first: int = 0) -> None:
        graph = self.device.arcs(arcs)
        self.device.launch("scatter", (out.dtype,), (len(out),), *graph, first, out, out.shape[1])

    def accumulate(
        self, c: Array, a: Array, b: Array, *, lower: bool = False, skip: slice = slice(0, 0)
    ) -> None:
        dense.accumulate(self.device, c, a, b, lower, skip)

    def accumulate_ahead(
        self,
        operands: tuple[Array, Array, Array],
        lower: bool,
        skip: slice,
        ahead: slice,
        then: Callable[[], None],
    ) -> None:
        dense.accumulate_ahead(self.device, operands, lower, skip, ahead, then)

    def accumulate_signed(self, c: Array, a: Array, b: Array) -> None:
        dense.accumulate_signed(self.device, c, a, b)

    def accumulate_witnesses(self, c: Array, witnesses: Array, a: Array, b: Array) -> None:
        dense.accumulate_witnesses(self.device, c, witnesses, a, b)

    def multiply(self, c: Array, witnesses: Array | None, a: Array, b: Array, signed: bool) -> None:
        if len(c) > 1 and 0 < c[0].size * a.shape[2] <= dense.SMALL_PRODUCT:
            dense.multiply_small(self.device, c, witnesses, a, b)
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

    def set_cells(self, matrix: Array, rows: np.ndarray, columns: np.ndarray, value: float) -> None:
        cells = self.upload(rows.astype(np.int64) * matrix.shape[1] + columns)
        layout = matrix, matrix.itemsize, cells, len(cells), bits_of(value, matrix.dtype)
        self.device.each("set_cells", (), len(cells), *layout)

    def update_in_turn(self, parts: Sequence[np.ndarray], update: Callable[[Array], None]) -> Array:
        return transfers.update_in_turn(self.device, parts, update)

    def write_rows(self, matrix: Array, rows: np.ndarray, block: Block) -> None:
        columns = None if block.columns is None else self.upload(block.columns)
        with StagingBuffer(self.device, self.host, block, matrix.dtype) as staging:
            staging.send(slice(0, len(rows)), matrix, rows, columns)

    def total_rows(self, cells: Array) -> RowTotals:
        return reduce.total_rows(self.device, cells)

    def count_cells(
        self, cells: Array, bin_width: float, first_bin: int, counts: np.ndarray
    ) -> None:
        reduce.count_cells(self.device, cells, bin_width, first_bin, counts)

    def reachable_cells(self, cells: Array) -> CSR:
        return reduce.reachable_cells(self.device, cells)

    def bfs(self, forward: CSR, backward: CSR, work: np.dtype, block: Block) -> None:
        search.bfs(self.device, self.host, forward, backward, work, block)

    def relax(self, arcs: CSR, block: Block) -> None:
        search.relax(self.device, self.host, arcs, block)

    def toward(self, hierarchy: Hierarchy, columns: np.ndarray) -> Hierarchy:
        return hierarchy  # a sweep finds what its columns need on the device

    def sweep(self, hierarchy: Hierarchy, block: Block) -> None:
        search.sweep(self.device, self.host, hierarchy, block)

    def predecessors(self, forward: CSR, backward: CSR, distances: Array, block: Block) -> None:
        routes.predecessors(self.device, self.host, forward, backward, distances, block)

    def forest(self, arcs: CSR, distances: Array, parents: Array) -> Forest:
        return routes.CudaForest(self.device, arcs, distances, parents)

    def close_bit_tile(self, tile: Array) -> None:
        self.device.launch("close_bit_tile", (), (1,), *self.device.rows(tile), len(tile))

    def accumulate_bits(self, c: Array, a: Array, b: Array) -> None:
        if c.size and a.size:
            rows = self.device.rows
            self.device.each(
                "bit_product", (), c.size, *rows(a), a.shape[1], *rows(b), *rows(c), *c.shape
            )
