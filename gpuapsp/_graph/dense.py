"""Dense matrices: what each cell means is settled here, on the host or on a device."""

import math
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._core.lazy import Lazy, lazy
from gpuapsp._core.machine import cores, require_memory
from gpuapsp._core.numbers import (
    FLOAT32,
    FLOAT64,
    Array,
    is_single,
    namespace,
    on_device,
    row_spans,
    spans,
    to_host,
)
from gpuapsp._graph.csr import CSR, offsets_of

# The cells that a thread handles at once. Threads contend for the GIL between NumPy's calls, so
# each call must be long.
_THREADED_BLOCK = 1 << 19
STORED_BLOCK = 1 << 17


@dataclass(frozen=True, eq=False)
class Dense(Lazy):
    """A float matrix in which inf is no edge, with inf on the diagonal."""

    matrix: Array
    size: int  # the number of edges
    lowest: float
    highest: float
    known_symmetric: bool = False

    @property
    def n(self) -> int:
        return len(self.matrix)

    @lazy
    def symmetric(self) -> bool:
        return self.known_symmetric or all(
            bool((self.matrix[a, b] == self.matrix[b, a].T).all()) for a, b in self._tile_pairs()
        )

    def within(self, copy_limit: float) -> "Dense":
        """If a copy would pass the limit, returns a form that converts rows as they are read."""
        if not isinstance(self.matrix, np.ndarray) or self.matrix.nbytes <= copy_limit:
            return self
        return replace(self, matrix=StoredMatrix(CellReader(self.matrix, None, math.inf)))

    def require_unchanged(self) -> None:
        """Raises if the caller has changed a matrix that was too big to copy."""
        stored = self.matrix
        if isinstance(stored, StoredMatrix) and stored.checksum not in (
            None,
            stored.checksum_now(),
        ):
            raise GraphError(
                "the input matrix has changed since it was solved, and memory_limit left no room "
                "for a copy of it; solve it again"
            )

    def undirected(self) -> "Dense":
        if self.symmetric:
            return self
        xp = namespace(self.matrix)
        if isinstance(self.matrix, StoredMatrix):
            both: Array = replace(self.matrix, both_ways=True)
        else:
            both = _allocate(xp, self.n, self.matrix.dtype)
            for a, b in self._tile_pairs():
                tile = xp.minimum(self.matrix[a, b], self.matrix[b, a].T)
                both[a, b], both[b, a] = tile, tile.T
        size = sum(int(xp.count_nonzero(both[rows] < math.inf)) for rows in row_spans(both))
        return replace(self, matrix=both, size=size, known_symmetric=True)

    def unweighted(self) -> "Dense":
        if isinstance(self.matrix, StoredMatrix):
            return replace(self, matrix=replace(self.matrix, ones=True), lowest=1.0, highest=1.0)
        xp = namespace(self.matrix)
        ones = _allocate(xp, self.n, FLOAT32)
        for rows in row_spans(ones):
            ones[rows] = xp.where(self.matrix[rows] < math.inf, np.float32(1), np.float32(math.inf))
        return replace(self, matrix=ones, lowest=1.0, highest=1.0)

    def arcs(self, heaviest: float = math.inf, every: int = 1) -> CSR:
        """The edges of at most that weight, or every so many of them, on the host."""
        counts, heads, weights = [np.zeros(0, int)], [np.zeros(0, np.int32)], [np.zeros(0)]
        ceiling = min(heaviest, self.highest)
        for rows in row_spans(self.matrix):
            block = to_host(self.matrix[rows])
            cells = np.flatnonzero(block <= ceiling)[::every]
            starts = np.arange(len(block) + 1) * self.n
            ends = np.searchsorted(cells, starts)
            counts.append(ends[1:] - ends[:-1])
            heads.append((cells - starts[:-1].repeat(counts[-1])).astype(np.int32))
            weights.append(block.reshape(-1)[cells])
        return CSR(
            offsets_of(np.concatenate(counts)), np.concatenate(heads), np.concatenate(weights) + 0.0
        ).known_symmetric(self.known_symmetric and every == 1)

    def _tile_pairs(self) -> list[tuple[slice, slice]]:
        sides = list(spans(self.n, 4096 if on_device(self.matrix) else 256))
        return [(a, b) for i, a in enumerate(sides) for b in sides[: i + 1]]


def _allocate(xp: Any, n: int, dtype: np.dtype) -> Array:
    if xp is np:
        require_memory(n * n * dtype.itemsize, "a copy of the matrix", "Pass a sparse matrix.")
    return xp.empty((n, n), dtype)


def bad_weight(tail: object, head: object, weight: object) -> GraphError:
    advice = ""
    if weight != weight:
        advice = (
            f". If NaN means no edge, make it inf, or say so with {option('missing', math.nan)}"
        )
    return GraphError(
        f"the edge from {tail!r} to {head!r} has weight {weight}; "
        "a weight is a finite number, or inf for no edge" + advice
    )


class Cells(NamedTuple):
    """The edges of a block of rows."""

    size: int
    lowest: float
    highest: float


def _joined(matrix: Array, blocks: list[Cells]) -> Dense:
    sizes, lows, highs = zip(Cells(0, math.inf, -math.inf), *blocks, strict=True)
    return Dense(matrix, sum(sizes), min(lows), max(highs))


class CellReader:
    """Applies the rules for absent edges to blocks of rows, which threads may read at once."""

    def __init__(self, source: Array, mask: np.ndarray | None, missing: float | None) -> None:
        self.source, self.mask = source, mask
        self.dtype = FLOAT32 if is_single(source.dtype) else FLOAT64
        self.plain = missing is None and mask is None
        self.missing = 0 if self.plain else math.inf if missing is None else missing
        self._has_zero = self._has_inf = False

    def diagonal(self) -> np.ndarray:
        """The weights of the self-loops; inf where there is none."""
        values: Array = to_host(self.source.diagonal()).astype(self.dtype)
        hidden = None if self.mask is None else self.mask.diagonal()
        values = np.where(self._absent(values, hidden), math.inf, values)
        for vertex in np.flatnonzero(~(values > -math.inf))[:1].tolist():
            raise bad_weight(vertex, vertex, values[vertex])
        return values

    def read(self, rows: slice, out: Array) -> Cells:
        """Fills `out`, which is contiguous, with these rows."""
        xp, n = namespace(out), out.shape[1]
        out[...] = self.source[rows]
        diagonal = out.reshape(-1)[rows.start :: n + 1]
        # Borrowing a neighbour's value keeps the diagonal out of the extremes.
        diagonal[...] = out[:, 0]
        if rows.start == 0:
            diagonal[:1] = out[0, -1:]
        lowest, highest = float(out.min()), float(out.max())
        size = out.size - len(out)
        complete = -math.inf < lowest and highest < math.inf
        if n == 1 or self.mask is not None or not complete or lowest <= self.missing <= highest:
            self._note_ambiguity(out, diagonal, highest)
            absent = self._absent(out, None if self.mask is None else self.mask[rows])
            out[...] = xp.where(absent, self.dtype.type(math.inf), out)
            diagonal[...] = math.inf
            present = out < math.inf
            size, lowest = int(xp.count_nonzero(present)), float(out.min())
            highest = float(xp.where(present, out, self.dtype.type(-math.inf)).max())
        diagonal[...] = math.inf
        if not lowest > -math.inf:
            block = to_host(out)
            row, column = np.argwhere(~(block > -math.inf))[0].tolist()
            raise bad_weight(rows.start + row, column, block[row, column])
        return Cells(size, lowest, highest)

    def cells(self, rows: slice, columns: slice) -> np.ndarray:
        cells = np.array(self.source[rows, columns], self.dtype, order="C")
        hidden = None if self.mask is None else self.mask[rows, columns]
        cells[self._absent(cells, hidden)] = math.inf
        return cells

    def _absent(self, cells: Array, hidden: np.ndarray | None) -> Array:
        absent = cells != cells if math.isnan(self.missing) else cells == self.missing
        return absent if hidden is None else absent | hidden

    def _note_ambiguity(self, cells: Array, diagonal: Array, highest: float) -> None:
        if self.plain:
            diagonal[...] = 1
            if not self._has_zero and bool((cells == 0).any()):
                self._has_zero = True
            if highest == math.inf:
                self._has_inf = True
            if self._has_zero and self._has_inf:
                raise GraphError(
                    "the matrix has both 0 and inf off the diagonal, so a 0 may or may not be an "
                    f"edge; say which with {option('missing', math.inf, of='Graph.from_dense')} "
                    f"(0 is an edge) or {option('missing', 0)} (it is not)"
                )

    def dense(self) -> Dense:
        n = len(self.source)
        matrix = _allocate(namespace(self.source), n, self.dtype)
        threads = 1 if on_device(matrix) else min(cores(), matrix.size // _THREADED_BLOCK)
        if threads < 2:
            return _joined(matrix, [self.read(rows, matrix[rows]) for rows in row_spans(matrix)])
        with ThreadPoolExecutor(threads) as pool:
            # The context tells an error whom it advises.
            reads = [
                pool.submit(copy_context().run, self.read, rows, matrix[rows])
                for rows in spans(n, _THREADED_BLOCK // n)
            ]
            return _joined(matrix, [read.result() for read in reads])

    def stored(self) -> Dense:
        """Checks a matrix that stays in its file, from which rows are read again when needed."""
        n = self.source.shape[0]
        found = [
            self.read(rows, np.empty((rows.stop - rows.start, n), self.dtype))
            for rows in spans(n, STORED_BLOCK // max(n, 1))
        ]
        return _joined(StoredMatrix(self), found)

    def borrowed(self) -> Dense:
        """Like `stored`, for the caller's array. A checksum shows if it is changed later."""
        dense = self.stored()
        return replace(dense, matrix=replace(dense.matrix, checksum=dense.matrix.checksum_now()))

    def arcs(self) -> CSR:
        """The same edges without a copy of the matrix."""
        n, parts = len(self.source), []
        for rows in row_spans(self.source):
            block = np.empty((rows.stop - rows.start, n), self.dtype)
            self.read(rows, block)
            cells = np.flatnonzero(block < math.inf)
            parts.append((cells // n + rows.start, cells % n, block.reshape(-1)[cells]))
        tails, heads, weights = map(np.concatenate, zip(*parts, strict=True))
        return CSR.build(n, tails, heads, np.add(weights, 0.0, dtype=np.float64))

    def looks_sparse(self) -> bool:
        n = len(self.source)
        if on_device(self.source) or n < 512:
            return False
        rows = slice(None, None, n // 31)
        sample = self.source[rows].astype(self.dtype)
        absent = self._absent(sample, None if self.mask is None else self.mask[rows])
        return bool((absent | (sample == math.inf)).mean() > 0.97)


@dataclass(frozen=True, eq=False)
class StoredMatrix:
    """Gives parts of a matrix as a Dense would hold them, without a copy of the whole."""

    reader: CellReader
    both_ways: bool = False
    ones: bool = False
    checksum: int | None = None  # of the source when it was checked, if it could change
    ndim = 2

    def checksum_now(self) -> int:
        checksum = 0
        for rows in row_spans(self):
            checksum = zlib.crc32(self.reader.cells(rows, slice(None)).data, checksum)
        return checksum

    @property
    def shape(self) -> tuple[int, int]:
        return self.reader.source.shape

    @property
    def dtype(self) -> np.dtype:
        return self.reader.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: slice | tuple[slice, slice]) -> np.ndarray:
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        cells = self.reader.cells(rows, columns)
        if self.both_ways:
            np.minimum(cells, self.reader.cells(columns, rows).T, out=cells)
        first, last, _ = columns.indices(len(self))
        vertices = np.arange(*rows.indices(len(self)))
        inside = np.flatnonzero((first <= vertices) & (vertices < last))
        cells[inside, vertices[inside] - first] = math.inf
        if self.ones:
            cells[cells < math.inf] = 1
        return cells
