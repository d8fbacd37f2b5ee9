"""`bottleneck`."""

import os
from typing import Any

from gpuapsp._api.result import Result
from gpuapsp._api.solve import select
from gpuapsp._core.errors import GraphError
from gpuapsp._core.options import Options, check_flag
from gpuapsp._questions import bottleneck as engine


def bottleneck(
    graph: Any,
    *,
    widest: bool = False,
    sources: Any = None,
    targets: Any = None,
    weight: str | None = None,
    directed: bool | None = None,
    predecessors: bool = False,
    dtype: Any = None,
    backend: str = "auto",
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    memory_limit: int | str | None = None,
    progress: bool = False,
) -> Result:
    """Minimax or widest distances: a route is as good as its worst edge.

    Parameters
    ----------
    graph : Graph, path, matrix, table or NetworkX graph
        Anything that `solve` takes. Weights may have any sign, and inf is still no edge.
    widest : bool
        By default a distance is the least, over all routes, of the route's heaviest edge. With
        `widest` it is the greatest of the lightest, which is the capacity of the best route.
    sources, targets, weight, directed, predecessors
        What is asked, as in `solve`.
    dtype : float32 or float64, optional
        The default is float64, or float32 for float32 weights.
    backend : "auto", "cpu" or "numpy"
        There is no GPU kernel for this.
    threads, memory_limit, progress
        How it runs, as in `solve`.
    out : path, optional
        A file as in `Result.save`. A result that is too big for memory goes there in blocks.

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
    options = Options(
        weight=weight,
        directed=directed,
        predecessors=predecessors,
        dtype=dtype,
        backend=backend,
        threads=threads,
        memory_limit=memory_limit,
        progress=progress,
    )
    if not isinstance(out, str | os.PathLike | None):
        raise GraphError(f"out must be a path, not {type(out).__name__}")
    selection = select(graph, sources, targets, options)
    return Result(*engine.solve(selection, options, check_flag("widest", widest), out))
