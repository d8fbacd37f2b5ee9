"""Drop-in replacements for the shortest path functions of scipy.sparse.csgraph.

Here alone, input is read by SciPy's conventions. Whichever function or `method` is named, the
planner chooses how to solve. docs/ecosystem.md lists the differences.
"""

import math
import warnings
from typing import Any, TypeAlias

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

# The distances alone, or in a tuple with the predecessors and, for `min_only`, the sources.
_Found: TypeAlias = np.ndarray | tuple[np.ndarray, ...]


def shortest_path(
    csgraph: Any,
    method: str = "auto",
    directed: bool = True,
    return_predecessors: bool = False,
    unweighted: bool = False,
    overwrite: bool = False,
    indices: Any = None,
) -> _Found:
    """Shortest distances, as from scipy.sparse.csgraph.shortest_path.

    Parameters
    ----------
    csgraph : array or sparse matrix of shape (n, n)
        The weights, read by SciPy's conventions: in a dense matrix, 0, inf and NaN are no edge.
    method : "auto", "FW", "D", "BF" or "J"
        It is checked, but the planner chooses what runs.
    directed : bool
        False lets each edge run both ways.
    return_predecessors : bool
        Also gives the vertex before the target on each path.
    unweighted : bool
        Counts edges instead of adding their weights.
    overwrite : bool
        Lets Floyd-Warshall write its result over a dense float64 input.
    indices : int or array of int, optional
        The sources. All vertices by default.

    Returns
    -------
    dist_matrix : ndarray of float64
        A row per source, with inf where there is no path.
    predecessors : ndarray of int32
        Only with `return_predecessors`. It is -9999 at a source, and where there is no path.

    Raises
    ------
    ValueError
        If the matrix is not square, or an argument is not valid.
    NegativeCycleError
        If the graph has a cycle of negative weight. SciPy's class of that name catches it.

    Examples
    --------
    >>> from gpuapsp.csgraph import shortest_path
    >>> shortest_path([[0, 1, 4], [0, 0, 2], [0, 0, 0]])[0]
    array([0., 1., 3.])
    """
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
) -> _Found:
    """Shortest distances, as from scipy.sparse.csgraph.floyd_warshall.

    Parameters
    ----------
    csgraph : array or sparse matrix of shape (n, n)
        The weights, read by SciPy's conventions: in a dense matrix, 0, inf and NaN are no edge.
    directed : bool
        False lets each edge run both ways.
    return_predecessors : bool
        Also gives the vertex before the target on each path.
    unweighted : bool
        Counts edges instead of adding their weights.
    overwrite : bool
        Lets Floyd-Warshall write its result over a dense float64 input.

    Returns
    -------
    dist_matrix : ndarray of float64
        A row per source, with inf where there is no path.
    predecessors : ndarray of int32
        Only with `return_predecessors`. It is -9999 at a source, and where there is no path.

    Raises
    ------
    ValueError
        If the matrix is not square, or an argument is not valid.
    NegativeCycleError
        If the graph has a cycle of negative weight. SciPy's class of that name catches it.

    Examples
    --------
    >>> from gpuapsp.csgraph import floyd_warshall
    >>> floyd_warshall([[0, 1, 4], [0, 0, 2], [0, 0, 0]])[0]
    array([0., 1., 3.])
    """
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
) -> _Found:
    """Shortest distances, as from scipy.sparse.csgraph.dijkstra.

    Parameters
    ----------
    csgraph : array or sparse matrix of shape (n, n)
        The weights, read by SciPy's conventions: in a dense matrix, 0, inf and NaN are no edge.
    directed : bool
        False lets each edge run both ways.
    indices : int or array of int, optional
        The sources. All vertices by default.
    return_predecessors : bool
        Also gives the vertex before the target on each path.
    unweighted : bool
        Counts edges instead of adding their weights.
    limit : float
        Longer distances count as unreachable.
    min_only : bool
        Gives each vertex only its distance from the nearest of the sources.

    Returns
    -------
    dist_matrix : ndarray of float64
        A row per source, with inf where there is no path.
    predecessors : ndarray of int32
        Only with `return_predecessors`. It is -9999 at a source, and where there is no path.
    sources : ndarray of int32
        Only with `min_only` too: the nearest source of each vertex.

    Raises
    ------
    ValueError
        If the matrix is not square, or an argument is not valid.
    NegativeCycleError
        If the graph has a cycle of negative weight. SciPy's class of that name catches it.

    Examples
    --------
    >>> from gpuapsp.csgraph import dijkstra
    >>> dijkstra([[0, 1, 4], [0, 0, 2], [0, 0, 0]])[0]
    array([0., 1., 3.])
    """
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
) -> _Found:
    """Shortest distances, as from scipy.sparse.csgraph.johnson.

    Parameters
    ----------
    csgraph : array or sparse matrix of shape (n, n)
        The weights, read by SciPy's conventions: in a dense matrix, 0, inf and NaN are no edge.
    directed : bool
        False lets each edge run both ways.
    indices : int or array of int, optional
        The sources. All vertices by default.
    return_predecessors : bool
        Also gives the vertex before the target on each path.
    unweighted : bool
        Counts edges instead of adding their weights.

    Returns
    -------
    dist_matrix : ndarray of float64
        A row per source, with inf where there is no path.
    predecessors : ndarray of int32
        Only with `return_predecessors`. It is -9999 at a source, and where there is no path.

    Raises
    ------
    ValueError
        If the matrix is not square, or an argument is not valid.
    NegativeCycleError
        If the graph has a cycle of negative weight. SciPy's class of that name catches it.

    Examples
    --------
    >>> from gpuapsp.csgraph import johnson
    >>> johnson([[0, 1, 4], [0, 0, 2], [0, 0, 0]])[0]
    array([0., 1., 3.])
    """
    return scipy_graphs.solve(
        scipy_graphs.read(csgraph, directed, unweighted), indices, return_predecessors, unweighted
    )


def bellman_ford(
    csgraph: Any,
    directed: bool = True,
    indices: Any = None,
    return_predecessors: bool = False,
    unweighted: bool = False,
) -> _Found:
    """Shortest distances, as from scipy.sparse.csgraph.bellman_ford.

    Parameters
    ----------
    csgraph : array or sparse matrix of shape (n, n)
        The weights, read by SciPy's conventions: in a dense matrix, 0, inf and NaN are no edge.
    directed : bool
        False lets each edge run both ways.
    indices : int or array of int, optional
        The sources. All vertices by default.
    return_predecessors : bool
        Also gives the vertex before the target on each path.
    unweighted : bool
        Counts edges instead of adding their weights.

    Returns
    -------
    dist_matrix : ndarray of float64
        A row per source, with inf where there is no path.
    predecessors : ndarray of int32
        Only with `return_predecessors`. It is -9999 at a source, and where there is no path.

    Raises
    ------
    ValueError
        If the matrix is not square, or an argument is not valid.
    NegativeCycleError
        If the graph has a cycle of negative weight. SciPy's class of that name catches it.

    Examples
    --------
    >>> from gpuapsp.csgraph import bellman_ford
    >>> bellman_ford([[0, 1, 4], [0, 0, 2], [0, 0, 0]])[0]
    array([0., 1., 3.])
    """
    return johnson(csgraph, directed, indices, return_predecessors, unweighted)
