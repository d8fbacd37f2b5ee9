"""Drop-in replacements for the shortest path functions of scipy.sparse.csgraph.

Here alone, input is read by SciPy's conventions. Whichever function or `method` is named, the
planner chooses how to solve. docs/ecosystem.md lists the differences.
"""

import math
import warnings
from typing import Any

import numpy as np
from scipy.sparse import issparse

from gpuapsp._compat import scipy_graphs
from gpuapsp._compat.scipy_graphs import NegativeCycleError

__all__ = [
    "NegativeCycleError",
    "bellman_ford",
    "dijkstra",
    "floyd_warshall",
    "johnson",
    "shortest_path",
]


def shortest_path(
    csgraph: Any,
    method: str = "auto",
    directed: bool = True,
    return_predecessors: bool = False,
    unweighted: bool = False,
    overwrite: bool = False,
    indices: Any = None,
) -> Any:
    """As scipy.sparse.csgraph.shortest_path."""
    if method not in ("auto", "FW", "D", "BF", "J"):
        raise ValueError(f"unrecognized method '{method}'")
    # SciPy's choice matters where edges are counted: only its searches count a stored inf.
    crowded = issparse(csgraph) and 4 * csgraph.nnz >= csgraph.shape[0] ** 2
    if method == "FW" or (method == "auto" and indices is None and crowded and unweighted):
        if indices is not None:
            raise ValueError("Cannot specify indices with method == 'FW'.")
        return floyd_warshall(csgraph, directed, return_predecessors, unweighted, overwrite)
    function = dijkstra if method == "D" else johnson
    return function(csgraph, directed, indices, return_predecessors, unweighted)


def floyd_warshall(
    csgraph: Any,
    directed: bool = True,
    return_predecessors: bool = False,
    unweighted: bool = False,
    overwrite: bool = False,
) -> Any:
    """As scipy.sparse.csgraph.floyd_warshall."""
    data = scipy_graphs.read(csgraph, directed)
    found = scipy_graphs.solve(data, None, return_predecessors, unweighted)
    plain = type(csgraph) is np.ndarray and csgraph.dtype == np.float64
    if overwrite and plain and csgraph.flags.c_contiguous and csgraph.flags.writeable:
        csgraph[...] = found[0] if return_predecessors else found
    return found


def dijkstra(
    csgraph: Any,
    directed: bool = True,
    indices: Any = None,
    return_predecessors: bool = False,
    unweighted: bool = False,
    limit: float = math.inf,
    min_only: bool = False,
) -> Any:
    """As scipy.sparse.csgraph.dijkstra."""
    graph = scipy_graphs.read(csgraph, directed, unweighted)
    if scipy_graphs.has_negative_weights(graph):
        warnings.warn(
            "Graph has negative weights: SciPy's dijkstra would give inaccurate results if it "
            "contained negative cycles, which are an error here. Consider johnson or bellman_ford.",
            stacklevel=2,
        )
    if not limit >= 0:
        raise ValueError("limit must be >= 0")
    solve = scipy_graphs.nearest_source if min_only else scipy_graphs.solve
    return solve(graph, indices, return_predecessors, unweighted, float(limit))


def johnson(
    csgraph: Any,
    directed: bool = True,
    indices: Any = None,
    return_predecessors: bool = False,
    unweighted: bool = False,
) -> Any:
    """As scipy.sparse.csgraph.johnson."""
    return scipy_graphs.solve(
        scipy_graphs.read(csgraph, directed, unweighted), indices, return_predecessors, unweighted
    )


def bellman_ford(
    csgraph: Any,
    directed: bool = True,
    indices: Any = None,
    return_predecessors: bool = False,
    unweighted: bool = False,
) -> Any:
    """As scipy.sparse.csgraph.bellman_ford."""
    return johnson(csgraph, directed, indices, return_predecessors, unweighted)
