"""A cupyx sparse matrix, for the methods that can take it where it lies."""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from gpuapsp._core.numbers import usable_on_device
from gpuapsp._graph import inputs
from gpuapsp._graph.data import GraphData


def is_cupy_sparse(value: Any) -> bool:
    return type(value).__module__.startswith("cupyx.scipy.sparse")


def as_dense(matrix: Any) -> GraphData | None:
    """The matrix of its weights, made on the device. None if it must go through the host."""
    cupy, n = sys.modules["cupy"], inputs.require_square(matrix.shape)
    if matrix.format not in ("csr", "csc", "coo") or matrix.dtype.kind != "f" or not matrix.nnz:
        return None
    weights = usable_on_device(matrix.data)
    # The host finds potentials for negative weights, and names a bad one.
    if not bool((weights >= 0).all()) or weights.dtype != matrix.dtype:
        return None
    if matrix.format == "coo":
        tails, heads = matrix.row, matrix.col
    else:
        entries = cupy.arange(len(weights), dtype=matrix.indptr.dtype)
        major = cupy.searchsorted(matrix.indptr[1:], entries, side="right")
        tails, heads = (major, matrix.indices)[:: 1 if matrix.format == "csr" else -1]
    try:
        cells = cupy.full(n * n, math.inf, weights.dtype)
        # CuPy's minimum.at rounds float64 to float32. These reals are ordered like their bits.
        bits = f"i{weights.itemsize}"
        cupy.minimum.at(cells.view(bits), tails.astype(np.int64) * n + heads, weights.view(bits))
        return replace(inputs.from_dense(cells.reshape(n, n), math.inf), results_on_host=True)
    except MemoryError:
        return None
