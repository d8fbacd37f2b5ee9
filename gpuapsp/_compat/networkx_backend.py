"""The object that NetworkX dispatches to for backend="gpuapsp"."""

import inspect
from collections.abc import Callable
from functools import wraps
from types import SimpleNamespace
from typing import Any

import networkx as nx

from gpuapsp._compat import networkx_betweenness, networkx_measures, networkx_paths
from gpuapsp._compat.networkx_graphs import Wrapped
from gpuapsp._compat.networkx_info import FUNCTIONS


def convert_from_nx(graph: Any, *arguments: Any, **options: Any) -> Wrapped:
    return Wrapped(graph)


def convert_to_nx(value: Any, *, name: str | None = None) -> Any:
    return value.graph if isinstance(value, Wrapped) else value


def _unwrapping(function: Callable[..., Any]) -> Callable[..., Any]:
    """Later releases of NetworkX add arguments. A call that uses one is declined."""
    known = inspect.signature(function).parameters

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        theirs = inspect.signature(getattr(nx, function.__name__))
        given = theirs.bind(*arguments, **options).arguments
        given.pop("backend", None)
        given |= given.pop("backend_kwargs", {})
        for name in given.keys() - known.keys():
            default = theirs.parameters[name].default if name in theirs.parameters else _ABSENT
            if given.pop(name) is not default:
                raise NotImplementedError(f"gpuapsp does not know the argument {name!r}")
        return function(**given | {"G": convert_to_nx(given["G"])})

    return call


_ABSENT = object()
_DEFINED = vars(networkx_paths) | vars(networkx_measures) | vars(networkx_betweenness)
backend = SimpleNamespace(
    convert_from_nx=convert_from_nx,
    convert_to_nx=convert_to_nx,
    **{name: _unwrapping(_DEFINED[name]) for name in FUNCTIONS},
)
