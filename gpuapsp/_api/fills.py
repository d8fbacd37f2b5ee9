"""What one solver does with its share of a block."""

import math
from dataclasses import replace

import numpy as np

from gpuapsp._algorithms.solver import Solver, Task
from gpuapsp._core.block import PARENTS, Block
from gpuapsp._core.numbers import Array, spans
from gpuapsp._core.progress import Progress
from gpuapsp._problem.precision import Precision

SCRATCH_BYTES = 48 << 20
_PROGRESS_STEPS = 40


def distances(task: Task, solver: Solver, block: Block, progress: Progress) -> None:
    if not progress.shown:
        return solver.fill(block)
    count = len(block.sources)
    for slots in spans(count, solver.batch * math.ceil(count / (_PROGRESS_STEPS * solver.batch))):
        solver.fill(block.part(slots))
        progress.advance((slots.stop - slots.start) / count)


def trees(
    precision: Precision,
    parents: Array,
    task: Task,
    solver: Solver,
    block: Block,
    progress: Progress,
) -> None:
    """Predecessors need whole rows of work values, so those are made first, a few at a time."""
    backend, n, count = task.backend, task.problem.n, len(block.sources)
    wide, undecoded = precision.raw()
    forward, backward = task.problem.work_arcs(wide)
    size = max(
        int(min(SCRATCH_BYTES, backend.room() / 8 if count * n > 1 << 12 else math.inf))
        // (n * wide.itemsize),
        1,
    )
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
