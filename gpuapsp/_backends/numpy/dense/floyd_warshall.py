"""The parts of blocked Floyd-Warshall that are not a min-plus product."""

import numpy as np

from gpuapsp._core.numbers import Array, spans

_SIDE = 256


def close_tile(tile: Array, extend: np.ufunc = np.add) -> None:
    for k in range(len(tile)):
        np.minimum(tile, extend(tile[:, k, None], tile[k]), out=tile)


def close_many(cells: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> None:
    """Graphs of one size are closed together."""
    for n in np.unique(sizes[sizes > 0]).tolist():
        alike = starts[sizes == n]
        for few in spans(len(alike), (1 << 15) // (n * n)):
            where = alike[few, None, None] + np.arange(n * n).reshape(n, n)
            stack = cells[where]
            for k in range(n):
                np.minimum(stack, stack[:, :, k, None] + stack[:, None, k], out=stack)
            cells[where] = stack


def copy_transposed(out: Array, matrix: Array) -> None:
    for rows in spans(len(out), _SIDE):
        for columns in spans(len(matrix), _SIDE):
            out[rows, columns] = matrix[columns, rows].T


def mirror(matrix: Array) -> None:
    for side in spans(len(matrix), _SIDE):
        tile = matrix[side, side]
        tile[...] = np.where(np.tri(len(tile), dtype=bool), tile, tile.T)
        copy_transposed(matrix[side, side.stop :], matrix[side.stop :, side])
