"""The pairs within a cutoff, as sparse rows."""

from collections.abc import Generator, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from gpuapsp._algorithms.workload import Locality
from gpuapsp._backends.block import Block, Within
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import spans
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import Progress
from gpuapsp._engine.driver import Question, Rows, answer
from gpuapsp._engine.execution import Execution
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._engine.stream import with_settled_type
from gpuapsp._graph.csr import CSR, columns_by_vertex, offsets_of, stacked
from gpuapsp._graph.selection import Selection
from gpuapsp._planning.choices import for_sparse_rows

_PAIRS_A_STEP = 1 << 21
_CACHED_VERTICES, _CLUSTER = 1 << 15, 1 << 10
_WAYS_OUT = "Lower the cutoff, or choose fewer sources."
_Part: TypeAlias = list[tuple[np.ndarray, CSR]]  # some rows, and their pairs


def sparse_rows(selection: Selection, options: Options, prepared: PreparedGraph | None) -> CSR:
    """A row for each source, with the columns that are within the cutoff and their distances."""
    return answer(_Within(with_settled_type(Query.of(prepared, selection, options))))


class _Within(Question[_Part, CSR]):
    def __init__(self, query: Query) -> None:
        super().__init__(query)
        self.reduction = for_sparse_rows(query.prepared.encoded)

    def order(self, execution: Execution, share: slice) -> np.ndarray:
        return np.arange(share.start, share.stop)

    def part(self, rows: Rows) -> _Part:
        return [(rows.numbers, rows.backend.reachable_cells(rows.values))]

    def merge(self, parts: Iterable[_Part]) -> _Part:
        pieces: _Part = []
        size, checked, limit = 0, 0, self.query.options.memory_limit
        for piece in (piece for part in parts for piece in part):
            pieces.append(piece)
            size += piece[1].nbytes
            if size > 1.1 * checked and len(piece[0]) < self.query.height:
                checked = size
                require_memory(
                    size, "joining the pairs found so far", _WAYS_OUT, limit and limit - size
                )
        return pieces

    def finish(self, total: _Part, plan: Plan) -> CSR:
        if not total:
            return CSR(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0, self.query.dtype))
        rows, found = np.concatenate([rows for rows, _ in total]), [pairs for _, pairs in total]
        joined = found[0] if len(found) == 1 else stacked(found)
        # Devices that each hold a stripe of the sources return their rows in another order.
        return joined.rows(rows.argsort()) if (np.diff(rows) < 0).any() else joined

    def fused_parts(
        self, execution: Execution, rows: np.ndarray, progress: Progress
    ) -> Generator[_Part, None, np.ndarray]:
        if not execution.locality or not len(rows):
            return rows
        if execution.locality is Locality.LANES:
            yield [(rows, _relaxed(execution, rows, progress))]
        else:
            yield from _searched(self.query, rows, progress)
        return rows[:0]


def _relaxed(execution: Execution, rows: np.ndarray, progress: Progress) -> CSR:
    """Counts the rows, and then writes each to its place."""
    query = execution.query
    encoded, precision = query.prepared.encoded, query.precision
    host, selection = encoded.host, query.selection.rows(rows)
    fused = host.fused
    assert fused
    order = execution.cheapest_order(slice(rows[0], rows[-1] + 1)) - rows[0]
    sources, columns = selection.sources[order], columns_by_vertex(selection.targets, encoded.n)

    def run(places: np.ndarray, heads: np.ndarray | None, cells: np.ndarray) -> None:
        block = Block(sources[:1], np.zeros(1, np.int64), None, cells[None], precision.rule)
        for few in spans(len(order), -(-len(order) // progress.steps)):
            task = Within(sources[few], columns, selection.targets, places[few], heads)
            fused.relax_within(execution.local_graph, task, block)
            progress.advance(len(task.sources) / len(order) / 2)

    counts = np.empty(len(order), np.int64)
    run(counts, None, np.empty(0, query.dtype))
    counts[order] = counts.copy()
    offsets = offsets_of(counts)
    size, limit = int(offsets[-1]), query.options.memory_limit
    require_memory(
        size * (4 + query.dtype.itemsize), f"a result of {size:,} pairs", _WAYS_OUT, limit
    )
    found = CSR(offsets, np.empty(size, np.int32), np.empty(size, query.dtype))
    for fresh in (found.heads, found.weights):
        host.prefault(fresh)
    run(offsets[order], found.heads, found.weights)
    return found


def _searched(query: Query, rows: np.ndarray, progress: Progress) -> Iterator[_Part]:
    encoded, precision, selection = (
        query.prepared.encoded,
        query.precision,
        query.selection.rows(rows),
    )
    arcs, sources = encoded.forward_arcs(precision.work), encoded.starts(selection.sources)
    columns = columns_by_vertex(selection.targets, encoded.n)
    # Searches from sources that lie close together find each other's vertices in the cache.
    clusters = np.arange(encoded.n)
    if 8 * len(rows) > encoded.n > _CACHED_VERTICES:
        clusters = encoded.host.cluster_order(encoded.arcs, encoded.arcs.reversed, _CLUSTER)
    first, count = 0, 64
    while first < len(rows):
        few = slice(first, first + count)
        order = np.argsort(clusters[sources[few]])
        found = encoded.host.reach_within(arcs, precision.limit, sources[few][order], columns)
        found = found.rows(np.argsort(order))
        if selection.graph.junctions:  # a search from a split source does not find its zone
            found = _with_diagonal(found, columns.rows(selection.sources[few]), query.width)
        cells = encoded.host.decode(found.weights, precision.rule, query.dtype)
        yield [(rows[few], found.with_weights(cells))]
        progress.advance(found.n / len(rows))
        first += count
        count = min(4 * count, max(_PAIRS_A_STEP * count // (found.size + count), 1))


def _with_diagonal(found: CSR, own: CSR, width: int) -> CSR:
    keys = np.concatenate(
        [part.tails.astype(np.int64) * width + part.heads for part in (own, found)]
    )
    keys, firsts = np.unique(keys, return_index=True)
    values = np.concatenate([np.zeros(own.size, found.weights.dtype), found.weights])[firsts]
    return CSR(
        keys.searchsorted(np.arange(found.n + 1) * width), (keys % width).astype(np.int32), values
    )
