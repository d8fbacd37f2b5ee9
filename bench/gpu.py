"""A physical GPU: kernels by events after a warm-up, transfers apart, and whole calls."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

import gpuapsp
from bench import gpu_counts, gpu_estimates, gpu_jobs, graphs
from bench.harness import Table, seconds, side_by_side, verify
from bench.sparse import checked, chosen
from gpuapsp._algorithms import floyd_warshall
from gpuapsp._backends.cuda.backend import CudaBackend
from gpuapsp._backends.cuda.device import import_cupy
from gpuapsp._planning.backends import host_backend

# A multiprocessor makes at most this many 32-bit minima a clock, and so this many updates.
_MINIMA_A_CLOCK = 64


def by_events(cupy: Any, call: Callable[[], Any], reset: Callable[[], Any] = lambda: None) -> float:
    """The best of three runs, after one that compiles and warms up."""
    times = []
    for _ in range(4):
        reset()
        start, end = cupy.cuda.Event(), cupy.cuda.Event()
        start.record()
        call()
        end.record()
        end.synchronize()
        times.append(cupy.cuda.get_elapsed_time(start, end) / 1000)
    return min(times[1:])


def kernels(n: int) -> None:
    backend = CudaBackend(host_backend())
    device, cupy = backend.device, backend.device.cupy
    clock = 1000 * device.attribute("ClockRate")
    columns = (
        "Work type",
        "To the device",
        "Kernels",
        "To the host",
        "T updates/s",
        "Share of the ceiling",
    )
    table = Table(f"Floyd-Warshall on {device.name}, n = {n}", *columns)
    weights = np.random.default_rng(0).integers(1, 1000, (n, n)) * ~np.eye(n, dtype=bool)
    expected = gpuapsp.solve(weights, sources=range(8), backend=backend.host.name).distances
    for name in ("float32", "uint32", "uint16", "float64"):
        on_host = weights.astype(name)
        matrix = cupy.empty((n, n), on_host.dtype)
        upload = partial(matrix.set, on_host)
        inward = by_events(cupy, upload)
        time = by_events(cupy, partial(floyd_warshall.close, matrix, backend), upload)
        verify(matrix[:8].get(), expected)
        outward = by_events(cupy, partial(matrix.get, out=on_host))
        ceiling = device.processors * clock * _MINIMA_A_CLOCK * (2 if name == "uint16" else 1)
        share = "" if name == "float64" else f"{n**3 / time / ceiling:.0%}"
        table.row(name, *map(seconds, (inward, time, outward)), f"{n**3 / time / 1e12:.2f}", share)


def whole_jobs(only: str) -> None:
    table = Table("Whole jobs, with their transfers", "Job", "cuda", "cpu", "Ratio")
    for job in gpu_jobs.jobs(import_cupy(), only):
        verify(job.answer("cuda"), job.answer("cpu"))
        ours, host = side_by_side([partial(job.call, kind) for kind in ("cuda", "cpu")])
        table.row(job.title, seconds(ours), seconds(host), f"{host / ours:.2f}x")


def run(only: str) -> None:
    """Times on a physical GPU, and counts on a virtual one where there is none."""
    if not import_module("tests.virtual_gpu.session").has_gpu():
        if not only:
            gpu_counts.run()
        return gpu_estimates.run(only)
    kernels(8192)
    whole_jobs(only)
    table = Table("Whole calls, with their transfers", "Graph", "Method", "cuda", "cpu", "Ratio")
    for name, work in chosen(graphs.SUITE, only):
        method = checked(work, backend="cuda").plan.method
        ours, host = side_by_side([partial(work.solve, backend=kind) for kind in ("cuda", "cpu")])
        table.row(name, method, seconds(ours), seconds(host), f"{host / ours:.2f}x")
