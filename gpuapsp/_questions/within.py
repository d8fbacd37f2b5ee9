"""The sink that keeps only the pairs within a cutoff."""

from collections.abc import Iterator

import numpy as np

from gpuapsp._backends.block import Block, Within
from gpuapsp._backends.cpu import CpuBackend
from gpuapsp._backends.interface import Backend, Probe
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import Array, spans
from gpuapsp._core.progress import Progress, progress_bar
from gpuapsp._engine.query import Query
from gpuapsp._engine.stream import Stream, with_settled_type
from gpuapsp._graph.csr import CSR, columns_by_vertex, offsets_of, stacked
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.methods import EXTRACTED_ARC_BYTES

_PAIRS_A_STEP = 1 << 21
_CACHED_VERTICES, _CLUSTER = 1 << 15, 1 << 10
# A search costs far more per pair than a whole row does, so it wins only if less than this share of
# the pairs is within the cutoff.
_SEARCHED_SHARE = 1 / 32
# Likewise for searches that share the lanes of a vector.
_RELAXED_SHARE = 1 / 4
_WAYS_OUT = "Lower the cutoff, or choose fewer sources."


def sparse_rows(query: Query) -> CSR:
    """A row for each source, with the columns that are within the cutoff and their distances."""
    query = with_settled_type(query)
    options = query.options
    empty = CSR(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0, query.dtype))
    parts, size, checked = [empty], 0, 0
    search = _typical_search(query)
    with progress_bar(options.progress) as bar:
        if search and _lanes_win(query, search):
            return _relaxed(query, bar)
        sparse = search and search.vertices < _SEARCHED_SHARE * query.prepared.encoded.n
        searched = search and (sparse or options.method == "dijkstra")
        for part in (_searched if searched else _filtered)(query, bar):
            parts.append(part)
            size += part.nbytes
            if size > 1.1 * checked:
                checked = size
                limit = options.memory_limit and options.memory_limit - size
                require_memory(size, "joining the pairs found so far", _WAYS_OUT, limit)
    return stacked(parts)


def _typical_search(query: Query) -> Probe | None:
    """What a search within the cutoff reaches, or None if whole rows must be computed instead."""
    encoded, options = query.prepared.encoded, query.options
    plain = encoded.potentials is None and not options.on_gpu and query.height and query.width
    if plain and encoded.dense:
        plain = MemoryBudget(0, options.memory_limit).has(EXTRACTED_ARC_BYTES * encoded.size)
    if not plain or options.method not in ("auto", "dijkstra"):
        return None
    sources = encoded.starts(query.selection.sources[:: -(-query.height // 8)])
    found = encoded.host.probe(encoded.float_arcs, sources, float(query.precision.limit))
    return Probe(*np.mean(found, axis=0).astype(int).tolist())


def _lanes_win(query: Query, search: Probe) -> bool:
    """Whether nearby sources should share a search.

    They gain where the reached area grows slowly with the cutoff, as on roads.
    """
    encoded, options = query.prepared.encoded, query.options
    if not isinstance(encoded.host, CpuBackend) or options.method != "auto" or encoded.graph.zones:
        return False
    fits = MemoryBudget(0, options.memory_limit).has(80 * encoded.n * encoded.host.workers)
    local = search.vertices <= min(4 * search.hops**3, _RELAXED_SHARE * encoded.n)
    return fits and local and 8 * query.height > encoded.n


def _relaxed(query: Query, progress: Progress) -> CSR:
    """Counts the rows, and then writes each to its place."""
    encoded, precision, selection = query.prepared.encoded, query.precision, query.selection
    host, arcs = encoded.host, encoded.forward_arcs(precision.work)
    assert isinstance(host, CpuBackend)
    clusters = host.cluster_order(
        encoded.arcs, encoded.arcs.reversed, host.pass_size(precision.work)
    )
    order = np.argsort(clusters[selection.sources])
    sources, columns = selection.sources[order], columns_by_vertex(selection.targets, encoded.n)

    def run(places: np.ndarray, heads: np.ndarray | None, cells: np.ndarray) -> None:
        block = Block(sources[:1], np.zeros(1, np.int64), None, cells[None], precision.rule)
        for few in spans(len(order), -(-len(order) // progress.steps)):
            task = Within(sources[few], columns, selection.targets, places[few], heads)
            host.relax_within(arcs, task, block)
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
        with host.warming(fresh):
            pass
    run(offsets[order], found.heads, found.weights)
    return found


def _searched(query: Query, progress: Progress) -> Iterator[CSR]:
    encoded, precision, selection = query.prepared.encoded, query.precision, query.selection
    arcs, sources = encoded.forward_arcs(precision.work), encoded.starts(selection.sources)
    columns = columns_by_vertex(selection.targets, encoded.n)
    # Searches from sources that lie close together find each other's vertices in the cache.
    clusters = np.arange(encoded.n)
    if 8 * query.height > encoded.n > _CACHED_VERTICES:
        clusters = encoded.host.cluster_order(encoded.arcs, encoded.arcs.reversed, _CLUSTER)
    first, count = 0, 64
    while first < query.height:
        rows = slice(first, first + count)
        order = np.argsort(clusters[sources[rows]])
        found = encoded.host.reach_within(arcs, precision.limit, sources[rows][order], columns)
        found = found.rows(np.argsort(order))
        if selection.graph.zones:  # a search from a split source does not find its zone
            found = _with_diagonal(found, columns.rows(selection.sources[rows]), query.width)
        cells, zero = np.empty((1, found.size), query.dtype), np.zeros(1, np.int64)
        block = Block(sources[:1], zero, None, cells, precision.rule)
        encoded.host.write_rows(found.weights[None], zero, block)
        yield found.with_weights(cells[0])
        progress.advance(found.n / query.height)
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


def _filtered(query: Query, progress: Progress) -> Iterator[CSR]:
    def reachable(backend: Backend, rows: np.ndarray, cells: Array) -> tuple[np.ndarray, CSR]:
        return rows, backend.reachable_cells(cells)

    for parts in Stream(query, 64 << 20).reduced(reachable, progress, np.arange(query.height)):
        rows, found = zip(*parts, strict=True)
        # Devices that each hold a stripe of the sources return their rows in another order.
        yield (
            found[0] if len(parts) == 1 else stacked([*found]).rows(np.concatenate(rows).argsort())
        )
