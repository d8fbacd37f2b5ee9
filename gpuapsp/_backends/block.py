"""The unit of work: a block of result rows, and the rule that makes their cells."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpuapsp._backends.reduce import Binning, Opportunities
from gpuapsp._core.numbers import Array, infinity, unreachable
from gpuapsp._graph.csr import CSR


@dataclass(frozen=True, eq=False)
class Decoding:
    """cell = (work value + potential of the column - that of the source) * step / divisor."""

    limit: int | float  # work values from here up are unreachable
    step: int | float = 1
    divisor: int = 1
    potentials: np.ndarray | None = None  # by vertex; int64 if exact, else float64
    column_potentials: np.ndarray | None = None
    cutoff: int | float = math.inf  # on the cell, where `limit` cannot express it
    cap: float = math.inf  # real cells are lowered to this, if they pass it by rounding
    checked: bool = False  # a cell might not fit its type
    exact: bool = False  # compute in int64, not float64
    raw: bool = False  # the cells are work values too, or positions if their type is signed

    def none(self, dtype: np.dtype) -> int | float:
        """The cell of an unreachable pair."""
        if not self.raw:
            return unreachable(dtype)
        return -1 if dtype.kind == "i" else infinity(dtype)

    @property
    def is_cast(self) -> bool:
        unscaled = self.step == 1 and self.divisor == 1
        return unscaled and self.potentials is None and not self.checked


# From uint32 parents, with infinity for none, to a block of predecessors.
PARENTS = Decoding(infinity(np.dtype(np.uint32)), raw=True)


class LocalGraph(NamedTuple):
    """What a search within a radius follows: the graph itself, or a hierarchy in its numbers."""

    arcs: CSR  # all arcs; or those that climb a hierarchy, and those of its core
    down: CSR | None = None  # out of each vertex, to those that were removed before it
    heights: np.ndarray | None = None  # int32: the round that removed a vertex; the core is last

    def widened(self, work: np.dtype) -> "LocalGraph":
        """In a wider type. An arc that was infinite still lies past the limit of the narrow one."""

        def converted(arcs: CSR) -> CSR:
            return arcs.with_weights(arcs.weights.astype(work, copy=False))

        down = None if self.down is None else converted(self.down)
        return LocalGraph(converted(self.arcs), down, self.heights)


class LocalTally(NamedTuple):
    """What a tally of searches needs to know about the vertices that they reach."""

    origins: np.ndarray  # the vertex that each source stands for, which is none of its targets
    shown: np.ndarray  # int32, by vertex: how many columns it has


class Within(NamedTuple):
    """Sparse rows. places[i] gets the size of row i; or with `heads`, the row is written there."""

    sources: np.ndarray
    columns: CSR  # row v lists the columns that show vertex v
    targets: np.ndarray  # the vertex of each column
    places: np.ndarray
    heads: np.ndarray | None = None


class Block(NamedTuple):
    """Row rows[i] of `out` gets the distances from sources[i]."""

    sources: np.ndarray  # int32
    rows: np.ndarray  # int64
    columns: np.ndarray | None  # int32; None if column j is vertex j
    out: Array
    decoding: Decoding
    lower: bool = False  # cells right of the diagonal may be left unwritten

    @property
    def is_tally(self) -> bool:
        return False

    @property
    def width(self) -> int:
        return self.out.shape[1]

    def part(self, slots: slice | np.ndarray) -> "Block":
        return self._replace(sources=self.sources[slots], rows=self.rows[slots])


class Tally(NamedTuple):
    """In place of a Block: what a reducer makes of its rows, without each source's own vertex.

    Only a RowSolver that `tallies` takes one.
    """

    sources: np.ndarray
    rows: np.ndarray
    columns: np.ndarray | None
    width: int
    decoding: Decoding
    totals: np.ndarray  # row rows[i] gets the reducer's fields for sources[i]
    # Opportunities are by vertex, and then no vertex may be two columns.
    reducer: Binning | Opportunities

    @property
    def is_tally(self) -> bool:
        return True


def column_vertices(block: Block | Tally) -> np.ndarray:
    return np.arange(block.width, dtype=np.int32) if block.columns is None else block.columns
