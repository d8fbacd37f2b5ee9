"""Finds the compiled modules, which an install without a compiler does not have."""

import importlib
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
    """The instruction sets that this processor can run, best first."""
    kernels = graph_kernels()
    return kernels.instruction_sets() if kernels else []


def instruction_set() -> str:
    usable = instruction_sets()
    forced = os.environ.get("GPUAPSP_ISA", "").lower()
    if forced and forced not in usable:
        raise BackendError(f"GPUAPSP_ISA is {forced!r}, but this machine runs {', '.join(usable)}")
    return forced or usable[0]


@cache
def vector_kernels(name: str) -> ModuleType:
    return importlib.import_module(f"gpuapsp_kernels.{name}")
