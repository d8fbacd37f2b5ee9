"""What an algorithm may ask of a backend.

Matrices are the backend's own arrays, in a work type, and may be views. Arcs always live on the
host. Weights are non-negative unless an operation says otherwise, and values saturate at the work
type's infinity.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.bottleneck import RankedRows, SpanningForest
from gpuapsp._backends.fused import Fused
from gpuapsp._backends.hierarchy import Hierarchy, Pattern, Pruning, Round
from gpuapsp._backends.routes import Dependencies, Loads, PairRoutes, RouteHierarchy, Sums
from gpuapsp._core.machine import available_memory
from gpuapsp._core.numbers import Array, row_spans, to_host, unreachable
from gpuapsp._graph.csr import CSR, offsets_of, ranges, stacked

# The largest tile that a host closes at once, and the depth at which a product runs best.
TILE, PANEL = 64, 256
Value = TypeVar("Value")


class Resident(dict[Any, Any]):
    """The copies of a graph's arrays that devices hold. They are not pickled with it."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Resident, ()


class Tree(NamedTuple):
    distances: np.ndarray
    parents: np.ndarray  # -1 at a root and where unreached
    cycle: np.ndarray  # a negative cycle in order; if there is one, the rest is void


class Probe(NamedTuple):
    """What one search reached."""

    vertices: int
    arcs: int
    hops: int  # of the deepest shortest path


class RowTotals(NamedTuple):
    """Over the reachable cells of each row."""

    reached: np.ndarray
    sums: np.ndarray
    reciprocal_sums: np.ndarray
    least: np.ndarray
    greatest: np.ndarray


class SmallGraphs(NamedTuple):
    """Graphs of at most TILE vertices each, and their edges, one graph after another."""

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


class Growth(NamedTuple):
    found: int
    accesses: int | None  # of neighbours; None where they are not counted


class Forest(ABC):
    """The shortest path trees of all sources, as PST grows them."""

    @abstractmethod
    def grow(self, depth: int) -> Growth:
        """Adds the next level, from 1 on, to every tree. The lowest first hop wins a tie."""


class Backend(ABC):
    name: str
    host: "Host"  # does the scalar passes, and any work on host arrays
    workers = 1
    largest_tile = TILE  # for close_tile
    tallies = False  # whether bfs, relax and sweep take a block with a tally

    def run(self, work: Callable[[], Value]) -> Value:
        """The backend and its arrays may be used within `work`. All is done when this returns."""
        return work()

    def scratch_bytes(self, on_host: float) -> float:
        """How large an array of rows should be, given the size that suits the host."""
        return on_host

    def work_type(self, narrowest: np.dtype) -> np.dtype:
        return narrowest

    @abstractmethod
    def owns(self, array: Array) -> bool: ...

    @abstractmethod
    def free_bytes(self) -> float:
        """The bytes that are free for the backend's arrays."""

    # A GPU runs asynchronously. The next three operations order the work of several GPUs.

    @abstractmethod
    def record_event(self) -> Any:
        """Returns an event that is complete once all work given so far is done."""

    @abstractmethod
    def wait_event(self, event: Any) -> None:
        """Makes all later operations wait for the event."""

    @abstractmethod
    def fetch(self, out: Array, source: Array, ready: Any) -> Any:
        """Starts to copy another backend's contiguous array once it is ready; returns an event."""

    @abstractmethod
    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> Array: ...

    @abstractmethod
    def upload(self, array: Array) -> Array:
        """The array as one of this backend's, which may be the same memory."""

    @abstractmethod
    def encode(self, out: Array, weights: Array, multiplier: float, divisor: float) -> None:
        """out = weights * multiplier / divisor; rounded and saturated if out holds integers."""

    @abstractmethod
    def scatter(self, out: Array, arcs: CSR, first: int = 0) -> None:
        """Makes `out` the matrix of these arcs, which are those of the vertices from `first` on.

        The diagonal is zero, and other cells are infinite.
        """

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

    def accumulate_signed(self, c: Array, a: Array, b: Array) -> None:
        """`accumulate` for floats that may be negative."""
        self.accumulate(c, a, b)

    @abstractmethod
    def accumulate_witnesses(self, c: Array, witnesses: Array, a: Array, b: Array) -> None:
        """Like `accumulate_signed`, but each improved cell also records its lowest best k.

        The witnesses are int64. Neither operand may overlap c.
        """

    def multiply(self, c: Array, witnesses: Array | None, a: Array, b: Array, signed: bool) -> None:
        """c[i] = a[i] (x) b[i], for stacks of float matrices that may be negative if `signed`.

        It overwrites c and the witnesses, which are contiguous. A cell of inf has the witness -1.
        """
        for i, product in enumerate(c):
            for rows in row_spans(product):
                product[rows] = np.inf
                if witnesses is not None:
                    witnesses[i, rows] = -1
            if witnesses is not None:
                self.accumulate_witnesses(product, witnesses[i], a[i], b[i])
            else:
                (self.accumulate_signed if signed else self.accumulate)(product, a[i], b[i])

    @abstractmethod
    def close_tile(self, tile: Array) -> None:
        """All distances within a square of at most `largest_tile` rows, whose diagonal is zero."""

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
    def copy_transposed(self, out: Array, matrix: Array) -> None: ...

    @abstractmethod
    def mirror(self, matrix: Array) -> None:
        """Copies the lower triangle onto the upper one."""

    def mirror_panel(self, matrix: Array, pivots: slice) -> None:
        """Like `mirror`, but it fills only the rows of the pivots."""
        self.mirror(matrix[pivots, pivots])
        self.copy_transposed(matrix[pivots, pivots.stop :], matrix[pivots.stop :, pivots])

    @abstractmethod
    def set_cells(self, matrix: Array, rows: np.ndarray, columns: np.ndarray, value: float) -> None:
        """matrix[rows, columns] = value, in any type. On a device the matrix is contiguous."""

    @abstractmethod
    def update_in_turn(self, parts: Sequence[np.ndarray], update: Callable[[Array], None]) -> Array:
        """Updates contiguous matrices on the host in place, each as an array of the backend's.

        Returns that array for the last part.
        """

    # The next three take finished cells in a result type. On a device they are contiguous.

    @abstractmethod
    def total_rows(self, cells: Array) -> RowTotals: ...

    @abstractmethod
    def count_cells(
        self, cells: Array, bin_width: float, first_bin: int, counts: np.ndarray
    ) -> None:
        """Adds each reachable cell to counts[floor(cell / bin_width) - first_bin].

        The width is a power of two, and there are at most 1,024 bins.
        """

    @abstractmethod
    def reachable_cells(self, cells: Array) -> CSR:
        """The columns and values of the cells that have a route."""

    @abstractmethod
    def write_rows(self, matrix: Array, rows: np.ndarray, block: Block) -> None:
        """Decodes matrix[rows[i]], the distances from block.sources[i], into the block."""

    @abstractmethod
    def bfs(self, forward: CSR, backward: CSR, work: np.dtype, block: Block) -> None:
        """Fills the block with hop counts, by a search with one bit per source."""

    @abstractmethod
    def relax(self, arcs: CSR, block: Block) -> None:
        """Fills the block by relaxing the vertices that changed, with one lane per source."""

    def toward(self, hierarchy: Hierarchy, columns: np.ndarray) -> Hierarchy:
        """The hierarchy to sweep when all blocks have these columns."""
        return hierarchy.toward(columns)

    @abstractmethod
    def sweep(self, hierarchy: Hierarchy, block: Block) -> None:
        """Fills the block by a PHAST sweep of the hierarchy, with one lane per source."""

    @abstractmethod
    def predecessors(self, forward: CSR, backward: CSR, distances: Array, block: Block) -> None:
        """Fills an int32 block with loop-free trees; distances[i] is from block.sources[i].

        With positive integer weights, the heaviest of tied arcs wins, and then the lowest tail.
        """

    @abstractmethod
    def forest(self, arcs: CSR, distances: Array, parents: Array) -> Forest:
        """Starts PST, which fills both matrices.

        They must be infinity, except for the distances' diagonal.
        """

    @abstractmethod
    def close_bit_tile(self, tile: Array) -> None:
        """The transitive closure of at most 64 rows of one uint64 each."""

    @abstractmethod
    def accumulate_bits(self, c: Array, a: Array, b: Array) -> None:
        """c |= a b, on rows of packed bits. Neither operand may overlap c."""

    @abstractmethod
    def pass_size(self, work: np.dtype | None) -> int:
        """How many sources share a pass of relax or sweep, or of bfs if `work` is None."""


class Host(Backend):
    """A backend on host memory. It also prepares graphs for the others.

    Several threads may use one at once.
    """

    @property
    def host(self) -> "Host":  # type: ignore[override]
        return self

    @property
    def fused(self) -> Fused | None:
        return None

    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        return np.empty(shape, dtype)

    def upload(self, array: Array) -> np.ndarray:
        return to_host(array)

    def owns(self, array: Array) -> bool:
        return isinstance(array, np.ndarray)

    def free_bytes(self) -> float:
        return available_memory()

    def record_event(self) -> None:
        return None

    def wait_event(self, event: Any) -> None:
        return None

    def fetch(self, out: np.ndarray, source: np.ndarray, ready: Any) -> None:
        out[...] = source

    def set_cells(self, matrix: Array, rows: np.ndarray, columns: np.ndarray, value: float) -> None:
        matrix[rows, columns] = value

    def update_in_turn(self, parts: Sequence[np.ndarray], update: Callable[[Array], None]) -> Array:
        for part in parts:
            update(part)
        return parts[-1]

    def reachable_cells(self, cells: Array) -> CSR:
        parts = []
        for rows in row_spans(cells):
            within = cells[rows] != unreachable(cells.dtype)
            columns = np.nonzero(within)[1].astype(np.int32)
            parts.append(CSR(offsets_of(within.sum(axis=1)), columns, cells[rows][within]))
        return stacked(parts)

    def warming(self, fresh: np.ndarray) -> AbstractContextManager[object]:
        """During the context, spare workers may get the array's memory ready to be written."""
        return nullcontext()

    @abstractmethod
    def small_trees(self, given: SmallGraphs) -> np.ndarray:
        """Loop-free int32 predecessors, laid out like the cells of `close_graphs`."""

    @abstractmethod
    def in_min_max(self) -> "Host":
        """A backend whose `accumulate` and `close_tile` take a maximum in place of each sum."""

    @abstractmethod
    def spanning_forest(self, arcs: CSR) -> SpanningForest:
        """The minimum spanning forest of a symmetric graph with float64 weights of any sign."""

    @abstractmethod
    def running_maxima(self, gaps: np.ndarray, rows: RankedRows) -> None:
        """For places p < q, the rank is the greatest of the uint32 gaps[p + 1 : q + 1]."""

    @abstractmethod
    def threshold_search(
        self, arcs: CSR, tails: np.ndarray, rows: RankedRows, parents: np.ndarray | None
    ) -> None:
        """Bottlenecks, and optionally loop-free int32 predecessors, in any directed graph.

        The weights of `arcs` are their distinct ranks from 1 up, and each row is sorted by them.
        tails[r - 1] is the tail of the arc of rank r.
        """

    @abstractmethod
    def dijkstra(self, arcs: CSR, block: Block) -> None: ...

    @abstractmethod
    def triangle(self, hierarchy: Hierarchy, places: slice, block: Block) -> None:
        """Writes some rows of a symmetric block, which has all vertices in the hierarchy's order.

        Calls take the rows in order, and each leaves a multiple of `pass_size`. Until a row is
        written it is scratch, so cells must be at least as wide as the work type, which is real.
        A core that is not closed must have sorted rows.
        """

    @abstractmethod
    def reach_within(self, arcs: CSR, limit: Any, sources: np.ndarray, columns: CSR) -> CSR:
        """A row for each source: the columns below `limit`, ascending, and their distances.

        Row v of `columns` lists the columns that vertex v has.
        """

    @abstractmethod
    def ordered_trees(
        self, arcs: CSR, sources: np.ndarray, cutoff: float
    ) -> tuple[CSR, np.ndarray]:
        """Dijkstra in float64, where ties go to what was found first. Rows need not be sorted.

        Gives for each source its vertices as settled, with their distances; and each one's parent.
        """

    @abstractmethod
    def plain_searches(self, arcs: CSR, distances: np.ndarray, parents: np.ndarray) -> Growth:
        """Fills both matrices as a Forest does, but by plain breadth-first search."""

    @abstractmethod
    def scan_search(self, arcs: CSR, source: int, known: np.ndarray | None) -> np.ndarray:
        """uint32 hops by MR-BFS, or by Incremental-BFS from the row of a vertex that reaches it.

        Several threads may call this at once.
        """

    @abstractmethod
    def close_acyclic(self, arcs: CSR, bits: np.ndarray) -> None:
        """Fills zeroed rows with the closure of a graph whose arcs all lead to lower vertices."""

    @abstractmethod
    def follow_predecessors(self, arcs: CSR, parents: np.ndarray, task: Sums | Loads) -> None:
        """parents[i] is the whole tree of task.sources[i]. The rows of `arcs` are sorted."""

    @abstractmethod
    def add_dependencies(self, backward: CSR, distances: np.ndarray, task: Dependencies) -> None:
        """For positive weights in uint32, uint64 or float64; distances[i] is from task.sources[i].

        Arcs are numbered as in `backward`. It raises ValueError if a vertex has no tight arc.
        """

    @abstractmethod
    def bellman_ford(self, arcs: CSR, source: int, slack: float) -> Tree:
        """For float64 or int64 weights of any sign, from every vertex at once if source is -1.

        Real weights count as heavier by `slack` times their size when sums are compared.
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

    def reverse(self, arcs: CSR) -> CSR:
        """`arcs.reversed`, on the backend's threads."""
        return arcs.reversed

    @abstractmethod
    def stack_rows(self, parts: list[CSR], numbers: np.ndarray, work: np.dtype) -> CSR:
        """The rows of all parts in turn, each sorted, with numbers[h] for each head h.

        The weights come as float64 or uint64, and are converted to the work type.
        """

    # The next six take a hierarchy in uint32, uint64 or float64, whose core has sorted rows.

    @abstractmethod
    def customize(self, pattern: Pattern, graph: CSR) -> tuple[np.ndarray, np.ndarray]:
        """For each entry of the pattern, the weights from and to the vertex of its row.

        In the rows of the core, only the first array is meaningful.
        """

    def route_hierarchy(self, hierarchy: Hierarchy, graph: CSR) -> RouteHierarchy:
        """Readies a hierarchy of positive integer weights for `find_routes`."""
        return RouteHierarchy(graph, hierarchy, self.reverse(hierarchy.core), np.zeros(0, np.int32))

    def with_access_nodes(self, hierarchy: Hierarchy, most: int) -> Hierarchy:
        """May add up to `most` access nodes each way to a hierarchy with a closed core."""
        return hierarchy

    @abstractmethod
    def pair_distances(
        self, hierarchy: Hierarchy, reversed_core: CSR, sources: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        """The work value from each source to its target."""

    @abstractmethod
    def find_routes(
        self, routes: RouteHierarchy, sources: np.ndarray, targets: np.ndarray
    ) -> PairRoutes:
        """The arcs of the graph from each source to its target, as `predecessors` would choose."""

    @abstractmethod
    def many_to_many(self, hierarchy: Hierarchy, block: Block) -> None:
        """Like `sweep` on a closed core, in time that follows the block and not the graph."""

    @abstractmethod
    def nearest_targets(
        self, backward: CSR, seeds: np.ndarray, seed_targets: np.ndarray, limit: float, k: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each vertex, the k nearest targets below `limit`: float64 distances, and numbers.

        Target seed_targets[i] lies at the vertex seeds[i]. Ties go to the lower number, and inf and
        -1 pad the rows.
        """

    @abstractmethod
    def strong_components(self, arcs: CSR) -> np.ndarray:
        """The strong component of each vertex. Every arc leads to the same or a lower one."""

    @abstractmethod
    def distance_bound(self, forward: CSR, backward: CSR) -> float:
        """An upper bound on every finite distance. The weights are float64."""

    @abstractmethod
    def probe(self, arcs: CSR, sources: np.ndarray, limit: float) -> list[Probe]: ...

    @abstractmethod
    def cluster_order(self, forward: CSR, backward: CSR, size: int) -> np.ndarray:
        """A permutation of the vertices in which each run of `size` lies close together."""
