"""A contraction hierarchy: what vertex elimination leaves behind, and what searches read."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpuapsp._core.numbers import Array
from gpuapsp._graph.csr import CSR


@dataclass(frozen=True, eq=False)
class Round:
    """One independent set removed. If the graph is symmetric, down is up and backward forward."""

    removed: np.ndarray
    kept: np.ndarray
    up: CSR  # a row for each removed vertex: its arcs to kept ones, numbered as before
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

    @property
    def work(self) -> np.dtype:
        return self.core.weights.dtype

    def toward(self, columns: np.ndarray) -> "Hierarchy":
        """A view whose sweeps descend only to these vertices of the graph, as in RPHAST."""
        if 2 * len(columns) >= len(self.order):
            return self
        down, marked = self.down, np.zeros(len(self.order), bool)
        marked[self.order[columns]] = True
        for last, first in pairwise(self.levels[::-1]):
            marked[down.heads[down.leaving(first + np.flatnonzero(marked[first:last]))[0]]] = True
        needed, schedule = (part[marked[part]] for part in (self.needed, self.schedule))
        return replace(self, needed=needed, schedule=schedule)


class Shortcuts(NamedTuple):
    """The middle vertex of each arc of a hierarchy, or -1 for an arc of the graph itself."""

    up: np.ndarray
    down: np.ndarray
    core: np.ndarray
    vertices: np.ndarray  # the inverse of the hierarchy's order


@dataclass(frozen=True, eq=False)
class Pattern:
    """The arcs of a hierarchy that holds for any weights, numbered as in a Hierarchy.

    A core vertex's row has its neighbours in the core, and any other row its neighbours of lower
    number. Rows are sorted, and each entry stands for an arc in both directions.
    """

    order: np.ndarray
    levels: np.ndarray
    rows: CSR
    lower: CSR  # row x: each v outside the core whose row has x, and the position of x in it

    @cached_property
    def upward_offsets(self) -> np.ndarray:
        """The offsets of `rows` without the arcs of the core."""
        offsets = self.rows.offsets
        return np.maximum(offsets - offsets[self.levels[0]], 0)

    @cached_property
    def outside(self) -> np.ndarray:
        """The vertices that are not in the core."""
        return np.arange(self.levels[0], len(self.order), dtype=np.int32)


class Routes(NamedTuple):
    """The answers for some pairs. Route i is vertices[offsets[i]:offsets[i + 1]]."""

    distances: np.ndarray  # work values
    offsets: np.ndarray
    vertices: np.ndarray
