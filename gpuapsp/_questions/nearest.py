"""The k nearest of some targets, for each source."""

import math
from dataclasses import replace

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._core.machine import fits, require_memory
from gpuapsp._core.numbers import FLOAT64, row_spans, to_work
from gpuapsp._core.options import Options
from gpuapsp._core.planes import DISTANCES
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._engine.stream import Stream
from gpuapsp._graph.csr import offsets_of
from gpuapsp._graph.selection import Selection
from gpuapsp._metric.precision import choose_precision
from gpuapsp._questions.fast_path import solve_table

# A label of the backward search costs about as much as this many cells of a table.
_CELLS_PER_LABEL = 40
# A row of a table costs this many cells more, for the upward search from its source.
_CELLS_PER_ROW = 1000
_MOST_LABELS = 64
_BLOCK_BYTES = 32 << 20


def nearest(
    prepared: PreparedGraph, selection: Selection, options: Options, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """float64 distances and positions among the targets, padded with inf and -1."""
    (height, width), options = selection.shape, replace(options, dtype=FLOAT64)
    what, limit = f"the {k:,} nearest of {height:,} sources", options.memory_limit
    require_memory(16 * height * k, what, "Choose a smaller k, or fewer sources.", limit)
    distances, positions = np.full((height, k), math.inf), np.full((height, k), -1)
    found = min(k, width)
    if height and found:
        search = (
            _by_one_search if _one_search_wins(prepared, selection, options, found) else _by_rows
        )
        search(prepared, selection, options, distances[:, :found], positions[:, :found])
    return distances, positions


def _one_search_wins(
    prepared: PreparedGraph, selection: Selection, options: Options, k: int
) -> bool:
    encoded, (height, width) = prepared.encoded, selection.shape
    plain = encoded.potentials is None and encoded.arcs.weights.dtype == FLOAT64
    labels = k * (encoded.n + encoded.size / 4)
    cheaper = labels * _CELLS_PER_LABEL < height * (width + _CELLS_PER_ROW)
    return plain and cheaper and k <= _MOST_LABELS and fits(24 * labels, options.memory_limit)


def _by_one_search(
    prepared: PreparedGraph,
    selection: Selection,
    options: Options,
    distances: np.ndarray,
    positions: np.ndarray,
) -> None:
    encoded, targets = prepared.encoded, selection.targets
    precision, host = choose_precision(encoded, options, 0), encoded.host
    # A zone is at no distance from itself, so its split source is a seed too.
    numbers = np.arange(len(targets), dtype=np.int32)
    split = selection.graph.zones.is_split(targets)
    seeds = np.append(targets, encoded.starts(targets[split]))
    codes, found = host.nearest_targets(
        host.reverse(encoded.arcs),
        seeds,
        np.append(numbers, numbers[split]),
        float(precision.limit),
        distances.shape[1],
    )
    starts = encoded.starts(selection.sources)
    positions[...] = found[starts]
    block = Block(starts, np.arange(len(starts)), None, distances, precision.rule)
    host.write_rows(to_work(codes, precision.work), starts, block)


def _by_rows(
    prepared: PreparedGraph,
    selection: Selection,
    options: Options,
    distances: np.ndarray,
    positions: np.ndarray,
) -> None:
    if table := solve_table(prepared, selection, options):
        blocks = iter([(slice(0, len(distances)), table[1])])
    else:
        blocks = Stream(Query.of(prepared, selection, options), _BLOCK_BYTES).blocks()
    for rows, cells in blocks:
        for few in row_spans(cells[DISTANCES]):
            _keep_least(cells[DISTANCES][few], distances[rows][few], positions[rows][few])


def _keep_least(cells: np.ndarray, distances: np.ndarray, positions: np.ndarray) -> None:
    """Of equally near targets, the earlier comes first."""
    k = distances.shape[1]
    kth = cells.min(axis=1) if k == 1 else np.partition(cells, k - 1, axis=1)[:, k - 1]
    rows, columns = np.nonzero(cells <= np.minimum(kth, np.finfo(FLOAT64).max)[:, None])
    values = cells[rows, columns]
    order = np.lexsort((values, rows))
    places = np.arange(len(rows)) - offsets_of(np.bincount(rows, minlength=len(cells)))[rows]
    kept = places < k
    distances[rows[kept], places[kept]] = values[order[kept]]
    positions[rows[kept], places[kept]] = columns[order[kept]]
