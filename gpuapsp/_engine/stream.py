"""The rows of a query in blocks of bounded size, for the sinks that never hold them all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuapsp._algorithms.workload import Reduction
from gpuapsp._backends.interface import Value
from gpuapsp._core.machine import available_memory, require_memory
from gpuapsp._core.numbers import spans
from gpuapsp._core.plan import logged
from gpuapsp._core.planes import DISTANCES, Cells, take_rows
from gpuapsp._core.progress import SILENT, Progress, progress_bar
from gpuapsp._engine.compact import Extremes
from gpuapsp._engine.execution import Execution, Reducer, start
from gpuapsp._engine.query import Query
from gpuapsp._io.header import Header

# Larger blocks let sources that lie near each other share a pass, but only up to a point.
BLOCK_BYTES = 192 << 20


class Stream:
    """It plans when it is made, and prepares its method when the first block is asked for."""

    def __init__(
        self,
        query: Query,
        most_bytes: int = BLOCK_BYTES,
        on_device: bool = False,
        reduction: Reduction | None = None,
    ) -> None:
        self.query, self._on_device = query, on_device
        limit, row_bytes = query.options.memory_limit, query.row_bytes
        require_memory(row_bytes, "one row of the result", "Choose fewer targets.", limit)
        if query.height * row_bytes > 1 << 24 or limit:
            # The caller may hold one block while the next is made, and the method needs room too.
            most_bytes = int(min(most_bytes, available_memory() / 4, (limit or np.inf) / 4))
        self.rows = max(min(most_bytes // max(row_bytes, 1), query.height), 1)
        self._planned = query.plan(self.rows * row_bytes, reduction=reduction)
        self._execution: Execution | None = None

    @property
    def header(self) -> Header:
        return (self._execution or self._planned).header

    def start(self, progress: Progress = SILENT, multiple: int = 1) -> tuple[Execution, Progress]:
        if self._execution is None:
            self._execution, progress = start(self._planned, progress, multiple)
        return self._execution, progress

    def blocks(
        self,
        progress: Progress = SILENT,
        runs: list[slice] | None = None,
        multiple: int = 1,
        reuse: bool = True,
    ) -> Iterator[tuple[slice, Cells]]:
        """This rank's rows, or those of them that lie in `runs`.

        With `reuse`, each block is overwritten by the next.
        """
        query = self.query
        runs = query.ranks.own_runs(query.height, runs, multiple)
        total = sum(run.stop - run.start for run in runs)
        if not total and not query.ranks:  # a rank without rows may still have pivots to give
            return
        execution, progress = self.start(progress, multiple)
        size = self.rows
        if size < query.height:
            size = size // execution.batch * execution.batch or size
            size = max(size // multiple, 1) * multiple
        buffers = query.allocate(min(size, total), self._on_device) if reuse else None
        for run in runs:
            for few in spans(run.stop - run.start, size):
                count = few.stop - few.start
                cells = take_rows(buffers or query.allocate(count, self._on_device), slice(count))
                rows = slice(run.start + few.start, run.start + few.stop)
                execution.fill(rows, cells, progress.part(count / total))
                yield rows, cells

    def reduced(
        self, reducer: Reducer[Value], progress: Progress, order: np.ndarray
    ) -> Iterator[Value]:
        """The reducer's values on parts of these rows."""
        execution, progress = self.start(progress)
        query, size = self.query, self.rows
        if size < len(order):
            size = size // execution.batch * execution.batch or size
        buffer = np.empty((min(size, len(order)), query.width), query.dtype)
        for few in spans(len(order), size):
            rows = order[few]
            yield from execution.reduce(
                rows, reducer, buffer, progress.part(len(rows) / len(order))
            )


def with_settled_type(query: Query) -> Query:
    """Resolves dtype="compact" before streaming, since rows cannot be narrowed once written.

    It solves rows until the smallest type is certain.
    """
    extremes = Extremes(query.dtype)
    if not query.options.compact or extremes.settled:
        return query
    for _, cells in Stream(
        query.with_options(replace(query.options, predecessors=False, along=()))
    ).blocks():
        extremes.see(cells[DISTANCES])
        if extremes.settled:
            break
    lows, highs = zip(*query.ranks.gather((extremes.lowest, extremes.highest)), strict=True)
    extremes.lowest, extremes.highest = min(lows), max(highs)
    return query.with_options(replace(query.options, dtype=extremes.smallest))


def row_blocks(query: Query) -> Iterator[tuple[Header, Cells]]:
    """Yields blocks that the caller may keep. All MPI communication is over when this returns."""
    stream = Stream(with_settled_type(query), on_device=True)
    if query.ranks:
        stream.start()
    logged(stream.header.plan)

    def blocks() -> Iterator[tuple[Header, Cells]]:
        with progress_bar(query.options.progress) as progress:
            for rows, cells in stream.blocks(progress, reuse=False):
                yield stream.header._replace(selection=query.selection.rows(rows)), cells

    return blocks()
