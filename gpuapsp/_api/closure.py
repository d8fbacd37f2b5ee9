"""`transitive_closure`."""

from typing import Any

from gpuapsp._api.graph import as_graph_data
from gpuapsp._api.reach import Reach
from gpuapsp._core.options import Options
from gpuapsp._parallel.mpi import joined
from gpuapsp._questions.closure import close_graph


def transitive_closure(
    graph: Any,
    *,
    reflexive: bool = False,
    method: str = "auto",
    backend: str = "auto",
    stripes: int | None = None,
    contract: bool | None = None,
    weight: str | None = None,
    directed: bool | None = None,
    threads: int | None = None,
    devices: Any = None,
    comm: Any = None,
) -> Reach:
    """Which vertices reach which, in one bit per pair. A weight matters only if it is inf.

    Parameters
    ----------
    graph : Graph, path, matrix, table or NetworkX graph
        Anything that `solve` takes.
    reflexive : bool
        Every vertex reaches itself, and not only those on a cycle or with a self-loop.
    method : "auto", "components" or "warshall"
        "components" unites rows in topological order; "warshall" is Warshall's algorithm, blocked.
    stripes : int, optional
        Runs the bulk-synchronous algorithm on so many stripes, and reports its `rounds`. Several
        `devices`, or the ranks of `comm`, are a stripe each.
    contract : bool, optional
        Whether to contract and sort the strong components first. Only "warshall" without stripes
        does not by default, and "components" always does.
    weight, directed, backend, threads, devices, comm
        As in `solve`.

    Returns
    -------
    Reach
        The pairs that have a path.

    Raises
    ------
    GraphError
        If the input or an argument is not valid.
    TooLargeError
        If the job does not fit in memory. The message gives the ways out.

    Examples
    --------
    >>> import gpuapsp
    >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
    >>> reach = gpuapsp.transitive_closure(graph)
    >>> reach.reaches("a", "c"), reach.reaches("c", "a"), reach.count()
    (True, False, 3)
    """
    options = Options(
        weight=weight,
        directed=directed,
        unweighted=True,
        backend=backend,
        threads=threads,
        devices=devices,
        comm=comm,
    )
    with joined(options) as options:
        data = as_graph_data(graph, options)
        return Reach(close_graph(data, options, method, stripes, contract, reflexive))
