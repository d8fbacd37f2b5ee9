"""The sink that writes the rows of a job to a file."""

import os
from pathlib import Path

from gpuapsp._api.gather import gather, least_bytes
from gpuapsp._api.job import Job
from gpuapsp._api.result import Result
from gpuapsp._api.stream import Stream, with_settled_type
from gpuapsp._core.errors import GraphError
from gpuapsp._core.header import Selection
from gpuapsp._core.machine import fits
from gpuapsp._core.options import Options
from gpuapsp._core.progress import progress_bar
from gpuapsp._io import results
from gpuapsp._io.stores.csv_file import Unread

# Below this a result is solved in memory first, so that it is symmetric to the last bit.
_HELD_BYTES = 2 << 30


def destination(out: str | os.PathLike[str], selection: Selection, options: Options) -> Path:
    path = results.check_destination(out, selection.network)
    if options.predecessors and path.suffix.lower() == ".csv":
        raise GraphError("a .csv has no room for predecessors; write an .npz or .zarr")
    return path


def write(out: str | os.PathLike[str], selection: Selection, options: Options) -> Result:
    path = destination(out, selection, options)
    size = least_bytes(selection, options)
    largest = 8 * size if options.compact else size
    resumable = path.suffix.lower() == ".zarr"
    if not resumable and size <= _HELD_BYTES and fits(2 * largest, options.memory_limit):
        results.require_disk(path, size // (4 if path.suffix.lower() == ".csv" else 1))
        result = gather(selection, options)
        result.save(path)
        return result

    job = Job(selection, options)
    results.new_store(path, job.header)  # refuses a full disk before any work
    job = with_settled_type(job)
    stream = Stream(job)
    store = results.new_store(path, job.header)
    with results.abandoning(store), progress_bar(options.progress) as progress:
        runs = store.begin(job.header, stream.rows, settings(options))
        for rows, distances, parents in stream.blocks(progress, runs, store.row_multiple):
            store.write(rows.start, distances, parents)
        store.finish(job.header)
    return written(path, job)


def settings(options: Options) -> str:
    """Beside the graph and the header, what can change the last bits of a result."""
    return f"{options.method} {options.backend}"


def written(path: Path, job: Job) -> Result:
    if path.suffix.lower() == ".csv":
        return Result(job.header, Unread(path, job.selection.shape, job.dtype), None)
    return Result(job.header, *results.open_result(path)[1:])
