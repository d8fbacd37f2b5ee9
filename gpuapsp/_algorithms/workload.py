"""What every method is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.interface import Backend
from gpuapsp._core.numbers import Array
from gpuapsp._core.progress import Progress
from gpuapsp._problem.encoded import EncodedGraph


@dataclass(frozen=True, eq=False)
class Workload:
    encoded: EncodedGraph
    backend: Backend
    work: np.dtype
    limit: Any  # work values from here up count as unreachable
    rows: int  # how many sources will be asked for
    columns: np.ndarray | None  # the vertices wanted, or None for all
    parts: int = 1  # the devices or ranks that share the work
    square: bool = False  # a whole symmetric matrix will be asked for at once, on the host


@dataclass(frozen=True, eq=False)
class RowSolver:
    """A method that has done its preparation, and now fills any block of rows."""

    fill: Callable[[Block], None]
    batch: int = 1  # blocks of a multiple of this many sources waste nothing
    order: np.ndarray | None = None  # by vertex: sources of near ranks are cheaper together
    matrix: Array | None = None  # all distances as work values, if the method holds them
    parents: Callable[[Block], None] | None = None  # if the method has trees of its own
    square: Callable[[Block, Progress], None] | None = None  # a faster fill for a square task


def matrix_solver(matrix: Array, backend: Backend) -> RowSolver:
    return RowSolver(lambda block: backend.write_rows(matrix, block.sources, block), matrix=matrix)


def load_matrix(workload: Workload) -> Array:
    n = workload.encoded.n
    matrix = workload.backend.empty((n, n), workload.work)
    workload.encoded.load_rows(slice(0, n), matrix, workload.backend)
    return matrix


def clustered(workload: Workload, fill: Callable[[Block], None], size: int) -> RowSolver:
    """For kernels that take `size` sources a pass, and gain if those lie close together."""
    arcs, order = workload.encoded.arcs, None
    if workload.rows > size:
        order = workload.backend.host.cluster_order(arcs, arcs.reversed, size)
    return RowSolver(fill, size * workload.backend.workers, order)
