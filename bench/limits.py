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

from bench.harness import CORES, best_of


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


def update_limit() -> float:
    """float32 updates a second on all cores, sustained for about half a second."""
    loop, updates = _loop(), []

    def one_core(_: int) -> float:
        return loop(100_000_000, 1.0, ctypes.byref(ctypes.c_float()))

    with ThreadPoolExecutor(CORES) as pool:
        seconds = best_of(lambda: updates.append(sum(pool.map(one_core, range(CORES)))), 3)
    return updates[0] / seconds


def fill_once(n: int) -> np.ndarray:
    """A new float64 result, filled by all cores."""
    result = np.empty((n, n))
    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(lambda stripe: stripe.fill(1.0), np.array_split(result, CORES)))
    return result
