"""The family of kernels for reductions of finished rows."""

from abc import ABC, abstractmethod
from enum import Enum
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


class Binning(NamedTuple):
    """Reduces each row to its RowTotals, and all rows to one histogram."""

    width: float  # of a bin; a power of two
    first: int
    counts: np.ndarray  # they are added to; a distance outside the bins goes to the nearest

    @property
    def fields(self) -> int:
        return len(RowTotals._fields)

    def fresh(self) -> "Binning":
        return self._replace(counts=np.zeros_like(self.counts))


class Decay(Enum):
    """The kernels know these by number."""

    NONE, LINEAR, EXPONENTIAL, GAUSSIAN, POWER = range(5)


class Opportunities(NamedTuple):
    """Reduces each row to the sums of amount * decay(distance), by cutoff and then by kind."""

    amounts: np.ndarray  # float64 and contiguous: a row for each target, a column for each kind
    cutoffs: np.ndarray
    ceilings: np.ndarray  # the greatest distance that is within each
    decay: Decay
    beta: float

    @property
    def fields(self) -> int:
        return len(self.cutoffs) * self.amounts.shape[1]

    def fresh(self) -> "Opportunities":
        """Kernels change nothing in it, so parts may share it."""
        return self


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
    def sum_opportunities(self, cells: Array, task: Opportunities) -> np.ndarray:
        """The fields of each row. The amounts have a row for each column of the cells."""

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
