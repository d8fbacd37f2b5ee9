"""Blocked Floyd-Warshall.

Idea: take the pivots a panel at a time. Close the panel's diagonal tile, extend it to the panel's
rows, and update all other rows with one min-plus product.
Invariant: after a panel, each cell is the shortest path whose inner vertices are pivots so far.
Cost: n^3 updates, nearly all in the product kernel; half that if the graph is symmetric.
Wins on dense graphs whose edges mostly matter, and on very small graphs.
Paper: Venkataraman, Sahni and Mukhopadhyaya, "A blocked all-pairs shortest-paths algorithm" (2003).
"""

from gpuapsp._algorithms.workload import RowSolver, Workload, load_matrix, matrix_solver
from gpuapsp._backends.interface import PANEL, TILE, Backend
from gpuapsp._core.numbers import Array, spans
from gpuapsp._core.progress import SILENT, Progress


def prepare(workload: Workload, progress: Progress) -> RowSolver:
    matrix = load_matrix(workload)
    close(matrix, workload.backend, len(matrix) > PANEL and workload.encoded.symmetric, progress)
    return matrix_solver(matrix, workload.backend)


def close(
    matrix: Array, backend: Backend, symmetric: bool = False, progress: Progress = SILENT
) -> None:
    """Turns a matrix of weights, zero on the diagonal, into its distances."""
    n = len(matrix)
    if n <= TILE:
        backend.close_tile(matrix)
        progress.advance(1)
        return
    for pivots in spans(n, PANEL if n > 2 * PANEL else TILE):
        panel = matrix[pivots]
        if symmetric:
            # Only the lower triangle is current, so the panel's right part lies in its columns.
            backend.mirror(panel[:, pivots])
            backend.copy_transposed(panel[:, pivots.stop :], matrix[pivots.stop :, pivots])
        close_panel(panel, pivots, backend)
        to_pivots = panel.T if symmetric else matrix[:, pivots]
        backend.accumulate(matrix, to_pivots, panel, lower=symmetric, skip=pivots)
        progress.advance(len(panel) / n)
    if symmetric:
        backend.mirror(matrix)


def close_panel(panel: Array, pivots: slice, backend: Backend) -> None:
    """Lets the pivots' own rows pass through the pivots."""
    close(panel[:, pivots], backend)
    backend.accumulate(panel, panel[:, pivots], panel)
