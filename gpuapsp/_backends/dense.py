"""The family of kernels for min-plus products, and Floyd-Warshall on tiles and on small graphs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpuapsp._core.numbers import Array, row_spans
from gpuapsp._graph.csr import offsets_of, ranges

# The largest tile that a host closes at once, and the depth at which a product runs best.
TILE, PANEL = 64, 256


class SmallGraphs(NamedTuple):
    """Graphs and their edges, one graph after another. On a host each has at most TILE vertices."""

    sizes: np.ndarray  # all these are int64, and the weights float64
    graphs: np.ndarray  # the graph of each edge
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray
    both_ways: bool

    def matrices(self) -> np.ndarray:
        """Their weights, with inf for no edge and 0 on the diagonal, flat and one after another."""
        sizes, graphs, tails, heads, weights, both_ways = self
        starts = offsets_of(sizes * sizes)
        cells = np.full(starts[-1], np.inf)
        for a, b in [(tails, heads), (heads, tails)][: 1 + both_ways]:
            np.minimum.at(cells, starts[graphs] + a * sizes[graphs] + b, weights)
        vertices = ranges(np.zeros_like(sizes), sizes)
        cells[starts[:-1].repeat(sizes) + vertices * (sizes + 1).repeat(sizes)] = 0
        return cells


class Survey(NamedTuple):
    largest: float  # the size of the largest finite entry
    signed: bool  # an entry is negative
    invalid: bool = False  # an entry is NaN or -inf
    flushed: bool = False  # the backend could flush a sum of these entries to zero


class DenseKernels(ABC):
    largest_tile = TILE  # for close_tile

    @abstractmethod
    def accumulate(
        self, c: Array, a: Array, b: Array, *, lower: bool = False, skip: slice = slice(0, 0)
    ) -> None:
        """c = min(c, a (x) b). Both a and b may have any strides.

        If they overlap c, an update may or may not see earlier ones.

        Cells right of the diagonal if `lower`, and the rows in `skip`, need not be updated.
        """

    def accumulate_ahead(
        self,
        operands: tuple[Array, Array, Array],
        lower: bool,
        skip: slice,
        ahead: slice,
        then: Callable[[], None],
    ) -> None:
        """`accumulate` for one panel of pivots, and `then()` once the rows `ahead` are updated.

        With `lower`, those columns are updated by then too. A device may still be updating other
        cells, so `then` must keep to these. Both slices start at multiples of `largest_tile`.
        """
        self.accumulate(*operands, lower=lower, skip=skip)
        then()

    @abstractmethod
    def multiply(self, c: Array, witnesses: Array | None, a: Array, b: Array, signed: bool) -> None:
        """c[i] = a[i] (x) b[i], for stacks of float matrices that may be negative if `signed`.

        It overwrites c and the witnesses, which are contiguous. A cell of inf has the witness -1.
        """

    @abstractmethod
    def survey(self, cells: Array) -> Survey:
        """For an operand of `multiply`."""

    @abstractmethod
    def close_tile(self, tile: Array) -> None:
        """All distances within a square of at most `largest_tile` rows, whose diagonal is zero."""

    @abstractmethod
    def solve_graphs(self, given: SmallGraphs, trees: bool) -> tuple[list[np.ndarray], np.ndarray]:
        """The float64 distances, and with `trees` the int32 predecessors, on the host.

        Each is flat, with one matrix after another. It also returns the graphs that it leaves
        unsolved, since one of their weights is lost in rounding.
        """

    @abstractmethod
    def copy_transposed(self, out: Array, matrix: Array) -> None: ...

    @abstractmethod
    def mirror(self, matrix: Array) -> None:
        """Copies the lower triangle onto the upper one."""

    def mirror_panel(self, matrix: Array, pivots: slice) -> None:
        """Like `mirror`, but it fills only the rows of the pivots."""
        self.mirror(matrix[pivots, pivots])
        self.copy_transposed(matrix[pivots, pivots.stop :], matrix[pivots.stop :, pivots])


class HostDenseKernels(DenseKernels):
    """Its products take floats of any sign."""

    @abstractmethod
    def accumulate_witnesses(self, c: Array, witnesses: Array, a: Array, b: Array) -> None:
        """Like `accumulate` for floats of any sign, but each improved cell also records its
        lowest best k.

        The witnesses are int64. Neither operand may overlap c.
        """

    def multiply(self, c: Array, witnesses: Array | None, a: Array, b: Array, signed: bool) -> None:
        for i, product in enumerate(c):
            for rows in row_spans(product):
                product[rows] = np.inf
                if witnesses is not None:
                    witnesses[i, rows] = -1
            if witnesses is not None:
                self.accumulate_witnesses(product, witnesses[i], a[i], b[i])
            else:
                self.accumulate(product, a[i], b[i])

    def survey(self, cells: Array) -> Survey:
        largest, signed = 0.0, False
        for rows in row_spans(cells) if cells.size else ():
            block = cells[rows]
            lowest, highest = float(block.min()), float(block.max())
            if not lowest > -np.inf:
                return Survey(largest, signed, invalid=True)
            if highest == np.inf:
                highest = float(np.where(block < np.inf, block, block.dtype.type(0)).max())
            largest, signed = max(largest, highest, -lowest), signed or lowest < 0
        return Survey(largest, signed)

    def solve_graphs(self, given: SmallGraphs, trees: bool) -> tuple[list[np.ndarray], np.ndarray]:
        planes = [self.close_graphs(given), *([self.small_trees(given)] if trees else [])]
        return planes, np.zeros(0, np.int64)

    @abstractmethod
    def close_many(self, cells: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> None:
        """Like `close_tile`, for float64 squares on the host, of sizes[i] <= TILE rows from
        starts[i].
        """

    def close_graphs(self, given: SmallGraphs) -> np.ndarray:
        """The distance matrices of small graphs, in float64 on the host, flat and one after
        another.
        """
        cells = given.matrices()
        self.close_many(cells, offsets_of(given.sizes * given.sizes)[:-1], given.sizes)
        return cells

    @abstractmethod
    def small_trees(self, given: SmallGraphs) -> np.ndarray:
        """Loop-free int32 predecessors, laid out like the cells of `close_graphs`."""
