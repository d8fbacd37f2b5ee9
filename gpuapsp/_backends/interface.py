"""What an algorithm may ask of a backend.

Matrices are the backend's own arrays, in a work type, and may be views. Arcs always live on the
host. Weights are non-negative unless an operation says otherwise, and values saturate at the work
type's infinity.
"""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._core.arcs import Arcs
from gpuapsp._core.block import Block
from gpuapsp._core.hierarchy import Hierarchy, Round
from gpuapsp._core.numbers import Array, to_host

# The largest tile that close_tile takes, and the greatest depth at which c may overlap a and b.
TILE, PANEL = 64, 256


class Tree(NamedTuple):
    distances: np.ndarray
    parents: np.ndarray  # -1 at a root and where unreached
    cycle: np.ndarray  # a negative cycle in order; if there is one, the rest is void


class Probe(NamedTuple):
    """What one search reached."""

    vertices: int
    arcs: int
    hops: int  # of the deepest shortest path


class Backend(ABC):
    name: str
    host: "Host"  # does the scalar passes, and any work on host arrays
    workers = 1

    @abstractmethod
    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> Array: ...

    @abstractmethod
    def upload(self, array: Array) -> Array:
        """The array as one of this backend's, which may be the same memory."""

    @abstractmethod
    def encode(self, out: Array, weights: Array, multiplier: float, divisor: float) -> None:
        """out = weights * multiplier / divisor; rounded and saturated if out holds integers."""

    @abstractmethod
    def scatter(self, out: Array, arcs: Arcs, first: int = 0) -> None:
        """Makes `out` the matrix of these arcs, which are those of the vertices from `first` on.

        The diagonal is zero, and other cells are infinite.
        """

    @abstractmethod
    def accumulate(
        self, c: Array, a: Array, b: Array, *, lower: bool = False, skip: slice = slice(0, 0)
    ) -> None:
        """c = min(c, a (x) b). Floats may be negative; a and b may have any strides.

        Cells right of the diagonal if `lower`, and the rows in `skip`, need not be updated.
        """

    @abstractmethod
    def accumulate_witnesses(self, c: Array, witnesses: Array, a: Array, b: Array) -> None:
        """Likewise for floats; each improved cell records its lowest best k, as int64."""

    @abstractmethod
    def close_tile(self, tile: Array) -> None:
        """All distances within a square of at most TILE rows, whose diagonal is zero."""

    @abstractmethod
    def copy_transposed(self, out: Array, matrix: Array) -> None: ...

    @abstractmethod
    def mirror(self, matrix: Array) -> None:
        """Copies the lower triangle onto the upper one."""

    @abstractmethod
    def write_rows(self, matrix: Array, rows: np.ndarray, block: Block) -> None:
        """Decodes matrix[rows[i]], the distances from block.sources[i], into the block."""

    @abstractmethod
    def bfs(self, forward: Arcs, backward: Arcs, work: np.dtype, block: Block) -> None:
        """Hop counts, many sources to a word."""

    @abstractmethod
    def relax(self, arcs: Arcs, block: Block) -> None:
        """Distances by relaxing the vertices that changed, a lane a source."""

    @abstractmethod
    def sweep(self, hierarchy: Hierarchy, block: Block) -> None:
        """Distances by going up the hierarchy, across its core and down, a lane a source."""

    @abstractmethod
    def predecessors(self, forward: Arcs, backward: Arcs, distances: Array, block: Block) -> None:
        """Fills an int32 block with loop-free trees; distances[i] is from block.sources[i]."""

    @abstractmethod
    def pass_size(self, work: np.dtype | None) -> int:
        """How many sources share a pass of relax or sweep, or of bfs if `work` is None."""


class Host(Backend):
    """A backend on host memory. It also prepares graphs for the others."""

    @property
    def host(self) -> "Host":  # type: ignore[override]
        return self

    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        return np.empty(shape, dtype)

    def upload(self, array: Array) -> np.ndarray:
        return to_host(array)

    def warming(self, fresh: np.ndarray) -> AbstractContextManager[object]:
        """During the context, spare workers may get the array's memory ready to be written."""
        return nullcontext()

    @abstractmethod
    def dijkstra(self, arcs: Arcs, block: Block) -> None: ...

    @abstractmethod
    def bellman_ford(self, arcs: Arcs, source: int, slack: float) -> Tree:
        """For float64 or int64 weights of any sign, from every vertex at once if source is -1.

        Real weights count as heavier by `slack` times their size when sums are compared.
        """

    @abstractmethod
    def eliminate(self, forward: Arcs, backward: Arcs, most: int, limit: Any) -> Round:
        """Removes independent vertices whose in-degree times out-degree is at most `most`.

        Weights are float64 or uint64. Arcs from `limit` up are dropped, and so are those that a
        triangle of lighter arcs matches.
        """

    @abstractmethod
    def strong_components(self, arcs: Arcs) -> np.ndarray:
        """Numbered so that every arc leads to the same or a lower component."""

    @abstractmethod
    def distance_bound(self, forward: Arcs, backward: Arcs) -> float:
        """No finite distance is greater. Weights are float64."""

    @abstractmethod
    def probe(self, arcs: Arcs, sources: np.ndarray, limit: float) -> list[Probe]: ...

    @abstractmethod
    def cluster_ranks(self, forward: Arcs, backward: Arcs, size: int) -> np.ndarray:
        """A rank a vertex, such that each run of `size` ranks lies close together."""
