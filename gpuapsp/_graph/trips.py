"""Checked demand, as the engine takes it: for each source, the targets that it has trips to."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gpuapsp._core.numbers import as_run, spans
from gpuapsp._graph.csr import CSR, offsets_of
from gpuapsp._graph.digest import digest
from gpuapsp._graph.selection import Selection

Rows = slice | np.ndarray
# A dense matrix that is not held: it gives any of its rows as float64, with 0 for no trips.
DenseRows = Callable[[Rows], np.ndarray]

# While a dense row becomes a list: its amounts twice, its columns, and some masks.
_BYTES_PER_CELL = 24
_MOST_BYTES = 1 << 30
_DIGESTED_CELLS = 1 << 18


def rows_at_once(width: int, memory_limit: float | None) -> int:
    """How many rows of dense demand may be listed at a time."""
    room = min(_MOST_BYTES, max((memory_limit or math.inf) / 4, 1 << 20))
    return max(int(room) // (_BYTES_PER_CELL * max(width, 1)), 1)


def listed_rows(amounts: np.ndarray) -> CSR:
    (height, width), present = amounts.shape, amounts != 0
    if 2 * np.count_nonzero(present) > amounts.size:  # zeros cost less than a copy
        columns = np.tile(np.arange(width, dtype=np.int32), height)
        return CSR(np.arange(height + 1) * width, columns, np.ascontiguousarray(amounts).ravel())
    columns = np.broadcast_to(np.arange(width, dtype=np.int32), amounts.shape)[present]
    return CSR(offsets_of(present.sum(axis=1)), columns, amounts[present])


@dataclass(frozen=True, eq=False)
class Trips:
    """The amounts are finite and not negative. Repeated entries add up."""

    selection: Selection
    cells: CSR | DenseRows
    lines: np.ndarray  # for each source, its row of the cells
    total: float
    most_rows: int  # to ask for at once

    def of(self, sources: Rows) -> CSR:
        """A row for each of these sources, which lists columns of the selection."""
        lines, cells = as_run(self.lines[sources]), self.cells
        if not isinstance(cells, CSR):
            return listed_rows(cells(lines))
        if not isinstance(lines, slice):
            return cells.rows(lines)
        offsets = cells.offsets[lines.start : lines.stop + 1]
        entries = slice(offsets[0], offsets[-1])
        return CSR(offsets - offsets[0], cells.heads[entries], cells.weights[entries])

    def apart(self, sources: Rows) -> CSR:
        """Likewise, with 0 for the trips from a vertex to itself."""
        rows, selection = self.of(sources), self.selection
        own = selection.targets.take(rows.heads) == selection.sources[sources].repeat(rows.degrees)
        if not rows.weights[own].any():
            return rows
        return rows.with_weights(np.where(own, 0.0, rows.weights))

    def digests(self) -> Iterator[object]:
        """Values that are equal for equal demand in the same form."""
        size = _DIGESTED_CELLS // max(len(self.selection.targets), 1)
        for few in spans(len(self.lines), size):
            rows = self.of(few)
            yield from map(digest, (rows.offsets, rows.heads, rows.weights))
