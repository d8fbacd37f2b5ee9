"""The rows of a job in blocks of bounded size, for the sinks that never hold them all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuapsp._core.machine import available_memory, require_memory
from gpuapsp._core.numbers import (
    Array,
    namespace,
    row_spans,
    smallest_type,
    spans,
    unreachable,
)
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._engine.query import Job

# Larger blocks let sources that lie near each other share a pass, but only up to a point.
BLOCK_BYTES = 192 << 20
Rows = tuple[slice, Array, Array | None]


class Stream:
    def __init__(self, job: Job, most_bytes: int = BLOCK_BYTES, on_device: bool = False) -> None:
        self.job, self.on_device = job, on_device
        limit = job.options.memory_limit
        require_memory(job.row_bytes, "one row of the result", "Choose fewer targets.", limit)
        if job.height * job.row_bytes > 1 << 24 or limit:
            # The caller may hold one block while the next is made, and the method needs room too.
            most_bytes = int(min(most_bytes, available_memory() / 4, (limit or np.inf) / 4))
        self.rows = max(min(most_bytes // max(job.row_bytes, 1), job.height), 1)
        job.plan(self.rows * job.row_bytes)

    def blocks(
        self,
        progress: Progress = SILENT,
        runs: list[slice] | None = None,
        multiple: int = 1,
        reuse: bool = True,
    ) -> Iterator[Rows]:
        """With `reuse`, each block is overwritten by the next."""
        job = self.job
        runs = [job.own] if runs is None else runs
        total = sum(run.stop - run.start for run in runs)
        if total or job.comm:  # a rank without rows may still have pivots to give
            progress = job.prepare(progress)
        size = self.rows
        if size < job.height:
            size = size // job.batch * job.batch or size
            size = max(size // multiple, 1) * multiple
        buffers = job.allocate(min(size, total), self.on_device) if reuse else None
        for run in runs:
            for few in spans(run.stop - run.start, size):
                count = few.stop - few.start
                distances, parents = buffers or job.allocate(count, self.on_device)
                distances, parents = distances[:count], None if parents is None else parents[:count]
                rows = slice(run.start + few.start, run.start + few.stop)
                job.fill(rows, distances, parents, progress.part(count / total))
                yield rows, distances, parents

    def in_any_order(self, progress: Progress) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Row numbers and their distances, for a caller that has no need of consecutive rows."""
        job = self.job
        progress = job.prepare(progress)
        order = job.cheapest_order(job.own)
        size = self.rows // job.batch * job.batch or self.rows
        buffer = job.allocate(min(size, len(order)), on_device=False)[0]
        for few in spans(len(order), size):
            rows = order[few]
            job.fill(rows, buffer[: len(rows)], None, progress.part(len(rows) / len(order)))
            yield rows, buffer[: len(rows)]


class Extremes:
    """Finds the smallest type for distances that are held in `dtype`."""

    def __init__(self, dtype: np.dtype) -> None:
        self.dtype, self.lowest, self.highest = dtype, 0, 0

    @property
    def smallest(self) -> np.dtype:
        return self.dtype if self.dtype.kind == "f" else smallest_type(self.lowest, self.highest)

    @property
    def settled(self) -> bool:
        return self.smallest == self.dtype

    def see(self, distances: Array) -> None:
        xp, none = namespace(distances), unreachable(self.dtype)
        for rows in row_spans(distances):
            if self.settled or not distances.size:
                return
            finite = xp.where(distances[rows] == none, 0, distances[rows])
            self.lowest = min(self.lowest, int(finite.min()))
            self.highest = max(self.highest, int(finite.max()))


def with_settled_type(job: Job) -> Job:
    """A stream cannot be narrowed afterwards, so "compact" looks ahead until it is sure."""
    extremes = Extremes(job.dtype)
    if not job.options.compact or extremes.settled:
        return job
    scout = Job(job.selection, replace(job.options, predecessors=False), job.encoded)
    for _, distances, _ in Stream(scout).blocks():
        extremes.see(distances)
        if extremes.settled:
            break
    if job.comm:
        extremes.lowest = min(job.comm.gather(extremes.lowest))
        extremes.highest = max(job.comm.gather(extremes.highest))
    return Job(job.selection, replace(job.options, dtype=extremes.smallest), job.encoded)
