"""Runs our kernels from their C++ source under ASan and UBSan, in place of their PTX.

This finds what PTX no longer shows: signed overflow, bad shifts, and an index past the end of one
row of an array. The process must have been started with ASan's library preloaded.
"""

import ctypes
from functools import cache

from gpuapsp._backends.cuda import loader
from tests.virtual_gpu import toolchain
from tests.virtual_gpu.kernels import KernelFaultError

_FLAGS = (
    *("-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-Og", "-g1"),
    *("-fvisibility=hidden", "-Wall", "-Wextra", "-Werror", "-Wno-unknown-pragmas"),
    "-Wno-unused-but-set-parameter",
)
_ENTRY = """extern "C" __attribute__((visibility("default")))
bool entry{index}(void** arguments, const unsigned* shape, unsigned seed) {{
    return emulator::launch({expression}, arguments, shape, seed);
}}
"""


@cache
def _library(stem, capability):
    entries = "".join(
        _ENTRY.format(index=index, expression=expression)
        for index, expression in enumerate(loader.expressions(stem))
    )
    text = toolchain.source("fibers.hpp") + loader.source(stem) + entries
    return ctypes.CDLL(toolchain.library(text, *_FLAGS, f"-D__CUDA_ARCH__={10 * capability}"))


def run(kernel, shape, arguments, capability, seed):
    """Returns False for a kernel of CuPy's."""
    stem = loader.FILES.get(kernel.name)
    if stem is None:
        return False
    index = loader.expressions(stem).index(kernel.expression)
    entry, addresses = (
        _library(stem, capability)[f"entry{index}"],
        kernel.argument_addresses(arguments),
    )
    entry.restype = ctypes.c_bool
    pointers = (ctypes.c_void_p * len(addresses))(*addresses)
    if not entry(pointers, (ctypes.c_uint * 4)(*shape[:4]), seed):
        raise KernelFaultError(f"{kernel.expression}: threads diverged at a barrier")
    return True
