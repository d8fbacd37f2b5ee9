"""`solve` and `iter_rows`."""

from collections.abc import Iterable, Iterator
from typing import Any, Unpack

import numpy as np

from gpuapsp._api.asking import Shared, asking, question
from gpuapsp._api.result import Result
from gpuapsp._core.errors import GraphError
from gpuapsp._engine.query import Query
from gpuapsp._engine.stream import row_blocks
from gpuapsp._questions import table


@question
def solve(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    cutoff: float | None = None,
    predecessors: bool = False,
    along: str | Iterable[str] | None = None,
    dtype: Any = None,
    method: str = "auto",
    out: Any = None,
    **shared: Unpack[Shared],
) -> Result:
    """Shortest distances between all pairs of vertices, or from some sources to some targets.

    Parameters
    ----------
    graph : Graph, Solver, path, matrix, table or NetworkX graph
        A Graph; the path of a graph file; a NumPy, CuPy, PyTorch or SciPy matrix; a table of edges
        or a square one; or a NetworkX graph. In a dense matrix, 0 and inf are no edge. A Solver
        answers from what it has prepared, and its options hold where none is given.
    sources, targets : sequences of labels, or "zones"
        The rows and the columns, in order. All vertices by default. Routes use the whole graph.
    weight : str, optional
        The attribute or column that holds the weights.
    directed : bool, optional
        False lets each edge run both ways. By default the graph says.
    unweighted : bool
        Counts edges instead of adding their weights.
    cutoff : number, optional
        Longer distances count as unreachable.
    predecessors : bool
        Also gives the vertex before the target on each path.
    along : str or sequence of str, optional
        Attributes to add up along each shortest route, into `Result.along`. Every graph has "hops".
        All sums of one pair follow the same route.
    dtype : dtype or "compact", optional
        The type of the distances; "compact" is the smallest exact one. The default is float64, or
        float32 for float32 weights.
    method, backend : str
        See docs/methods.md. Only "auto" may choose another than the one named.
    threads : int, optional
        For the cpu backend. All cores by default.
    devices : sequence of int, optional
        The GPUs that share the work, such as [0, 1].
    comm : mpi4py communicator, optional
        All its ranks make this call. Without `out`, each gets its own stripe of the sources.
    out : array or path, optional
        An array to fill, or a file as in `Result.save`. A result that is too big for memory goes to
        the file in blocks, and is then read from it on demand.
    memory_limit : int or str, optional
        The most that the call may allocate, in bytes or as text such as "2GB".
    progress : bool
        Shows a bar on standard error.

    Returns
    -------
    Result
        The distances with their labels. A pair without a path has inf.

    Raises
    ------
    GraphError
        If the input is malformed, or a distance does not fit `dtype`.
    NegativeCycleError
        If the graph has a cycle of negative weight.
    TooLargeError
        If the job does not fit in memory. The message gives the ways out.
    BackendError
        If a method or backend that was named cannot run here.

    Warns
    -----
    GraphWarning
        If something about the input had to be guessed.

    Examples
    --------
    >>> import gpuapsp
    >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
    >>> result = gpuapsp.solve(graph)
    >>> result.distance("a", "c"), result.path("a", "c")
    (3.0, ['a', 'b', 'c'])
    """
    if (
        isinstance(out, np.ndarray)
        and isinstance(graph, np.ndarray)
        and np.may_share_memory(out, graph)
    ):
        raise GraphError("out shares memory with the input, which is never changed")
    with asking(
        graph,
        shared,
        cutoff=cutoff,
        predecessors=predecessors,
        along=along,
        dtype=dtype,
        method=method,
    ) as job:
        return Result(*table.solve(*job.on(sources, targets), out), job.prepared)


@question
def iter_rows(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    cutoff: float | None = None,
    predecessors: bool = False,
    along: str | Iterable[str] | None = None,
    dtype: Any = None,
    method: str = "auto",
    **shared: Unpack[Shared],
) -> Iterator[Result]:
    """The result of `solve` in consecutive blocks of sources, for a matrix too big to hold.

    Parameters
    ----------
    graph : Graph, Solver, path, matrix, table or NetworkX graph
        Anything that `solve` takes.
    sources, targets, cutoff, predecessors, along, dtype
        What is asked, as in `solve`.
    method : str
        As in `solve`.
    **shared

    Returns
    -------
    iterator of Result
        A block takes at most 192 MB, or a quarter of `memory_limit`, and is the caller's to keep.

    Raises
    ------
    GraphError
        If the input or an argument is not valid.
    NegativeCycleError
        If the graph has a cycle of negative weight.

    Examples
    --------
    >>> import gpuapsp
    >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
    >>> [block.distances.shape for block in gpuapsp.iter_rows(graph)]
    [(3, 3)]
    """
    with asking(
        graph,
        shared,
        cutoff=cutoff,
        predecessors=predecessors,
        along=along,
        dtype=dtype,
        method=method,
    ) as job:
        selection, options, prepared = job.on(sources, targets)
        blocks = row_blocks(Query.of(prepared, selection, options))
    return (Result(header, cells, prepared) for header, cells in blocks)
