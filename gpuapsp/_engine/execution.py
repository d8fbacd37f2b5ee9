"""A planned query at work: it fills, reduces or tallies rows on the chosen backends."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpuapsp._algorithms.workload import Locality, RowSolver, Workload
from gpuapsp._backends.block import LocalGraph, Tally
from gpuapsp._backends.interface import Backend, Value
from gpuapsp._backends.reduce import Binning, Opportunities
from gpuapsp._core.errors import DeviceError
from gpuapsp._core.numbers import Array, on_device, spans
from gpuapsp._core.planes import DISTANCES, Cells
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._engine.query import PlannedQuery
from gpuapsp._engine.strategies import Rows, Strategy
from gpuapsp._io.header import Header
from gpuapsp._metric import finishing
from gpuapsp._parallel.group import SolverGroup

# Gets a backend, some rows of the result, and their distances, which it may change.
Reducer = Callable[[Backend, np.ndarray, Array], Value]
# Called once per device, with its solver and its share of the rows. Returns a partial result.
Visitor = Callable[[Strategy, Workload, RowSolver, np.ndarray, Progress], Value]


class Execution:
    """A method at work on a query. If a GPU that nobody asked for fails, the CPU takes over."""

    def __init__(self, planned: PlannedQuery, progress: Progress, multiple: int) -> None:
        self._planned, self.query, self.choice = planned, planned.query, planned.choice
        self._group: SolverGroup | None = None
        self._trees = Execution(planned.trees, SILENT, 1) if planned.trees else None
        query, strategy = self.query, planned.strategy
        if query.height and query.width:
            try:
                group = query.ranks.start(self.choice, strategy.starts, multiple, progress)
                self._group = group.for_columns(strategy.columns)
            except DeviceError as error:
                self._fall_back(error)

    def _fall_back(self, error: DeviceError) -> None:
        options, ranks = self.query.options, self.query.ranks
        if options.on_gpu or ranks.communicate(self.choice):
            raise error
        self._group = None  # frees the device
        host = self.query.prepared.encoded.host
        options = replace(options, backend=host.name, method=ranks.method_alone(options.method))
        self.choice = self._planned.chooser(options).because(f"the CPU took over: {error}")
        self._group = self.choice.start(SILENT).for_columns(self._planned.strategy.columns)

    @property
    def header(self) -> Header:
        return self.query.header(self.choice.plan)

    @property
    def batch(self) -> int:
        """Blocks of a multiple of this many rows waste nothing."""
        return self._group.batch if self._group else 1

    def cheapest_order(self, rows: slice) -> np.ndarray:
        """Orders these rows so that sources which gain from sharing a pass are adjacent."""
        listed = np.arange(rows.start, rows.stop)
        return self._planned.strategy.in_order(self._group, listed) if self._group else listed

    def finished_matrix(self) -> Array | None:
        """The whole result, if the method's own matrix already is that."""
        # With `devices`, the matrix may lie on another GPU than the input.
        elsewhere = self.query.options.devices and self.query.selection.graph.on_device
        if self._group is None or elsewhere or self.query.options.needs_trees:
            return None
        return self._planned.strategy.finished_matrix(self._group)

    def fill(self, rows: Rows, cells: Cells, progress: Progress = SILENT) -> None:
        """Computes these rows of the result into arrays of their size."""
        if not cells[DISTANCES].size:
            return
        try:
            self._fill_anywhere(rows, cells, progress)
        except DeviceError as error:
            self._fall_back(error)
            self._fill_anywhere(rows, cells, SILENT)

    def reduce(
        self, rows: np.ndarray, reducer: Reducer[Value], buffer: np.ndarray, progress: Progress
    ) -> list[Value]:
        """Reduces the distances of these rows, in parts, on the backends that make them.

        `buffer` has room for the rows, and is touched only if they are made on the host.
        """
        backend = self.choice.workload.backend
        if buffer.size and not self._needs_host and backend is not backend.host:
            try:
                return self._reduce_on_devices(rows, reducer, progress)
            except DeviceError as error:
                self._fall_back(error)
        self.fill(rows, {DISTANCES: buffer[: len(rows)]}, progress)
        return [reducer(self.query.prepared.encoded.host, rows, buffer[: len(rows)])]

    @property
    def locality(self) -> Locality | None:
        return self._group.solvers[0].locality if self._group else None

    @property
    def local_graph(self) -> LocalGraph:
        assert self._group
        graph = self._group.solvers[0].local_graph
        assert graph
        return graph

    def tallied(self, rows: np.ndarray) -> np.ndarray:
        """Marks the rows that kernels can reduce without making them."""
        if self.locality or not self._group or self._needs_host:
            return np.full(len(rows), self.locality is not None)
        query = self.query
        # They decode only by scaling, and take a source's own column to be at distance 0.
        scaled = not (query.prepared.encoded.potentials or query.precision.rule.checked)
        sources = query.selection.sources[rows]
        own = query.prepared.encoded.starts(sources) == sources
        return own & (scaled and self._group.solvers[0].tallies)

    def tally(
        self, rows: np.ndarray, reducer: Binning | Opportunities
    ) -> list[tuple[np.ndarray, Tally]]:
        """Reduces such rows, in parts. Each part has a histogram of its own."""

        def part(
            strategy: Strategy, _: Workload, solver: RowSolver, own: np.ndarray, bar: Progress
        ) -> tuple[np.ndarray, Tally]:
            return own, strategy.tally(solver, own, reducer.fresh())

        return self.visit(rows, part, SILENT)

    def _reduce_on_devices(
        self, rows: np.ndarray, reducer: Reducer[Value], progress: Progress
    ) -> list[Value]:
        query = self.query

        def work(alone: SolverGroup, slots: np.ndarray, progress: Progress) -> list[Value]:
            backend, values = alone.workloads[0].backend, []
            for few in spans(len(slots), int(backend.scratch_bytes(0)) // query.row_bytes):
                own = rows[slots[few]]
                cells = {DISTANCES: backend.empty((len(own), query.width), query.dtype)}
                self._fill_with(alone, own, cells, progress.part(len(own) / len(slots)))
                values.append(reducer(backend, own, cells.pop(DISTANCES)))
            return values

        assert self._group
        parts = self._group.deal(self._planned.strategy.starts[rows], work, progress)
        return [value for values in parts for value in values]

    @property
    def _needs_host(self) -> bool:
        encoded, predecessors = self.query.prepared.encoded, self.query.options.predecessors
        on_host = self._planned.strategy.needs_host or bool(self.query.sums or self._trees)
        return on_host or finishing.needs_host(encoded, predecessors)

    def visit(self, rows: np.ndarray, visitor: Visitor[Value], progress: Progress) -> list[Value]:
        """Calls the visitor on parts of these rows, in this order, on the backends that make them.

        A visitor must only return values, since it may run again after a device has failed.
        """
        strategy = self._planned.strategy

        def work(alone: SolverGroup, slots: np.ndarray, progress: Progress) -> Value:
            return visitor(strategy, alone.workloads[0], alone.solvers[0], rows[slots], progress)

        if self._group is None or not len(rows):
            return []
        try:
            return self._group.deal(strategy.starts[rows], work, progress)
        except DeviceError as error:
            self._fall_back(error)
            return self._group.deal(strategy.starts[rows], work, SILENT)

    def _fill_anywhere(self, rows: Rows, cells: Cells, progress: Progress) -> None:
        group, distances, staged = self._group, cells[DISTANCES], cells
        assert group
        if on_device(distances) and (self._needs_host or not group.owns(distances)):
            staged = self.query.allocate(len(distances), on_device=False)
        self._fill_with(group, rows, staged, progress)
        if staged is not cells:
            for name, array in cells.items():
                array.set(staged[name])

    def _fill_with(self, group: SolverGroup, rows: Rows, cells: Cells, progress: Progress) -> None:
        query, encoded = self.query, self.query.prepared.encoded
        own_trees, distances = query.routing.in_own_rows, {DISTANCES: cells[DISTANCES]}
        share = 0.3 if self._trees else 1
        self._planned.strategy.fill(
            group, rows, cells if own_trees else distances, progress.part(share)
        )
        if self._trees:
            routes = {name: plane for name, plane in cells.items() if name != DISTANCES}
            self._trees.fill_routes(rows, routes, progress.part(1 - share))
        owner = group.workloads[0].backend if on_device(cells[DISTANCES]) else encoded.host
        selected, precision = query.selection.rows(rows), query.precision
        sums = query.sums.from_predecessors if query.sums else None
        own_trees &= not query.routing.scale
        finishing.finish_rows(encoded, precision, selected, cells, owner, sums, own_trees)
        if query.sums:
            query.sums.finish(selected, cells)

    def fill_routes(self, rows: Rows, cells: Cells, progress: Progress) -> None:
        assert self._group
        try:
            self._planned.strategy.fill(self._group, rows, cells, progress)
        except DeviceError as error:
            self._fall_back(error)
            self._planned.strategy.fill(self._group, rows, cells, SILENT)


def start(
    planned: PlannedQuery, progress: Progress = SILENT, multiple: int = 1
) -> tuple[Execution, Progress]:
    """Prepares the method. Also returns what is left of the progress bar for the rows.

    MPI ranks take their rows in multiples of `multiple`.
    """
    share = 0.9 if planned.choice.method.whole else 0.0
    return Execution(planned, progress.part(share), multiple), progress.part(1 - share)
