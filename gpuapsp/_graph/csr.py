"""Adjacency lists. Each operation has a compiled form and an equal one in NumPy."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuapsp._core import machine, native


@dataclass(frozen=True, eq=False)
class CSR:
    """Compressed sparse rows: the arcs of v are offsets[v]:offsets[v + 1]."""

    offsets: np.ndarray  # int64
    heads: np.ndarray  # int32
    weights: np.ndarray

    @staticmethod
    def build(n: int, tails: np.ndarray, heads: np.ndarray, weights: np.ndarray) -> "CSR":
        """Sorted rows without self-loops, in which the lightest of parallel arcs remains."""
        tails, heads = np.ascontiguousarray(tails, np.int32), np.ascontiguousarray(heads, np.int32)
        kernels = native.graph_kernels()
        if kernels and weights.dtype.kind in "fi" and weights.itemsize == 8:
            weights = np.ascontiguousarray(weights)
            pool = kernels.ThreadPool(machine.cores() if len(tails) > 1 << 20 else 1)
            return CSR(*kernels.sort_arcs(pool, n, tails, heads, weights))
        proper = tails != heads
        keys = tails[proper].astype(np.int64) * n + heads[proper]
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        tails, heads = np.divmod(keys[starts], max(n, 1))
        lightest = np.minimum.reduceat(weights[proper][order], starts)
        return CSR(offsets_of(np.bincount(tails, minlength=n)), heads.astype(np.int32), lightest)

    @staticmethod
    def if_sorted(offsets: np.ndarray, heads: np.ndarray, weights: np.ndarray) -> "CSR | None":
        """A short cut for rows that `build` would not change, with finite float64 weights."""
        kernels = native.graph_kernels()
        if not kernels or weights.dtype.kind != "f" or heads.shape != weights.shape:
            return None
        if heads.itemsize > 4 and heads.size and not 0 <= heads.min() <= heads.max() < len(offsets):
            return None
        arcs = CSR(offsets.astype(np.int64), heads.astype(np.int32), weights)
        return arcs if kernels.is_sorted(arcs) else None

    @property
    def n(self) -> int:
        return len(self.offsets) - 1

    @property
    def size(self) -> int:
        return len(self.heads)

    # On few arcs, finding the index is much faster than a reduction.
    @property
    def lowest(self) -> Any:
        return self.weights.item(self.weights.argmin())

    @property
    def highest(self) -> Any:
        return self.weights.item(self.weights.argmax())

    @property
    def nbytes(self) -> int:
        return self.offsets.nbytes + self.heads.nbytes + self.weights.nbytes

    @property
    def degrees(self) -> np.ndarray:
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def tails(self) -> np.ndarray:
        return np.arange(self.n, dtype=np.int32).repeat(self.degrees)

    def with_weights(self, weights: np.ndarray) -> "CSR":
        return CSR(self.offsets, self.heads, weights)

    def only(self, kept: np.ndarray) -> "CSR":
        """The arcs that a mask keeps."""
        return CSR(offsets_of(kept)[self.offsets], self.heads[kept], self.weights[kept])

    def leaving(self, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The indices of the arcs of these vertices, and how many each vertex has."""
        starts = self.offsets[vertices]
        counts = self.offsets[vertices + 1] - starts
        return ranges(starts, counts), counts

    def rows(self, vertices: np.ndarray) -> "CSR":
        arcs, counts = self.leaving(vertices)
        return CSR(offsets_of(counts), self.heads[arcs], self.weights[arcs])

    @property
    def reversed(self) -> "CSR":
        """The graph with every arc reversed. A symmetric one with sorted rows returns itself."""
        return self.reversed_by(None)

    def reversed_by(self, pool: Any) -> "CSR":
        """Likewise, on the threads of a compiled pool. The answer is kept."""
        if "_reversed" not in self.__dict__:
            self.__dict__["_reversed"] = self._reverse(pool)
        return self.__dict__["_reversed"] or self

    def _reverse(self, pool: Any) -> "CSR | None":
        # None stands for self: a reference cycle would keep big arrays alive.
        kernels = native.graph_kernels()
        if kernels and self.weights.itemsize >= 4:
            bits = self.with_weights(self.weights.view(f"u{self.weights.itemsize}"))
            pool = pool or kernels.ThreadPool(1)
            if kernels.is_symmetric(pool, bits):
                return None
            offsets, heads, weights = kernels.reverse_arcs(pool, bits)
            return CSR(offsets, heads, weights.view(self.weights.dtype))
        backward = CSR.build(self.n, self.heads, self.tails, self.weights)
        same = all(
            np.array_equal(ours, theirs)
            for ours, theirs in zip(self._parts(), backward._parts(), strict=True)
        )
        return None if same else backward

    def undirected(self) -> "CSR":
        """Each arc both ways; the lighter counts where there is a pair."""
        backward = self.reversed
        if backward is self:
            return self
        if kernels := native.graph_kernels():
            return CSR(*kernels.unite_arcs(kernels.ThreadPool(1), self, backward)).known_symmetric()
        return CSR.build(
            self.n,
            np.concatenate([self.tails, backward.tails]),
            np.concatenate([self.heads, backward.heads]),
            np.concatenate([self.weights, backward.weights]),
        ).known_symmetric()

    def known_symmetric(self, symmetric: bool = True) -> "CSR":
        """Records that the graph is symmetric, so that `reversed` need not test it."""
        if symmetric:
            self.__dict__["_reversed"] = None
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return CSR, self._parts()  # without the reversed arcs

    def _parts(self) -> tuple[np.ndarray, ...]:
        return self.offsets, self.heads, self.weights


def stacked(parts: list[CSR]) -> CSR:
    """The rows of all parts, one part after another."""
    starts = offsets_of(np.array([part.size for part in parts]))
    offsets = [part.offsets[1:] + start for part, start in zip(parts, starts, strict=False)]
    return CSR(
        np.concatenate([starts[:1], *offsets]),
        np.concatenate([part.heads for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )


def columns_by_vertex(targets: np.ndarray, n: int) -> CSR:
    """Row v lists the columns that show vertex v."""
    columns = np.argsort(targets, kind="stable").astype(np.int32)
    return CSR(offsets_of(np.bincount(targets, minlength=n)), columns, columns)


def offsets_of(counts: np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The concatenation of arange(start, start + count)."""
    offsets = offsets_of(counts)
    return np.arange(offsets[-1]) + (starts - offsets[:-1]).repeat(counts)
