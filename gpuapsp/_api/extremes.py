"""`diameter` and `radius`."""

from typing import Any

from gpuapsp._api.solve import select
from gpuapsp._core.options import Options
from gpuapsp._parallel.mpi import joined
from gpuapsp._questions.extremes import extreme_eccentricity


def diameter(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    weight: str | None = None,
    directed: bool | None = None,
    unweighted: bool = False,
    cutoff: float | None = None,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    devices: Any = None,
    comm: Any = None,
    memory_limit: int | str | None = None,
    progress: bool = False,
) -> float:
    """The greatest distance between two different vertices that have a path.

    The value is that of `summarize`, but bounds usually find it in a few dozen searches. With
    subsets, a cutoff, a named method, zones, negative weights or a dense matrix, every row is made.

    Parameters
    ----------
    graph : Graph, path, matrix, table or NetworkX graph
        Anything that `solve` takes. It may be directed or disconnected.
    sources, targets, weight, directed, unweighted, cutoff
        What is asked, as in `solve`.
    method, backend, threads, devices, comm, memory_limit, progress
        How it runs, as in `solve`.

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
    options = Options(
        weight=weight,
        directed=directed,
        unweighted=unweighted,
        cutoff=cutoff,
        method=method,
        backend=backend,
        threads=threads,
        devices=devices,
        comm=comm,
        memory_limit=memory_limit,
        progress=progress,
    )
    with joined(options) as options:
        selection = select(graph, sources, targets, options)
        return extreme_eccentricity(selection, options, greatest=True).value


def radius(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    weight: str | None = None,
    directed: bool | None = None,
    unweighted: bool = False,
    cutoff: float | None = None,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    devices: Any = None,
    comm: Any = None,
    memory_limit: int | str | None = None,
    progress: bool = False,
) -> float:
    """The least eccentricity among the vertices that reach another vertex.

    The value is that of `summarize`, but bounds usually find it in a few dozen searches. With
    subsets, a cutoff, a named method, zones, negative weights or a dense matrix, every row is made.

    Parameters
    ----------
    graph : Graph, path, matrix, table or NetworkX graph
        Anything that `solve` takes. It may be directed or disconnected.
    sources, targets, weight, directed, unweighted, cutoff
        What is asked, as in `solve`.
    method, backend, threads, devices, comm, memory_limit, progress
        How it runs, as in `solve`.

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
    options = Options(
        weight=weight,
        directed=directed,
        unweighted=unweighted,
        cutoff=cutoff,
        method=method,
        backend=backend,
        threads=threads,
        devices=devices,
        comm=comm,
        memory_limit=memory_limit,
        progress=progress,
    )
    with joined(options) as options:
        selection = select(graph, sources, targets, options)
        return extreme_eccentricity(selection, options, greatest=False).value
