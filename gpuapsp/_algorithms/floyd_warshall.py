"""Blocked Floyd-Warshall.

Idea: take the pivots a panel at a time. Close the panel's diagonal tile, extend it to the panel's
rows, and update all other rows with one min-plus product. A GPU prepares the next panel during
that product.
Invariant: after a panel, each cell is the shortest path whose inner vertices are pivots so far.
Cost: n^3 updates, nearly all in the product kernel; half that if the graph is symmetric.
Wins on dense graphs whose edges mostly matter, and on very small graphs.
Paper: Venkataraman, Sahni and Mukhopadhyaya, "A blocked all-pairs shortest-paths algorithm", ACM
Journal of Experimental Algorithmics 8, 2003.
"""

from functools import partial
from itertools import zip_longest

from gpuapsp._algorithms.workload import RowSolver, Workload, load_matrix, matrix_solver
from gpuapsp._backends.dense import PANEL
from gpuapsp._backends.interface import Backend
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
    if n <= backend.largest_tile:
        backend.close_tile(matrix)
        progress.advance(1)
        return

    def prepare_panel(pivots: slice) -> None:
        # Only the lower triangle is kept current, so the panel's right part lies in its columns.
        if symmetric:
            backend.mirror_panel(matrix, pivots)
        close_panel(matrix[pivots], pivots, backend)

    panels = list(spans(n, PANEL if n > 2 * PANEL else backend.largest_tile))
    prepare_panel(panels[0])
    for pivots, following in zip_longest(panels, panels[1:]):
        panel = matrix[pivots]
        operands = matrix, panel.T if symmetric else matrix[:, pivots], panel
        if following:
            then = partial(prepare_panel, following)
            backend.accumulate_ahead(operands, symmetric, pivots, following, then)
        else:
            backend.accumulate(*operands, lower=symmetric, skip=pivots)
        progress.advance(len(panel) / n)
    if symmetric:
        backend.mirror(matrix)


def close_panel(panel: Array, pivots: slice, backend: Backend) -> None:
    """Updates the rows of the pivots with the paths that pass through those pivots."""
    close(panel[:, pivots], backend)
    backend.accumulate(panel, panel[:, pivots], panel)
