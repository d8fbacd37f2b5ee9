"""The two limits that no solver can pass on this machine."""

import ctypes
import os
import platform
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bench.harness import CORES


@cache
def _loop() -> Any:
    native = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "limits.so"), Path(__file__).with_suffix(".cpp")
        command = [os.environ.get("CXX", "c++"), "-O2", native, "-shared", "-fPIC"]
        subprocess.run([*command, str(source), "-o", str(library)], check=True)
        loop = ctypes.CDLL(str(library)).add_and_min
    loop.restype, loop.argtypes = ctypes.c_double, [ctypes.c_int64, ctypes.c_float, ctypes.c_void_p]
    return loop


def add_and_min(updates: int) -> None:
    """Makes this many float32 updates, shared among all cores."""
    loop, sink = _loop(), ctypes.c_float()
    rounds = int(updates / CORES / loop(1, 1.0, ctypes.byref(sink)))
    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(lambda _: loop(rounds, 1.0, ctypes.byref(ctypes.c_float())), range(CORES)))


def fill_once(n: int) -> np.ndarray:
    """A new float64 result, filled by all cores."""
    result = np.empty((n, n))
    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(lambda stripe: stripe.fill(1.0), np.array_split(result, CORES)))
    return result
