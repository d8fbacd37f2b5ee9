"""A query on a prepared graph, and the choice of its strategy and method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from gpuapsp._algorithms.workload import Reduction, Workload
from gpuapsp._core.advice import option
from gpuapsp._core.numbers import FLOAT64
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.planes import Cells, Plane, cell_bytes, planes_of
from gpuapsp._engine import strategies
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.ranks import Ranks
from gpuapsp._engine.routing import Routing, choose_routing, for_trees, with_distances
from gpuapsp._engine.strategies import Strategy
from gpuapsp._engine.sums import RouteSums
from gpuapsp._graph.digest import digest
from gpuapsp._graph.selection import Selection
from gpuapsp._io.header import Header
from gpuapsp._metric.precision import Precision, choose_precision
from gpuapsp._planning.backends import choose
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.candidates import is_worth_reusing
from gpuapsp._planning.planner import Choice

# From this many rows on, a narrower work type repays converting a prepared hierarchy.
_ROWS_TO_CONVERT = 512
_SIGNED = "with negative weights, no search can stop at the cutoff"
_OWN_ROWS = Routing("", in_own_rows=True)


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
