"""The totals of each source's distances, and a histogram of them all."""

import math
from collections.abc import Generator, Iterable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from gpuapsp._backends.reduce import Binning, RowTotals
from gpuapsp._core.numbers import as_run, spans, unreachable
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import Progress
from gpuapsp._engine.driver import Question, Rows, answer
from gpuapsp._engine.execution import Execution
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._graph.selection import Selection
from gpuapsp._planning.choices import for_totals
from gpuapsp._questions.histogram import Bins

# A kernel counts in four times as many bins as a histogram has, to leave room on both sides.
_TALLIED_BINS = 4096
# Some rows with their totals, and the histogram of those rows.
_Part: TypeAlias = tuple[list[tuple[np.ndarray, RowTotals]], Bins]


class Totals(NamedTuple):
    rows: RowTotals  # of each source, without its own column
    bins: Bins
    plan: Plan


def summarize(
    selection: Selection, options: Options, prepared: PreparedGraph | None, note: str = ""
) -> Totals:
    prepared = prepared or PreparedGraph.of(selection.graph, options)
    query = Query.for_reduction(prepared, selection, options)
    return answer(_Summary(replace(query, note=note) if note else query))


class _Summary(Question[_Part, Totals]):
    def __init__(self, query: Query) -> None:
        super().__init__(query)
        self._whole = query.prepared.encoded.encoding.whole
        self.reduction = for_totals(query.prepared.encoded, not query.precision.rule.checked)

    def part(self, rows: Rows) -> _Part:
        backend, numbers, cells = rows
        own, bins = self.query.selection.rows(numbers).own_cells(), Bins(self._whole)
        backend.set_cells(cells, *own, unreachable(self.query.dtype))
        found = backend.total_rows(cells)
        if found.reached.any():
            bins.cover(found.least.min(), found.greatest.max())
            backend.count_cells(cells, bins.width, bins.first, bins.counts)
        return [(numbers, found)], bins

    def merge(self, parts: Iterable[_Part]) -> _Part:
        pieces, bins = [], Bins(self._whole)
        for some, counted in parts:
            pieces += some
            bins = Bins.merged([bins, counted])
        return pieces, bins

    def finish(self, total: _Part, plan: Plan) -> Totals:
        totals = np.empty((len(RowTotals._fields), self.query.height))
        for rows, found in total[0]:
            totals[:, as_run(rows)] = found
        return Totals(RowTotals(*totals), total[1], plan)

    def fused_parts(
        self, execution: Execution, rows: np.ndarray, progress: Progress
    ) -> Generator[_Part, None, np.ndarray]:
        """The kernels reduce their own lanes, in the bins that earlier blocks have settled.

        A block whose distances fall outside those is run again, so the first block is small.
        """
        tallied = execution.tallied(rows)
        rows, left = rows[tallied], rows[~tallied]
        bins, batch = Bins(self._whole), execution.batch
        size = batch * math.ceil(len(rows) / (batch * max(progress.steps, 4)))
        first = 0 if self.query.precision.work.itemsize == 1 and self._whole else batch
        blocks = [rows[:first], *(rows[first:][few] for few in spans(len(rows[first:]), size))]
        pieces = []
        for block in filter(len, blocks):
            while (found := _tallied(execution, block, bins)) is None:
                pass
            pieces += found
            progress.advance(len(block) / len(tallied))
        yield pieces, bins
        return left


def _tallied(
    execution: Execution, rows: np.ndarray, bins: Bins
) -> list[tuple[np.ndarray, RowTotals]] | None:
    """Widens the bins to cover these rows. Returns None if they must then be counted again."""
    width, lowest_bin = bins.width, max(bins.first - _TALLIED_BINS // 3, 0)
    tallies = execution.tally(rows, Binning(width, lowest_bin, np.zeros(_TALLIED_BINS, np.int64)))
    pieces = [(own, RowTotals(*found.totals.T)) for own, found in tallies]
    if not any(totals.reached.any() for _, totals in pieces):
        return pieces
    least = min(totals.least.min() for _, totals in pieces)
    greatest = max(totals.greatest.max() for _, totals in pieces)
    bins.cover(least, greatest)
    edges = (lowest_bin + np.arange(_TALLIED_BINS + 1)) * width
    if not (edges[0] <= least and greatest < edges[-1]):
        return None
    counts = np.sum([found.reducer.counts for _, found in tallies], axis=0)  # type: ignore[union-attr]
    bins.add(edges[:-1][counts > 0], counts[counts > 0])
    return pieces
