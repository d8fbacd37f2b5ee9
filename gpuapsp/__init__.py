"""Fast, exact all-pairs shortest paths, min-plus products and transitive closure."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from gpuapsp import csgraph as csgraph
    from gpuapsp._api.graph import Graph, read_graph
    from gpuapsp._api.result import Result, load
    from gpuapsp._api.solve import iter_rows, solve
    from gpuapsp._core.errors import Error, GraphError, NegativeCycleError, TooLargeError
    from gpuapsp._engine.batch import solve_batch
    from gpuapsp._engine.closure import transitive_closure
    from gpuapsp._engine.minplus import minplus
    from gpuapsp._engine.reachability import Reach
    from gpuapsp._engine.sinks.reduction import Summary, summarize
    from gpuapsp._engine.sinks.sparse import solve_within

__version__ = "0.1.0"
__all__ = [
    "Error",
    "Graph",
    "GraphError",
    "NegativeCycleError",
    "Reach",
    "Result",
    "Summary",
    "TooLargeError",
    "iter_rows",
    "load",
    "minplus",
    "read_graph",
    "solve",
    "solve_batch",
    "solve_within",
    "summarize",
    "transitive_closure",
]

# Names load on first use, because NetworkX imports this package whenever it is itself imported.
_HOMES = {
    "_engine.batch": ("solve_batch",),
    "_engine.closure": ("transitive_closure",),
    "_api.graph": ("Graph", "read_graph"),
    "_engine.minplus": ("minplus",),
    "_engine.reachability": ("Reach",),
    "_api.result": ("Result", "load"),
    "_api.solve": ("iter_rows", "solve"),
    "_engine.sinks.reduction": ("Summary", "summarize"),
    "_engine.sinks.sparse": ("solve_within",),
    "_core.errors": ("Error", "GraphError", "NegativeCycleError", "TooLargeError"),
}


def __getattr__(name: str) -> object:
    if name == "csgraph":
        return _importlib.import_module("gpuapsp.csgraph")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(_importlib.import_module(f"gpuapsp.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'gpuapsp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "csgraph"})
