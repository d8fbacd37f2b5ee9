"""Launches of kernels/cuda/bits."""

from gpuapsp._backends.cuda.base import OnDevice
from gpuapsp._core.numbers import Array


class CudaBitKernels(OnDevice):
    def close_bit_tile(self, tile: Array) -> None:
        self.device.launch("close_bit_tile", (), (1,), *self.device.rows(tile), len(tile))

    def accumulate_bits(self, c: Array, a: Array, b: Array) -> None:
        if c.size and a.size:
            rows = self.device.rows
            self.device.each(
                "bit_product", (), c.size, *rows(a), a.shape[1], *rows(b), *rows(c), *c.shape
            )
