"""Number types: those of results, and the work types that kernels compute in."""

import math
import sys
from collections.abc import Iterator
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from gpuapsp._core.errors import GraphError

# A NumPy array, or a CuPy array where a backend keeps it on a device.
Array: TypeAlias = Any

UNSIGNED = tuple(np.dtype(f"u{size}") for size in (1, 2, 4, 8))
SIGNED = tuple(np.dtype(f"i{size}") for size in (1, 2, 4, 8))
FLOAT32, FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)
RESULT_TYPES = (*UNSIGNED, *SIGNED, FLOAT32, FLOAT64)

# Every integer up to here is a float32 or a float64.
EXACT_FLOAT32, EXACT_FLOAT64 = 1 << 24, 1 << 53
FLOAT32_TINY, FLOAT32_MAX = float(np.finfo(np.float32).tiny), float(np.finfo(np.float32).max)
# 2**-100: from here up, not even the difference of two values is subnormal.
_SAFE_FLOAT32_BITS = 27 << 23
INT64_MAX = (1 << 63) - 1
MAX_VERTICES = (1 << 31) - 2


@cache
def infinity(work: np.dtype) -> Any:
    """The infinity of a work type.

    Integers keep their top bit free, so the sum of two never wraps.
    """
    return math.inf if work.kind == "f" else (1 << 8 * work.itemsize - 1) - 1


@cache
def unreachable(result: np.dtype) -> Any:
    return math.inf if result.kind == "f" else int(np.iinfo(result).max)


@cache
def exact_range(result: np.dtype) -> tuple[int, int]:
    """The integers that a result type holds, without its mark for "unreachable"."""
    if result.kind == "f":
        largest = EXACT_FLOAT32 if result == FLOAT32 else EXACT_FLOAT64
        return -largest, largest
    return int(np.iinfo(result).min), unreachable(result) - 1


def smallest_type(lowest: int, highest: int) -> np.dtype:
    types = SIGNED if lowest < 0 else UNSIGNED
    for dtype in types:
        low, high = exact_range(dtype)
        if low <= lowest and highest <= high:
            return dtype
    return types[-1]


def to_work(codes: np.ndarray, work: np.dtype) -> np.ndarray:
    """Non-negative values in a work type; those too large for it become its infinity."""
    if work.kind == "f":
        return codes.astype(work, copy=False)
    if work.itemsize < 8 or codes.dtype.kind != "f":
        return np.minimum(codes, infinity(work)).astype(work)
    return np.minimum(np.minimum(codes, 2.0**63).astype(work), infinity(work))


def as_weights(values: Any, what: str) -> np.ndarray:
    """Numbers as float64, or as int64 where float64 would round them."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = np.array(array.tolist())
    except (TypeError, ValueError) as error:
        raise GraphError(f"{what} must be an array of real numbers ({error})") from None
    if array.dtype.kind not in "biuf":
        raise GraphError(f"{what} must be real numbers of at most 64 bits, not {array.dtype}")
    if array.dtype.kind in "iu" and array.itemsize == 8 and array.size:
        largest = max(int(array.max()), -int(array.min()))
        if largest > INT64_MAX:
            raise GraphError(f"{what} must fit a signed 64-bit integer, but one is {largest}")
        if largest > EXACT_FLOAT64:
            return array.astype(np.int64)
    # Adding zero turns -0.0 into 0.0, and makes the copy.
    return np.add(array, 0.0, dtype=np.float64, casting="unsafe")


def is_single(dtype: np.dtype) -> bool:
    return dtype.kind == "f" and dtype.itemsize <= 4


def on_device(array: Array) -> bool:
    cupy = sys.modules.get("cupy")
    return cupy is not None and isinstance(array, cupy.ndarray)


def namespace(array: Array) -> Any:
    return sys.modules["cupy"] if on_device(array) else np


def to_host(array: Array) -> np.ndarray:
    return array.get() if on_device(array) else array


def to_namespace(xp: Any, array: Array) -> Array:
    """Uploads the array if `xp` is CuPy.

    It avoids `cupy.asarray`, which would stage the whole array in pinned memory and keep that
    memory.
    """
    if xp is np or on_device(array):
        return array
    uploaded = xp.empty(array.shape, array.dtype)
    uploaded.set(np.ascontiguousarray(array))
    return uploaded


def require_current_device(array: Array) -> None:
    if array.device.id != sys.modules["cupy"].cuda.runtime.getDevice():
        raise GraphError(
            "the array is not on the current GPU; make the call in `with array.device:`"
        )


def usable_on_device(array: Array) -> Array:
    """A CuPy input, checked; in float64 if it has float32 values that CuPy would flush to zero."""
    cupy = sys.modules["cupy"]
    require_current_device(array)
    if array.dtype != FLOAT32 or not array.ndim:
        return array
    for rows in row_spans(array):
        sizes = array[rows].view(np.uint32) & 0x7FFFFFFF
        if bool(((sizes > 0) & (sizes < _SAFE_FLOAT32_BITS)).any()):
            return to_namespace(cupy, array.get().astype(FLOAT64))
    return array


def spans(count: int, size: int) -> Iterator[slice]:
    size = max(size, 1)
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def as_run(indices: np.ndarray) -> slice | np.ndarray:
    """A slice if the indices are consecutive, since that copies much faster."""
    consecutive = len(indices) and (np.diff(indices) == 1).all()
    return slice(indices[0], indices[-1] + 1) if consecutive else indices


def spans_to_end(start: int, stop: int, size: int) -> Iterator[slice]:
    """Like `spans`, but aligned to the end, so that the short span comes first."""
    ends = reversed(range(stop, start, -size))
    return (slice(max(last - size, start), last) for last in ends)


def row_spans(array: Array) -> Iterator[slice]:
    """Runs of rows that stay in the cache on the host, and that repay a launch on a device."""
    cells = 1 << 24 if on_device(array) else 1 << 16
    return spans(array.shape[0], cells // max(math.prod(array.shape[1:]), 1))
