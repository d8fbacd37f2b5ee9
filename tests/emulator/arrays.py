"""The stand-in's arrays: only what the product uses, and never more lenient than CuPy."""

import numpy as np

from tests.emulator import runtime


class _Memory:
    def __init__(self, size):
        self.machine = machine = runtime.machine
        self.device, self.size = machine.device, 0
        if machine.used[self.device] + size > machine.memory:
            raise runtime.OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
        self.size, self.bytes = size, np.empty(size, np.uint8)
        if machine.executes:
            self.bytes[:] = (
                np.resize(machine.garbage, size) if size > 1 << 16 else machine.garbage[:size]
            )
        with machine.lock:
            machine.used[self.device] += size
            machine.peak[self.device] = max(machine.peak[self.device], machine.used[self.device])

    def __del__(self):
        self.machine.used[self.device] -= self.size


class MemoryPointer:
    def __init__(self, memory, offset):
        self._memory, self._offset = memory, offset

    def _bytes(self, size):
        assert self._offset + size <= self._memory.size, "past the end of an allocation"
        return self._memory.bytes[self._offset : self._offset + size]

    def copy_from_device_async(self, src, size, stream=None):
        to, source = self._bytes(size), src._bytes(size)
        (stream or runtime.machine.stream()).give(lambda: np.copyto(to, source))


def _host(value):
    """An operand's cells. Like CuPy, it refuses host arrays and those of another device."""
    if isinstance(value, np.ndarray | list):
        raise TypeError(f"Unsupported type {type(value)}")
    if not isinstance(value, ndarray):
        return value
    if value.device.id != runtime.machine.device:
        raise ValueError("The device where the array resides is different from the current device")
    return value._cells


def _flushed(value):
    """CuPy's own kernels read subnormal float32 values as zero."""
    if isinstance(value, np.ndarray) and value.dtype == np.float32:
        return np.where(np.abs(value) < np.finfo(np.float32).tiny, np.float32(0), value)
    return value


def _later(function, *operands, flush=True):
    """Allocates the result now, and computes it when the stream gets there."""
    cells = [_host(operand) for operand in operands]

    def compute():
        with np.errstate(all="ignore"):
            return np.asarray(function(*(map(_flushed, cells) if flush else cells)))

    model = compute()
    out = ndarray(model.shape, model.dtype)
    target = out._cells
    runtime.machine.stream().give(lambda: np.copyto(target, compute()))
    return out


def _is_pinned(array):
    while isinstance(array, np.ndarray | memoryview):
        array = array.obj if isinstance(array, memoryview) else array.base
    return isinstance(array, runtime.Pinned)


def _operator(ufunc):
    return lambda *operands: _later(ufunc, *operands)


class ndarray:
    __array_ufunc__ = None

    def __init__(self, shape, dtype=float, memptr=None):
        size = int(np.prod(shape, dtype=object)) * np.dtype(dtype).itemsize
        memptr = memptr or MemoryPointer(_Memory(size), 0)
        self._memory, self._cells = memptr._memory, memptr._bytes(size).view(dtype).reshape(shape)

    def _like(self, cells):
        view = object.__new__(ndarray)
        view._memory, view._cells = self._memory, cells
        return view

    shape = property(lambda self: self._cells.shape)
    strides = property(lambda self: self._cells.strides)
    dtype = property(lambda self: self._cells.dtype)
    size = property(lambda self: self._cells.size)
    ndim = property(lambda self: self._cells.ndim)
    itemsize = property(lambda self: self._cells.itemsize)
    nbytes = property(lambda self: self._cells.nbytes)
    flags = property(lambda self: self._cells.flags)
    device = property(lambda self: runtime.Device(self._memory.device))
    T = property(lambda self: self._like(self._cells.T))

    @property
    def data(self):
        return MemoryPointer(self._memory, self._cells.ctypes.data - self._memory.bytes.ctypes.data)

    def __len__(self):
        return len(self._cells)

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    @staticmethod
    def _basic(index):
        index = index if isinstance(index, tuple) else (index,)
        assert all(isinstance(part, int | slice | type(...)) for part in index), (
            "basic indices only"
        )
        return index if ... in index else (*index, ...)

    def __getitem__(self, index):
        return self._like(self._cells[self._basic(index)])

    def __setitem__(self, index, value):
        target, source = _host(self)[self._basic(index)], _host(value)
        np.broadcast_to(source, target.shape)
        runtime.machine.stream().give(lambda: target.__setitem__(..., source))

    def fill(self, value):
        self[...] = value

    def reshape(self, *shape):
        return self._like((self if self.flags.c_contiguous else self.copy())._cells.reshape(*shape))

    def view(self, dtype):
        return self._like(self._cells.view(dtype))

    def diagonal(self):
        return self._like(self._cells.diagonal())

    def copy(self):
        return _later(lambda cells: cells, self, flush=False)

    def astype(self, dtype, *, copy=True):
        if self.dtype == dtype:
            return self.copy() if copy else self
        return _later(lambda cells: _flushed(cells.astype(dtype)), self)

    def min(self):
        return _later(np.min, self)

    def max(self):
        return _later(np.max, self)

    def any(self):
        return _later(np.any, self)

    def all(self):
        return _later(np.all, self)

    __eq__, __ne__, __lt__, __gt__ = map(_operator, (np.equal, np.not_equal, np.less, np.greater))
    __and__, __or__, __invert__ = map(_operator, (np.bitwise_and, np.bitwise_or, np.invert))
    __mul__, __truediv__ = map(_operator, (np.multiply, np.divide))

    def __ior__(self, other):
        self[...] = self | other
        return self

    def get(self, stream=None, *, out=None, blocking=True):
        cells, machine = self._cells, runtime.machine
        stream = stream or machine.null_streams[self.device.id]
        if out is None:
            out = np.empty(self.shape, self.dtype)
        elif (out.shape, out.dtype) != (self.shape, self.dtype) or not out.flags.c_contiguous:
            raise ValueError("out must be contiguous, and of the array's shape and type")
        assert blocking or _is_pinned(out), "a copy to pageable memory is not asynchronous"
        machine.downloaded += out.nbytes
        stream.give(lambda: np.copyto(out, cells))
        if blocking:
            stream.synchronize()
        return out

    def set(self, arr):
        if not isinstance(arr, np.ndarray) or arr.dtype != self.dtype or arr.shape != self.shape:
            raise TypeError("set takes a NumPy array of the same shape and type")
        if not self.flags.c_contiguous:
            raise RuntimeError("Cannot set to non-contiguous array")
        target, source = _host(self), arr if _is_pinned(arr) else arr.copy()
        runtime.machine.stream().give(lambda: np.copyto(target, source))

    def item(self):
        return self.get().item()

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())


def empty(shape, dtype=float):
    return ndarray(shape, dtype)


def full(shape, fill_value, dtype=None):
    array = ndarray(shape, dtype)
    array.fill(fill_value)
    return array


def zeros(shape, dtype=float):
    return full(shape, 0, dtype)


def asarray(a):
    if isinstance(a, ndarray):
        _host(a)
        return a
    if not isinstance(a, np.ndarray) or a.dtype.kind not in "biuf":
        raise ValueError(f"Unsupported input {type(a)}")
    array = ndarray(a.shape, a.dtype)
    array.set(a)
    return array


def where(condition, x=None, y=None):
    return _later(np.where, condition, x, y)


def count_nonzero(a):
    return _later(np.count_nonzero, a)


def minimum(x1, x2, /):
    return _later(np.minimum, x1, x2)


def rint(x, /):
    return _later(np.rint, x)


def abs(x, /):
    return _later(np.abs, x)
