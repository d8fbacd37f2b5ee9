"""Transitive closure on packed bits: bit j % 64 of word j // 64 in a row is column j."""

import numpy as np

from gpuapsp._core.numbers import Array, row_spans
from gpuapsp._graph.csr import CSR


def close_bit_tile(tile: Array) -> None:
    for k in range(len(tile)):
        tile |= (tile >> np.uint64(k) & np.uint64(1)) * tile[k]


def accumulate_bits(c: Array, a: Array, b: Array) -> None:
    """Eight rows of b at a time, through a table of their 256 unions (the Four Russians)."""
    table = np.zeros((256, b.shape[1]), np.uint64)
    for first in range(0, len(b), 8):
        picks = (a[:, first // 64] >> np.uint64(first % 64)).astype(np.uint8)
        if not picks.any():
            continue
        for k, row in enumerate(b[first : first + 8]):
            table[1 << k : 2 << k] = table[: 1 << k] | row
        for rows in row_spans(c):
            busy = np.flatnonzero(picks[rows])
            c[rows][busy] |= table[picks[rows][busy]]


def close_acyclic(arcs: CSR, bits: np.ndarray) -> None:
    for v in np.flatnonzero(arcs.degrees).tolist():
        heads = arcs.heads[arcs.offsets[v] : arcs.offsets[v + 1]]
        words = heads[-1] // 64 + 1
        for first in range(0, len(heads), 256):
            bits[v, :words] |= np.bitwise_or.reduce(bits[heads[first : first + 256], :words])
        np.bitwise_or.at(bits[v], heads // 64, np.uint64(1) << (heads % 64).astype(np.uint64))
