"""The three ways in which searches cover a query's cells. A query picks one, once."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from gpuapsp._algorithms.workload import Locality, RowSolver, Workload
from gpuapsp._backends.block import PARENTS, Block, Decoding, LocalTally, Tally
from gpuapsp._backends.reduce import Binning, Opportunities
from gpuapsp._core.numbers import Array, infinity, namespace, on_device, row_spans, spans
from gpuapsp._core.options import Options
from gpuapsp._core.planes import DISTANCES, PREDECESSORS, Cells
from gpuapsp._core.progress import Progress
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.sums import RouteSums
from gpuapsp._graph.selection import Selection
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._metric.precision import Precision
from gpuapsp._parallel.group import SolverGroup

# With this many times more sources than targets, searching back from the targets is cheaper.
_REVERSAL_RATIO = 3
_SCRATCH_BYTES = 48 << 20
Rows: TypeAlias = slice | np.ndarray


def _is_reversed(encoded: EncodedGraph, selection: Selection, options: Options) -> bool:
    height, width = selection.shape
    few_targets = height > _REVERSAL_RATIO * width
    return few_targets and not (encoded.dense or options.needs_trees or options.comm)


def search_count(encoded: EncodedGraph, selection: Selection, options: Options) -> int:
    return selection.shape[_is_reversed(encoded, selection, options)]


def choose(
    prepared: PreparedGraph,
    selection: Selection,
    options: Options,
    precision: Precision,
    at_once: bool,
    sums: RouteSums | None,
    forward: bool,
) -> "Strategy":
    """`sums` are given if they are to be made from this strategy's predecessors."""
    encoded, kind = prepared.encoded, Strategy
    if _is_reversed(encoded, selection, options) and not forward:
        kind = Reversed
    # Integer sums are the same both ways, and moving their cells would cost more than the search.
    elif at_once and not (encoded.encoding.integer or options.along):
        whole = selection.everything and not selection.graph.on_device
        kind = Symmetric if selection.symmetric or (whole and encoded.symmetric) else Strategy
    strategy = kind(prepared, selection, options, precision)
    if sums:
        strategy.sums, strategy.columns = sums, None
    return strategy


class Strategy:
    """Forward: one search from each source."""

    needs_host = False  # it cannot write to arrays on a device
    routes_only = False  # its distances are not the query's
    sums: RouteSums | None = None  # if they are to be made from predecessors
    _scale = 1

    def __init__(
        self, prepared: PreparedGraph, selection: Selection, options: Options, precision: Precision
    ) -> None:
        self._selection, self._options, self._precision = selection, options, precision
        self._sources = prepared.encoded.starts(selection.sources)
        self._targets = None if selection.all_targets else selection.targets
        self._decoding = precision.decoding(prepared.encoded.potentials, selection.targets)
        # The graph that is searched, where the searches start, and the vertices that they need.
        self.prepared, self.starts = prepared, self._sources
        self.columns = None if options.predecessors else self._targets

    def also_decode(self, scale: int, rule: Decoding) -> None:
        """Lets a search for routes give distances too, which are its values over the scale."""
        limit = min(rule.limit, infinity(self._precision.raw()[0]))
        self._scale, self._decoding = scale, replace(rule, limit=limit)

    @property
    def wants_triangle(self) -> bool:
        return False

    @property
    def _cells_are_work_values(self) -> bool:
        precision = self._precision
        return (
            precision.work == precision.result
            and self._decoding.is_cast
            and precision.limit == math.inf
            and self._selection.everything
            and not self._selection.graph.junctions
        )

    @property
    def is_plain(self) -> bool:
        """Whether a matrix of all work values is the whole result."""
        options = self._options
        return self._cells_are_work_values and not (options.needs_trees or options.comm)

    def finished_matrix(self, group: SolverGroup) -> Array | None:
        matrix = group.solvers[0].matrix
        if matrix is None or on_device(matrix) != self._selection.graph.on_device:
            return None
        return matrix if self.is_plain else None

    def in_order(self, group: SolverGroup, rows: np.ndarray) -> np.ndarray:
        order = group.solvers[0].order
        return rows if order is None else rows[np.argsort(order[self._sources[rows]])]

    def fill(self, group: SolverGroup, rows: Rows, cells: Cells, progress: Progress) -> None:
        self._forward(group, rows, cells, progress, lower=False)

    def _forward(
        self, group: SolverGroup, rows: Rows, cells: Cells, progress: Progress, lower: bool
    ) -> None:
        out = cells[DISTANCES if DISTANCES in cells else next(iter(cells))]  # or only routes
        block = _block(group, self._sources[rows], self._targets, out, self._decoding)
        fill = (
            partial(self._trees, cells) if PREDECESSORS.name in cells or self.sums else _distances
        )
        group.fill(block._replace(lower=lower), fill, progress)

    def tally(self, solver: RowSolver, rows: np.ndarray, reducer: Binning | Opportunities) -> Tally:
        # Without a list of columns a kernel takes every vertex, and split sources are none.
        targets = self._selection.targets
        every = self._selection.all_targets and len(targets) == self.prepared.encoded.n
        cells = None if every else targets, len(targets), self._decoding
        totals, encoded = np.empty((len(rows), reducer.fields)), self.prepared.encoded
        tally = Tally(self._sources[rows], np.arange(len(rows)), *cells, totals, reducer)
        if not solver.locality:
            solver.fill(tally)
            return tally
        shown = np.bincount(self._selection.targets, minlength=encoded.n).astype(np.int32)
        task, fused = LocalTally(self._selection.sources[rows], shown), encoded.host.fused
        assert fused
        assert solver.local_graph
        fused.tally_locally(solver.local_graph, task, tally, solver.locality is Locality.LANES)
        return tally

    def _scratch_bytes(self) -> float:
        return min(_SCRATCH_BYTES, (self._options.memory_limit or math.inf) / 4)

    def raw_rows(
        self, workload: Workload, solver: RowSolver, sources: np.ndarray, progress: Progress
    ) -> Iterator[tuple[slice, Array]]:
        """Runs of the sources with their whole rows of work values, which the next overwrites."""
        backend, n, count = workload.backend, workload.encoded.n, len(sources)
        wide, undecoded = self._precision.raw()
        free = backend.free_bytes() / 8 if count * n > 1 << 12 else math.inf  # asking takes time
        most = min(backend.scratch_bytes(self._scratch_bytes()), free)
        size = max(int(most) // (n * wide.itemsize), 1)
        size = count if size >= count else size // solver.batch * solver.batch or size
        scratch = backend.empty((size, n), wide)
        for slots in spans(count, size):
            raw = scratch[: len(sources[slots])]
            solver.fill(Block(sources[slots], np.arange(len(raw)), None, raw, undecoded))
            yield slots, raw
            progress.advance(len(raw) / count)

    @property
    def _is_signed(self) -> bool:
        """Whether trees must come from the signed weights, since no later step would redo them."""
        return self.routes_only and self.prepared.encoded.may_cancel

    def whole_trees(
        self, workload: Workload, solver: RowSolver, sources: np.ndarray, raw: Array
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """The predecessors of these raw rows on the host, a few rows at a time."""
        n = workload.encoded.n
        for few in spans(len(sources), int(self._scratch_bytes()) // (4 * n)):
            trees = np.empty((few.stop - few.start, n), np.int32)
            whole = Block(sources[few], np.arange(len(trees)), None, trees, PARENTS)
            if self._is_signed:
                assert workload.encoded.potentials
                signed = workload.encoded.potentials.signed
                trees[:] = [signed.tree(source).parents for source in sources[few].tolist()]
            else:
                _parents(workload, solver, raw[few], whole)
            yield few, trees

    def _trees(
        self, cells: Cells, workload: Workload, solver: RowSolver, block: Block, progress: Progress
    ) -> None:
        """Predecessors need whole rows of work values, so those are made first."""
        parents = cells.get(PREDECESSORS.name)
        for slots, raw in self.raw_rows(workload, solver, block.sources, progress):
            part = block.part(slots)
            if self.sums or self._is_signed:
                for few, trees in self.whole_trees(workload, solver, part.sources, raw):
                    if self.sums:
                        self.sums.from_predecessors(part.sources[few], part.rows[few], trees, cells)
                    if parents is not None:
                        parents[part.rows[few]] = trees[:, self._selection.targets]
            else:
                routes = part._replace(out=parents, decoding=PARENTS, lower=False)
                _parents(workload, solver, raw, routes)
            if DISTANCES in cells:
                if self._scale != 1:
                    _divide(raw, self._scale)
                workload.backend.write_rows(raw, np.arange(len(raw)), part)


def _divide(raw: Array, scale: int) -> None:
    xp, none = namespace(raw), raw.dtype.type(infinity(raw.dtype))
    for rows in row_spans(raw):
        unreached = raw[rows] == none
        raw[rows] //= raw.dtype.type(scale)
        xp.copyto(raw[rows], none, where=unreached)


def _parents(workload: Workload, solver: RowSolver, raw: Array, block: Block) -> None:
    if solver.parents:
        solver.parents(block)
    else:
        workload.backend.predecessors(*workload.encoded.work_arcs(raw.dtype), raw, block)


class Reversed(Strategy):
    """One search back from each target, on the reversed graph."""

    needs_host = True

    def __init__(
        self, prepared: PreparedGraph, selection: Selection, options: Options, precision: Precision
    ) -> None:
        super().__init__(prepared, selection, options, precision)
        self.prepared, self.starts, self.columns = prepared.reversed, selection.targets, self.starts

    def in_order(self, group: SolverGroup, rows: np.ndarray) -> np.ndarray:
        return rows

    def fill(self, group: SolverGroup, rows: Rows, cells: Cells, progress: Progress) -> None:
        encoded, sources, distances = self.prepared.encoded, self._sources[rows], cells[DISTANCES]
        decoding = self._precision.decoding(encoded.potentials, sources)
        for columns in spans(len(self.starts), int(self._scratch_bytes()) // (8 * len(sources))):
            targets = self.starts[columns]
            transposed = np.empty((len(targets), len(sources)), distances.dtype)
            block = _block(group, targets, sources, transposed, decoding)
            group.fill(block, _distances, progress.part(len(targets) / len(self.starts)))
            encoded.host.copy_transposed(distances[:, columns], transposed)


class Symmetric(Strategy):
    """One triangle of a symmetric matrix of real distances, which is then copied onto the other.

    A real sum depends on its direction, so this also makes the result symmetric to the last bit.
    """

    @property
    def wants_triangle(self) -> bool:
        """Whether a method may build each row from the rows before it."""
        graph, work = self._selection.graph, self._precision.work
        if not self._selection.everything or graph.junctions or graph.on_device:
            return False
        if self.prepared.hierarchy or work.itemsize > self._precision.result.itemsize:
            return False
        # Predecessors are found by comparing the cells of a row. In the triangle those come from
        # different searches, whose rounding can make an arc that adds nothing look like a descent.
        return not self._options.predecessors or (
            self._cells_are_work_values and not self.prepared.encoded.can_absorb(work)
        )

    def finished_matrix(self, group: SolverGroup) -> Array | None:
        matrix = super().finished_matrix(group)
        if matrix is not None and self._selection.symmetric:
            self._mirror(group, matrix)
        return matrix

    def fill(self, group: SolverGroup, rows: Rows, cells: Cells, progress: Progress) -> None:
        if group.solvers[0].triangle:
            block = _block(group, self._sources, None, cells[DISTANCES], self._decoding)
            return group.fill(block, partial(_triangle, cells.get(PREDECESSORS.name)), progress)
        self._forward(group, rows, cells, progress, lower=self._selection.symmetric)
        if self._selection.symmetric:
            self._mirror(group, cells[DISTANCES])

    def _mirror(self, group: SolverGroup, matrix: Array) -> None:
        backend = group.workloads[0].backend if on_device(matrix) else self.prepared.encoded.host
        backend.run(lambda: backend.mirror(matrix))


def _block(
    group: SolverGroup,
    sources: np.ndarray,
    columns: np.ndarray | None,
    out: Array,
    decoding: Decoding,
) -> Block:
    order = group.solvers[0].order
    rows = np.arange(len(sources)) if order is None else np.argsort(order[sources])
    return Block(sources[rows], rows, columns, out, decoding)


def _distances(workload: Workload, solver: RowSolver, block: Block, progress: Progress) -> None:
    count = len(block.sources)
    for slots in spans(count, solver.batch * math.ceil(count / (progress.steps * solver.batch))):
        solver.fill(block.part(slots))
        progress.advance((slots.stop - slots.start) / count)


def _triangle(
    parents: Array | None, workload: Workload, solver: RowSolver, block: Block, progress: Progress
) -> None:
    """Fills the matrix from one triangle.

    If predecessors are wanted, the cells must be work values.
    """
    assert solver.triangle
    solver.triangle(block, progress.part(1 if parents is None else 0.5))
    if parents is not None:
        arcs, n = workload.encoded.work_arcs(workload.work), workload.encoded.n
        whole = Block(np.arange(n, dtype=np.int32), np.arange(n), None, parents, PARENTS)
        for rows in spans(n, math.ceil(n / progress.steps)):
            workload.backend.predecessors(*arcs, block.out[rows], whole.part(rows))
            progress.advance(0.5 * (rows.stop - rows.start) / n)
