"""Everything that a caller can ask of a solve, checked once."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import parse_size
from gpuapsp._core.numbers import RESULT_TYPES
from gpuapsp._core.tensors import as_scalar

BACKENDS = ("auto", "cuda", "cpu", "numpy")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise GraphError(f"unknown {name} {value!r}; choose one of {', '.join(choices)}")


def check_count(name: str, value: Any) -> None:
    if value is not None and (not isinstance(value, numbers.Integral) or int(value) < 1):
        raise GraphError(f"{name} must be a positive integer, not {value!r}")


def check_direction(directed: Any) -> bool | None:
    if directed is None or type(directed) is bool:
        return directed
    if isinstance(directed, str | bytes) or np.ndim(directed):
        raise GraphError(f"directed must be True, False or None, not {directed!r}")
    return bool(directed)


@dataclass(slots=True, kw_only=True)
class Options:
    # What the graph means.
    weight: Any = None
    directed: bool | None = None
    unweighted: bool = False
    # What is asked of it.
    cutoff: Any = None
    predecessors: bool = False
    along: Any = ()
    dtype: Any = None
    # How it is run.
    method: str = "auto"
    backend: str = "auto"
    threads: int | None = None
    devices: Any = None
    comm: Any = None
    memory_limit: Any = None
    progress: bool = False

    def __post_init__(self) -> None:
        self.directed = check_direction(self.directed)
        self.unweighted = check_flag("unweighted", self.unweighted)
        self.predecessors = check_flag("predecessors", self.predecessors)
        self.along = () if self.along is None else _names(self.along)
        check_choice("backend", self.backend, BACKENDS)
        check_count("threads", self.threads)
        if self.cutoff is not None:
            self.cutoff = _cutoff(as_scalar(self.cutoff))
        if self.dtype is not None and not self.compact:
            self.dtype = _result_type(self.dtype)
        if self.devices is not None:
            self.devices = _devices(self.devices, self.backend)
        if self.memory_limit is not None:
            self.memory_limit = parse_size(self.memory_limit)

    @property
    def plain(self) -> bool:
        """Nothing is asked but distances in the default type, on the host."""
        unset = self.cutoff is None and self.dtype is None and self.memory_limit is None
        return unset and not self.unweighted and self.distances_on_host

    @property
    def distances_on_host(self) -> bool:
        """Only distances are asked for, from this process, and no method or GPU is named."""
        return self.method == "auto" and not (self.needs_trees or self.on_gpu or self.comm)

    @property
    def needs_trees(self) -> bool:
        return self.predecessors or bool(self.along)

    @property
    def copy_limit(self) -> float:
        """The most bytes that a copy of a dense input may take."""
        return math.inf if self.memory_limit is None else max(self.memory_limit / 2, 1 << 20)

    @property
    def on_gpu(self) -> bool:
        """A GPU was asked for, so the host may not take over."""
        return self.backend == "cuda" or self.devices is not None

    @property
    def compact(self) -> bool:
        return isinstance(self.dtype, str) and self.dtype == "compact"


def check_flag(name: str, value: Any) -> bool:
    if isinstance(value, str) and value.casefold() in ("false", "no", "off", "0"):
        raise GraphError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _names(along: Any) -> tuple[str, ...]:
    if type(along) is tuple and not along:
        return along
    names = [along] if isinstance(along, str) or not isinstance(along, Iterable) else list(along)
    if isinstance(along, Mapping) or not all(isinstance(name, str) for name in names):
        raise GraphError(f"along must list the names of attributes, not {along!r:.80}")
    return tuple(dict.fromkeys(map(str, names)))


def _cutoff(cutoff: Any) -> int | float | None:
    if not isinstance(cutoff, numbers.Real) or not float(cutoff) > -math.inf:
        raise GraphError(f"cutoff must be a number, not {cutoff!r}")
    if isinstance(cutoff, numbers.Integral):
        return int(cutoff)
    return None if cutoff == math.inf else float(cutoff)


def _result_type(dtype: Any) -> np.dtype:
    try:
        if np.dtype(dtype) in RESULT_TYPES:
            return np.dtype(np.dtype(dtype).name)
    except (TypeError, ValueError):
        pass
    names = ", ".join(choice.name for choice in RESULT_TYPES)
    raise GraphError(f"unknown dtype {dtype!r}; choose compact or one of {names}")


def _devices(devices: Any, backend: str) -> tuple[int, ...]:
    if backend not in ("auto", "cuda"):
        raise GraphError(f"devices names GPUs, which the {backend} backend does not use")
    listed = np.atleast_1d(devices)
    valid = listed.ndim == 1 and listed.size and listed.dtype.kind in "iu" and listed.min() >= 0
    if not valid or len(np.unique(listed)) < len(listed):
        raise GraphError(f"devices must be distinct GPU numbers such as [0, 1], not {devices!r}")
    return tuple(listed.tolist())
