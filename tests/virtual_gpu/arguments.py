"""Checks the arguments of our launches against the kernel's signature. CuPy itself never does."""

import re

import numpy as np

from gpuapsp._backends.cuda import loader
from tests.virtual_gpu import api

_DTYPES = {name: np.dtype(kind) for kind, name in loader.C_TYPES.items()}


def checked(function, cupy):
    kernel = api.kernel_of(function.kernel.ptr)

    def launch(grid, block, arguments):
        assert 0 not in grid, "CuPy would launch one block all the same"
        for index, (wanted, value) in enumerate(
            zip(kernel.parameter_types, arguments, strict=True)
        ):
            _check(f"argument {index} of {kernel.expression} is {wanted}", wanted, value, cupy)
        function(grid, block, arguments)

    return launch


def _check(where, wanted, value, cupy):
    dtype = _DTYPES.get(re.sub(r" const|\*", "", wanted))  # None for vectors and for void
    if not wanted.endswith("*"):
        assert isinstance(value, int | float | np.generic), f"{where}, not {type(value)}"
        assert not isinstance(value, bool) and np.array(value).dtype == dtype, (
            f"{where}, not {value!r}"
        )
    elif value is not None:
        assert isinstance(value, cupy.ndarray), f"{where}, not {type(value)}"
        assert dtype is None or value.dtype == dtype, f"{where}, not an array of {value.dtype}"
        assert value.flags.c_contiguous, f"{where}, and the array is not contiguous"
        assert value.device.id == api.machine.device, f"{where}, and on another device"
