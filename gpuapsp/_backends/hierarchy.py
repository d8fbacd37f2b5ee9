"""The family of kernels for building a contraction hierarchy, and finding distances on it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from itertools import pairwise
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._core.lazy import Lazy, lazy
from gpuapsp._core.numbers import Array
from gpuapsp._graph.csr import CSR


class Pruning(IntEnum):
    """Which arcs a round drops, given a path of two other arcs between their ends."""

    NONE = 0
    LONGER = 1
    LONGER_OR_TIED = 2


@dataclass(frozen=True, eq=False)
class Round:
    """One independent set removed. If the graph is symmetric, down is up and backward forward.

    Vertices are given by their names, which are their numbers in the whole graph.
    """

    removed: np.ndarray
    kept: np.ndarray
    up: CSR  # a row for each removed vertex: its arcs to kept ones
    down: CSR  # likewise, the arcs into it
    forward: CSR  # the rest with its shortcuts, numbered by position in `kept`
    backward: CSR


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Vertices are renumbered: the core first, then the rounds from the last to the first.

    Between any two vertices some shortest path climbs to ever lower numbers, crosses the core, and
    descends. The rows of `up` and `down` are sorted, and an arc of infinite weight is no arc.
    """

    order: np.ndarray  # the number here of each vertex of the graph
    levels: np.ndarray  # round i from the end has the numbers levels[i]:levels[i + 1]
    up: CSR  # out of each vertex, to lower numbers
    down: CSR  # into each vertex, from lower numbers
    core: CSR
    closed_core: Array | None  # all distances in the core; None if the core must be searched
    needed: np.ndarray  # the vertices outside the core that a sweep descends to, ascending
    schedule: np.ndarray  # the same, in any order in which each follows those that it depends on
    symmetric: bool = False  # every distance is known to be the same both ways
    # If they are kept: the core vertices through which each vertex leaves, and is reached, with
    # their distances. Those to which the way through another is as short are left out.
    up_access: CSR | None = None
    down_access: CSR | None = None
    # With them: a bit for each of 64 regions that a vertex's search touches below the core.
    up_regions: np.ndarray | None = None
    down_regions: np.ndarray | None = None
    keeps_ties: bool = False  # every shortest path, and not just one, climbs and descends

    _view = None  # the compiled kernels keep their pointers to the arrays here

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out `_view`, whose pointers hold only in this process."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def reversed(self, reversed_core: CSR) -> "Hierarchy":
        """The hierarchy of the graph with every arc reversed."""
        return replace(
            self,
            up=self.down,
            down=self.up,
            core=reversed_core,
            closed_core=None if self.closed_core is None else self.closed_core.T.copy(),
            up_access=self.down_access,
            down_access=self.up_access,
            up_regions=self.down_regions,
            down_regions=self.up_regions,
        )

    @property
    def work(self) -> np.dtype:
        return self.core.weights.dtype

    def toward(self, columns: np.ndarray) -> "Hierarchy":
        """A view whose sweeps descend only to these vertices of the graph, as in RPHAST."""
        if 2 * len(columns) >= len(self.order):
            return self
        marked = self.ancestors(self.down, columns)
        needed, schedule = (part[marked[part]] for part in (self.needed, self.schedule))
        return replace(self, needed=needed, schedule=schedule)

    def ancestors(
        self, arcs: CSR, vertices: np.ndarray, also: np.ndarray | None = None
    ) -> np.ndarray:
        """Marks, by number, all that `up` or `down` leads to from these vertices of the graph.

        `also` marks further ones to start from.
        """
        marked = np.zeros(len(self.order), bool) if also is None else also.copy()
        marked[self.order[vertices]] = True
        for last, first in pairwise(self.levels[::-1]):
            marked[arcs.heads[arcs.leaving(first + np.flatnonzero(marked[first:last]))[0]]] = True
        return marked


@dataclass(frozen=True, eq=False)
class Pattern(Lazy):
    """The arcs of a hierarchy that holds for any weights, numbered as in a Hierarchy.

    A core vertex's row has its neighbours in the core, and any other row its neighbours of lower
    number. Rows are sorted, and each entry stands for an arc in both directions.
    """

    order: np.ndarray
    levels: np.ndarray
    rows: CSR
    # Row x: each v outside the core whose row has x after another vertex, and the position of x.
    lower: CSR

    @lazy
    def parts(self) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
        """The offsets and heads of `rows` without the arcs of the core, and those of the core."""
        offsets, heads, size = self.rows.offsets, self.rows.heads, self.levels[0]
        split = offsets[size]
        return (np.maximum(offsets - split, 0), heads[split:]), (offsets[: size + 1], heads[:split])

    @lazy
    def outside(self) -> np.ndarray:
        """The vertices that are not in the core."""
        return np.arange(self.levels[0], len(self.order), dtype=np.int32)


class HierarchyKernels(ABC):
    @abstractmethod
    def sweep(self, hierarchy: Hierarchy, block: Block) -> None:
        """Fills the block by a PHAST sweep of the hierarchy, with one lane per source."""

    def toward(self, hierarchy: Hierarchy, columns: np.ndarray) -> Hierarchy:
        """The hierarchy to sweep when all blocks have these columns."""
        return hierarchy.toward(columns)


class HostHierarchyKernels(HierarchyKernels):
    """Pairs and tables need uint32, uint64 or float64, and a core with sorted rows."""

    @abstractmethod
    def triangle(self, hierarchy: Hierarchy, places: slice, block: Block) -> None:
        """Writes some rows of a symmetric block, which has all vertices in the hierarchy's order.

        Calls take the rows in order, and each leaves a multiple of `pass_size`. Until a row is
        written it is scratch, so cells must be at least as wide as the work type, which is real.
        A core that is not closed must have sorted rows.
        """

    @abstractmethod
    def eliminate(
        self,
        forward: CSR,
        backward: CSR,
        names: np.ndarray,
        most: int,
        limit: Any,
        pruning: Pruning,
    ) -> Round:
        """Removes independent vertices whose in-degree times out-degree is at most `most`.

        Weights are float64 or uint64. Arcs from `limit` up are dropped.
        """

    @abstractmethod
    def stack_rows(self, parts: list[CSR], numbers: np.ndarray, work: np.dtype) -> CSR:
        """The rows of all parts in turn, each sorted, with numbers[h] for each head h.

        The weights come as float64 or uint64, and are converted to the work type.
        """

    @abstractmethod
    def customize(self, pattern: Pattern, graph: CSR) -> tuple[np.ndarray, np.ndarray]:
        """For each entry of the pattern, the weights from and to the vertex of its row.

        In the rows of the core, only the first array is meaningful.
        """

    def with_access_nodes(self, hierarchy: Hierarchy, most: int) -> Hierarchy:
        """May add up to `most` access nodes each way to a hierarchy with a closed core."""
        return hierarchy

    @abstractmethod
    def pair_distances(
        self, hierarchy: Hierarchy, reversed_core: CSR, sources: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        """The work value from each source to its target."""

    @abstractmethod
    def many_to_many(self, hierarchy: Hierarchy, block: Block) -> None:
        """Like `sweep` on a closed core, in time that follows the block and not the graph."""
