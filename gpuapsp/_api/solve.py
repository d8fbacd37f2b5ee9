"""`solve` and `iter_rows`."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gpuapsp._api.graph import as_graph_data
from gpuapsp._api.result import Result
from gpuapsp._core.errors import GraphError
from gpuapsp._core.options import Options
from gpuapsp._core.progress import progress_bar
from gpuapsp._engine.fast_path import solve_small
from gpuapsp._engine.query import Job
from gpuapsp._engine.sinks.array import gather, gather_into, gather_own_rows
from gpuapsp._engine.sinks.file import write
from gpuapsp._engine.stream import Stream, with_settled_type
from gpuapsp._graph.selection import Selection
from gpuapsp._planning.backends import check_method
from gpuapsp._stripes.mpi import joined


def solve(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    directed: bool | None = None,
    unweighted: bool = False,
    cutoff: float | None = None,
    predecessors: bool = False,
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
            a square pandas table, or a NetworkX graph.
        sources, targets: The labels of the rows and the columns, in order; all by default.
            Routes use the whole graph either way.
        directed: False lets each edge run both ways. By default the graph says.
        unweighted: Counts edges instead of adding their weights.
        cutoff: Longer distances count as unreachable.
        predecessors: Also gives the vertex before the target on each path.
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
    options = Options.of(locals())
    if (
        isinstance(out, np.ndarray)
        and isinstance(graph, np.ndarray)
        and np.may_share_memory(out, graph)
    ):
        raise GraphError("out shares memory with the input, which is never changed")
    if comm is None:
        return solve_selection(select(graph, options), options, out)
    with joined(options) as options:
        return solve_selection(select(graph, options), options, out)


def select(graph: Any, options: Options) -> Selection:
    check_method(options)
    data = as_graph_data(graph, options.directed, options.unweighted, options.comm is not None)
    return Selection.of(data, options.sources, options.targets)


def solve_selection(selection: Selection, options: Options, out: Any = None) -> Result:
    if isinstance(out, str | os.PathLike):
        return write(out, selection, options)
    if options.comm:
        if out is not None:
            raise GraphError("with comm, out must be a path that all ranks can write to")
        return gather_own_rows(selection, options)
    if out is not None:
        return gather_into(out, selection, options)
    return solve_small(selection, options) or gather(selection, options)


def iter_rows(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    directed: bool | None = None,
    unweighted: bool = False,
    cutoff: float | None = None,
    predecessors: bool = False,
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
    with joined(Options.of(locals())) as options:
        stream = Stream(with_settled_type(Job(select(graph, options), options)), on_device=True)
        if comm is not None:  # after this, the ranks have nothing more to say to each other
            stream.job.prepare()
    return _results(stream)


def _results(stream: Stream) -> Iterator[Result]:
    job = stream.job
    with progress_bar(job.options.progress) as progress:
        for rows, distances, parents in stream.blocks(progress, reuse=False):
            yield Result(
                replace(job.header, selection=job.selection.rows(rows)), distances, parents
            )
