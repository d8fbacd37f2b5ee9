"""The arrays of other libraries, such as PyTorch and JAX, which come in through DLPack."""

from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import on_device, to_host

_DLPACK_CUDA = 2


def as_array(value: Any) -> Any:
    """Another library's tensor as a NumPy or CuPy array; anything else as it is."""
    if isinstance(value, np.ndarray) or on_device(value) or not hasattr(value, "__dlpack__"):
        return value
    if getattr(value, "requires_grad", False):
        value = value.detach()
    try:
        if value.__dlpack_device__()[0] != _DLPACK_CUDA:
            return np.from_dlpack(value)
        import cupy

        return cupy.from_dlpack(value)
    except (BufferError, ImportError, RuntimeError, TypeError) as error:
        raise GraphError(
            f"cannot take this {type(value).__name__} through DLPack: {error}"
        ) from None


def as_scalar(value: Any) -> Any:
    """The value in any library's array of no dimensions; anything else as it is."""
    if getattr(value, "shape", None) == ():
        return np.asarray(to_host(as_array(value))).item()
    return value
