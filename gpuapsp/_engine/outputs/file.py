"""The sink that writes the rows of a query to a file."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Protocol

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import fits
from gpuapsp._core.options import Options
from gpuapsp._core.planes import Cells
from gpuapsp._core.progress import Progress, progress_bar
from gpuapsp._engine.outputs.array import least_bytes
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._engine.ranks import Ranks
from gpuapsp._engine.stream import BLOCK_BYTES, Stream, with_settled_type
from gpuapsp._graph.digest import digest
from gpuapsp._graph.selection import Selection
from gpuapsp._io.header import Header
from gpuapsp._io.npy import FileMatrix
from gpuapsp._io.store import results
from gpuapsp._io.store.csv_file import Unread
from gpuapsp._io.store.lock import writing_alone
from gpuapsp._io.store.store import draft_path

# Below this a result is solved in memory first, so that it is symmetric to the last bit.
_HELD_BYTES = 2 << 30


def destination(out: str | os.PathLike[str], selection: Selection, options: Options) -> Path:
    path = results.check_destination(out, selection.graph)
    if options.needs_trees and path.suffix.lower() == ".csv":
        what = "predecessors" if options.predecessors else "the sums of along"
        raise GraphError(f"a .csv has no room for {what}; write an .npz or .zarr")
    return path


def is_solved_in_memory(path: Path, size: int, options: Options) -> bool:
    """Whether a result of at least `size` bytes is made whole and then saved, and not streamed."""
    largest = 8 * size if options.compact else size
    held = path.suffix.lower() != ".zarr" and not options.comm and size <= _HELD_BYTES
    return held and fits(2 * largest + min(_buffer_bytes(path), 4 * size), options.memory_limit)


def _buffer_bytes(path: Path) -> int:
    return getattr(results.STORES[path.suffix.lower()], "buffer_bytes", 0)


def stored_cells(path: Path, header: Header) -> Cells:
    if path.suffix.lower() not in results.EXPORTS:
        return results.open_result(path)[1]
    shape = header.selection.shape
    return {name: Unread(path.resolve(), shape, dtype) for name, dtype, _ in header.planes}


def write(
    out: str | os.PathLike[str],
    selection: Selection,
    options: Options,
    prepared: PreparedGraph | None,
    whole: Callable[[], tuple[Header, Cells]],
) -> tuple[Header, Cells]:
    """`whole` solves the table in memory."""
    path = destination(out, selection, options)
    if is_solved_in_memory(path, size := least_bytes(selection, options), options):
        return save(path, size, whole)
    query = Query.of(prepared, selection, options)
    # Beside the graph and the header, this is what can change the last bits of a result.
    settings = f"{options.method} {options.backend}"
    for name in options.along:
        settings += f" {digest(selection.graph.values_along(name))} {options.predecessors}"
    return pour(
        path, query.header(), options, settings, lambda most: Stream(with_settled_type(query), most)
    )


def save(path: Path, size: int, whole: Callable[[], tuple[Header, Cells]]) -> tuple[Header, Cells]:
    packing = {".csv": 4, ".omx": 50, ".parquet": 50}.get(path.suffix.lower(), 1)
    results.require_disk(path, size // packing)
    header, cells = whole()
    results.save(path, header, cells)
    return header, cells


class RowSource(Protocol):
    """Makes the rows of a result in blocks, as a Stream does."""

    @property
    def rows(self) -> int: ...
    @property
    def header(self) -> Header: ...
    def blocks(
        self, progress: Progress, runs: list[slice], multiple: int, /
    ) -> Iterator[tuple[slice, Cells]]: ...


def pour(
    path: Path, draft: Header, options: Options, settings: str, source: Callable[[int], RowSource]
) -> tuple[Header, Cells]:
    """Streams all rows to a file. `source` is given the most bytes that a block may have."""
    ranks = Ranks(options.comm)
    # The result is opened within the lock too, or it could be that of the next writer.
    with writing_alone(path) if ranks.rank == 0 else nullcontext():
        ranks.gather()
        results.new_store(path, draft)  # refuses a full disk before any work
        room = (options.memory_limit or math.inf) - _buffer_bytes(path)
        stream = source(int(min(max(room / 4, 1 << 20), BLOCK_BYTES)))
        _pour(path, stream, options, settings)
        cells = stored_cells(path, stream.header)
        ranks.gather()
    return stream.header, cells


def _pour(path: Path, stream: RowSource, options: Options, settings: str) -> None:
    """The first rank begins and finishes the store, and each writes its rows."""
    ranks, header, block_rows = Ranks(options.comm), stream.header, stream.rows
    store, first, interim = results.new_store(path, header), ranks.rank == 0, None
    if ranks:
        height = len(header.selection.sources)
        block_rows = min(*ranks.gather(block_rows), height // (8 * ranks.size) + 1)
        # A file that takes its rows only in order is made from an .npy that the ranks fill.
        if not store.any_order:
            interim = ranks.gather(draft_path(path).with_suffix(".npy"))[0]
            store = results.new_store(interim, header)
    try:
        with results.abandoning(store, first), progress_bar(options.progress) as progress:
            runs = store.begin(header, block_rows, settings) if first else []
            store, runs = ranks.gather((store, runs) if first else None)[0]
            for rows, cells in stream.blocks(progress, runs, store.row_multiple):
                store.write(rows.start, cells)
            ranks.gather()
            if first:
                store.finish(stream.header)
                if interim:
                    final = results.new_store(path, stream.header)
                    results.fill_store(final, stream.header, _in_parts(interim))
    finally:
        if interim and first:
            interim.unlink(missing_ok=True)
    ranks.gather()


def _in_parts(path: Path) -> Cells:
    return {
        name: FileMatrix(array) if isinstance(array, np.memmap) else array
        for name, array in results.open_result(path)[1].items()
    }
