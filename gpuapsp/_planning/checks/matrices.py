"""Checks of the kernels for matrices."""

import math

import numpy as np

from gpuapsp._algorithms import floyd_warshall
from gpuapsp._backends.cuda.backend import CudaBackend
from gpuapsp._backends.cuda.batch import PlainWeights
from gpuapsp._backends.dense import SmallGraphs
from gpuapsp._backends.interface import Backend
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._core.numbers import (
    FLOAT32,
    FLOAT64,
    Array,
    to_host,
    to_work,
)
from gpuapsp._planning.checks.samples import N, agree, all_rows, sample


def panels(work: np.dtype, backend: Backend) -> bool:
    """Floyd-Warshall past one tile, on a ring whose distances are known."""
    n = backend.largest_tile + 8
    gaps = np.abs(np.arange(n)[:, None] - np.arange(n))
    gaps = np.minimum(gaps, n - gaps)
    matrix = backend.upload(to_work(np.where(gaps <= 1, gaps, math.inf), work))
    floyd_warshall.close(matrix, backend, symmetric=True)
    return np.array_equal(to_host(matrix), gaps)


def bottlenecks(work: np.dtype, backend: Backend) -> bool:
    """Floyd-Warshall past one tile, on a one-way path whose edges grow heavier."""
    steps = np.arange(backend.largest_tile + 8)
    ahead = steps - steps[:, None]
    weights = np.where(ahead == 1, steps, np.where(ahead == 0, 0, math.inf))
    matrix, expected = backend.upload(to_work(weights, work)), np.where(ahead > 0, steps, weights)
    floyd_warshall.close(matrix, backend.in_min_max())
    return np.array_equal(to_host(matrix), to_work(expected, work))


def product(work: np.dtype, backend: Backend) -> bool:
    """Stacks of small and of larger matrices, of any sign, with witnesses and without."""

    def multiply(on: Backend, a: Array, b: Array, c: Array, again: Array, witnesses: Array) -> None:
        on.multiply(c, None, a, b, True)
        on.multiply(again, witnesses, a, b, True)

    for side in (11, N):
        a, b = np.random.default_rng(0).integers(-9, 9, (2, 2, side, side)).astype(work)
        if not agree(backend, multiply, a, b, a, a, np.zeros(a.shape, np.int64)):
            return False
    a[0, 0, 0] = math.inf
    return backend.survey(backend.upload(a)) == (9, True, False, False)


def conversion(work: np.dtype, backend: Backend) -> bool:
    def convert(on: Backend, weights: np.ndarray, codes: np.ndarray, cells: np.ndarray) -> None:
        on.encode(codes, weights, 4, 1)
        on.mirror(codes)
        on.write_rows(codes, np.arange(N), all_rows(sample(on, work), cells))

    weights = np.random.default_rng(0).integers(0, 99, (N, N)) / 4
    weights[5] = math.inf
    cells = np.zeros((N, N), np.int16 if work.kind == "u" else FLOAT32)
    return all(
        agree(backend, convert, weights.astype(kind), np.zeros((N, N), work), cells)
        for kind in (FLOAT32, FLOAT64)
    )


def batch(work: np.dtype, backend: Backend) -> bool:
    """Distances and predecessors of lists of graphs, and on a GPU of stacks of larger ones too."""
    stack = np.random.default_rng(0).integers(1, 99, (2, N, N)).astype(work)

    def listed(side: int) -> SmallGraphs:
        graphs, tails, heads = (axis.ravel() for axis in np.indices((2, side, side)))
        weights = stack[graphs, tails, heads].astype(FLOAT64)
        return SmallGraphs(np.full(2, side), graphs, tails, heads, weights, False)

    def is_right(planes: list[Array], unsolved: np.ndarray, side: int) -> bool:
        expected = NumpyBackend().solve_graphs(listed(side), True)[0]
        same = map(np.array_equal, (to_host(plane).ravel() for plane in planes), expected)
        return all(same) and not len(unsolved)

    if isinstance(backend, CudaBackend):
        plain = PlainWeights(True, False, 1, 99, 1)
        if not is_right(*backend.solve_stack(backend.upload(stack), plain, True), N):
            return False
    return is_right(*backend.solve_graphs(listed(9), True), 9)
