"""Bottleneck distances by Floyd-Warshall in the (min, max) semiring.

Idea: a route costs as much as its heaviest edge, so the blocked algorithm runs unchanged once its
micro-kernel takes a maximum in place of a sum.
Invariant: that of floyd_warshall.py. Every cell is also the weight of some edge, so the work type
need only tell the weights apart.
Cost: n^3 updates.
Wins on dense directed graphs that their lightest arcs do not connect.
Paper: M. Pollack, "The maximum capacity through a network", Operations Research 8 (1960).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuapsp._core.numbers import FLOAT32, FLOAT32_TINY, FLOAT64, UNSIGNED, infinity, row_spans
from gpuapsp._graph.dense import Dense
from gpuapsp._metric.bottleneck import BottleneckGraph, Fill
from gpuapsp._metric.encoding import smallest_positive


def work_type(problem: BottleneckGraph) -> np.dtype:
    """The narrowest that holds every key; an unsigned type holds its excess over the lowest."""
    keys = problem.keys
    cells = keys.matrix if isinstance(keys, Dense) else keys.weights

    def unchanged_by(convert: Callable[[Any], Any]) -> bool:
        blocks = (cells[rows] for rows in row_spans(cells))
        with np.errstate(over="ignore"):
            return all((convert(block) == block).all() for block in blocks)

    for work in UNSIGNED[:2]:
        if keys.highest - keys.lowest < infinity(work) and unchanged_by(np.rint):
            return work
    return FLOAT32 if problem.dtype == FLOAT32 or unchanged_by(np.float32) else FLOAT64


def device_type(problem: BottleneckGraph, work: np.dtype) -> np.dtype:
    """A GPU has no maximum of short integers, and takes subnormal float32 values for zero."""
    if work != FLOAT32:
        return work if work.kind == "f" else UNSIGNED[2]
    keys = problem.keys
    cells = keys.matrix if isinstance(keys, Dense) else keys.weights
    return FLOAT64 if smallest_positive(cells, keys.lowest) < FLOAT32_TINY else work


def prepare(
    problem: BottleneckGraph,
    work: np.dtype,
    targets: np.ndarray,
    close: Callable[[np.ndarray], None],
) -> Fill:
    """`close` is Floyd-Warshall in this semiring, on a matrix of the host."""
    keys, whole = problem.keys, work.kind == "u"

    def coded(values: np.ndarray) -> np.ndarray:
        if not whole:
            return values
        # Only float64 holds the infinity of 32 bits.
        excess = (
            values.astype(FLOAT64 if work.itemsize == 4 else values.dtype, copy=False) - keys.lowest
        )
        return excess.clip(0, infinity(work), out=excess)

    def decoded(codes: np.ndarray) -> np.ndarray:
        values = codes.astype(FLOAT64)
        values += keys.lowest
        if codes.max() == infinity(work):
            values[codes == infinity(work)] = math.inf
        return values

    matrix = np.empty((keys.n, keys.n), work)
    if isinstance(keys, Dense):
        for rows in row_spans(matrix):
            matrix[rows] = coded(keys.matrix[rows])
    else:
        matrix.fill(infinity(work))
        matrix[keys.tails, keys.heads] = coded(keys.weights)
    np.fill_diagonal(matrix, 0 if whole else -math.inf)
    close(matrix)
    all_targets = np.array_equal(targets, np.arange(keys.n))

    def fill(sources: np.ndarray, out: np.ndarray, parents: np.ndarray | None) -> None:
        for rows in row_spans(out):
            block = matrix[sources[rows]] if all_targets else matrix[np.ix_(sources[rows], targets)]
            out[rows] = problem.cells(decoded(block) if whole else block)

    return fill
