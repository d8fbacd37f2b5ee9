"""Compiles a kernel file for the emulator, and calls into it."""

import ctypes
import fcntl
import hashlib
import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from gpuapsp._backends.cuda import loader

HEADER = Path(__file__).with_name("cuda.hpp")
CACHE = Path(tempfile.gettempdir(), f"gpuapsp-emulator-{os.getuid()}")
COMPILER = os.environ.get("CXX", "g++")
SANITIZE = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-Og", "-g1")
_FLAGS = [
    *("-std=c++17", "-O2", "-shared", "-fPIC", "-fno-strict-aliasing", "-fcf-protection=none"),
    *("-fvisibility=hidden", "-Wall", "-Wextra", "-Werror", "-Wno-unknown-pragmas"),
    "-Wno-unused-but-set-parameter",
]


@cache
def stem_of(code):
    (stem,) = [stem for stem in loader.CATALOGUE if loader.source(stem) == code]
    return stem


@cache
def library(code, capability, flags):
    """One entry point for each kernel of the file, in the order of the catalogue."""
    entries = "".join(
        f'extern "C" __attribute__((visibility("default"))) const char* entry{index}'
        f"(void** a, const unsigned* s, unsigned n) "
        f"{{ return emulator::serve({name}, a, s, n); }}\n"
        for index, name in enumerate(loader.expressions(stem_of(code)))
    )
    architecture = 10 * capability if "__CUDA_ARCH__" in code else 750
    command = [COMPILER, *_FLAGS, *flags, f"-D__CUDA_ARCH__={architecture}", "-x", "c++", "-"]
    if os.uname().machine != "x86_64":
        command.remove("-fcf-protection=none")
    text = HEADER.read_text() + code + entries
    path = CACHE / hashlib.sha256(repr((command, text)).encode()).hexdigest()[:24]
    CACHE.mkdir(mode=0o700, exist_ok=True)
    with open(path.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            environment = {
                name: value for name, value in os.environ.items() if name != "LD_PRELOAD"
            }
            draft = path.with_suffix(".draft")
            subprocess.run(
                [*command, "-o", draft], input=text, text=True, check=True, env=environment
            )
            draft.replace(path)
    return ctypes.CDLL(str(path))


def entry(code, name, capability, flags):
    index = loader.expressions(stem_of(code)).index(name)
    function = library(code, capability, flags)[f"entry{index}"]
    function.restype = ctypes.c_char_p
    function.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_uint]
    return function
