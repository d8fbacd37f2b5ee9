"""Fast, exact all-pairs shortest paths, min-plus products and transitive closure."""

from gpuapsp._api.graph import Graph, read_graph
from gpuapsp._api.minplus import minplus
from gpuapsp._api.result import Result, load
from gpuapsp._api.solve import iter_rows, solve
from gpuapsp._core.errors import Error, GraphError, NegativeCycleError, TooLargeError
from gpuapsp._core.native import VERSION as __version__

__all__ = [
    "Error",
    "Graph",
    "GraphError",
    "NegativeCycleError",
    "Result",
    "TooLargeError",
    "__version__",
    "iter_rows",
    "load",
    "minplus",
    "read_graph",
    "solve",
]
