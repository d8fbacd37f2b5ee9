"""The sink that gathers all the rows of a job in one array."""

import math
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from gpuapsp._api.result import Result
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import available_memory, require_memory, too_large
from gpuapsp._core.numbers import RESULT_TYPES, Array, namespace, row_spans, unreachable
from gpuapsp._core.options import Options
from gpuapsp._core.progress import progress_bar
from gpuapsp._engine.query import Job
from gpuapsp._engine.stream import Extremes, Stream, with_settled_type
from gpuapsp._graph.dense import Dense
from gpuapsp._graph.selection import Selection
from gpuapsp._planning.backends import host_backend
from gpuapsp._planning.methods import METHODS
from gpuapsp._problem.encoded import EncodedGraph
from gpuapsp._problem.precision import default_type

_WAYS_OUT = (
    'Write it to disk with out="distances.zarr", take it in blocks with iter_rows, reduce it with '
    'summarize or solve_within, choose fewer sources or targets, or use dtype="compact".'
)
_WARMED_BYTES = 8 << 20


def _known_type(selection: Selection, options: Options) -> np.dtype:
    if options.dtype is None:
        return default_type(selection.graph.single and not options.unweighted)
    return np.dtype(np.uint8) if options.compact else options.dtype


def least_bytes(selection: Selection, options: Options) -> int:
    """The size of the result, as far as it is known before the weights are looked at."""
    height, width = selection.shape
    return height * width * (_known_type(selection, options).itemsize + 4 * options.predecessors)


def require_room(selection: Selection, size: int, options: Options) -> float | None:
    """Returns the memory that is available, if it had to ask."""
    if selection.graph.on_device or size < min(_WARMED_BYTES, options.memory_limit or math.inf):
        return None
    free = available_memory()
    if size > (room := min(free, options.memory_limit or math.inf)):
        raise too_large(size, "a result of {:,} x {:,}".format(*selection.shape), room, _WAYS_OUT)
    return free


def gather_own_rows(selection: Selection, options: Options) -> Result:
    """Under MPI: the result for this rank's stripe of the sources."""
    job = with_settled_type(Job(selection, options))
    own = selection.rows(job.own)
    require_room(own, len(own.sources) * job.row_bytes, options)
    job.plan(len(own.sources) * job.row_bytes)
    with progress_bar(options.progress) as progress:
        progress, arrays = job.prepare(progress), job.allocate(len(own.sources))
        job.fill(job.own, *arrays, progress)
    return Result(replace(job.header, selection=own), *arrays)


def gather(selection: Selection, options: Options) -> Result:
    size = least_bytes(selection, options)
    free = require_room(selection, size, options)
    host = host_backend(options.backend, options.threads)
    distances = predecessors = None
    with progress_bar(options.progress) as progress:
        with ExitStack() as meanwhile:
            if size >= _WARMED_BYTES and _is_written_by_rows(selection, options):
                distances = np.empty(selection.shape, _known_type(selection, options))
                meanwhile.enter_context(host.warming(distances))
            job = Job(selection, options, EncodedGraph(selection.graph, options.unweighted, host))
            if options.compact:
                require_room(selection, job.height * job.row_bytes, options)
            job.plan(
                job.height * job.row_bytes, at_once=True, reusable=distances is None, free=free
            )
            progress = job.prepare(progress)
        if distances is not None or (distances := job.finished_matrix()) is None:
            distances, predecessors = job.allocate(job.height, distances=distances)
            job.fill(slice(0, job.height), distances, predecessors, progress)
    if options.compact:
        distances = _narrowest(distances)
        return Result(replace(job.header, dtype=distances.dtype), distances, predecessors)
    return Result(job.header, distances, predecessors)


def _is_written_by_rows(selection: Selection, options: Options) -> bool:
    """Whether the result's array can be made before the plan is."""
    dense = isinstance(selection.graph.edges, Dense)
    whole = options.method in METHODS and METHODS[options.method].whole
    return not (dense or whole or options.compact)


def _narrowest(distances: Array) -> Array:
    """The type was chosen from a bound; the distances themselves may fit a smaller one."""
    extremes = Extremes(distances.dtype)
    extremes.see(distances)
    dtype, xp = extremes.smallest, namespace(distances)
    if dtype == distances.dtype:
        return distances
    if xp is np:
        require_memory(distances.size * dtype.itemsize, "narrowing the result", f"Ask for {dtype}.")
    narrow, none = xp.empty(distances.shape, dtype), unreachable(distances.dtype)
    for rows in row_spans(distances):
        block = distances[rows]
        narrow[rows] = xp.where(block == none, dtype.type(unreachable(dtype)), block.astype(dtype))
    return narrow


def gather_into(out: Any, selection: Selection, options: Options) -> Result:
    """`out` is any array that takes assignments to slices of rows."""
    if not hasattr(out, "dtype") or not hasattr(out, "__setitem__"):
        raise GraphError(f"out must be an array or a path, not {type(out).__name__}")
    if tuple(out.shape) != selection.shape:
        raise GraphError(f"out has shape {tuple(out.shape)}, but the result has {selection.shape}")
    if out.dtype not in RESULT_TYPES or not (
        options.dtype is None or options.compact or options.dtype == out.dtype
    ):
        raise GraphError(f"out holds {out.dtype}, but the result is {options.dtype or 'float64'}")
    if isinstance(out, np.ndarray) and not out.flags.writeable:
        raise GraphError("out is read-only")
    job = Job(selection, replace(options, dtype=out.dtype))
    predecessors = None
    if options.predecessors:
        require_room(selection, 4 * job.height * job.width, options)
        predecessors = namespace(out).empty(selection.shape, np.int32)
    with progress_bar(options.progress) as progress:
        direct = (
            isinstance(out, np.ndarray) and out.flags.aligned and out.strides[1] == out.itemsize
        )
        if direct or (namespace(out) is not np and out.flags.c_contiguous):
            job.plan(0 if predecessors is None else predecessors.nbytes)
            job.fill(
                slice(0, job.height),
                np.asarray(out) if direct else out,
                predecessors,
                job.prepare(progress),
            )
        else:
            xp = namespace(out)
            for rows, distances, parents in Stream(job).blocks(progress):
                out[rows] = xp.asarray(distances)
                if predecessors is not None:
                    predecessors[rows] = xp.asarray(parents)
            if isinstance(out, np.ndarray) and selection.symmetric:
                NumpyBackend().mirror(out)
    return Result(job.header, out, predecessors)
