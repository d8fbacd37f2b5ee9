"""The sink that reduces the rows of a query to totals and a histogram."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuapsp._backends.interface import Backend, RowTotals
from gpuapsp._core.numbers import FLOAT64, Array, to_host, unreachable
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import progress_bar
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._engine.sinks.histogram import Bins
from gpuapsp._engine.stream import Stream
from gpuapsp._graph.csr import columns_by_vertex
from gpuapsp._graph.selection import Selection

_BLOCK_BYTES = 96 << 20


class Reduction(NamedTuple):
    totals: RowTotals  # of each source, without its own column
    bins: Bins
    sketch: np.ndarray  # evenly spaced rows and columns
    plan: Plan


def _spaced(count: int, most: int) -> np.ndarray:
    size = min(count, most)
    return (2 * np.arange(size) + 1) * count // max(2 * size, 1)


def reduce_rows(selection: Selection, options: Options, sketch_side: int) -> Reduction:
    prepared = PreparedGraph.of(selection.graph, options)
    whole = prepared.encoded.encoding.whole
    query = Query.of(prepared, selection, replace(options, dtype="compact" if whole else FLOAT64))
    stream, none = Stream(query, _BLOCK_BYTES), unreachable(query.dtype)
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
        for counted in stream.reduced(reduce, progress):
            bins = Bins.merged([bins, *counted])

    share = query.ranks.share(query.height)
    parts = query.ranks.gather(([total[share] for total in totals], bins, sketch))
    all_totals, all_bins, sketches = zip(*parts, strict=True)
    return Reduction(
        RowTotals(*map(np.concatenate, zip(*all_totals, strict=True))),
        Bins.merged(list(all_bins)),
        np.sum(sketches, axis=0),
        stream.header.plan,
    )
