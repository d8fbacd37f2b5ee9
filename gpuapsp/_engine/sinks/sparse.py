"""`solve_within`: the sink that keeps only the pairs within a cutoff."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpuapsp._api.solve import select
from gpuapsp._backends.block import Block
from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import row_spans, unreachable
from gpuapsp._core.options import Options
from gpuapsp._core.progress import Progress, progress_bar
from gpuapsp._engine.query import Job
from gpuapsp._engine.stream import Stream, with_settled_type
from gpuapsp._graph.csr import CSR, columns_by_vertex, offsets_of

_PAIRS_A_STEP = 1 << 21
_CACHED_VERTICES, _CLUSTER = 1 << 15, 1 << 10
# A search costs so much more a pair than a dense row that it wins only below this share.
_SEARCHED_SHARE = 1 / 32


def solve_within(
    graph: Any,
    cutoff: float,
    *,
    sources: Any = None,
    targets: Any = None,
    directed: bool | None = None,
    unweighted: bool = False,
    dtype: Any = None,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    devices: Any = None,
    memory_limit: int | str | None = None,
    progress: bool = False,
) -> Any:
    """A SciPy CSR array of the distances up to `cutoff`. The other arguments are `solve`'s.

    Exactly the pairs within the cutoff are stored: a distance of 0, as on the diagonal, is a stored
    zero. Time and memory follow their number, unless weights are negative.

    >>> import gpuapsp
    >>> gpuapsp.solve_within(gpuapsp.Graph.from_edges([1, 2], [2, 3]), 1).nnz
    5
    """
    options = Options.of(locals())
    from scipy.sparse import csr_array

    if cutoff is None:
        raise GraphError("solve_within needs a cutoff")
    job = with_settled_type(Job(select(graph, options), options))
    empty = CSR(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0, job.dtype))
    parts, size, checked = [empty], 0, 0
    with progress_bar(progress) as bar:
        for part in (_searched if _searches_win(job) else _filtered)(job, bar):
            parts.append(part)
            size += part.nbytes
            if size > 1.1 * checked:
                checked, ways_out = size, "Lower the cutoff, or choose fewer sources."
                limit = options.memory_limit and options.memory_limit - size
                require_memory(size, "joining the pairs found so far", ways_out, limit)
    offsets = offsets_of(np.concatenate([part.degrees for part in parts]))
    index = np.int32 if offsets[-1] < 1 << 31 else np.int64
    columns = np.concatenate([part.heads for part in parts], dtype=index)
    values = np.concatenate([part.weights for part in parts])
    return csr_array((values, columns, offsets.astype(index)), shape=job.selection.shape)


def _searches_win(job: Job) -> bool:
    encoded, options = job.encoded, job.options
    plain = encoded.potentials is None and not options.on_gpu and job.height and job.width
    if not plain or options.method != "auto":
        return bool(plain) and options.method == "dijkstra"
    sources = encoded.departures(job.selection.sources[:: -(-job.height // 8)])
    found = encoded.host.probe(encoded.float_arcs, sources, float(job.precision.limit))
    return sum(probe.vertices for probe in found) < _SEARCHED_SHARE * encoded.n * len(found)


def _searched(job: Job, progress: Progress) -> Iterator[CSR]:
    encoded, precision, selection = job.encoded, job.precision, job.selection
    arcs, sources = encoded.forward_arcs(precision.work), encoded.departures(selection.sources)
    columns = columns_by_vertex(selection.targets, encoded.n)
    # Searches from sources that lie close together find each other's vertices in the cache.
    ranks = np.arange(encoded.n)
    if 8 * job.height > encoded.n > _CACHED_VERTICES:
        ranks = encoded.host.cluster_order(encoded.arcs, encoded.arcs.reversed, _CLUSTER)
    first, count = 0, 64
    while first < job.height:
        rows = slice(first, first + count)
        order = np.argsort(ranks[sources[rows]])
        found = encoded.host.reach_within(arcs, precision.limit, sources[rows][order], columns)
        found = found.rows(np.argsort(order))
        if selection.graph.barred:  # a zone's search starts from a copy of it
            found = _with_diagonal(found, columns.rows(selection.sources[rows]), job.width)
        cells, zero = np.empty((1, found.size), job.dtype), np.zeros(1, np.int64)
        block = Block(sources[:1], zero, None, cells, precision.rule)
        encoded.host.write_rows(found.weights[None], zero, block)
        yield found.with_weights(cells[0])
        progress.advance(found.n / job.height)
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


def _filtered(job: Job, progress: Progress) -> Iterator[CSR]:
    for _, distances, _ in Stream(job, 64 << 20).blocks(progress):
        for rows in row_spans(distances):
            within = distances[rows] != unreachable(job.dtype)
            columns = np.nonzero(within)[1].astype(np.int32)
            yield CSR(offsets_of(within.sum(axis=1)), columns, distances[rows][within])
