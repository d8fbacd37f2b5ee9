"""Transitive closure, one bit per pair.

Idea: vertices of a strong component reach the same set, so contract the components. In what is
left, a vertex's row is the OR of its successors' rows, taken in reverse topological order.
Warshall's algorithm instead lets all rows pass through 64 pivots at a time.
Invariant: a row is finished before any row that needs it; for Warshall, after a panel each bit
stands for a path whose inner vertices are pivots so far.
Cost: a row's words for each arc that no other path implies; at most n^3 / 64 for Warshall.
Contraction wins on every graph that was measured. Warshall needs no order, and suits a GPU.
Papers: Purdom, "A transitive closure algorithm", BIT 10, 1970; Warshall, "A theorem on Boolean
matrices", JACM 9(1), 1962.
"""

import numpy as np

from gpuapsp._backends.interface import Backend, Host
from gpuapsp._core.numbers import Array, spans
from gpuapsp._graph.csr import CSR

WORD = 64


def words(bits: int) -> int:
    return -(-bits // WORD)


def contract(arcs: CSR, host: Host) -> tuple[np.ndarray, CSR]:
    """Each vertex's component, and the arcs between components, which all lead to lower ones."""
    component = host.strong_components(arcs)
    count = int(component.max(initial=-1)) + 1
    return component, CSR.build(
        count, component[arcs.tails], component[arcs.heads], np.ones(arcs.size)
    )


def bit_matrix(height: int, width: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    bits = np.zeros((height, words(width)), np.uint64)
    set_bits(bits, rows, columns)
    return bits


def set_bits(bits: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    for few in spans(len(rows), 1 << 20):
        cells = rows[few].astype(np.int64) * bits.shape[1] + columns[few] // WORD
        np.bitwise_or.at(
            bits.reshape(-1), cells, np.uint64(1) << (columns[few] % WORD).astype(np.uint64)
        )


def warshall(bits: Array, backend: Backend) -> None:
    """Closes a square matrix of packed bits."""
    for pivots in spans(len(bits), WORD):
        panel, word = bits[pivots], slice(pivots.start // WORD, pivots.start // WORD + 1)
        backend.close_bit_tile(panel[:, word])
        backend.accumulate_bits(panel, panel[:, word].copy(), panel.copy())
        backend.accumulate_bits(bits, bits[:, word].copy(), panel.copy())
