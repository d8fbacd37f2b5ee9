"""Calls into kernels/cpu/dense."""

from collections.abc import Callable

import numpy as np

from gpuapsp._backends.cpu.compiled import Compiled, vector_kernel
from gpuapsp._backends.dense import SmallGraphs
from gpuapsp._core.numbers import Array
from gpuapsp._graph.csr import offsets_of

# From this many updates on, one product keeps all threads busy.
_SHARED_PRODUCT = 1 << 24


class CpuDenseKernels(Compiled):
    accumulate_witnesses = vector_kernel("accumulate_witnesses")
    close_many = vector_kernel("close_many")
    mirror = vector_kernel("mirror")

    def accumulate(
        self, c: Array, a: Array, b: Array, *, lower: bool = False, skip: slice = slice(0, 0)
    ) -> None:
        self._vector.accumulate(self._pool, c, a, b, lower, skip.start, skip.stop, self._min_max)

    def multiply(self, c: Array, witnesses: Array | None, a: Array, b: Array, signed: bool) -> None:
        if c[0].size * a.shape[2] >= _SHARED_PRODUCT:
            return super().multiply(c, witnesses, a, b, signed)
        witnesses = np.empty((0, 0, 0), np.int64) if witnesses is None else witnesses
        self._vector.multiply_stacks(self._pool, c, witnesses, a, b)

    def product_gradients(self, of_c: Array, witnesses: Array, of_a: Array, of_b: Array) -> None:
        """From the gradient of a stack of products, overwrites those of its operands.

        All but `of_c` are contiguous. No other backend has this, since PyTorch can do it anywhere.
        """
        self._vector.product_gradients(self._pool, of_c, witnesses, of_a, of_b)

    def close_tile(self, tile: Array) -> None:
        self._vector.close_tile(tile, self._min_max)

    def close_graphs(self, given: SmallGraphs) -> np.ndarray:
        return self._on_small_graphs(self._vector.close_graphs, given, np.float64)

    def _on_small_graphs(
        self, kernel: Callable[..., None], given: SmallGraphs, dtype: type
    ) -> np.ndarray:
        starts = offsets_of(given.sizes * given.sizes)
        cells: np.ndarray = np.empty(starts[-1], dtype)
        kernel(self._pool, given, given.graphs.searchsorted(np.arange(len(starts))), starts, cells)
        return cells

    def copy_transposed(self, out: Array, matrix: Array) -> None:
        bits = f"u{out.itemsize}"
        self._vector.copy_transposed(self._pool, out.view(bits), matrix.view(bits))

    def small_trees(self, given: SmallGraphs) -> np.ndarray:
        return self._on_small_graphs(self._vector.small_trees, given, np.int32)
