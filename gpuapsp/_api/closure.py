"""`transitive_closure`."""

from typing import Any, Unpack

from gpuapsp._api.asking import Shared, asking, question
from gpuapsp._api.reach import Reach
from gpuapsp._questions import closure

METHODS = closure.METHODS


@question
def transitive_closure(
    graph: Any,
    *,
    reflexive: bool = False,
    method: str = "auto",
    stripes: int | None = None,
    contract: bool | None = None,
    **shared: Unpack[Shared],
) -> Reach:
    """Which vertices reach which, in one bit per pair. A weight matters only if it is inf.

    Parameters
    ----------
    graph : Graph, Solver, path, matrix, table or NetworkX graph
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
    **shared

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
    with asking(graph, shared | {"unweighted": True}) as job:
        pairs = closure.close_graph(job.graph, job.options, method, stripes, contract, reflexive)
    return Reach(pairs)
