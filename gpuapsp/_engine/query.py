"""A query on a prepared graph, and its way to rows: Query -> PlannedQuery -> Execution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from gpuapsp._algorithms.workload import Locality, Reduction, RowSolver, Workload
from gpuapsp._backends.block import LocalGraph, Tally
from gpuapsp._backends.interface import Backend, Value
from gpuapsp._backends.reduce import Binning, Opportunities
from gpuapsp._core.advice import option
from gpuapsp._core.errors import DeviceError
from gpuapsp._core.numbers import FLOAT64, Array, on_device, spans
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.planes import DISTANCES, Cells, Plane, cell_bytes, planes_of
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._engine import strategies
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.ranks import Ranks
from gpuapsp._engine.routing import Routing, choose_routing, for_trees, with_distances
from gpuapsp._engine.strategies import Rows, Strategy
from gpuapsp._engine.sums import RouteSums
from gpuapsp._graph.digest import digest
from gpuapsp._graph.selection import Selection
from gpuapsp._io.header import Header
from gpuapsp._metric import finishing
from gpuapsp._metric.precision import Precision, choose_precision
from gpuapsp._parallel.group import SolverGroup
from gpuapsp._planning.backends import choose
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.candidates import is_worth_reusing
from gpuapsp._planning.planner import Choice

# From this many rows on, a narrower work type repays converting a prepared hierarchy.
_ROWS_TO_CONVERT = 512
# Gets a backend, some rows of the result, and their distances, which it may change.
Reducer = Callable[[Backend, np.ndarray, Array], Value]
_SIGNED = "with negative weights, no search can stop at the cutoff"
_OWN_ROWS = Routing("", in_own_rows=True)
# Called once per device, with its solver and its share of the rows. Returns a partial result.
Visitor = Callable[[Strategy, Workload, RowSolver, np.ndarray, Progress], Value]


def _searched(options: Options, routing: Routing) -> Options:
    """What the searches for the distances must give."""
    return options if routing.in_own_rows else replace(options, predecessors=False, along=())


@dataclass(frozen=True, eq=False)
class Query:
    """What is asked, with its number types settled."""

    prepared: PreparedGraph  # with a hierarchy only if this query should use it
    selection: Selection
    options: Options
    precision: Precision
    planes: tuple[Plane, ...]
    sums: RouteSums | None = None
    routing: Routing = _OWN_ROWS
    trees: "Query | None" = None  # a query for the routes, if they need searches of their own
    routes_only: bool = False  # it is such a query
    note: str = ""  # for the plan

    @staticmethod
    def of(prepared: PreparedGraph | None, selection: Selection, options: Options) -> "Query":
        if options.predecessors:  # a route may pass a vertex twice
            selection.graph.junctions.refuse_turns(option("predecessors", True))
        attributes = [*map(selection.graph.values_along, options.along)]
        Ranks(options.comm).require_same(
            selection.graph,
            attributes=[*map(digest, attributes)] if options.comm else None,
            sources=selection.sources,
            targets=selection.targets,
            options=(
                options.unweighted,
                options.cutoff,
                options.predecessors,
                options.along,
                str(options.dtype),
                selection.graph.single,
            ),
        )
        prepared = prepared or PreparedGraph.of(selection.graph, options)
        if not options.needs_trees:
            return Query.settled(prepared, selection, options)
        routing, trees = choose_routing(prepared, selection, options), None
        sums = RouteSums(prepared, selection, routing.routes, options) if options.along else None
        if routing.scale or not (routing.routes or routing.in_own_rows):
            trees = Query.for_trees(prepared, selection, replace(options, comm=None, method="auto"))
            trees = replace(trees, sums=sums)
        elif routing.routes and not prepared.builder:
            prepared = with_distances(prepared, routing.routes)
        query = Query.settled(prepared, selection, options, routing)
        return replace(query, sums=sums, trees=trees)

    @staticmethod
    def for_reduction(prepared: PreparedGraph, selection: Selection, options: Options) -> "Query":
        """A query whose cells nobody sees, in whatever exact type is quickest."""
        whole = prepared.encoded.encoding.whole
        # Narrow cells are reduced faster, but a hierarchy answers before their bound is found.
        wide = np.dtype(np.int64) if whole else FLOAT64
        dtype = "compact" if whole and not prepared.builder else wide
        return Query.of(prepared, selection, replace(options, dtype=dtype))

    @staticmethod
    def for_trees(prepared: PreparedGraph, selection: Selection, options: Options) -> "Query":
        """A query whose distances mean nothing, and whose trees hold the routes."""
        prepared, options = for_trees(prepared, options)
        return replace(Query.settled(prepared, selection, options), routes_only=True)

    @staticmethod
    def settled(
        prepared: PreparedGraph,
        selection: Selection,
        options: Options,
        routing: Routing = _OWN_ROWS,
    ) -> "Query":
        encoded, hierarchy, note = prepared.encoded, prepared.hierarchy, ""
        rows = strategies.search_count(encoded, selection, _searched(options, routing))
        if hierarchy and not is_worth_reusing(hierarchy, encoded.unit, rows):
            note = "so many rows repay a method of their own" if prepared.builder else ""
            prepared, hierarchy = PreparedGraph(encoded), None
        # With sums along routes, the distances take too little of the time to repay a conversion.
        few = hierarchy is not None and (rows < _ROWS_TO_CONVERT or bool(options.along))
        precision = choose_precision(encoded, options, 0 if few else rows)
        keeps_its_type = few or options.on_gpu  # a device holds the hierarchy as it is
        if hierarchy and (keeps_its_type or precision.work.itemsize > hierarchy.work.itemsize):
            precision = precision.in_type(hierarchy.work)
        planes = planes_of(precision.result, options.predecessors, len(options.along))
        return Query(prepared, selection, options, precision, planes, routing=routing, note=note)

    def with_options(self, options: Options) -> "Query":
        """Another type for the distances, or the distances alone."""
        if not options.needs_trees:
            return Query.settled(self.prepared, self.selection, options)
        query = Query.settled(self.prepared, self.selection, options, self.routing)
        return replace(query, sums=self.sums, trees=self.trees)

    @property
    def height(self) -> int:
        return len(self.selection.sources)

    @property
    def width(self) -> int:
        return len(self.selection.targets)

    @property
    def dtype(self) -> np.dtype:
        return self.precision.result

    @property
    def row_bytes(self) -> int:
        return self.width * cell_bytes(self.planes)

    @property
    def ranks(self) -> Ranks:
        return Ranks(self.options.comm)

    def header(self, plan: Plan | None = None) -> Header:
        options = self.options
        plan = plan or Plan(options.method, options.backend, self.precision.work, "not yet planned")
        return Header(
            self.selection, self.planes, options.unweighted, options.cutoff, plan, options.along
        )

    def allocate(self, rows: int, on_device: bool = True, given: Cells | None = None) -> Cells:
        """Allocates the planes that are not given, on the input's GPU if `on_device` and it has
        one.
        """
        xp, given = self.selection.graph.namespace if on_device else np, given or {}
        return {
            name: given[name] if name in given else xp.empty((rows, self.width), dtype)
            for name, dtype, _ in self.planes
        }

    def plan(
        self,
        held_bytes: int,
        *,
        at_once: bool = False,
        reusable: bool = False,
        free: float | None = None,
        reduction: Reduction | None = None,
    ) -> "PlannedQuery":
        """Chooses the strategy and the method, given how much of the result is in memory at once.

        With `at_once`, one `fill` will ask for all rows. With `reusable`, the caller would take
        `finished_matrix` in place of an array of its own.
        """
        if self.trees and self.routing.scale:
            planned = replace(self.trees, note=self.routing.reason).plan(held_bytes, free=free)
            planned.strategy.also_decode(self.routing.scale, self.precision.rule)
            return replace(planned, query=self)
        own_trees, precision = self.routing.in_own_rows, self.precision
        options = _searched(self.options, self.routing)
        # A local search is cheap only in the direction in which the cutoff or the graph ends it.
        forward = bool(reduction and reduction.localities) and (
            options.cutoff is not None or options.method == "dijkstra"
        )
        strategy = strategies.choose(
            self.prepared,
            self.selection,
            options,
            precision,
            at_once and not self.options.along,
            self.sums if own_trees else None,
            forward,
        )
        strategy.routes_only, searched = self.routes_only, strategy.prepared
        if reduction and searched is not self.prepared:
            reduction = reduction._replace(localities=())
        workload = Workload(
            searched.encoded,
            searched.encoded.host,
            precision.work,
            precision.horizon,
            len(strategy.starts),
            searched.encoded.n if strategy.columns is None else len(strategy.columns),
            self.ranks.size,
            strategy.wants_triangle,
            searched.hierarchy,
            self.options.needs_trees,
            reduction,
        )
        reusable = reusable and strategy.is_plain and own_trees
        budget = MemoryBudget(held_bytes, options.memory_limit, reusable, free)

        def chooser(options: Options) -> Choice:
            choice = choose(workload, strategy.starts, budget, options)
            signed = options.cutoff is not None and searched.encoded.potentials is not None
            notes = self.note, self.routing.reason, _SIGNED * signed
            return reduce(Choice.because, filter(None, notes), choice)

        trees = self.trees.plan(held_bytes, free=free) if self.trees else None
        return PlannedQuery(self, strategy, self.ranks.agree(chooser, options), chooser, trees)


@dataclass(frozen=True, eq=False)
class PlannedQuery:
    query: Query
    strategy: Strategy
    choice: Choice
    chooser: Callable[[Options], Choice]  # for another backend, should a device fail
    trees: "PlannedQuery | None"

    @property
    def header(self) -> Header:
        return self.query.header(self.choice.plan)

    def start(self, progress: Progress = SILENT, multiple: int = 1) -> tuple["Execution", Progress]:
        """Prepares the method. Also returns what is left of the progress bar for the rows.

        MPI ranks take their rows in multiples of `multiple`.
        """
        share = 0.9 if self.choice.method.whole else 0.0
        return Execution(self, progress.part(share), multiple), progress.part(1 - share)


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
