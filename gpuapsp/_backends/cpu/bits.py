"""Calls into kernels/cpu/bits."""

from gpuapsp._backends.cpu.compiled import Compiled, vector_kernel
from gpuapsp._core.numbers import Array


class CpuBitKernels(Compiled):
    accumulate_bits = vector_kernel("accumulate_bits")
    close_acyclic = vector_kernel("close_acyclic")

    def close_bit_tile(self, tile: Array) -> None:
        self._vector.close_bit_tile(tile)
