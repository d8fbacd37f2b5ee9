"""The sink that writes the rows of a job to a file."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from gpuapsp._api.result import Result
from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import fits
from gpuapsp._core.options import Options
from gpuapsp._core.progress import progress_bar
from gpuapsp._engine.query import Job
from gpuapsp._engine.sinks.array import gather, least_bytes
from gpuapsp._engine.stream import Stream, with_settled_type
from gpuapsp._graph.selection import Selection
from gpuapsp._io import results
from gpuapsp._io.npy import FileMatrix
from gpuapsp._io.stores.csv_file import Unread
from gpuapsp._io.stores.store import Store, draft_path

# Below this a result is solved in memory first, so that it is symmetric to the last bit.
_HELD_BYTES = 2 << 30


def destination(out: str | os.PathLike[str], selection: Selection, options: Options) -> Path:
    path = results.check_destination(out, selection.graph)
    if options.predecessors and path.suffix.lower() == ".csv":
        raise GraphError("a .csv has no room for predecessors; write an .npz or .zarr")
    return path


def write(out: str | os.PathLike[str], selection: Selection, options: Options) -> Result:
    path = destination(out, selection, options)
    size = least_bytes(selection, options)
    largest = 8 * size if options.compact else size
    held = path.suffix.lower() != ".zarr" and not options.comm and size <= _HELD_BYTES
    if held and fits(2 * largest, options.memory_limit):
        results.require_disk(path, size // (4 if path.suffix.lower() == ".csv" else 1))
        result = gather(selection, options)
        result.save(path)
        return result

    job = Job(selection, options)
    results.new_store(path, job.header)  # refuses a full disk before any work
    job = with_settled_type(job)
    if job.comm:
        _write_together(path, Stream(job))
    else:
        stream, store = Stream(job), results.new_store(path, job.header)
        with results.abandoning(store):
            _pour(stream, store, store.begin(job.header, stream.rows, settings(options)))
            store.finish(job.header)
    return written(path, job)


def _pour(stream: Stream, store: Store, runs: list[slice]) -> None:
    with progress_bar(stream.job.options.progress) as progress:
        for rows, distances, parents in stream.blocks(progress, runs, store.row_multiple):
            store.write(rows.start, distances, parents)


def _write_together(path: Path, stream: Stream) -> None:
    """The first rank begins and finishes the store, and each writes its own rows."""
    job, comm = stream.job, stream.job.comm
    first, header = comm.rank == 0, job.header
    store = results.new_store(path, header)
    # A file that takes its rows only in order is made from an .npy that the ranks fill.
    interim = None if store.any_order else comm.gather(draft_path(path).with_suffix(".npy"))[0]
    if interim:
        store = results.new_store(interim, header)
    block_rows = min(*comm.gather(stream.rows), job.height // (8 * comm.size) + 1)
    try:
        with results.abandoning(store, first):
            runs = store.begin(header, block_rows, settings(job.options)) if first else []
            store, runs = comm.gather((store, runs) if first else None)[0]
            job.share_rows(store.row_multiple)
            own = (
                slice(max(run.start, job.own.start), min(run.stop, job.own.stop)) for run in runs
            )
            _pour(stream, store, [run for run in own if run.start < run.stop])
            comm.gather(None)
            if first:
                store.finish(job.header)
                if interim:
                    results.save(path, job.header, *_in_parts(interim))
    finally:
        if interim and first:
            interim.unlink(missing_ok=True)
    comm.gather(None)


def _in_parts(path: Path) -> list[Any]:
    arrays = results.open_result(path)[1:]
    return [FileMatrix(array) if isinstance(array, np.memmap) else array for array in arrays]


def settings(options: Options) -> str:
    """Beside the graph and the header, what can change the last bits of a result."""
    return f"{options.method} {options.backend}"


def written(path: Path, job: Job) -> Result:
    if path.suffix.lower() == ".csv":
        return Result(job.header, Unread(path, job.selection.shape, job.dtype), None)
    return Result(job.header, *results.open_result(path)[1:])
