"""What every family of kernels needs on one GPU: memory, events and conversions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.cuda import peers, tiles, transfers
from gpuapsp._backends.cuda.device import Device, bits_of
from gpuapsp._backends.cuda.staging import StagingBuffer
from gpuapsp._backends.interface import Backend, Host, Resident, Value
from gpuapsp._core.numbers import UNSIGNED, Array
from gpuapsp._graph.csr import CSR


class OnDevice(Backend):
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

    def work_type(self, narrowest: np.dtype, dense: bool) -> np.dtype:
        # Without DPX a packed 16-bit product takes more instructions than a 32-bit one. The sparse
        # kernels are bound by memory, so they gain all the same.
        least = UNSIGNED[2 if dense and self.device.capability < 90 else 1]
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
        return peers.fetch(self.device, out, source, ready)

    def encode(self, out: Array, weights: Array, multiplier: float, divisor: float) -> None:
        weights, scale = self.upload(weights), (float(multiplier), float(divisor))
        self.device.each(
            "encode", (out.dtype, weights.dtype), out.size, weights, out.size, *scale, out
        )

    def scatter(self, out: Array, arcs: CSR, first: int = 0) -> None:
        graph = self.device.arcs(arcs)
        self.device.launch("scatter", (out.dtype,), (len(out),), *graph, first, out, out.shape[1])

    def set_cells(self, matrix: Array, rows: np.ndarray, columns: np.ndarray, value: float) -> None:
        cells = self.upload(rows.astype(np.int64) * matrix.shape[1] + columns)
        layout = matrix, matrix.itemsize, cells, len(cells), bits_of(value, matrix.dtype)
        self.device.each("set_cells", (), len(cells), *layout)

    def update_in_turn(self, parts: Sequence[np.ndarray], update: Callable[[Array], None]) -> Array:
        return transfers.update_in_turn(self.device, parts, update)

    def write_rows(self, matrix: Array, rows: np.ndarray, block: Block) -> None:
        columns = None if block.columns is None else self.upload(block.columns)
        with StagingBuffer(self.device, self.host, block, matrix.dtype) as staging:
            staging.send(slice(0, len(rows)), matrix, columns, rows=rows)
