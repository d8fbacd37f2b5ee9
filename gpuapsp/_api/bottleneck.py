"""`bottleneck`."""

import os
from typing import Any, Unpack

from gpuapsp._api.asking import Shared, asking, question
from gpuapsp._api.result import Result
from gpuapsp._core.errors import GraphError
from gpuapsp._core.options import check_flag
from gpuapsp._questions import bottleneck as engine


@question
def bottleneck(
    graph: Any,
    *,
    widest: bool = False,
    sources: Any = None,
    targets: Any = None,
    cutoff: float | None = None,
    predecessors: bool = False,
    dtype: Any = None,
    out: str | os.PathLike[str] | None = None,
    **shared: Unpack[Shared],
) -> Result:
    """Minimax or widest distances: a route is as good as its worst edge.

    Parameters
    ----------
    graph : Graph, Solver, path, matrix, table or NetworkX graph
        Anything that `solve` takes. Weights may have any sign, and inf is still no edge.
    widest : bool
        By default a distance is the least, over all routes, of the route's heaviest edge. With
        `widest` it is the greatest of the lightest, which is the capacity of the best route.
    sources, targets, predecessors
        What is asked, as in `solve`.
    cutoff : number, optional
        Pairs whose bottleneck is worse, so greater or with `widest` less, count as unreachable.
    dtype : float32 or float64, optional
        The default is float64, or float32 for float32 weights.
    out : path, optional
        A file as in `Result.save`. A result that is too big for memory goes there in blocks.
    **shared

    Returns
    -------
    Result
        Its `path` gives a route that attains the distance. Minimax distances are 0 on the diagonal
        and inf without a route. Widest ones are inf on the diagonal and -inf without a route.

    Raises
    ------
    GraphError
        If the input is malformed, or a weight does not fit `dtype`.
    TooLargeError
        If the job does not fit in memory. The message gives the ways out.
    BackendError
        If the backend that was named cannot run it.

    Examples
    --------
    >>> import gpuapsp
    >>> pipes = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [8, 6, 5])
    >>> gpuapsp.bottleneck(pipes).distance("a", "c")
    5.0
    >>> capacities = gpuapsp.bottleneck(pipes, widest=True)
    >>> capacities.distance("a", "c"), capacities.path("a", "c")
    (6.0, ['a', 'b', 'c'])
    """
    if not isinstance(out, str | os.PathLike | None):
        raise GraphError(f"out must be a path, not {type(out).__name__}")
    with asking(graph, shared, cutoff=cutoff, predecessors=predecessors, dtype=dtype) as job:
        selection, options, _ = job.on(sources, targets)
        return Result(*engine.solve(selection, options, check_flag("widest", widest), out))
