"""Calls into kernels/cpu/reduce."""

import numpy as np

from gpuapsp._backends.cpu.compiled import Compiled, vector_kernel
from gpuapsp._backends.reduce import RowTotals


class CpuReduceKernels(Compiled):
    count_cells = vector_kernel("count_cells")
    tally_locally = vector_kernel("tally_locally")

    def total_rows(self, cells: np.ndarray) -> RowTotals:
        totals = np.empty((len(cells), len(RowTotals._fields)))
        self._vector.total_rows(self._pool, cells, totals)
        return RowTotals(*totals.T)
