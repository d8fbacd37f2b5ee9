"""Repeated min-plus squaring.

Idea: the product of the distance matrix with itself joins any two known paths.
Invariant: after r rounds, each cell is the shortest path of at most 2^r arcs.
Cost: n^3 updates a round, and one round more than log2 of the most hops on a shortest path.
It does not win: even one round costs as much as all of Floyd-Warshall. It has no sequential
pivots, which makes it a good check of the product kernel.
Paper: Shimbel, "Structure in communication nets" (1955).
"""

from gpuapsp._algorithms.solver import Solver, Task, load_matrix, matrix_solver
from gpuapsp._core.numbers import Array, row_spans
from gpuapsp._core.progress import Progress


def prepare(task: Task, progress: Progress) -> Solver:
    backend, symmetric = task.backend, task.problem.symmetric
    matrix = load_matrix(task)
    square = backend.empty(matrix.shape, task.work)
    # Real sums can keep improving in their last bit, so the hop count ends the loop too.
    rounds = max(len(matrix) - 2, 0).bit_length()
    for done in range(rounds):
        for rows in row_spans(matrix):
            square[rows] = matrix[rows]
        backend.accumulate(square, matrix, matrix, lower=symmetric)
        if symmetric:
            backend.mirror(square)
        matrix, square = square, matrix
        if _same(matrix, square):
            progress.advance(1 - done / rounds)
            break
        progress.advance(1 / rounds)
    return matrix_solver(matrix, backend)


def _same(a: Array, b: Array) -> bool:
    return all(bool((a[rows] == b[rows]).all()) for rows in row_spans(a))
