"""`solve` and `iter_rows`."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gpuapsp._api.graph import as_graph_data
from gpuapsp._api.result import Result
from gpuapsp._core.errors import GraphError
from gpuapsp._core.options import Options
from gpuapsp._engine import dispatch
from gpuapsp._engine.query import Query
from gpuapsp._engine.stream import row_blocks
from gpuapsp._graph.selection import Selection
from gpuapsp._planning.backends import check_method
from gpuapsp._stripes.mpi import joined


def solve(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    weight: str | None = None,
    directed: bool | None = None,
    unweighted: bool = False,
    cutoff: float | None = None,
    predecessors: bool = False,
    along: str | Iterable[str] | None = None,
    dtype: Any = None,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    devices: Any = None,
    comm: Any = None,
    out: Any = None,
    memory_limit: int | str | None = None,
    progress: bool = False,
) -> Result:
    """Shortest distances between all pairs of vertices, or from some sources to some targets.

    Args:
        graph: A Graph, the path of a graph file, a NumPy or CuPy matrix, a SciPy sparse matrix,
            a table of edges or a square one, or a NetworkX graph.
        sources, targets: The labels of the rows and the columns, in order; all by default.
            Routes use the whole graph either way.
        weight: The name of the attribute or column that holds the weights.
        directed: False lets each edge run both ways. By default the graph says.
        unweighted: Counts edges instead of adding their weights.
        cutoff: Longer distances count as unreachable.
        predecessors: Also gives the vertex before the target on each path.
        along: Attributes to add up along each shortest route, into `Result.along`. Every graph has
            "hops". All sums of one pair follow the same route.
        dtype: The result type, or "compact" for the smallest exact one. The default is float64,
            or float32 for float32 weights.
        method, backend: See docs/methods.md. One that is named and cannot run is an error.
        threads: For the cpu backend; all cores by default.
        devices: The numbers of the GPUs that share the work, such as [0, 1].
        comm: An mpi4py communicator whose ranks all make this call. Without `out`, each gets the
            result for its own stripe of the sources.
        out: An array to fill, or the path of an .npz, .npy, .zarr or .csv. A result that is too
            big for memory goes to the file in blocks, and is then read from it on demand.
        memory_limit: The most that the call may allocate, in bytes or as text such as "2GB".
        progress: Shows a bar on standard error.

    Raises:
        GraphError: The input is malformed, or a distance does not fit `dtype`.
        NegativeCycleError: The graph has a cycle of negative length.
        TooLargeError: The job does not fit in memory.

    >>> import gpuapsp
    >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
    >>> result = gpuapsp.solve(graph)
    >>> result.distance("a", "c"), result.path("a", "c")
    (3.0, ['a', 'b', 'c'])
    """
    options = Options(
        weight=weight,
        directed=directed,
        unweighted=unweighted,
        cutoff=cutoff,
        predecessors=predecessors,
        along=along,
        dtype=dtype,
        method=method,
        backend=backend,
        threads=threads,
        devices=devices,
        comm=comm,
        memory_limit=memory_limit,
        progress=progress,
    )
    if (
        isinstance(out, np.ndarray)
        and isinstance(graph, np.ndarray)
        and np.may_share_memory(out, graph)
    ):
        raise GraphError("out shares memory with the input, which is never changed")
    if comm is None:
        return Result(*dispatch.solve(select(graph, sources, targets, options), options, out))
    with joined(options) as options:
        return Result(*dispatch.solve(select(graph, sources, targets, options), options, out))


def select(graph: Any, sources: Any, targets: Any, options: Options) -> Selection:
    check_method(options)
    return Selection.of(as_graph_data(graph, options), sources, targets)


def iter_rows(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    weight: str | None = None,
    directed: bool | None = None,
    unweighted: bool = False,
    cutoff: float | None = None,
    predecessors: bool = False,
    along: str | Iterable[str] | None = None,
    dtype: Any = None,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    devices: Any = None,
    comm: Any = None,
    memory_limit: int | str | None = None,
    progress: bool = False,
) -> Iterator[Result]:
    """Yields a Result for each consecutive block of sources. The arguments are those of `solve`.

    A block takes at most 192 MB, or a quarter of `memory_limit`, and is the caller's to keep.
    """
    options = Options(
        weight=weight,
        directed=directed,
        unweighted=unweighted,
        cutoff=cutoff,
        predecessors=predecessors,
        along=along,
        dtype=dtype,
        method=method,
        backend=backend,
        threads=threads,
        devices=devices,
        comm=comm,
        memory_limit=memory_limit,
        progress=progress,
    )
    with joined(options) as options:
        blocks = row_blocks(Query.of(None, select(graph, sources, targets, options), options))
    return (Result(header, cells) for header, cells in blocks)
