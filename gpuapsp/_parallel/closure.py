"""Transitive closure in bulk-synchronous rounds.

Idea: peer q holds row stripe q and column stripe q, so it sees every arc into and out of its own
vertices. In a round it closes over those as pivots, and sends each other peer one packed message:
the new bits in that peer's two stripes.
Invariant: in topological order, a round at least halves the stripes that a path still visits.
Cost: at most 1 + ceil(log2 p) rounds that add something if the graph is acyclic and sorted, and p
otherwise. A round is up to n^3 / (32 p) word operations per peer, and 2 n^2 / p bits per message.
Wins when the bits do not fit one device or machine.
Paper: Alves, Caceres, de Castro, Song and Szwarcfiter, "Parallel transitive closure algorithm",
Journal of the Brazilian Computer Society, 2012.
"""

import numpy as np

from gpuapsp._algorithms.closure import WORD, bit_matrix, warshall, words
from gpuapsp._backends.interface import Backend
from gpuapsp._core.numbers import Array, row_spans
from gpuapsp._parallel.communicator import Communicator
from gpuapsp._parallel.partition import length, partition


def padded_places(n: int, parts: int) -> tuple[np.ndarray, int]:
    """Numbers the vertices so that every stripe starts on a word; and the size of a stripe."""
    stripes = partition(n, parts)
    size = WORD * max(words(max(map(length, stripes))), 1)
    return np.concatenate(
        [q * size + np.arange(length(own)) for q, own in enumerate(stripes)]
    ), size


def close(
    tails: np.ndarray, heads: np.ndarray, size: int, backend: Backend, comm: Communicator
) -> tuple[Array, int]:
    """From arcs between padded places: this peer's closed row stripe, and the rounds."""
    total, first = size * comm.size, size * comm.rank
    leaving, entering = tails // size == comm.rank, heads // size == comm.rank
    rows = backend.upload(bit_matrix(size, total, tails[leaving] - first, heads[leaving]))
    columns = backend.upload(bit_matrix(total, size, tails[entering], heads[entering] - first))
    peer, rounds = _Peer(rows, columns, backend, comm), 0
    while any(comm.gather(peer.round())):
        rounds += 1
    return rows, rounds


class _Peer:
    """The matrix is p x p square blocks, of which a peer holds one row and one column."""

    def __init__(self, rows: Array, columns: Array, backend: Backend, comm: Communicator) -> None:
        self.rows, self.columns, self.backend, self.comm = rows, columns, backend, comm
        self.closed_block: Array | None = None  # the diagonal block, when it was last closed
        self.has_news = True  # if not, a round would only find what the last one did

    def round(self) -> bool:
        """Returns whether this peer's rows gained a bit."""
        rows, columns, comm = self.rows, self.columns, self.comm
        comm.supersteps += 1
        active, self.has_news = self.has_news, False
        changed = active and self._close_stripes()
        if comm.size == 1:
            return changed
        outward, inward = rows.copy(), columns.copy()
        sent, received = (self.backend.empty((2 * rows.size,), rows.dtype) for _ in range(2))
        for distance in range(1, comm.size):
            sent[...] = 0
            if active:
                self._fill(sent, outward, inward, (comm.rank + distance) % comm.size)
            comm.shift(sent, received, distance)
            more_rows, more_columns = self._stripes_in(received)
            in_rows, in_columns = _merge(rows, more_rows), _merge(columns, more_columns)
            changed |= in_rows
            self.has_news |= in_rows or in_columns
        return changed

    def _close_stripes(self) -> bool:
        """Adds what the pivots reach, and what reaches them, through the pivots alone."""
        own, changed = self.comm.rank, False
        inner = self._block(self.rows, own)
        if self.closed_block is None or _adds(self.closed_block, inner):
            self.closed_block = inner.copy()
            warshall(self.closed_block, self.backend)
            changed = _merge(inner, self.closed_block)
            self._block(self.columns, own)[...] = inner
        for other in self._others():
            leaving, entering = self._block(self.rows, other), self._block(self.columns, other)
            before = leaving.copy()
            self._accumulate(leaving, inner, before)
            self._accumulate(entering, entering.copy(), inner)
            changed = changed or _adds(before, leaving)
        return changed

    def _fill(self, message: Array, outward: Array, inward: Array, peer: int) -> None:
        """Writes the paths through this peer's pivots that start or end in another's stripe."""
        block, own = self._block, self.comm.rank
        rows, columns = self._stripes_in(message)
        block(rows, own)[...] = block(inward, peer)
        block(columns, own)[...] = block(outward, peer)
        for other in self._others():
            self._accumulate(block(rows, other), block(inward, peer), block(outward, other))
            if other != peer:
                self._accumulate(block(columns, other), block(inward, other), block(outward, peer))
        block(columns, peer)[...] = block(rows, peer)

    def _accumulate(self, c: Array, a: Array, b: Array) -> None:
        # In topological order, half of the blocks are empty.
        if a.any() and b.any():
            self.backend.accumulate_bits(c, a, b)

    def _others(self) -> list[int]:
        return [peer for peer in range(self.comm.size) if peer != self.comm.rank]

    def _block(self, stripe: Array, index: int) -> Array:
        size, width = len(self.rows), self.columns.shape[1]
        if len(stripe) == size:
            return stripe[:, index * width : (index + 1) * width]
        return stripe[index * size : (index + 1) * size]

    def _stripes_in(self, message: Array) -> tuple[Array, Array]:
        rows, columns = message[: self.rows.size], message[self.rows.size :]
        return rows.reshape(self.rows.shape), columns.reshape(self.columns.shape)


def _adds(bits: Array, more: Array) -> bool:
    return any(bool((more[few] & ~bits[few]).any()) for few in row_spans(bits))


def _merge(bits: Array, more: Array) -> bool:
    """Returns whether a bit was new."""
    if changed := _adds(bits, more):
        bits |= more
    return changed
