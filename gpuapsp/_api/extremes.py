"""`diameter` and `radius`."""

from typing import Any, Unpack

from gpuapsp._api.asking import Shared, asking, question
from gpuapsp._questions.extremes import Extreme, extreme_eccentricity


@question
def diameter(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    cutoff: float | None = None,
    method: str = "auto",
    **shared: Unpack[Shared],
) -> float:
    """The greatest distance between two different vertices that have a path.

    The value is that of `summarize`, but bounds usually find it in a few dozen searches. Where
    they cannot be used, the plan in the log says why.

    Parameters
    ----------
    graph : Graph, Solver, path, matrix, table or NetworkX graph
        Anything that `solve` takes. It may be directed or disconnected.
    sources, targets, cutoff
        What is asked, as in `solve`.
    method : str
        As in `solve`.
    **shared

    Returns
    -------
    float
        It is 0 if no pair of different vertices has a path.

    Raises
    ------
    GraphError
        If the input or an argument is not valid.
    NegativeCycleError
        If the graph has a cycle of negative weight.

    Examples
    --------
    >>> import gpuapsp
    >>> gpuapsp.diameter(gpuapsp.Graph.from_edges([1, 2], [2, 3], [4, 5], directed=False))
    9.0
    """
    return extreme(graph, True, sources, targets, cutoff, method, **shared).value


@question
def radius(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    cutoff: float | None = None,
    method: str = "auto",
    **shared: Unpack[Shared],
) -> float:
    """The least eccentricity among the vertices that reach another vertex.

    The value is that of `summarize`, but bounds usually find it in a few dozen searches. Where
    they cannot be used, the plan in the log says why.

    Parameters
    ----------
    graph : Graph, Solver, path, matrix, table or NetworkX graph
        Anything that `solve` takes. It may be directed or disconnected.
    sources, targets, cutoff
        What is asked, as in `solve`.
    method : str
        As in `solve`.
    **shared

    Returns
    -------
    float
        It is 0 if no pair of different vertices has a path.

    Raises
    ------
    GraphError
        If the input or an argument is not valid.
    NegativeCycleError
        If the graph has a cycle of negative weight.

    Examples
    --------
    >>> import gpuapsp
    >>> gpuapsp.radius(gpuapsp.Graph.from_edges([1, 2], [2, 3], [4, 5], directed=False))
    5.0
    """
    return extreme(graph, False, sources, targets, cutoff, method, **shared).value


def extreme(
    graph: Any,
    greatest: bool,
    sources: Any = None,
    targets: Any = None,
    cutoff: float | None = None,
    method: str = "auto",
    **shared: Unpack[Shared],
) -> Extreme:
    """The diameter or the radius, with a vertex that has it."""
    with asking(graph, shared, cutoff=cutoff, method=method) as job:
        return extreme_eccentricity(*job.on(sources, targets), greatest)
