"""The public min-plus product."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuapsp._api.graph import as_array, is_sparse
from gpuapsp._backends.interface import Backend
from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import (
    EXACT_FLOAT64,
    FLOAT32,
    FLOAT64,
    Array,
    as_weights,
    is_single,
    namespace,
    on_device,
    row_spans,
    to_host,
)
from gpuapsp._core.options import BACKENDS, check_choice
from gpuapsp._planning.backends import host_backend


@dataclass(frozen=True, eq=False)
class Operand:
    cells: Array
    largest: float  # the size of its largest finite entry


def minplus(
    a: Any, b: Any, *, witnesses: bool = False, method: str = "auto", backend: str = "auto"
) -> Any:
    """The min-plus product: c[i, j] is the least a[i, k] + b[k, j].

    Entries may be negative; inf, or a masked cell, is absent. The result is float32 if both
    operands are, and float64 otherwise. With `witnesses`, it returns (c, argmin), where
    argmin[i, j] is the lowest k that attains c[i, j], or -1 if c[i, j] is inf.

    >>> import gpuapsp
    >>> gpuapsp.minplus([[0, 5]], [[9], [1]], witnesses=True)
    (array([[6.]]), array([[1]]))
    """
    check_choice("method", method, ("auto",))
    check_choice("backend", backend, BACKENDS)
    left, right = _matrix(a, "a"), _matrix(b, "b")
    if left.shape[1] != right.shape[0]:
        raise GraphError(f"a has shape {left.shape} and b {right.shape}: the inner sizes differ")
    dtype = FLOAT32 if is_single(left.dtype) and is_single(right.dtype) else FLOAT64
    shape = left.shape[0], right.shape[1]
    size = math.prod(shape) * (dtype.itemsize + 8 * bool(witnesses))
    require_memory(size, f"a product of shape {shape}", "Multiply a block of rows at a time.")
    first, second = _operand(left, "a", dtype), _operand(right, "b", dtype)
    _check_range(
        first.largest + second.largest, dtype, "f" not in (left.dtype.kind, right.dtype.kind)
    )
    product, argmin = _multiply(host_backend(backend), first.cells, second.cells, witnesses)
    return (product, argmin) if witnesses else product


def _multiply(backend: Backend, a: Array, b: Array, witnesses: bool) -> tuple[Array, Array | None]:
    a, b = backend.upload(a), backend.upload(b)
    product = _filled(backend, (a.shape[0], b.shape[1]), a.dtype, math.inf)
    argmin = _filled(backend, product.shape, np.dtype(np.int64), -1) if witnesses else None
    if product.size and witnesses:
        backend.accumulate_witnesses(product, argmin, a, b)
    elif product.size:
        backend.accumulate(product, a, b)
    return product, argmin


def _filled(backend: Backend, shape: tuple[int, ...], dtype: np.dtype, value: float) -> Array:
    array = backend.empty(shape, dtype)
    for rows in row_spans(array):
        array[rows] = value
    return array


def _matrix(value: Any, name: str) -> Array:
    if is_sparse(value):
        raise GraphError(f"{name} is sparse; minplus takes dense matrices, with inf for absent")
    value = as_array(value)
    if isinstance(value, np.ma.MaskedArray):
        value = np.where(np.ma.getmaskarray(value), math.inf, value.data)
    if not on_device(value):
        try:
            value = np.asarray(value)
        except ValueError as error:
            raise GraphError(f"{name} is not a matrix ({error})") from None
    if value.dtype.kind not in "biuf":
        value = as_weights(to_host(value), name)
    if value.ndim != 2:
        raise GraphError(f"{name} must be a matrix, but its shape is {value.shape}")
    return value


def _operand(matrix: Array, name: str, dtype: np.dtype) -> Operand:
    xp, largest = namespace(matrix), 0.0
    cells = matrix.astype(dtype, copy=False)
    if xp is np and not cells.flags.aligned:
        cells = cells.copy()
    for rows in row_spans(cells) if cells.size else ():
        block = cells[rows]
        lowest, highest = float(block.min()), float(block.max())
        if not lowest > -math.inf:
            row, column = np.argwhere(~(to_host(block) > -math.inf))[0].tolist()
            raise GraphError(
                f"{name}[{rows.start + row}, {column}] is {float(block[row, column])}; "
                "an entry is a finite number, or inf if it is absent"
            )
        if highest == math.inf:
            highest = float(xp.where(block < math.inf, block, dtype.type(0)).max())
        largest = max(largest, highest, -lowest)
    return Operand(cells, largest)


def _check_range(largest_sum: float, dtype: np.dtype, integers: bool) -> None:
    if integers and largest_sum >= EXACT_FLOAT64:
        raise GraphError("sums of these integers could pass 2**53, and be rounded in float64")
    if largest_sum > float(np.finfo(dtype).max):
        raise GraphError(f"sums of these entries could overflow {dtype}; use inf for absent ones")
