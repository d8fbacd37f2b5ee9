"""Reductions over finished rows. Unreachable cells do not count."""

import numpy as np

from gpuapsp._backends.reduce import RowTotals
from gpuapsp._core.numbers import row_spans, unreachable


def total_rows(cells: np.ndarray) -> RowTotals:
    totals = np.empty((len(cells), len(RowTotals._fields)))
    for rows in row_spans(cells):
        values, finite = cells[rows].astype(np.float64), cells[rows] != unreachable(cells.dtype)
        with np.errstate(over="ignore"):
            reciprocals = np.divide(
                1, values, out=np.zeros_like(values), where=finite & (values != 0)
            )
        totals[rows] = np.column_stack(
            [
                finite.sum(axis=1),
                values.sum(axis=1, where=finite),
                reciprocals.sum(axis=1),
                values.min(axis=1, where=finite, initial=np.inf),
                values.max(axis=1, where=finite, initial=-np.inf),
            ]
        )
    return RowTotals(*totals.T)


def count_cells(cells: np.ndarray, bin_width: float, first_bin: int, counts: np.ndarray) -> None:
    for rows in row_spans(cells):
        values = cells[rows][cells[rows] != unreachable(cells.dtype)].astype(np.float64)
        bins = np.floor(values / bin_width) - first_bin
        counts += np.bincount(bins.astype(np.intp), minlength=len(counts))
