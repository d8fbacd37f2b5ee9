"""Differentiable min-plus products and shortest distances for PyTorch. It needs the extra `torch`.

Both are custom operators, `torch.ops.gpuapsp.*`, so `torch.compile` and `torch.export` can trace a
model that uses them. Where several choices tie for a minimum, one of them gets the whole gradient.
"""

from gpuapsp._core.errors import GraphError

try:
    import torch
    from torch import Tensor
except ImportError as error:
    raise ImportError("gpuapsp.torch needs the extra 'torch': pip install torch") from error

from gpuapsp._compat import torch_operators as _operators

__all__ = ["minplus", "shortest_distances"]


def minplus(a: Tensor, b: Tensor) -> Tensor:
    """The min-plus product: c[..., i, j] is the least a[..., i, k] + b[..., k, j].

    Parameters
    ----------
    a, b : tensors of shape (..., m, k) and (..., k, n)
        Both are on the CPU, or on the same CUDA device. The leading axes broadcast as in
        `torch.matmul`. Entries may be negative, and an entry of inf is absent.

    Returns
    -------
    Tensor of shape (..., m, n)
        On the operands' device, in their common type; in float64 if they are integers. The gradient
        of a cell goes to the two entries at its lowest best k, and nowhere if the cell is inf.

    Raises
    ------
    GraphError
        If the shapes or devices do not match, an entry is NaN or -inf, or a sum could overflow.
    BackendError
        If the device is neither the CPU nor a GPU that CuPy can use.

    Examples
    --------
    >>> import torch
    >>> import gpuapsp.torch
    >>> a = torch.tensor([[0.0, 5.0]], requires_grad=True)
    >>> c = gpuapsp.torch.minplus(a, torch.tensor([[9.0], [1.0]]))
    >>> c.sum().backward()
    >>> c.item(), a.grad
    (6.0, tensor([[0., 1.]]))
    """
    dtype = _result_type(a=a, b=b)
    if a.device != b.device:
        raise GraphError(f"a is on {a.device} and b on {b.device}; move them to one device")
    if a.dtype.is_floating_point or b.dtype.is_floating_point:
        a, b = _widened(a, dtype), _widened(b, dtype)
    with_gradient = torch.is_grad_enabled() and (a.requires_grad or b.requires_grad)
    return _narrowed(_operators.minplus(a, b, with_gradient)[0], dtype)


def shortest_distances(weights: Tensor) -> Tensor:
    """All-pairs shortest distances of a batch of graphs.

    Parameters
    ----------
    weights : tensor of shape (..., n, n)
        weights[..., u, v] is the length of the edge from u to v, or inf if there is none. Unlike in
        `gpuapsp.solve`, 0 is an edge. Lengths may be negative.

    Returns
    -------
    Tensor of shape (..., n, n)
        On the device of the weights, and in their type; in float64 if they are integers. The
        diagonal is 0, and a pair without a path has inf. The gradient of a distance goes to each
        edge of one shortest path.

    Raises
    ------
    GraphError
        If the matrices are not square, or a weight is NaN or -inf.
    gpuapsp.NegativeCycleError
        If a graph has a cycle of negative length. The message names its place in the flat batch.
    BackendError
        If the device is neither the CPU nor a GPU that CuPy can use.

    Examples
    --------
    >>> import torch
    >>> import gpuapsp.torch
    >>> inf = torch.inf
    >>> weights = torch.tensor([[0, 1, 5], [inf, 0, 2], [inf, inf, 0]], requires_grad=True)
    >>> distance = gpuapsp.torch.shortest_distances(weights)[0, 2]
    >>> distance.backward()
    >>> distance.item(), weights.grad.nonzero().tolist()
    (3.0, [[0, 1], [1, 2]])
    """
    dtype = _result_type(weights=weights)
    if weights.shape[-1] != weights.shape[-2]:
        raise GraphError(f"weights must be square matrices, but its shape is {(*weights.shape,)}")
    if weights.dtype.is_floating_point:
        weights = _widened(weights, dtype)
    with_gradient = torch.is_grad_enabled() and weights.requires_grad
    return _narrowed(_operators.shortest_distances(weights, with_gradient)[0], dtype)


def _result_type(**tensors: Tensor) -> torch.dtype:
    dtype = torch.bool
    for name, tensor in tensors.items():
        if not isinstance(tensor, Tensor):
            raise GraphError(f"{name} must be a tensor, not a {type(tensor).__name__}")
        if tensor.ndim < 2 or tensor.is_complex() or tensor.layout != torch.strided:
            raise GraphError(
                f"{name} must be a dense real matrix or a batch of them, but it is {tensor.layout} "
                f"{tensor.dtype} of shape {(*tensor.shape,)}"
            )
        dtype = torch.promote_types(dtype, tensor.dtype)
    return dtype if dtype.is_floating_point else torch.float64


def _widened(tensor: Tensor, dtype: torch.dtype) -> Tensor:
    """The kernels have no 16-bit floats."""
    return tensor.to(torch.promote_types(dtype, torch.float32))


def _narrowed(result: Tensor, dtype: torch.dtype) -> Tensor:
    return result if result.dtype == dtype else _operators.checked_cast(result, dtype)
