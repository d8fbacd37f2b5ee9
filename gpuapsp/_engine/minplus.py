"""The min-plus product of two matrices of the caller's: its checks, and where it runs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuapsp._algorithms import polynomial
from gpuapsp._backends.cuda.device import has_cupy
from gpuapsp._backends.interface import Backend
from gpuapsp._core.errors import BackendError, DeviceError, GraphError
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
    to_namespace,
    usable_on_device,
)
from gpuapsp._core.options import Options, check_choice
from gpuapsp._core.tensors import as_array
from gpuapsp._io.gate import is_sparse
from gpuapsp._planning import backends, checks
from gpuapsp._planning.backends import host_backend
from gpuapsp._planning.costs import RATES


@dataclass(frozen=True, eq=False)
class Operand:
    cells: Array
    largest: float  # the size of its largest finite entry
    signed: bool  # it has a negative entry


def checked_product(a: Any, b: Any, witnesses: bool, method: str, backend: str) -> Any:
    check_choice("method", method, ("auto", "polynomial"))
    options = Options(backend=backend)
    left, right = _matrix(a, "a"), _matrix(b, "b")
    if left.shape[1] != right.shape[0]:
        raise GraphError(f"a has shape {left.shape} and b {right.shape}: the inner sizes differ")
    dtype = FLOAT32 if is_single(left.dtype) and is_single(right.dtype) else FLOAT64
    xp = namespace(left if on_device(left) else right)
    if xp is np:
        shape = left.shape[0], right.shape[1]
        size = math.prod(shape) * (dtype.itemsize + 8 * bool(witnesses))
        require_memory(size, f"a product of shape {shape}", "Multiply a block of rows at a time.")
    first, second = _operand(left, "a", dtype), _operand(right, "b", dtype)
    integers = "f" not in (left.dtype.kind, right.dtype.kind)
    _check_range(first.largest + second.largest, dtype, integers)
    if method == "polynomial":
        found = _by_polynomials(first, second, backend)
    else:
        found = _anywhere(first, second, witnesses, options, xp is not np)
    product = found[0] if found[0].dtype == dtype else to_host(found[0]).astype(dtype)
    product = to_namespace(xp, product)
    return (product, to_namespace(xp, found[1])) if witnesses else product


def _by_polynomials(a: Operand, b: Operand, backend: str) -> tuple[Array, Array]:
    if backend not in ("auto", "numpy"):
        raise BackendError(f"polynomial runs on numpy, not on {backend}")
    if max(*a.cells.shape, *b.cells.shape) > polynomial.LARGEST_SIDE:
        raise GraphError(
            f'polynomial takes sides of at most {polynomial.LARGEST_SIDE}; use method="auto"'
        )
    cells = [to_host(operand.cells).astype(FLOAT64) for operand in (a, b)]
    if max(a.largest, b.largest) > polynomial.LARGEST_ENTRY or any(
        (np.rint(part) != part).any() for part in cells
    ):
        raise GraphError('polynomial needs integers below 2**48, or inf; use method="auto"')
    return polynomial.product(cells[0], cells[1])


def _anywhere(
    first: Operand, second: Operand, witnesses: bool, options: Options, resident: bool
) -> tuple[Array, Array]:
    a, b, signed = first.cells, second.cells, first.signed or second.signed
    host = host_backend(options.backend)
    seconds = a.size * b.shape[1] * a.itemsize * RATES[host.name].update / host.workers
    worth_it = resident or (seconds > backends.start_seconds() and has_cupy())
    if options.on_gpu or (options.backend == "auto" and worth_it):
        try:
            gpu = backends.gpu_backends(options, host)[0]
            if not options.on_gpu:
                backends.require_trust(gpu, checks.product, a.dtype)

            def on_gpu() -> tuple[Array, Array]:
                left, right = (usable_on_device(gpu.upload(operand)) for operand in (a, b))
                product, argmin = _multiply(gpu, left, right, witnesses, signed)
                return (product, argmin) if resident else (to_host(product), to_host(argmin))

            return gpu.run(on_gpu)
        except DeviceError:
            if options.on_gpu:
                raise
    return _multiply(host, to_host(a), to_host(b), witnesses, signed)


def _multiply(
    backend: Backend, a: Array, b: Array, witnesses: bool, signed: bool
) -> tuple[Array, Array]:
    if a.dtype != b.dtype:  # one was widened to keep its tiny values
        a, b = a.astype(FLOAT64), b.astype(FLOAT64)
    product = _filled(backend, (a.shape[0], b.shape[1]), a.dtype, math.inf)
    argmin = _filled(backend, product.shape, np.dtype(np.int64), -1) if witnesses else None
    if product.size and witnesses:
        backend.accumulate_witnesses(product, argmin, a, b)
    elif product.size:
        (backend.accumulate_signed if signed else backend.accumulate)(product, a, b)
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
    xp, largest, signed = namespace(matrix), 0.0, False
    if on_device(matrix) and usable_on_device(matrix) is not matrix:
        matrix, xp = matrix.get(), np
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
        signed |= lowest < 0
    return Operand(cells, largest, signed)


def _check_range(largest_sum: float, dtype: np.dtype, integers: bool) -> None:
    if integers and largest_sum >= EXACT_FLOAT64:
        raise GraphError("sums of these integers could pass 2**53, and be rounded in float64")
    if largest_sum > float(np.finfo(dtype).max):
        raise GraphError(f"sums of these entries could overflow {dtype}; use inf for absent ones")
