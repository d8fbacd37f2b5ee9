"""The totals of each source's distances, and a histogram of them all."""

import math
from collections.abc import Generator, Iterable
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from gpuapsp._backends.block import Tally
from gpuapsp._backends.interface import RowTotals
from gpuapsp._core.numbers import FLOAT64, spans, unreachable
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import Progress
from gpuapsp._engine.driver import Question, Rows, answer
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Execution, Query
from gpuapsp._graph.csr import ranges
from gpuapsp._graph.selection import Selection
from gpuapsp._planning.choices import for_totals
from gpuapsp._questions.histogram import Bins

# A kernel counts in four times as many bins as a histogram has, to leave room on both sides.
_TALLIED_BINS = 4096
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")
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
    # Narrow cells are reduced faster, but a hierarchy answers before the bound for them is found.
    narrow = prepared.encoded.encoding.whole and not prepared.builder
    wide = np.dtype(np.int64) if prepared.encoded.encoding.whole else FLOAT64
    options = replace(options, dtype="compact" if narrow else wide)
    query = Query.of(prepared, selection, options)
    return answer(_Summary(replace(query, note=note) if note else query))


class _Summary(Question[_Part, Totals]):
    def __init__(self, query: Query) -> None:
        super().__init__(query)
        self._whole = query.prepared.encoded.encoding.whole
        self.reduction = for_totals(query.prepared.encoded, not query.precision.rule.checked)

    def part(self, rows: Rows) -> _Part:
        backend, numbers, cells = rows
        sources, bins = self.query.selection.sources[numbers], Bins(self._whole)
        targets = self.query.selection.targets
        by_vertex = np.argsort(targets, kind="stable")
        first, last = (targets.searchsorted(sources, side, by_vertex) for side in _SIDES)
        own = (
            np.arange(len(sources)).repeat(last - first),
            by_vertex[ranges(first, last - first)],
        )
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
        totals = np.zeros((len(RowTotals._fields), self.query.height))
        for rows, found in total[0]:
            for whole, values in zip(totals, found, strict=True):
                whole[rows] = values
        return Totals(RowTotals(*totals), total[1], plan)

    def fused_parts(
        self, execution: Execution, rows: np.ndarray, progress: Progress
    ) -> Generator[_Part, None, np.ndarray]:
        """The kernels reduce their own lanes, in the bins that earlier blocks have settled.

        A block whose distances fall outside those is run again, so the first block is small.
        """
        if not execution.tallies:
            return rows
        pieces, bins, batch = [], Bins(self._whole), execution.batch
        size = batch * math.ceil(len(rows) / (batch * max(progress.steps, 4)))
        first = 0 if self.query.precision.work.itemsize == 1 and self._whole else batch
        for block in [rows[:first], *(rows[first:][few] for few in spans(len(rows[first:]), size))]:
            found = RowTotals(*(table := np.empty((len(block), len(RowTotals._fields)))).T)
            while len(block):
                lowest_bin = max(bins.first - _TALLIED_BINS // 3, 0)
                tally = Tally(table, bins.width, lowest_bin, np.zeros(_TALLIED_BINS, np.int64))
                execution.tally(block, tally)
                if not found.reached.any():
                    break
                least, greatest = found.least.min(), found.greatest.max()
                bins.cover(least, greatest)
                edges = (lowest_bin + np.arange(_TALLIED_BINS + 1)) * tally.bin_width
                if edges[0] <= least and greatest < edges[-1]:
                    bins.add(edges[:-1][tally.counts > 0], tally.counts[tally.counts > 0])
                    break
            pieces.append((block, found))
            progress.advance(len(block) / max(len(rows), 1))
        yield pieces, bins
        return rows[:0]
