"""Repeated min-plus squaring.

Idea: the product of the distance matrix with itself joins any two known paths.
Invariant: after r rounds, each cell is the shortest path of at most 2^r arcs.
Cost: n^3 updates per round, and one round more than log2 of the most hops on a shortest path.
It does not win: even one round costs as much as all of Floyd-Warshall. It has no sequential
pivots, which makes it a good check of the product kernel.
Paper: Shimbel, "Structure in communication nets", Symposium on Information Networks, 1955.
"""

from collections.abc import Callable

from gpuapsp._algorithms.workload import RowSolver, Workload, load_matrix, matrix_solver
from gpuapsp._backends.interface import Backend
from gpuapsp._core.numbers import Array, row_spans
from gpuapsp._core.progress import Progress


def prepare(workload: Workload, progress: Progress) -> RowSolver:
    backend, symmetric = workload.backend, workload.encoded.symmetric

    def square(out: Array, matrix: Array) -> None:
        for rows in row_spans(matrix):
            out[rows] = matrix[rows]
        backend.accumulate(out, matrix, matrix, lower=symmetric)
        if symmetric:
            backend.mirror(out)

    return matrix_solver(to_fixed_point(load_matrix(workload), backend, square, progress), backend)


def to_fixed_point(
    matrix: Array, backend: Backend, square: Callable[[Array, Array], None], progress: Progress
) -> Array:
    other = backend.empty(matrix.shape, matrix.dtype)
    # Real sums can keep improving in their last bit, so the hop count ends the loop too.
    rounds = max(len(matrix) - 2, 0).bit_length()
    for done in range(rounds):
        square(other, matrix)
        matrix, other = other, matrix
        if _same(matrix, other):
            progress.advance(1 - done / rounds)
            break
        progress.advance(1 / rounds)
    return matrix


def _same(a: Array, b: Array) -> bool:
    return all(bool((a[rows] == b[rows]).all()) for rows in row_spans(a))
