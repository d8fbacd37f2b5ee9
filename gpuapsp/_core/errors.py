"""The exceptions. Everything that gpuapsp raises on purpose derives from Error."""

import sys
import warnings
from collections.abc import Hashable, Iterable
from itertools import islice
from typing import Any

from gpuapsp._core.advice import option


class Error(Exception):
    """Base class of gpuapsp's exceptions."""

    __module__ = "gpuapsp"


class GraphError(Error, ValueError):
    """The input is malformed or ambiguous, or cannot be solved in the way that was asked."""

    __module__ = "gpuapsp"


class NegativeCycleError(Error, ValueError):
    """The graph has a cycle of negative length, so shortest paths do not exist.

    Attributes
    ----------
    cycle : list
        The labels on one such cycle, in order and each once.

    Examples
    --------
    >>> import gpuapsp
    >>> try:
    ...     gpuapsp.solve([[0, 1], [-2, 0]])
    ... except gpuapsp.NegativeCycleError as error:
    ...     sorted(error.cycle)
    [0, 1]
    """

    __module__ = "gpuapsp"

    def __init__(self, cycle: list[Hashable], context: str = "", advice: str = "") -> None:
        self.cycle = cycle
        self._context, self._advice = context, advice
        shown = [repr(label) for label in [*cycle[:12], cycle[0]]]
        if len(cycle) > 12:
            shown.insert(-1, f"... ({len(cycle):,} vertices)")
        super().__init__(
            f"{context}the graph has a negative cycle, so shortest paths do not exist: "
            + " -> ".join(shown)
            + advice
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cycle, self._context, self._advice)


class TooLargeError(Error, MemoryError):
    """The job does not fit in memory or on disk. The message gives the size and the ways out."""

    __module__ = "gpuapsp"


class BackendError(Error, RuntimeError):
    """The backend or method that was asked for cannot run here. The message says why."""

    __module__ = "gpuapsp"


class DeviceError(BackendError):
    """A GPU cannot be used. With backend="auto", the host takes over."""


class DeviceMemoryError(DeviceError, TooLargeError):
    pass


class GraphWarning(UserWarning):
    """Something about the input had to be guessed, or was left out. The message says what."""

    __module__ = "gpuapsp"


def warn(message: str) -> None:
    """Gives a GraphWarning at the line of the caller's own code."""
    frame, level, ours = sys._getframe(1), 2, ("gpuapsp", "contextlib")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GraphWarning, stacklevel=level)


def listed(names: Iterable[object], most: int = 30) -> str:
    """For a message. A damaged file may have thousands."""
    shown = [repr(name) for name in islice(names, most + 1)]
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most))


def misfit(value: object, dtype: object) -> GraphError:
    return GraphError(
        f"a distance of {value} does not fit {dtype} exactly; "
        f"choose a wider dtype, or {option('dtype', 'compact')} for the smallest that fits"
    )
