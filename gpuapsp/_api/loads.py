"""`edge_loads`."""

from typing import Any

import numpy as np

from gpuapsp._api.demand import as_trips
from gpuapsp._api.graph import as_graph_data
from gpuapsp._core.errors import warn
from gpuapsp._core.options import Options
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph.trips import Trips
from gpuapsp._parallel.mpi import joined
from gpuapsp._planning.backends import check_method
from gpuapsp._questions import loads


def edge_loads(
    graph: Any,
    demand: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    weight: str | None = None,
    directed: bool | None = None,
    unweighted: bool = False,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    devices: Any = None,
    comm: Any = None,
    memory_limit: int | str | None = None,
    progress: bool = False,
) -> np.ndarray:
    """The traffic on each edge when all demand takes shortest routes.

    All of a pair's demand takes one route, so `loads @ weights` is the sum of demand times
    distance. An undirected edge gets both directions, and of parallel edges one lightest gets all.

    Parameters
    ----------
    graph : Graph, path, matrix, table or NetworkX graph
        Anything that `solve` takes.
    demand : matrix, table, path or Demand
        A dense, SciPy, pandas or xarray matrix of the trips from each source (row) to each target
        (column); a table of origins, destinations and amounts; or a file that `read_demand` reads.
        Labels are always matched, and blank amounts are no trips.
    sources, targets : sequences of labels, or "zones"
        The rows and columns of demand without labels. By default they are all vertices, or the
        zones if it has as many.
    weight, directed, unweighted
        What the graph means, as in `solve`.
    method, backend, threads, devices, comm, memory_limit, progress
        How it runs, as in `solve`. With `comm`, every rank gets the whole answer.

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
    options = Options(
        weight=weight,
        directed=directed,
        unweighted=unweighted,
        method=method,
        backend=backend,
        threads=threads,
        devices=devices,
        comm=comm,
        memory_limit=memory_limit,
        progress=progress,
    )
    with joined(options) as options:
        check_method(options)
        data = as_graph_data(graph, options)
        trips = as_trips(demand, data, sources, targets, options.memory_limit)
        return loads_with_warning(PreparedGraph.of(data, options), trips, options)


def loads_with_warning(prepared: PreparedGraph, trips: Trips, options: Options) -> np.ndarray:
    found, unrouted = loads.edge_loads(prepared, trips, options)
    if unrouted:
        warn(f"demand of {unrouted:.12g}, out of {trips.total:.12g}, has no route")
    return found
