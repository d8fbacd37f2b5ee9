"""The min-plus product, a tile of c at a time so that the temporaries stay in the cache."""

from collections.abc import Iterator

import numpy as np

from gpuapsp._core.numbers import Array, spans

_TILE_BYTES = 256 << 10


def _tiles(c: np.ndarray) -> Iterator[tuple[slice, slice]]:
    cells = _TILE_BYTES // c.itemsize
    width = max(min(c.shape[1], cells // 8), 1)
    for columns in spans(c.shape[1], width):
        for rows in spans(c.shape[0], cells // width):
            yield rows, columns


def _sums(
    a: np.ndarray, b: np.ndarray, extend: np.ufunc = np.add
) -> Iterator[tuple[int, np.ndarray]]:
    """Yields k and the sums a[i, k + d] + b[k + d, j], indexed [d, i, j]."""
    for inner in spans(len(b), _TILE_BYTES // (len(a) * b[:1].nbytes or 1)):
        yield inner.start, extend(a.T[inner, :, None], b[inner, None, :])


def accumulate(
    c: Array,
    a: Array,
    b: Array,
    *,
    lower: bool = False,
    skip: slice = slice(0, 0),
    extend: np.ufunc = np.add,
) -> None:
    for rows, columns in _tiles(c):
        if lower:
            columns = slice(columns.start, min(columns.stop, rows.stop))
        if columns.start >= columns.stop or skip.start <= rows.start <= rows.stop <= skip.stop:
            continue
        best = c[rows, columns].copy()
        for _, sums in _sums(np.asfortranarray(a[rows]), b[:, columns], extend):
            np.minimum(best, sums[0] if len(sums) == 1 else sums.min(axis=0), out=best)
        c[rows, columns] = best


def accumulate_witnesses(c: Array, witnesses: Array, a: Array, b: Array) -> None:
    for rows, columns in _tiles(c):
        best, where = c[rows, columns], witnesses[rows, columns]
        for k, sums in _sums(a[rows], b[:, columns]):
            least, step = (sums[0], 0) if len(sums) == 1 else (sums.min(0), sums.argmin(0))
            np.copyto(where, k + step, where=least < best)
            np.minimum(best, least, out=best)
