"""What one solver does with its share of a block."""

import math
from dataclasses import replace

import numpy as np

from gpuapsp._algorithms.workload import RowSolver, Workload
from gpuapsp._backends.block import PARENTS, Block
from gpuapsp._core.numbers import Array, spans
from gpuapsp._core.progress import Progress
from gpuapsp._problem.precision import Precision

SCRATCH_BYTES = 48 << 20


def distances(workload: Workload, solver: RowSolver, block: Block, progress: Progress) -> None:
    count = len(block.sources)
    for slots in spans(count, solver.batch * math.ceil(count / (progress.steps * solver.batch))):
        solver.fill(block.part(slots))
        progress.advance((slots.stop - slots.start) / count)


def square(
    parents: Array | None, workload: Workload, solver: RowSolver, block: Block, progress: Progress
) -> None:
    """If there are to be predecessors, the cells must be work values."""
    assert solver.square
    solver.square(block, progress.part(1 if parents is None else 0.5))
    if parents is not None:
        arcs, n = workload.encoded.work_arcs(workload.work), workload.encoded.n
        whole = Block(np.arange(n, dtype=np.int32), np.arange(n), None, parents, PARENTS)
        for rows in spans(n, math.ceil(n / progress.steps)):
            workload.backend.predecessors(*arcs, block.out[rows], whole.part(rows))
            progress.advance(0.5 * (rows.stop - rows.start) / n)


def trees(
    precision: Precision,
    parents: Array,
    workload: Workload,
    solver: RowSolver,
    block: Block,
    progress: Progress,
) -> None:
    """Predecessors need whole rows of work values, so those are made first, a few at a time."""
    backend, n, count = workload.backend, workload.encoded.n, len(block.sources)
    wide, undecoded = precision.raw()
    forward, backward = workload.encoded.work_arcs(wide)
    room = backend.free_bytes() / 8 if count * n > 1 << 12 else math.inf  # asking takes time too
    size = max(int(min(SCRATCH_BYTES, room)) // (n * wide.itemsize), 1)
    size = min(size // solver.batch * solver.batch or size, count)
    scratch = backend.empty((size, n), wide)
    for slots in spans(count, size):
        part = block.part(slots)
        rows = np.arange(len(part.sources))
        raw = scratch[: len(rows)]
        solver.fill(Block(part.sources, rows, None, raw, undecoded))
        backend.write_rows(raw, rows, part)
        part = replace(part, out=parents, decoding=PARENTS, lower=False)
        if solver.parents:
            solver.parents(part)
        else:
            backend.predecessors(forward, backward, raw, part)
        progress.advance(len(rows) / count)
