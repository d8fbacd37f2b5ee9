"""The custom operators behind `gpuapsp.torch`: their work, their shapes, and their gradients.

The two main operators also return the choice behind each minimum, which the gradient follows.
Recording it takes time and memory, so with `record=False` that second result is empty.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from gpuapsp._backends.cpu import CpuBackend
from gpuapsp._backends.cuda.device import on_stream
from gpuapsp._backends.interface import Host
from gpuapsp._core.errors import BackendError, GraphError
from gpuapsp._core.numbers import Array, on_device
from gpuapsp._core.options import Options
from gpuapsp._core.tensors import as_array
from gpuapsp._planning.backends import host_backend
from gpuapsp._questions.batch import solve_all
from gpuapsp._questions.product import checked_product, product_shape, require_entries

# Starting threads for each call would take as long as a batch of small products.
_kept_host = lru_cache(maxsize=1)(partial(host_backend, "auto"))


def _host() -> Host:
    return _kept_host(torch.get_num_threads())


def _on_arrays(work: Callable[..., Any], record: bool, *tensors: Tensor) -> tuple[Tensor, Tensor]:
    """Calls work(options, *arrays) on the tensors' device and stream, without copying them."""
    device = tensors[0].device

    def run(backend: str) -> tuple[Tensor, Tensor]:
        options = Options(backend=backend, threads=torch.get_num_threads(), predecessors=record)
        found = work(options, *map(as_array, tensors))
        values = _as_tensor(found[0] if record else found).to(_value_type(*tensors))
        return values, _as_tensor(found[1]).long() if record else _choices(values, False)

    if device.type == "cuda":
        # PyTorch exports only tensors of its own current device. It also returns to the earlier
        # device without opening it.
        stream = torch.cuda.current_stream(device).cuda_stream
        with torch.cuda.device(device), on_stream(device.index, stream):
            return run("cuda")
    if device.type != "cpu":
        raise BackendError(f"gpuapsp runs on cpu and cuda tensors, not on {device.type}")
    return run(_host().name)


def _as_tensor(array: Array) -> Tensor:
    return torch.from_dlpack(array) if on_device(array) else torch.from_numpy(array)


def _value_type(*tensors: Tensor) -> torch.dtype:
    single = all(tensor.is_floating_point() and tensor.itemsize <= 4 for tensor in tensors)
    return torch.float32 if single else torch.float64


def _choices(values: Tensor, record: bool) -> Tensor:
    return values.new_empty(values.shape if record else (0,), dtype=torch.int64)


def _save_choices(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, Tensor]) -> None:
    if not inputs[-1]:
        raise GraphError("a gradient needs record=True")
    ctx.shapes = [tensor.shape for tensor in inputs[:-1]]
    ctx.set_materialize_grads(False)
    ctx.save_for_backward(output[1])


def _scattered(values: Tensor, places: Tensor, axis: int, size: int) -> Tensor:
    """Adds each value at its place along the axis. Places count from 1, and 0 drops the value."""
    shape = list(values.shape)
    shape[axis] = size + 1
    return values.new_zeros(shape).scatter_add_(axis, places, values).narrow(axis, 1, size)


@torch.library.custom_op("gpuapsp::minplus", mutates_args=())
def minplus(a: Tensor, b: Tensor, record: bool = True) -> tuple[Tensor, Tensor]:
    """The product, and the lowest k of each minimum, or -1."""
    return _on_arrays(
        lambda options, x, y: checked_product(x, y, record, options, _host()), record, a, b
    )


@minplus.register_fake
def _minplus_shapes(a: Tensor, b: Tensor, record: bool = True) -> tuple[Tensor, Tensor]:
    shape = product_shape(a.shape, b.shape, torch.broadcast_shapes)
    product = a.new_empty(shape, dtype=_value_type(a, b))
    return product, _choices(product, record)


def _minplus_gradient(ctx: Any, gradient: Tensor | None, _: None) -> tuple[Tensor | None, ...]:
    if gradient is None:
        return None, None, None
    left, right = ctx.shapes
    of_a, of_b = to_witnesses(gradient, ctx.saved_tensors[0], left[-1])
    return of_a.sum_to_size(left), of_b.sum_to_size(right), None


minplus.register_autograd(_minplus_gradient, setup_context=_save_choices)


@torch.library.custom_op("gpuapsp::to_witnesses", mutates_args=())
def to_witnesses(values: Tensor, argmin: Tensor, depth: int) -> tuple[Tensor, Tensor]:
    """Adds each values[i, j] to zeroed operands at a[i, k] and b[k, j], where k is argmin[i, j]."""
    of_a, of_b = _operands_like(values, argmin, depth)
    if values.is_cpu and isinstance(host := _host(), CpuBackend):
        count, parts = math.prod(values.shape[:-2]), (values, argmin.contiguous(), of_a, of_b)
        host.product_gradients(*(as_array(part.reshape(count, *part.shape[-2:])) for part in parts))
    else:
        of_a.copy_(_scattered(values, argmin + 1, -1, depth))
        of_b.copy_(_scattered(values, argmin + 1, -2, depth))
    return of_a, of_b


@to_witnesses.register_fake
def _operands_like(values: Tensor, argmin: Tensor, depth: int) -> tuple[Tensor, Tensor]:
    *batch, height, width = values.shape
    if argmin.shape != values.shape:
        raise GraphError(f"values has shape {values.shape}, but argmin {argmin.shape}")
    return values.new_empty(*batch, height, depth), values.new_empty(*batch, depth, width)


def _from_witnesses(ctx: Any, of_a: Tensor, of_b: Tensor) -> tuple[Tensor, None, None]:
    places = ctx.saved_tensors[0] + 1
    return (
        pad(of_a, (1, 0)).gather(-1, places) + pad(of_b, (0, 0, 1, 0)).gather(-2, places),
        None,
        None,
    )


to_witnesses.register_autograd(
    _from_witnesses, setup_context=lambda ctx, inputs, output: ctx.save_for_backward(inputs[1])
)


@torch.library.custom_op("gpuapsp::shortest_distances", mutates_args=())
def shortest_distances(weights: Tensor, record: bool = True) -> tuple[Tensor, Tensor]:
    """The distances, and the vertex before the target on each path, or -1."""

    def solve(options: Options, cells: Array) -> Any:
        stack = cells.reshape(math.prod(cells.shape[:-2]), *cells.shape[-2:])
        try:
            return solve_all(stack, options, lambda matrix: matrix, missing=math.inf)
        except GraphError:
            require_entries(cells, "weights")  # names a bad entry by its place in the tensor
            raise

    distances, parents = _on_arrays(solve, record, weights)
    return distances.view(weights.shape), parents.view(weights.shape) if record else parents


@shortest_distances.register_fake
def _distances_shapes(weights: Tensor, record: bool = True) -> tuple[Tensor, Tensor]:
    distances = weights.new_empty(weights.shape, dtype=_value_type(weights))
    return distances, _choices(distances, record)


def _distances_gradient(ctx: Any, gradient: Tensor | None, _: None) -> tuple[Tensor | None, None]:
    """In each source's tree, the edge into a vertex gets the gradient of all targets below it."""
    if gradient is None:
        return None, None
    (parents,) = ctx.saved_tensors
    below = tree_sums(gradient, parents, True)
    return _scattered(below, parents + 1, -2, parents.shape[-1]), None


shortest_distances.register_autograd(_distances_gradient, setup_context=_save_choices)


@torch.library.custom_op("gpuapsp::tree_sums", mutates_args=())
def tree_sums(values: Tensor, parents: Tensor, descendants: bool) -> Tensor:
    """For each vertex of each tree, the sum over itself and its descendants, or its ancestors.

    Pointer doubling takes as many rounds as the logarithm of the depth. The two sums are each
    other's transpose, and so each other's gradient.
    """
    # Place 0 stands for "no ancestor", and is its own.
    sums, ancestors = (pad(part, (1, 0)) for part in (values, parents + 1))
    while bool(ancestors.any()):
        if descendants:
            sums = sums.scatter_add(-1, ancestors, sums)
        else:
            sums = sums + sums.gather(-1, ancestors)
        ancestors = ancestors.gather(-1, ancestors)
    return sums[..., 1:].clone(memory_format=torch.contiguous_format)


def _save_trees(ctx: Any, inputs: tuple[Tensor, Tensor, bool], output: Tensor) -> None:
    ctx.descendants = inputs[2]
    ctx.save_for_backward(inputs[1])


tree_sums.register_fake(lambda values, parents, descendants: values.new_empty(values.shape))
tree_sums.register_autograd(
    lambda ctx, gradient: (
        tree_sums(gradient, *ctx.saved_tensors, not ctx.descendants),
        None,
        None,
    ),
    setup_context=_save_trees,
)


@torch.library.custom_op("gpuapsp::checked_cast", mutates_args=())
def checked_cast(values: Tensor, dtype: torch.dtype) -> Tensor:
    """From float32 to a shorter float, in which a sum that overflowed would pass for no route."""
    narrow = values.to(dtype, copy=True)
    if not torch.equal(narrow.float().isfinite(), values.isfinite()):
        raise GraphError(f"a sum overflows {dtype}; convert the input to torch.float32")
    return narrow


checked_cast.register_fake(lambda values, dtype: values.to(dtype, copy=True))
checked_cast.register_autograd(lambda ctx, gradient: (gradient.float(), None))
