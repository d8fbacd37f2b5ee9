"""The arrays and columns of other libraries, such as PyTorch, JAX, pandas, Polars and Arrow."""

import math
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import EXACT_FLOAT64, on_device, to_host

_DLPACK_CUDA = 2
_TABLE_LIBRARIES = ("pandas", "geopandas", "polars", "pyarrow")


def as_array(value: Any) -> Any:
    """Another library's tensor or column as a NumPy or CuPy array; anything else as it is."""
    if isinstance(value, np.ndarray):
        return _widened(value) if value.dtype.kind == "V" else value
    library = type(value).__module__.partition(".")[0]
    if library in _TABLE_LIBRARIES and hasattr(value, "to_numpy") and not hasattr(value, "columns"):
        return _from_column(value, library)
    if on_device(value) or not hasattr(value, "__dlpack__"):
        return value
    try:
        value = _plain_tensor(value)
        if value.__dlpack_device__()[0] != _DLPACK_CUDA:
            return np.from_dlpack(value)
        import cupy

        return cupy.from_dlpack(value)
    except (BufferError, ImportError, RuntimeError, TypeError) as error:
        raise GraphError(
            f"cannot take this {type(value).__name__} through DLPack: {error}"
        ) from None


def _is_short_float(dtype: Any) -> bool:
    """Whether it is a float type that NumPy lacks, and whose values all fit float32."""
    return "bfloat16" in str(dtype) or "float8" in str(dtype)


def _widened(array: Any) -> Any:
    return array.astype(np.float32) if _is_short_float(array.dtype) else array


def _plain_tensor(tensor: Any) -> Any:
    """The same values in a tensor that DLPack can hand to NumPy or CuPy."""
    if getattr(tensor, "requires_grad", False):
        tensor = tensor.detach()
    # PyTorch can negate a tensor by a flag, which DLPack does not carry.
    if hasattr(tensor, "resolve_neg"):
        tensor = tensor.resolve_neg()
    if _is_short_float(getattr(tensor, "dtype", "")):
        return tensor.float() if hasattr(tensor, "float") else _widened(tensor)
    return tensor


def _from_column(column: Any, library: str) -> np.ndarray:
    """A missing number becomes NaN."""
    if library != "pyarrow":
        values = np.asarray(column.to_numpy())
    else:
        if hasattr(column.type, "value_type") and hasattr(column.type, "index_type"):
            column = column.cast(column.type.value_type)  # dictionary-encoded
        values = column.to_numpy(zero_copy_only=False)
    integers = "int" in str(column.type if library == "pyarrow" else column.dtype).lower()
    rounded = values.dtype.kind == "f" and integers and (np.abs(values) > EXACT_FLOAT64).any()
    if rounded:
        raise GraphError("a column of integers beyond 2**53 has missing values")
    return without_nulls(values) if values.dtype.kind == "O" else values


def is_present(value: Any) -> bool:
    """False for None, for NaN, which differs from itself, and for pandas' NA."""
    return value is not None and isinstance(same := value == value, bool | np.bool_) and bool(same)


def without_nulls(values: np.ndarray) -> np.ndarray:
    """Python objects as numbers with NaN for nulls, if that is what they are."""
    items = values.reshape(-1).tolist()
    first = next(filter(is_present, items), None)
    if not isinstance(first, Real | Decimal | np.bool_ | None):
        return values
    if not all(isinstance(item, Real | Decimal | np.bool_) for item in filter(is_present, items)):
        return values
    plain = [
        math.nan if not is_present(item) else float(item) if type(item) is Decimal else item
        for item in items
    ]
    numbers = np.array(plain)
    # NumPy would round large integers that stand beside floats.
    exact = numbers.dtype.kind != "f" or not any(
        isinstance(item, Integral) and abs(int(item)) > EXACT_FLOAT64 for item in plain
    )
    return numbers.reshape(values.shape) if exact else values


def as_scalar(value: Any) -> Any:
    """The value in any library's array of no dimensions; anything else as it is."""
    if getattr(value, "shape", None) == ():
        return np.asarray(to_host(as_array(value))).item()
    return value
