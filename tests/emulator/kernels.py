"""The stand-in's RawModule. It checks everything that CuPy would pass on unchecked."""

import ctypes

import numpy as np

from tests.emulator import arrays, build, runtime

_MOST_BLOCKS = (2**31 - 1, 65535)


class RawModule:
    def __init__(self, code=None, *, options=(), name_expressions=None):
        assert isinstance(options, tuple)
        self._code, self._names = code, tuple(name_expressions)

    def get_function(self, name):
        if name not in self._names:
            raise runtime.CUDADriverError("CUDA_ERROR_NOT_FOUND: named symbol not found")
        machine = runtime.machine
        flags = (*machine.flags.get("*", ()), *machine.flags.get(build.stem_of(self._code), ()))
        return RawKernel(name, build.entry(self._code, name, machine.capability, flags))


def _bytes_of(kernel, index, wanted, value):
    """As CuPy would pass it, but only if that is what the parameter is."""
    where = f"argument {index} of {kernel} is {wanted}"
    if wanted.endswith("*"):
        if value is None:
            return np.zeros(1, np.uint64)
        if not isinstance(value, arrays.ndarray):
            raise TypeError(f"{where}, not {type(value)}")
        assert value.dtype == wanted[:-1], f"{where}, not an array of {value.dtype}"
        assert value.flags.c_contiguous, f"{where}, and the array is not contiguous"
        assert value.device.id == runtime.machine.device, f"{where}, and on another device"
        return np.array([value._cells.ctypes.data], np.uint64)
    assert isinstance(value, int | float | np.generic), f"{where}, not {type(value)}"
    passed = np.array([value])
    assert passed.dtype == wanted, f"{where}, not {passed.dtype}"
    return passed


class RawKernel:
    def __init__(self, name, entry):
        self._name, self._entry = name, entry
        with runtime.machine.lock:
            self._signature = entry(None, None, 0).decode().split()

    def __call__(self, grid, block, args):
        machine, name, entry = runtime.machine, self._name, self._entry
        if not all(isinstance(part, tuple) for part in (grid, block, args)):
            raise TypeError("grid, block and args must be tuples")
        assert 0 not in grid, "CuPy would launch one block all the same"
        if (
            any(size > most for size, most in zip(grid, _MOST_BLOCKS, strict=False))
            or block[0] > 1024
        ):
            raise runtime.CUDADriverError("CUDA_ERROR_INVALID_VALUE: invalid argument")
        assert len(grid) <= 2 and len(block) == 1 and block[0] % 32 == 0
        pairs = zip(self._signature, args, strict=True)
        values = [_bytes_of(name, index, *pair) for index, pair in enumerate(pairs)]
        # Memory that is freed stays valid for work already given to its stream.
        alive = [value._cells for value in args if isinstance(value, arrays.ndarray)]
        with machine.lock:
            seed = int(machine.rng.integers(1, 2**31 - 1))
            machine.launches[name.partition("<")[0]] += 1
            machine.log.append((name, grid, machine.device, machine.waits))

        def run(alive=alive):
            pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
            if complaint := entry(pointers, (ctypes.c_uint * 3)(*(*grid, 1)[:2], block[0]), seed):
                raise AssertionError(f"{name}: {complaint.decode()}")

        if machine.executes:
            machine.stream().give(run)
