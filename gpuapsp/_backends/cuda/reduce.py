"""Launches of kernels/cuda/reduce. The cells are contiguous, and in a result type."""

import math
from typing import Any

import numpy as np

from gpuapsp._backends.cuda.base import OnDevice
from gpuapsp._backends.cuda.device import Device
from gpuapsp._backends.cuda.reducers import device_reducer
from gpuapsp._backends.reduce import Opportunities, RowTotals
from gpuapsp._core.numbers import Array, unreachable
from gpuapsp._graph.csr import CSR, offsets_of


def _by_rows(
    device: Device, name: str, cells: Array, *arguments: Any, of: tuple[str, ...] = ()
) -> None:
    grid, none = (min(len(cells), device.full_grid),), cells.dtype.type(unreachable(cells.dtype))
    device.launch(name, (cells.dtype, *of), grid, cells, *cells.shape, none, *arguments)


class CudaReduceKernels(OnDevice):
    def total_rows(self, cells: Array) -> RowTotals:
        totals = self.device.cupy.empty((len(cells), len(RowTotals._fields)), np.float64)
        _by_rows(self.device, "total_rows", cells, totals)
        return RowTotals(*totals.get().T)

    def count_cells(
        self, cells: Array, bin_width: float, first_bin: int, counts: np.ndarray
    ) -> None:
        found, none = (
            self.device.cupy.zeros(len(counts), np.uint64),
            cells.dtype.type(unreachable(cells.dtype)),
        )
        bins = math.frexp(bin_width)[1] - 1, 1 / bin_width, first_bin, len(counts), found
        self.device.each("count_cells", (cells.dtype,), cells.size, cells, cells.size, none, *bins)
        counts += found.get().astype(counts.dtype)

    def sum_opportunities(self, cells: Array, task: Opportunities) -> np.ndarray:
        reducer = device_reducer(self.device, task, len(cells))
        for launch in reducer.launches:
            _by_rows(self.device, "reduce_rows", cells, *launch, of=(reducer.name,))
        return reducer.download()

    def reachable_cells(self, cells: Array) -> CSR:
        cupy = self.device.cupy
        counts = cupy.empty(len(cells), np.int32)
        _by_rows(self.device, "pack_reachable", cells, counts, None, None, None)
        offsets = offsets_of(counts.get())
        columns, values = (cupy.empty(offsets[-1], dtype) for dtype in (np.int32, cells.dtype))
        if offsets[-1]:
            _by_rows(
                self.device,
                "pack_reachable",
                cells,
                counts,
                self.device.upload(offsets),
                columns,
                values,
            )
        return CSR(offsets, columns.get(), values.get())
