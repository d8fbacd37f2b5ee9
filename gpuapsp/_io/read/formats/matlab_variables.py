"""The numeric variables of a MATLAB file of version 4 to 7, as MathWorks' "MAT-File Format" has it.

SciPy's reader trusts the type codes and sizes in a file, and one damaged byte can crash it. Here
every array is a NumPy view of bytes that are known to exist.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import available_memory
from gpuapsp._io.read.source import ALWAYS_UNPACKED

_NUMBERS = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _SINGLE, _NUMERIC = 2, 5, 7, range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200
_OLD_NUMBERS = ("f8", "f4", "i4", "i2", "u2", "u1")
_DEEPEST = 16

# A name, and an array or a SciPy matrix. For a variable of another kind, only its shape.
Variable = tuple[str, Any]


def is_matlab(start: bytes) -> bool:
    version_5 = start[124:128] in (b"\0\x01IM", b"\x01\0MI")
    return version_5 or start.startswith(b"MATLAB 5.0") or _old_order(start) is not None


def variables(data: bytes) -> Iterator[Variable]:
    """The fields of a struct come as variables of their own, named like "Problem.A"."""
    if order := _old_order(data):
        return _old_variables(memoryview(data), order)
    if data[126:128] not in (b"IM", b"MI"):
        raise _damaged("its header gives no byte order")
    return _variables(memoryview(data)[128:], "<" if data[126:128] == b"IM" else ">")


def _damaged(why: str) -> GraphError:
    return GraphError(f"it is not valid MATLAB data, or is cut off ({why})")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each element in a row of them."""
    while len(data) >= 8:
        kind, size = struct.unpack_from(order + "II", data)
        if kind >> 16:  # up to four bytes share the eight of the tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        else:
            start, end = 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(end, len(data)):
            raise _damaged("an element is longer than what holds it")
        yield kind, data[start : start + size]
        data = data[end:]


def _variables(data: memoryview, order: str) -> Iterator[Variable]:
    for kind, content in _elements(data, order):
        if kind == _COMPRESSED:
            kind, content = next(_elements(_unpacked(content), order), (0, content))
        if kind != _MATRIX:
            raise _damaged(f"a variable has the type {kind}")
        yield from _matrix(content, order, None, 0)


def _unpacked(packed: memoryview) -> memoryview:
    most = int(min(max(available_memory() / 4, ALWAYS_UNPACKED), 1 << 40))
    unpacker = zlib.decompressobj()
    try:
        data = unpacker.decompress(packed, most)
    except zlib.error as error:
        raise _damaged(str(error)) from None
    if len(data) == most:
        raise GraphError("a variable does not fit in memory; save the matrix as a sparse one")
    return memoryview(data)


def _matrix(data: memoryview, order: str, field: str | None, depth: int) -> Iterator[Variable]:
    if not len(data):
        return
    parts = _elements(data, order)

    def numbers(most: int | None = None, integers: bool = False) -> np.ndarray:
        kind, content = next(parts, (0, data))
        # Some writers call names UTF-8. MATLAB calls the bytes of a logical matrix doubles.
        code = "u1" if kind == 16 or (most and len(content) == most) else _NUMBERS.get(kind)
        if code is None or len(content) % int(code[1]) or (integers and code[0] == "f"):
            raise _damaged(f"an element of {len(content):,} bytes has the type {kind}")
        return np.frombuffer(content, order + code)

    flags = int(np.append(numbers(integers=True), 0)[0])
    kind = flags & 0xFF
    if kind not in (_STRUCT, _SPARSE, *_NUMERIC):
        return
    shape = tuple(numbers(integers=True).tolist())
    name = numbers().tobytes().decode("latin-1")
    name = name if field is None else field
    if min(shape, default=0) < 0:
        raise _damaged(f"{name!r} has the shape {shape}")
    if kind == _STRUCT and math.prod(shape) == 1 and depth < _DEEPEST:
        width, names = max(int(numbers(integers=True).sum()), 1), numbers().tobytes()
        for start, (_, content) in zip(range(0, len(names), width), parts, strict=False):
            own = names[start : start + width].partition(b"\0")[0].decode("latin-1")
            yield from _matrix(content, order, f"{name}.{own}", depth + 1)
    elif kind == _STRUCT or flags & _COMPLEX or len(shape) != 2 or not name:
        yield name, shape
    elif kind == _SPARSE:
        rows, offsets = numbers(integers=True), numbers(integers=True).astype(np.int64)
        counts, size = np.diff(offsets), int(offsets[-1:].sum())
        values = numbers(size if flags & _LOGICAL else None)
        fit = len(offsets) == shape[1] + 1 and size <= min(len(rows), len(values))
        if not fit or offsets[0] or counts.min(initial=0) < 0:
            raise _damaged(f"the columns of {name!r} do not fit its entries")
        yield name, _sparse(values[:size], rows[:size], np.arange(shape[1]).repeat(counts), shape)
    else:
        # MATLAB stores whole numbers in the smallest type that holds them.
        values = numbers()
        yield name, _dense(values.astype(np.float32) if kind == _SINGLE else values, shape)


def _dense(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if len(values) != math.prod(shape):
        raise _damaged(f"{len(values):,} numbers do not fill the shape {shape}")
    return values.astype(values.dtype.newbyteorder("="), copy=False).reshape(shape, order="F")


def _sparse(values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: Any) -> Any:
    from scipy import sparse

    ends = rows.astype(np.int64), columns.astype(np.int64)
    try:
        return sparse.coo_array((values.astype(values.dtype.newbyteorder("=")), ends), shape)
    except ValueError as error:
        raise _damaged(str(error)) from None


def _old_order(start: bytes | memoryview) -> str | None:
    """The byte order, if these bytes begin a variable of version 4, which has no signature."""
    for machine, order in enumerate("<>" if len(start) >= 22 else ""):
        code, rows, columns, imaginary, length = struct.unpack_from(order + "5I", start)
        known = code // 100 == 10 * machine and code // 10 % 10 < 6 and code % 10 < 3
        named = 1 < length <= 256 and start[19 + length : 20 + length] == b"\0"
        if known and named and imaginary < 2 and max(rows, columns) < 1 << 31:
            return order
    return None


def _old_variables(data: memoryview, order: str) -> Iterator[Variable]:
    while len(data):
        if _old_order(data) != order:
            raise _damaged("a variable has no valid header")
        code, rows, columns, imaginary, length = struct.unpack_from(order + "5I", data)
        name, dtype = bytes(data[20 : 19 + length]).decode("latin-1"), _OLD_NUMBERS[code // 10 % 10]
        size, data = rows * columns * int(dtype[1]), data[20 + length :]
        if size * (1 + imaginary) > len(data):
            raise _damaged(f"{name!r} is longer than the file")
        cells = _dense(np.frombuffer(data[:size], order + dtype), (rows, columns))
        data = data[size * (1 + imaginary) :]
        if code % 10 == 0 and not imaginary:
            yield name, cells
        elif code % 10 == 2 and columns == 3 and rows:
            # A row, a column and a value for each entry, counted from 1, and then the shape.
            ends = cells[:, :2]
            if not ((ends >= 0) & (ends < 1 << 31) & (ends == np.floor(ends))).all():
                raise _damaged(f"an entry of {name!r} has no place")
            *entries, shape = (*(ends[:-1].astype(np.int64) - 1).T, tuple(map(int, ends[-1])))
            yield name, _sparse(cells[:-1, 2], entries[0], entries[1], shape)
        else:
            yield name, (rows, columns)
