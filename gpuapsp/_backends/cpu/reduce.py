"""Calls into kernels/cpu/reduce."""

import numpy as np

from gpuapsp._backends.cpu.compiled import Compiled, vector_kernel
from gpuapsp._backends.reduce import Opportunities, RowTotals


class CpuReduceKernels(Compiled):
    count_cells = vector_kernel("count_cells")
    tally_locally = vector_kernel("tally_locally")

    def total_rows(self, cells: np.ndarray) -> RowTotals:
        totals = np.empty((len(cells), len(RowTotals._fields)))
        self._vector.total_rows(self._pool, cells, totals)
        return RowTotals(*totals.T)

    def sum_opportunities(self, cells: np.ndarray, task: Opportunities) -> np.ndarray:
        sums = np.zeros((len(cells), task.fields))
        self._vector.sum_opportunities(self._pool, cells, task, sums)
        return sums
