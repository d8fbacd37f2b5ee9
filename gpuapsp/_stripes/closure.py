"""Transitive closure in bulk-synchronous rounds.

Idea: peer q holds row stripe q and column stripe q, so it sees every arc into and out of its own
vertices. In a round it closes over those as pivots, and sends each other peer one packed message:
the new bits in that peer's two stripes.
Invariant: in topological order, a round at least halves the stripes that a path still visits.
Cost: at most 1 + ceil(log2 p) rounds that add something if the graph is acyclic and sorted, and p
otherwise. A round is 2 n^3 / (64 p) word operations per peer, and 2 n^2 / p bits per message.
Wins when the bits do not fit one device or machine.
Paper: Alves, Caceres, de Castro, Song and Szwarcfiter, "Parallel transitive closure algorithm",
Journal of the Brazilian Computer Society, 2012.
"""

import numpy as np

from gpuapsp._algorithms.closure import WORD, bit_matrix, warshall, words
from gpuapsp._backends.interface import Backend
from gpuapsp._core.numbers import Array, row_spans
from gpuapsp._stripes.communicator import Communicator
from gpuapsp._stripes.partition import length, partition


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
    rounds = 0
    while any(comm.gather(_round(rows, columns, backend, comm))):
        rounds += 1
    return rows, rounds


def _round(rows: Array, columns: Array, backend: Backend, comm: Communicator) -> bool:
    """Returns whether this peer's rows gained a bit."""
    size, width = len(rows), columns.shape[1]
    comm.supersteps += 1
    inner = columns[comm.rank * size :][:size].copy()
    warshall(inner, backend)
    # What the pivots reach, and what reaches them, through the pivots alone.
    outward, inward = rows.copy(), columns.copy()
    backend.accumulate_bits(outward, inner, rows)
    backend.accumulate_bits(inward, columns, inner)

    sent, received = (backend.empty((2 * rows.size,), rows.dtype) for _ in range(2))
    changed = False
    for distance in range(comm.size):
        peer = (comm.rank + distance) % comm.size
        sent[...] = 0
        their_rows = sent[: rows.size].reshape(rows.shape)
        their_columns = sent[rows.size :].reshape(columns.shape)
        backend.accumulate_bits(their_rows, inward[peer * size :][:size], outward)
        backend.accumulate_bits(their_columns, inward, outward[:, peer * width :][:, :width])
        if distance:
            comm.shift(sent, received, distance)
        else:
            their_rows |= outward
            their_columns |= inward
        message = received if distance else sent
        changed |= _merge(rows, message[: rows.size].reshape(rows.shape))
        columns |= message[rows.size :].reshape(columns.shape)
    return changed


def _merge(bits: Array, more: Array) -> bool:
    changed = any(bool((more[few] & ~bits[few]).any()) for few in row_spans(bits))
    bits |= more
    return changed
