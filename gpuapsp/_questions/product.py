"""The min-plus product of two matrices, or stacks of them: its checks, and where it runs."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpuapsp._algorithms.papers import polynomial
from gpuapsp._backends.dense import Survey
from gpuapsp._backends.interface import Backend, Host
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._core.errors import BackendError, GraphError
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
    require_current_device,
    to_host,
    to_namespace,
)
from gpuapsp._core.options import Options, check_choice
from gpuapsp._core.plan import Plan, logged
from gpuapsp._core.tensors import as_array
from gpuapsp._io.gate import is_sparse
from gpuapsp._parallel.threads import share_out
from gpuapsp._planning import checks
from gpuapsp._planning.backends import host_backend
from gpuapsp._planning.stages import dense_stage, on_best_backends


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
    for operand in filter(on_device, (left, right)):
        require_current_device(operand)
    if options.method == "polynomial":
        found = _by_polynomials(to_host(left), to_host(right), dtype, options.backend)
    else:
        host = host or host_backend(options.backend, options.threads)
        updates = math.prod(shape) * left.shape[-1] if xp is np else math.inf
        stage = dense_stage(updates, "product", checks.product, dtype, host)
        found = on_best_backends(
            partial(_in_shares, left, right, dtype, witnesses), stage, options, host
        )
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


def _by_polynomials(
    a: np.ndarray, b: np.ndarray, dtype: np.dtype, backend: str
) -> tuple[Array, Array]:
    *cells, surveys = _checked(NumpyBackend(), a, b, dtype, (a, b))
    if backend not in ("auto", "numpy"):
        raise BackendError(f"polynomial runs on numpy, not on {backend}")
    if a.ndim > 2 or b.ndim > 2:
        raise GraphError('polynomial takes single matrices, not batches; use method="auto"')
    if max(*a.shape, *b.shape) > polynomial.LARGEST_SIDE:
        raise GraphError(
            f'polynomial takes sides of at most {polynomial.LARGEST_SIDE}; use method="auto"'
        )
    cells = [operand.astype(FLOAT64) for operand in cells]
    if max(survey.largest for survey in surveys) > polynomial.LARGEST_ENTRY or any(
        (np.rint(part) != part).any() for part in cells
    ):
        raise GraphError('polynomial needs integers below 2**48, or inf; use method="auto"')
    logged(Plan("polynomial", "numpy", FLOAT64, "asked for by name"))
    return polynomial.product(cells[0], cells[1])


def _in_shares(
    a: Array, b: Array, dtype: np.dtype, witnesses: bool, backends: Sequence[Backend]
) -> tuple[Array, Array]:
    """Each backend takes some of the matrices of a stack, or some of the rows of one."""
    shape, resident = product_shape(a.shape, b.shape), on_device(a) or on_device(b)
    lying = [gpu for gpu in backends if gpu.owns(a if on_device(a) else b)] if resident else []
    backends = lying[:1] or backends  # moving the operands would cost more than sharing gains
    if not lying:
        a, b = to_host(a), to_host(b)
    axis = -2 if math.prod(shape[:-2]) == 1 else int(np.argmax(shape[:-2])) - len(shape)

    def part(operand: Array, own: slice) -> Array:
        has_axis = operand.ndim >= -axis and operand.shape[axis] == shape[axis]
        return operand[..., own, *[slice(None)] * (-axis - 1)] if has_axis else operand

    def work(backend: Backend, own: slice) -> tuple[Array, Array]:
        parts = (a, b) if len(backends) == 1 else (part(a, own), b if axis == -2 else part(b, own))
        left, right, surveys = _checked(backend, *parts, dtype, (a, b))
        found = _multiply(backend, left, right, witnesses, any(s.signed for s in surveys))
        return found if lying else (to_host(found[0]), to_host(found[1]))

    (product, argmin), *others = found = share_out(backends, shape[axis], work)
    on_host = backends[0] is backends[0].host
    reason = (
        "no GPU is asked for, or would gain" if on_host else "a GPU is asked for, or would gain"
    )
    logged(Plan("product", backends[0].name, dtype, reason))
    if others:
        product = np.concatenate([cells for cells, _ in found], axis)
        argmin = np.concatenate([cells for _, cells in found], axis) if witnesses else None
    return product, argmin


def _checked(
    backend: Backend, a: Array, b: Array, dtype: np.dtype, wholes: tuple[Array, Array]
) -> tuple[Array, Array, list[Survey]]:
    """Parts of the whole operands as the backend's own, in the type that it must work in."""
    integers = "f" not in (a.dtype.kind, b.dtype.kind)
    cells = [backend.upload(operand.astype(dtype, copy=False)) for operand in (a, b)]
    cells = [own if on_device(own) or own.flags.aligned else own.copy() for own in cells]
    surveys = [*map(backend.survey, cells)]
    for survey, whole, name in zip(surveys, wholes, "ab", strict=True):
        if survey.invalid:
            require_entries(whole, name)
    _check_range(sum(survey.largest for survey in surveys), dtype, integers)
    if any(survey.flushed for survey in surveys):
        cells = [backend.upload(to_host(own).astype(FLOAT64)) for own in cells]
    return cells[0], cells[1], surveys


def _multiply(
    backend: Backend, a: Array, b: Array, witnesses: bool, signed: bool
) -> tuple[Array, Array]:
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


def require_entries(cells: Array, name: str) -> None:
    """Names the first entry that is NaN or -inf."""
    cells = to_host(cells)
    if cells.size and not float(cells.min()) > -math.inf:
        index = np.argwhere(~(cells > -math.inf))[0].tolist()
        raise GraphError(
            f"{name}{index} is {cells[*index]}; an entry is a finite number, or inf if it is absent"
        )


def _check_range(largest_sum: float, dtype: np.dtype, integers: bool) -> None:
    if integers and largest_sum >= EXACT_FLOAT64:
        raise GraphError("sums of these integers could pass 2**53, and be rounded in float64")
    if largest_sum > float(np.finfo(dtype).max):
        raise GraphError(f"sums of these entries could overflow {dtype}; use inf for absent ones")
