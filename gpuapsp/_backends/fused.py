"""The family of kernels that only the compiled backend has.

Each does in one pass what other kernels do in several. Those others, which it names, are its NumPy
reference, and they run in its place on a backend without this family.
"""

from typing import Protocol

import numpy as np

from gpuapsp._backends.block import Block, LocalGraph, LocalTally, Tally, Within
from gpuapsp._backends.routes import (
    ArcValues,
    Dependencies,
    PairRoutes,
    RouteHierarchy,
)
from gpuapsp._graph.csr import CSR


class Fused(Protocol):
    def relax_within(self, graph: LocalGraph, task: Within, block: Block) -> None:
        """`reach_within`, for sources that lie close together. The block has one row."""

    def tally_locally(
        self, graph: LocalGraph, task: LocalTally, tally: Tally, in_lanes: bool
    ) -> None:
        """`reach_within`, and then `total_rows` and `count_cells`, or `sum_opportunities`."""

    def add_local_dependencies(self, forward: CSR, limit: float, task: Dependencies) -> None:
        """`dijkstra` and `add_dependencies`, but arcs are numbered as in `forward`.

        It raises OverflowError if float64 cannot count the paths, and then adds nothing.
        """

    def add_shared_dependencies(
        self, graph: LocalGraph, backward: CSR, limit: float, task: Dependencies
    ) -> None:
        """`relax` or `sweep`, and `add_dependencies`, for sources that lie close together."""

    def find_shortcuts(
        self, routes: RouteHierarchy, sources: np.ndarray, targets: np.ndarray
    ) -> PairRoutes:
        """`find_routes`, but it gives the numbered arcs of the hierarchy."""

    def sum_over_legs(self, routes: RouteHierarchy, values: ArcValues) -> np.ndarray:
        """A row of sums for each numbered arc."""
