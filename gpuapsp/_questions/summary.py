"""The sink that reduces the rows of a query to totals and a histogram."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuapsp._backends.block import Tally
from gpuapsp._backends.interface import Backend, RowTotals
from gpuapsp._core.numbers import FLOAT64, Array, spans, to_host, unreachable
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import SILENT, Progress, progress_bar
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Execution, Query
from gpuapsp._engine.stream import Stream
from gpuapsp._graph.csr import columns_by_vertex
from gpuapsp._graph.selection import Selection
from gpuapsp._questions.histogram import Bins

_BLOCK_BYTES = 96 << 20
# A kernel counts in four times as many bins as a histogram has, to leave room on both sides.
_TALLIED_BINS = 4096


class Reduction(NamedTuple):
    totals: RowTotals  # of each source, without its own column
    bins: Bins
    sketch: np.ndarray  # evenly spaced rows and columns
    plan: Plan


def _spaced(count: int, most: int) -> np.ndarray:
    size = min(count, most)
    return (2 * np.arange(size) + 1) * count // max(2 * size, 1)


def reduce_rows(
    prepared: PreparedGraph, selection: Selection, options: Options, sketch_side: int = 0
) -> Reduction:
    whole = prepared.encoded.encoding.whole
    query = Query.of(prepared, selection, replace(options, dtype="compact" if whole else FLOAT64))
    stream, none = Stream(query, _BLOCK_BYTES, summarized=True), unreachable(query.dtype)
    own_columns = columns_by_vertex(selection.targets, selection.graph.n)
    totals, bins = RowTotals(*np.zeros((len(RowTotals._fields), query.height))), Bins(whole)
    sketch_rows, sketch_columns = (_spaced(size, sketch_side) for size in selection.shape)
    sketch = np.zeros((len(sketch_rows), len(sketch_columns)))

    def reduce(backend: Backend, rows: np.ndarray, distances: Array) -> Bins:
        """It may run in several threads at once, or again after a device has failed."""
        _, here, there = np.intersect1d(rows, sketch_rows, return_indices=True)
        if len(here):
            picked = to_host(distances[here][:, sketch_columns])
            sketch[there] = np.where(picked == none, math.inf, picked)
        own = own_columns.rows(selection.sources[rows])
        backend.set_cells(distances, own.tails, own.heads, none)
        found, counted = backend.total_rows(distances), Bins(whole)
        for total, values in zip(totals, found, strict=True):
            total[rows] = values
        if found.reached.any():
            counted.cover(found.least.min(), found.greatest.max())
            backend.count_cells(distances, counted.width, counted.first, counted.counts)
        return counted

    with progress_bar(options.progress) as progress:
        execution, progress = stream.start(progress)
        share = query.ranks.share(query.height)
        rows = execution.cheapest_order(share)
        if execution.tallies:
            drawn = np.isin(rows, sketch_rows)
            bins = _tallied(execution, rows[~drawn], totals, whole, progress)
            rows, progress = rows[drawn], SILENT
        for counted in stream.reduced(reduce, progress, rows):
            bins = Bins.merged([bins, *counted])

    parts = query.ranks.gather(([total[share] for total in totals], bins, sketch))
    all_totals, all_bins, sketches = zip(*parts, strict=True)
    return Reduction(
        RowTotals(*map(np.concatenate, zip(*all_totals, strict=True))),
        Bins.merged(list(all_bins)),
        np.sum(sketches, axis=0),
        stream.header.plan,
    )


def _tallied(
    execution: Execution, rows: np.ndarray, totals: RowTotals, whole: bool, progress: Progress
) -> Bins:
    """The kernels reduce their own lanes. They count in the bins that earlier blocks have settled.

    A block whose distances fall outside those is run again, so the first block is small.
    """
    bins, batch = Bins(whole), execution.batch
    size = batch * math.ceil(len(rows) / (batch * max(progress.steps, 4)))
    first = 0 if execution.query.precision.work.itemsize == 1 and whole else batch
    for block in [rows[:first], *(rows[first:][few] for few in spans(len(rows[first:]), size))]:
        found = RowTotals(*(table := np.empty((len(block), len(totals)))).T)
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
        for total, values in zip(totals, found, strict=True):
            total[block] = values
        progress.advance(len(block) / max(len(rows), 1))
    return bins
