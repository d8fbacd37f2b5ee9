"""What the sparse kernels share: passes of bounded size, and values combined by vertex."""

from collections.abc import Iterator

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._core.numbers import spans
from gpuapsp._graph.csr import CSR

# No temporary is much larger than this, unless one row of the result or one vertex's arcs are.
TEMPORARY_BYTES = 16 << 20


def passes(block: Block, n: int, cell_bytes: int, most: int) -> Iterator[Block]:
    size = min(most, TEMPORARY_BYTES // max(max(n, block.width) * cell_bytes, 1))
    return (block.part(slots) for slots in spans(len(block.sources), size))


def arc_batches(
    arcs: CSR, vertices: np.ndarray, arc_bytes: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields the indices of the vertices' arcs, and the index of each one's tail in `vertices`."""
    ends = np.cumsum(arcs.offsets[vertices + 1] - arcs.offsets[vertices])
    most, first = max(TEMPORARY_BYTES // arc_bytes, 1), 0
    while first < len(vertices):
        before = ends[first - 1] if first else 0
        last = max(int(ends.searchsorted(before + most, "right")), first + 1)
        indices, counts = arcs.leaving(vertices[first:last])
        if len(indices):
            yield indices, np.arange(first, last).repeat(counts)
        first = last


def combine(operation: np.ufunc, values: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, ...]:
    """The distinct values of `groups`, which is sorted, and the reduction of each one's rows."""
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    sizes = np.diff(starts, append=len(groups))
    # Halving all groups at once works on whole rows, which is far faster than reduceat.
    place = np.arange(len(groups)) - starts.repeat(sizes)
    room = sizes.repeat(sizes) - place
    live, step = np.arange(len(groups)), 1
    while len(live := live[(place[live] % (2 * step) == 0) & (room[live] > step)]):
        values[live] = operation(values[live], values[live + step])
        step *= 2
    return groups[starts], values[starts]


def by_head(arcs: CSR, vertices: np.ndarray, row_bytes: int) -> Iterator[tuple[np.ndarray, ...]]:
    """Like arc_batches, with each batch sorted by head."""
    for indices, tails in arc_batches(arcs, vertices, row_bytes + 48):
        order = np.argsort(arcs.heads[indices], kind="stable")
        yield indices[order], tails[order]


def cell_arcs(arcs: CSR, cells: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """For cells numbered row * n + vertex, yields each arc's tail cell, head cell and weight."""
    vertices = cells % arcs.n
    for indices, tails in arc_batches(arcs, vertices, 64):
        yield cells[tails], (cells - vertices)[tails] + arcs.heads[indices], arcs.weights[indices]


def distinct(parts: list[np.ndarray]) -> np.ndarray:
    values = np.sort(np.concatenate([np.zeros(0, np.int64), *parts]))
    return values[np.diff(values, prepend=-1) != 0]
