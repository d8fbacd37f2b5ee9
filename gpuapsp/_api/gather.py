"""The sink that gathers all the rows of a job in one array."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpuapsp._api.job import Job
from gpuapsp._api.result import Result
from gpuapsp._api.stream import Extremes, Stream
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._core.errors import GraphError
from gpuapsp._core.header import Selection
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import RESULT_TYPES, Array, namespace, row_spans, unreachable
from gpuapsp._core.options import Options
from gpuapsp._core.progress import progress_bar
from gpuapsp._problem.precision import default_type

_WAYS_OUT = (
    'Write it to disk with out="distances.zarr", take it in blocks with iter_rows, reduce it with '
    'summarize or solve_within, choose fewer sources or targets, or use dtype="compact".'
)


def least_bytes(selection: Selection, options: Options) -> int:
    """The size of the result, as far as it is known before the weights are looked at."""
    dtype = options.dtype
    if dtype is None:
        dtype = default_type(selection.network.single and not options.unweighted)
    height, width = selection.shape
    return height * width * ((1 if options.compact else dtype.itemsize) + 4 * options.predecessors)


def require_room(selection: Selection, size: int, options: Options) -> None:
    if not selection.network.on_device:
        what = "a result of {:,} x {:,}".format(*selection.shape)
        require_memory(size, what, _WAYS_OUT, options.memory_limit)


def gather(job: Job) -> Result:
    selection, options = job.selection, job.options
    require_room(selection, job.height * job.row_bytes, options)
    job.plan(job.height * job.row_bytes, reusable=True)
    with progress_bar(options.progress) as progress:
        progress = job.prepare(progress)
        distances, predecessors = job.finished_matrix(), None
        if distances is None:
            distances, predecessors = job.allocate(job.height)
            job.fill(slice(0, job.height), distances, predecessors, progress)
    if options.compact:
        distances = _narrowest(distances)
        return Result(replace(job.header, dtype=distances.dtype), distances, predecessors)
    return Result(job.header, distances, predecessors)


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
