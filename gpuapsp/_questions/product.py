"""The min-plus product of two matrices, or stacks of them: its checks, and where it runs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuapsp._algorithms.papers import polynomial
from gpuapsp._backends.cuda.device import has_cupy
from gpuapsp._backends.interface import Backend, Host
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
from gpuapsp._core.plan import Plan, logged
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


def checked_product(
    a: Any, b: Any, witnesses: bool, options: Options, host: Host | None = None
) -> Any:
    """A caller with many products may keep a `host`, whose threads then outlive each call."""
    check_choice("method", options.method, ("auto", "polynomial"))
    left, right = _matrix(a, "a"), _matrix(b, "b")
    shape = product_shape(left.shape, right.shape)
    dtype = FLOAT32 if is_single(left.dtype) and is_single(right.dtype) else FLOAT64
    xp = namespace(left if on_device(left) else right)
    if xp is np:
        size = math.prod(shape) * (dtype.itemsize + 8 * bool(witnesses))
        require_memory(
            size,
            f"a product of shape {shape}",
            "Multiply a block of rows at a time.",
            options.memory_limit,
        )
    first, second = _operand(left, "a", dtype), _operand(right, "b", dtype)
    integers = "f" not in (left.dtype.kind, right.dtype.kind)
    _check_range(first.largest + second.largest, dtype, integers)
    if options.method == "polynomial":
        found = _by_polynomials(first, second, options.backend)
    else:
        found = _anywhere(first, second, witnesses, options, host, xp is not np)
    product = found[0] if found[0].dtype == dtype else to_host(found[0]).astype(dtype)
    product = to_namespace(xp, product)
    return (product, to_namespace(xp, found[1])) if witnesses else product


def product_shape(
    a: tuple[int, ...], b: tuple[int, ...], broadcast: Callable[..., Any] = np.broadcast_shapes
) -> tuple[int, ...]:
    """The leading axes broadcast, as in a matrix product."""
    if a[-1] != b[-2]:
        raise GraphError(f"a has shape {a} and b {b}: the inner sizes differ")
    try:
        return *broadcast(a[:-2], b[:-2]), a[-2], b[-1]
    except (RuntimeError, ValueError):
        raise GraphError(f"a has shape {a} and b {b}: the batch sizes differ") from None


def _by_polynomials(a: Operand, b: Operand, backend: str) -> tuple[Array, Array]:
    if backend not in ("auto", "numpy"):
        raise BackendError(f"polynomial runs on numpy, not on {backend}")
    if a.cells.ndim > 2 or b.cells.ndim > 2:
        raise GraphError('polynomial takes single matrices, not batches; use method="auto"')
    if max(*a.cells.shape, *b.cells.shape) > polynomial.LARGEST_SIDE:
        raise GraphError(
            f'polynomial takes sides of at most {polynomial.LARGEST_SIDE}; use method="auto"'
        )
    cells = [to_host(operand.cells).astype(FLOAT64) for operand in (a, b)]
    if max(a.largest, b.largest) > polynomial.LARGEST_ENTRY or any(
        (np.rint(part) != part).any() for part in cells
    ):
        raise GraphError('polynomial needs integers below 2**48, or inf; use method="auto"')
    logged(Plan("polynomial", "numpy", FLOAT64, "asked for by name"))
    return polynomial.product(cells[0], cells[1])


def _anywhere(
    first: Operand,
    second: Operand,
    witnesses: bool,
    options: Options,
    host: Host | None,
    resident: bool,
) -> tuple[Array, Array]:
    a, b, signed = first.cells, second.cells, first.signed or second.signed
    host = host or host_backend(options.backend, options.threads)
    updates = math.prod(product_shape(a.shape, b.shape)) * a.shape[-1]
    seconds = updates * a.itemsize * RATES[host.name].update / host.workers
    worth_it = resident or (seconds > backends.start_seconds() and has_cupy())
    if options.on_gpu or (options.backend == "auto" and worth_it):
        try:
            gpu = backends.gpu_backends(options, host)[0]
            if not options.on_gpu:
                backends.require_trust(gpu, checks.product, a.dtype)
                if max(a.ndim, b.ndim) > 2:
                    backends.require_trust(gpu, checks.stack_product, a.dtype)

            def on_gpu() -> tuple[Array, Array]:
                left, right = (usable_on_device(gpu.upload(operand)) for operand in (a, b))
                product, argmin = _multiply(gpu, left, right, witnesses, signed)
                return (product, argmin) if resident else (to_host(product), to_host(argmin))

            found = gpu.run(on_gpu)
            logged(Plan("product", gpu.name, a.dtype, "a GPU is asked for, or repays its start"))
            return found
        except DeviceError:
            if options.on_gpu:
                raise
    logged(Plan("product", host.name, a.dtype, "no GPU is asked for, or would gain"))
    return _multiply(host, to_host(a), to_host(b), witnesses, signed)


def _multiply(
    backend: Backend, a: Array, b: Array, witnesses: bool, signed: bool
) -> tuple[Array, Array]:
    if a.dtype != b.dtype:  # one was widened to keep its tiny values
        a, b = a.astype(FLOAT64), b.astype(FLOAT64)
    shape, xp = product_shape(a.shape, b.shape), namespace(a)
    product = backend.empty(shape, a.dtype)
    argmin = backend.empty(shape, np.dtype(np.int64)) if witnesses else None

    def stack(array: Array) -> Array:
        if array.shape[:-2] != shape[:-2]:
            array = xp.broadcast_to(array, shape[:-2] + array.shape[-2:])
        return array.reshape(math.prod(shape[:-2]), *array.shape[-2:])

    if product.size:
        backend.multiply(
            stack(product), stack(argmin) if witnesses else None, stack(a), stack(b), signed
        )
    return product, argmin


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
    if value.ndim < 2:
        raise GraphError(
            f"{name} must be a matrix or a batch of them, but its shape is {value.shape}"
        )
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
            require_entries(cells, name)
        if highest == math.inf:
            highest = float(xp.where(block < math.inf, block, dtype.type(0)).max())
        largest = max(largest, highest, -lowest)
        signed |= lowest < 0
    return Operand(cells, largest, signed)


def require_entries(cells: Array, name: str) -> None:
    """Names the first entry that is NaN or -inf."""
    if cells.size and not float(cells.min()) > -math.inf:
        cells = to_host(cells)
        index = np.argwhere(~(cells > -math.inf))[0].tolist()
        raise GraphError(
            f"{name}{index} is {cells[*index]}; an entry is a finite number, or inf if it is absent"
        )


def _check_range(largest_sum: float, dtype: np.dtype, integers: bool) -> None:
    if integers and largest_sum >= EXACT_FLOAT64:
        raise GraphError("sums of these integers could pass 2**53, and be rounded in float64")
    if largest_sum > float(np.finfo(dtype).max):
        raise GraphError(f"sums of these entries could overflow {dtype}; use inf for absent ones")
