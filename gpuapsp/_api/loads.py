"""`edge_loads`."""

from typing import Any, Unpack

import numpy as np

from gpuapsp._api.asking import Shared, asking, question
from gpuapsp._api.demand import as_trips
from gpuapsp._core.errors import warn
from gpuapsp._questions.loads import load_trips


@question
def edge_loads(
    graph: Any,
    demand: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    method: str = "auto",
    **shared: Unpack[Shared],
) -> np.ndarray:
    """The traffic on each edge when all demand takes shortest routes.

    All of a pair's demand takes one route, so `loads @ weights` is the sum of demand times
    distance. An undirected edge gets both directions, and of parallel edges one lightest gets all.

    Parameters
    ----------
    graph : Graph, Solver, path, matrix, table or NetworkX graph
        Anything that `solve` takes.
    demand : matrix, table, path or Demand
        A dense, SciPy, pandas or xarray matrix of the trips from each source (row) to each target
        (column); a table of origins, destinations and amounts; or a file that `read_demand` reads.
        Labels are always matched, and blank amounts are no trips.
    sources, targets : sequences of labels, or "zones"
        The rows and columns of demand without labels. By default they are all vertices, or the
        zones if it has as many.
    method : str
        As in `solve`.
    **shared

    Returns
    -------
    ndarray
        One float64 per edge, in the order of `Graph.edges`.

    Raises
    ------
    GraphError
        If the demand has the wrong shape, a negative amount, or trips at an unknown label.

    Warns
    -----
    GraphWarning
        If some demand has no route. It is left out.

    Examples
    --------
    >>> import gpuapsp
    >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
    >>> gpuapsp.edge_loads(graph, [[10, 3]], sources=["a"], targets=["b", "c"])
    array([13.,  3.,  0.])
    """
    with asking(graph, shared, method=method) as job:
        trips = as_trips(demand, job.graph, sources, targets, job.options.memory_limit)
        found, unrouted, _ = load_trips(trips, job.options, job.prepared)
    if unrouted:
        warn(f"demand of {unrouted:.12g}, out of {trips.total:.12g}, has no route")
    return found
