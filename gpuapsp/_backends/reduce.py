"""The family of kernels for reductions of finished rows."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from gpuapsp._core.numbers import Array, row_spans, unreachable
from gpuapsp._graph.csr import CSR, offsets_of, stacked


class RowTotals(NamedTuple):
    """Over the reachable cells of each row."""

    reached: np.ndarray
    sums: np.ndarray
    reciprocal_sums: np.ndarray
    least: np.ndarray
    greatest: np.ndarray


class ReduceKernels(ABC):
    """They take cells in a result type, which on a device are contiguous."""

    @abstractmethod
    def total_rows(self, cells: Array) -> RowTotals: ...

    @abstractmethod
    def count_cells(
        self, cells: Array, bin_width: float, first_bin: int, counts: np.ndarray
    ) -> None:
        """Adds each reachable cell to counts[floor(cell / bin_width) - first_bin].

        The width is a power of two, and there are at most 1,024 bins.
        """

    @abstractmethod
    def reachable_cells(self, cells: Array) -> CSR:
        """The columns and values of the cells that have a route."""


class HostReduceKernels(ReduceKernels):
    def reachable_cells(self, cells: Array) -> CSR:
        parts = []
        for rows in row_spans(cells):
            within = cells[rows] != unreachable(cells.dtype)
            columns = np.nonzero(within)[1].astype(np.int32)
            parts.append(CSR(offsets_of(within.sum(axis=1)), columns, cells[rows][within]))
        return stacked(parts)
