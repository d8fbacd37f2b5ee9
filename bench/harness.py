"""Timing, checking and printing."""

import gc
import math
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import gpuapsp
from gpuapsp._core import machine, native

CORES = machine.cores()
ROOT = Path(__file__).parents[1]


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    gc.collect()
    started = time.perf_counter()
    value = call()
    return time.perf_counter() - started, value


def race(
    *calls: Callable[[], Any],
    runs: int = 7,
    budget: float = 3,
    keep: Callable[[Any], Any] | None = None,
) -> tuple[list[float], list[Any]]:
    """The best time of each call, and its first value, or what `keep` makes of that.

    They take turns, so that a slow spell of the machine hits them all. Every call gets as many runs
    as the others: all stop once the slowest has used up `budget` seconds.
    """
    times: list[list[float]] = [[] for _ in calls]
    values = []
    while len(times[0]) < runs and max(map(sum, times)) < budget:
        for call, seen in zip(calls, times, strict=True):
            spent, value = timed(call)
            if not seen:
                values.append(keep(value) if keep else value)
            seen.append(spent)
            del value
    return [min(seen) for seen in times], values


def side_by_side(calls: list[Callable[[], Any]], runs: int = 5, budget: float = 3) -> list[float]:
    return race(*calls, runs=runs, budget=budget, keep=lambda value: None)[0]


def best_of(call: Callable[[], Any], runs: int = 5) -> float:
    return side_by_side([call], runs)[0]


def verify(found: Any, expected: np.ndarray, atol: float = 0) -> None:
    """Unreachable pairs must match exactly, and no NaN passes."""
    if found.shape != expected.shape:
        raise AssertionError(f"shape {found.shape}, expected {expected.shape}")
    rtol = 1e-5 if found.dtype == np.float32 else 1e-12
    for first in range(0, len(expected), 16):
        ours, theirs = found[first : first + 16], expected[first : first + 16]
        close = np.array_equal(ours, theirs) or np.allclose(ours, theirs, rtol=rtol, atol=atol)
        if not close:
            raise AssertionError(f"wrong distances in the rows from {first}")


def sampled_rows(n: int, count: int = 32) -> np.ndarray:
    return np.sort(np.random.default_rng(0).choice(n, min(count, n), replace=False))


def geometric_mean(values: Iterable[float]) -> float:
    logs = [math.log(value) for value in values]
    return math.exp(sum(logs) / len(logs)) if logs else math.nan


# Started by a small process, since a child's peak begins at its parent's size.
_MEASURE = """
import os, subprocess, sys, time
started = time.perf_counter()
child = subprocess.Popen(sys.argv[1:])
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(bool(status))
"""


def in_new_process(*arguments: object) -> tuple[float, int, str]:
    """Runs Python with these arguments: its seconds, its peak resident bytes, and its output."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    lines = subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, cwd=ROOT).stdout
    *output, last = lines.splitlines()
    return float(last.split()[0]), int(last.split()[1]), "\n".join(output)


def seconds(value: float | None) -> str:
    if value is None or math.isnan(value):
        return ""
    if value >= 100:
        return f"{value:,.0f} s"
    return f"{value:.3g} s" if value >= 0.9995 else f"{value * 1e3:.3g} ms"


def times_faster(theirs: float, ours: float) -> str:
    """Empty if the peer was not run."""
    ratio = theirs / ours
    return "" if math.isnan(ratio) else f"{ratio:.0f}x" if ratio >= 10 else f"{ratio:.1f}x"


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


class Table:
    """Prints Markdown, a row as soon as it is known."""

    def __init__(self, title: str, *columns: str) -> None:
        print(f"\n### {title}\n")
        self.row(*columns)
        print("|" + "---|" * len(columns))

    def row(self, *cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def describe_machine() -> str:
    name = platform.processor()
    if os.path.exists("/proc/cpuinfo"):
        found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        name = found[1] if found else name
    return f"{name}, {CORES} cores, {native.instruction_set()}, Python {platform.python_version()}"


def warm_up() -> None:
    """gpuapsp imports its parts on first use. The peers' imports are not timed either."""
    for name in gpuapsp.__all__:
        getattr(gpuapsp, name)
