"""Compiles translated kernels, and runs them in the executor."""

import ctypes
import re
from ctypes import c_char_p, c_uint32, c_uint64, c_void_p
from functools import cache

from tests.virtual_gpu import ptx, toolchain

_PARAMETER_BYTES = 4096


class KernelFaultError(AssertionError):
    """It is none of CuPy's errors, so that no fallback to the CPU can hide it."""


class Traffic(ctypes.Structure):
    _fields_ = [(name, c_uint64) for name in ("requests", "sectors", "bytes")]


class _Launch(ctypes.Structure):
    _fields_ = [
        ("kernel", c_void_p),
        ("parameters", c_void_p),
        ("is_declared", c_char_p),
        ("shape", c_uint32 * 6),
        *((name, c_uint32) for name in ("registers", "local_size", "shared_size", "instructions")),
        *((name, c_uint32) for name in ("device", "seed", "traced")),
        ("traffic", Traffic * 3),
        ("executed", c_uint64),
    ]


@cache
def executor():
    library = ctypes.CDLL(
        toolchain.library(toolchain.source("executor.cpp"), "-O2", "-Wall", "-Werror")
    )
    library.run.restype = c_char_p
    library.declare.argtypes = [c_uint64, c_uint64, c_uint32]
    library.forget.argtypes = [c_uint64, c_uint64]
    return library


@cache
def _demangled(symbol):
    demangle = ctypes.CDLL("libstdc++.so.6")["__cxa_demangle"]
    demangle.restype = c_char_p
    return (demangle(symbol.encode(), None, None, None) or symbol.encode()).decode()


@cache
def _compiled(source):
    return ctypes.CDLL(toolchain.library(source, "-O1", "-w", "-fwrapv")).kernel


_translation = cache(ptx.translate)


class Kernel:
    def __init__(self, module, symbol):
        self.module, self.symbol = module, symbol
        declaration = _demangled(symbol).removeprefix("void ")
        # With its template arguments, as in "product<float>".
        self.expression = declaration.partition("(")[0]
        self.name = self.expression.partition("<")[0]
        self.parameter_types = re.findall(
            r"[( ]((?:<[^>]*>|[^,()<])+)[,)]", declaration[len(self.expression) :]
        )

    def copy_arguments(self, pointers):
        """As a driver does, at the time of the launch."""
        layout = _translation(self.module, self.symbol, None).parameters
        addresses = (c_void_p * len(layout)).from_address(pointers)
        copy = ctypes.create_string_buffer(_PARAMETER_BYTES)
        for (offset, size), address in zip(layout, addresses, strict=True):
            ctypes.memmove(ctypes.addressof(copy) + offset, address, size)
        return copy

    def argument_addresses(self, arguments):
        layout = _translation(self.module, self.symbol, None).parameters
        return [ctypes.addressof(arguments) + offset for offset, _ in layout]

    def run(self, shape, arguments, device, seed, traced, mutation):
        """Returns its loads, stores and atomics if `traced`, and its threads' instructions."""
        code = _translation(self.module, self.symbol, mutation)
        launch = _Launch(
            ctypes.cast(_compiled(code.source), c_void_p),
            ctypes.addressof(arguments),
            code.is_declared,
            shape,
            code.registers,
            code.local_size,
            len(code.is_declared),
            code.accesses,
            device,
            seed,
            traced,
        )
        if fault := executor().run(ctypes.byref(launch)):
            raise KernelFaultError(f"{self.expression}: {fault.decode()}")
        return launch.traffic, launch.executed
