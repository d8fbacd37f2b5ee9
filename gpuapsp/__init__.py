"""Fast, exact all-pairs shortest paths, min-plus products and transitive closure."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from gpuapsp import csgraph as csgraph
    from gpuapsp._api.accessibility import Accessibility, accessibility
    from gpuapsp._api.assign import TrafficClass, assign
    from gpuapsp._api.assignment import Assignment
    from gpuapsp._api.batch import solve_batch
    from gpuapsp._api.betweenness import Betweenness, betweenness
    from gpuapsp._api.bottleneck import bottleneck
    from gpuapsp._api.closure import transitive_closure
    from gpuapsp._api.demand import Demand, read_demand
    from gpuapsp._api.extremes import diameter, radius
    from gpuapsp._api.graph import Graph, read_graph
    from gpuapsp._api.loads import edge_loads
    from gpuapsp._api.minplus import minplus
    from gpuapsp._api.reach import Reach
    from gpuapsp._api.result import Result, load
    from gpuapsp._api.solve import iter_rows, solve
    from gpuapsp._api.solver import Solver, prepare
    from gpuapsp._api.summary import Summary, summarize
    from gpuapsp._api.within import solve_within
    from gpuapsp._core.errors import (
        BackendError,
        Error,
        GraphError,
        GraphWarning,
        NegativeCycleError,
        TooLargeError,
    )
    from gpuapsp._core.plan import Plan

__version__ = "0.1.0"
__all__ = [
    "Accessibility",
    "Assignment",
    "BackendError",
    "Betweenness",
    "Demand",
    "Error",
    "Graph",
    "GraphError",
    "GraphWarning",
    "NegativeCycleError",
    "Plan",
    "Reach",
    "Result",
    "Solver",
    "Summary",
    "TooLargeError",
    "TrafficClass",
    "accessibility",
    "assign",
    "betweenness",
    "bottleneck",
    "diameter",
    "edge_loads",
    "iter_rows",
    "load",
    "minplus",
    "prepare",
    "radius",
    "read_demand",
    "read_graph",
    "solve",
    "solve_batch",
    "solve_within",
    "summarize",
    "transitive_closure",
]

# Names load on first use, because NetworkX imports this package whenever it is itself imported.
_HOMES = {
    "_api.accessibility": ("Accessibility", "accessibility"),
    "_api.assign": ("TrafficClass", "assign"),
    "_api.assignment": ("Assignment",),
    "_api.batch": ("solve_batch",),
    "_api.betweenness": ("Betweenness", "betweenness"),
    "_api.bottleneck": ("bottleneck",),
    "_api.loads": ("edge_loads",),
    "_api.closure": ("transitive_closure",),
    "_api.demand": ("Demand", "read_demand"),
    "_api.extremes": ("diameter", "radius"),
    "_api.graph": ("Graph", "read_graph"),
    "_api.minplus": ("minplus",),
    "_api.reach": ("Reach",),
    "_api.result": ("Result", "load"),
    "_api.solve": ("iter_rows", "solve"),
    "_api.solver": ("Solver", "prepare"),
    "_api.summary": ("Summary", "summarize"),
    "_api.within": ("solve_within",),
    "_core.errors": (
        "BackendError",
        "Error",
        "GraphError",
        "GraphWarning",
        "NegativeCycleError",
        "TooLargeError",
    ),
    "_core.plan": ("Plan",),
}


def __getattr__(name: str) -> object:
    if name in ("csgraph", "sklearn", "torch"):
        return _importlib.import_module(f"gpuapsp.{name}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(_importlib.import_module(f"gpuapsp.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'gpuapsp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "csgraph"})
