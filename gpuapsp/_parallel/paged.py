"""Floyd-Warshall for a matrix that stays on the host and passes through a device in panels.

Each panel of pivots costs one trip of the whole matrix, so panels are as tall as the device allows.
One part of the matrix is copied while another is updated.
"""

from functools import partial

import numpy as np

from gpuapsp._algorithms.floyd_warshall import close_panel
from gpuapsp._algorithms.workload import RowSolver, Workload
from gpuapsp._backends.block import Block
from gpuapsp._backends.interface import Backend
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import Array, spans
from gpuapsp._core.progress import Progress

# The pivots, two parts on their way, and the product's packed operands.
_PANELS_HELD = 6


def _pass_through(backend: Backend, panel: Array, pivots: slice, rows: Array) -> None:
    backend.accumulate(rows, rows[:, pivots], panel)


def prepare(workload: Workload, progress: Progress) -> RowSolver:
    backend, n, row_bytes = (
        workload.backend,
        workload.encoded.n,
        workload.encoded.n * workload.work.itemsize,
    )
    require_memory(n * row_bytes, "floyd-warshall's matrix", "Share it among machines with MPI.")
    matrix = backend.host.empty((n, n), workload.work)
    workload.encoded.load_rows(slice(0, n), matrix, backend.host)
    panels = list(spans(n, int(backend.free_bytes()) // (_PANELS_HELD * row_bytes)))
    for pivots in panels:
        close = partial(close_panel, pivots=pivots, backend=backend)
        panel = backend.update_in_turn([matrix[pivots]], close)
        if others := [matrix[part] for part in panels if part != pivots]:
            backend.update_in_turn(others, partial(_pass_through, backend, panel, pivots))
        del panel  # before the next one is allocated
        progress.advance(1 / len(panels))

    def fill(block: Block) -> None:
        if not backend.owns(block.out):
            return backend.host.write_rows(matrix, block.sources, block)
        for slots in spans(len(block.sources), panels[0].stop):
            rows = backend.upload(matrix[block.sources[slots]])
            backend.write_rows(rows, np.arange(len(rows)), block.part(slots))

    return RowSolver(fill, matrix=matrix)
