"""The object that NetworkX dispatches to for backend="gpuapsp"."""

from collections.abc import Callable
from functools import wraps
from types import SimpleNamespace
from typing import Any

from gpuapsp._compat import networkx_measures, networkx_paths
from gpuapsp._compat.networkx_graphs import Wrapped
from gpuapsp._compat.networkx_info import FUNCTIONS


def convert_from_nx(graph: Any, *arguments: Any, **options: Any) -> Wrapped:
    return Wrapped(graph)


def convert_to_nx(value: Any, *, name: str | None = None) -> Any:
    return value.graph if isinstance(value, Wrapped) else value


def _unwrapping(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def call(G: Any, *arguments: Any, **options: Any) -> Any:
        return function(convert_to_nx(G), *arguments, **options)

    return call


_DEFINED = vars(networkx_paths) | vars(networkx_measures)
backend = SimpleNamespace(
    convert_from_nx=convert_from_nx,
    convert_to_nx=convert_to_nx,
    **{name: _unwrapping(_DEFINED[name]) for name in FUNCTIONS},
)
