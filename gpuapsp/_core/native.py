"""Finds the compiled modules, which an install without a compiler does not have."""

import importlib
import importlib.util
import os
from functools import cache
from types import ModuleType

from gpuapsp import __version__
from gpuapsp._core.errors import BackendError


@cache
def graph_kernels() -> ModuleType | None:
    try:
        module = importlib.import_module("gpuapsp_kernels.graph")
    except ImportError:
        return None
    # A checkout may run beside an installed copy of another release.
    return module if module.version == __version__ else None


@cache
def instruction_sets() -> list[str]:
    """The instruction sets that were built and that this processor can run, best first."""
    kernels = graph_kernels()
    runnable = kernels.instruction_sets() if kernels else []
    return [name for name in runnable if importlib.util.find_spec(f"gpuapsp_kernels.{name}")]


def instruction_set() -> str:
    usable = instruction_sets()
    if not usable:
        raise BackendError("no kernels were built for this processor; install without GPUAPSP_ONLY")
    forced = os.environ.get("GPUAPSP_ISA", "").lower()
    if forced and forced not in usable:
        raise BackendError(f"GPUAPSP_ISA is {forced!r}, but this machine runs {', '.join(usable)}")
    return forced or usable[0]


@cache
def vector_kernels(name: str) -> ModuleType:
    return importlib.import_module(f"gpuapsp_kernels.{name}")
