"""Chooses the backend, and with it the method."""

import warnings
from functools import cache

import numpy as np

from gpuapsp._algorithms.solver import Task
from gpuapsp._backends.cpu import NOT_COMPILED, CpuBackend
from gpuapsp._backends.interface import Host
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._core import machine, native
from gpuapsp._core.errors import BackendError
from gpuapsp._core.options import Options, check_choice
from gpuapsp._planning.methods import METHODS
from gpuapsp._planning.planner import Choice, Planner
from gpuapsp._planning.room import Room


@cache
def _warn_once() -> None:
    message = f"gpuapsp runs on its slow numpy backend: {NOT_COMPILED}"
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def host_backend(name: str = "auto", threads: int | None = None) -> Host:
    """The backend of that name; for "auto" and "cuda", the best one on the host."""
    if name == "numpy":
        return NumpyBackend()
    if name != "cpu" and native.graph_kernels() is None:
        _warn_once()
        return NumpyBackend()
    return CpuBackend(min(int(threads or machine.cores()), 1024))


def check_method(options: Options) -> None:
    check_choice("method", options.method, ("auto", *METHODS))
    if options.method == "auto" or options.backend == "auto":
        return
    backends = METHODS[options.method].backends
    if options.backend not in backends:
        raise BackendError(
            f"{options.method} runs on {' and '.join(backends)}, not on {options.backend}"
        )


def choose(task: Task, sources: np.ndarray, room: Room, options: Options) -> Choice:
    """`task` names the host backend."""
    return Planner(task, sources, room).choose(options.method)
