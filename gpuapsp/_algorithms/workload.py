"""What every method is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._backends.block import Block, LocalGraph
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._backends.interface import Backend
from gpuapsp._core.numbers import Array
from gpuapsp._core.progress import Progress
from gpuapsp._metric.encoded import EncodedGraph


class Locality(Enum):
    """How a method can serve a question in time that follows what its searches reach."""

    SEARCHES = "one search for each source"
    LANES = "nearby sources share a search"


class Reduction(NamedTuple):
    """What a question costs, beside the distances that it reduces."""

    cell_seconds: float  # for each cell of a whole row
    cell_bytes: float  # that a GPU moves for such a cell
    pair_seconds: float  # for each vertex that a local search reaches
    lane_seconds: float  # for each lane of a vertex that a shared search reaches
    localities: tuple[Locality, ...]  # those that it has kernels for
    by_level: bool = False  # it needs only the number of targets at each distance, as bfs counts
    searches: int = 1  # how often a local search is run
    check: str = ""  # the check that a device must pass before it runs these kernels


@dataclass(frozen=True, eq=False)
class Workload:
    """A graph in a work type on a backend, and how much will be asked of it.

    It names no source or target. The sizes only let a method prepare no more than it can repay.
    """

    encoded: EncodedGraph
    backend: Backend
    work: np.dtype
    limit: Any  # work values from here up count as unreachable
    rows: int
    columns: int
    parts: int = 1  # the devices or ranks that share the work
    triangle: bool = False  # a whole symmetric matrix will be asked for at once, on the host
    hierarchy: Hierarchy | None = None  # one that is already built, and worth using
    trees: bool = False  # predecessors will be made from the rows
    reduction: Reduction | None = None  # if the rows will be reduced, and not kept

    @property
    def steady(self) -> bool:
        """Whether the method must not depend on the number of threads.

        Two methods may break a tie between real routes differently.
        """
        return self.trees and not self.encoded.encoding.integer

    def allows(self, locality: Locality) -> bool:
        on_host = self.backend is self.backend.host
        return on_host and self.reduction is not None and locality in self.reduction.localities


@dataclass(frozen=True, eq=False)
class RowSolver:
    """A method that has done its preparation, and now fills any block of rows."""

    fill: Callable[[Any], None]  # it takes a Block, and if it `tallies` a Tally too
    batch: int = 1  # blocks of a multiple of this many sources waste nothing
    order: np.ndarray | None = None  # by vertex: sources near in this order are cheaper together
    matrix: Array | None = None  # all distances as work values, if the method holds them
    parents: Callable[[Block], None] | None = None  # if the method has trees of its own
    triangle: Callable[[Block, Progress], None] | None = None  # fills a whole symmetric matrix
    tallies: bool = False
    locality: Locality | None = None  # if the question should run its own local kernel
    local_graph: LocalGraph | None = None  # what that kernel searches
    # Given the columns that all blocks will have, it returns a faster `fill` for them.
    toward: Callable[[np.ndarray], Callable[[Block], None]] | None = None

    def for_columns(self, columns: np.ndarray | None) -> "RowSolver":
        if columns is None or self.toward is None:
            return self
        return replace(self, fill=self.toward(columns))


def matrix_solver(matrix: Array, backend: Backend) -> RowSolver:
    return RowSolver(lambda block: backend.write_rows(matrix, block.sources, block), matrix=matrix)


def load_matrix(workload: Workload) -> Array:
    n = workload.encoded.n
    matrix = workload.backend.empty((n, n), workload.work)
    workload.encoded.load_rows(slice(0, n), matrix, workload.backend)
    return matrix


def source_order(workload: Workload, size: int) -> np.ndarray | None:
    """Groups nearby vertices, for kernels whose passes of `size` sources are faster that way."""
    if workload.rows <= size:
        return None
    arcs = workload.encoded.arcs
    return workload.backend.host.cluster_order(arcs, arcs.reversed, size)


def clustered(workload: Workload, fill: Callable[[Block], None], size: int) -> RowSolver:
    return RowSolver(
        fill,
        size * workload.backend.workers,
        source_order(workload, size),
        tallies=workload.backend.tallies,
    )
