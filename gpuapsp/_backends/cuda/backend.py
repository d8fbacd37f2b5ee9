"""The backend interface on one GPU. Its operations run inside `active()`."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.cuda import minplus, searches, trees
from gpuapsp._backends.cuda.device import Device, tiles
from gpuapsp._backends.cuda.staging import StagingBuffer
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._backends.interface import Backend, Forest, Host
from gpuapsp._core.numbers import UNSIGNED, Array
from gpuapsp._graph.csr import CSR


class CudaBackend(Backend):
    name = "cuda"

    def __init__(self, host: Host, number: int | None = None) -> None:
        self.host, self.device = host, Device(number)

    def active(self) -> AbstractContextManager[None]:
        return self.device.active()

    def owns(self, array: Array) -> bool:
        return self.device.owns(array)

    def free_bytes(self) -> float:
        return self.device.free_bytes()

    def work_type(self, narrowest: np.dtype) -> np.dtype:
        # Without DPX a packed 16-bit update takes more instructions than a 32-bit one.
        least = UNSIGNED[1 if self.device.capability >= 90 else 2]
        return least if narrowest.itemsize < least.itemsize else narrowest

    def pass_size(self, work: np.dtype | None) -> int:
        return searches.WORD if work is None else searches.WARP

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
        stream = self.device.copy_stream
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
        minplus.accumulate(self.device, c, a, b, lower, skip)

    def accumulate_witnesses(self, c: Array, witnesses: Array, a: Array, b: Array) -> None:
        minplus.accumulate_witnesses(self.device, c, witnesses, a, b)

    def close_tile(self, tile: Array) -> None:
        if tile.size:
            self.device.launch(
                "close_tile", (tile.dtype,), (1,), *self.device.rows(tile), len(tile)
            )

    def close_many(self, cells: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> None:
        resident, *layout = map(self.upload, (cells, starts, sizes))
        self.device.launch("close_many", (cells.dtype,), (len(sizes),), resident, *layout)
        resident.get(out=cells)

    def _transpose(self, out: Array, matrix: Array, mirror: bool) -> None:
        if matrix.size:
            views = *self.device.rows(matrix), *matrix.shape, *self.device.rows(out)
            self.device.launch("transpose", (out.dtype,), tiles(*matrix.shape), *views, int(mirror))

    def copy_transposed(self, out: Array, matrix: Array) -> None:
        self._transpose(out, matrix, mirror=False)

    def mirror(self, matrix: Array) -> None:
        self._transpose(matrix, matrix, mirror=True)

    def write_rows(self, matrix: Array, rows: np.ndarray, block: Block) -> None:
        with StagingBuffer(self.device, self.host, block, matrix.dtype) as staging:
            staging.gather(slice(0, len(rows)), matrix, rows, self.upload(block.column_vertices()))

    def bfs(self, forward: CSR, backward: CSR, work: np.dtype, block: Block) -> None:
        searches.bfs(self.device, self.host, forward, work, block)

    def relax(self, arcs: CSR, block: Block) -> None:
        searches.relax(self.device, self.host, arcs, block)

    def sweep(self, hierarchy: Hierarchy, block: Block) -> None:
        searches.sweep(self.device, self.host, hierarchy, block)

    def predecessors(self, forward: CSR, backward: CSR, distances: Array, block: Block) -> None:
        trees.predecessors(self.device, self.host, forward, backward, distances, block)

    def forest(self, arcs: CSR, distances: Array, parents: Array) -> Forest:
        return trees.CudaForest(self.device, arcs, distances, parents)

    def close_bit_tile(self, tile: Array) -> None:
        self.device.launch("close_bit_tile", (), (1,), *self.device.rows(tile), len(tile))

    def accumulate_bits(self, c: Array, a: Array, b: Array) -> None:
        if c.size and a.size:
            rows = self.device.rows
            self.device.each(
                "bit_product", (), c.size, *rows(a), a.shape[1], *rows(b), *rows(c), *c.shape
            )
