"""All-or-nothing assignment: each pair's demand takes its one route."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from gpuapsp._backends.interface import Backend
from gpuapsp._backends.routes import Loads
from gpuapsp._core.numbers import FLOAT64, UNSIGNED, spans
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.planes import planes_of
from gpuapsp._core.progress import Progress
from gpuapsp._engine.driver import Need, OwnMethod, Question, Rows, added, answer
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._engine.ranks import Ranks
from gpuapsp._engine.routing import Routing, choose_routing
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.trips import Trips
from gpuapsp._planning.stages import route_stage

_Part: TypeAlias = list[np.ndarray]  # the loads of the arcs, and the demand that has no route


class Loaded(NamedTuple):
    on_edges: np.ndarray
    unrouted: float  # the demand that has no route
    at_turns: float  # what its turns cost in all


def load_trips(trips: Trips, options: Options, prepared: PreparedGraph | None = None) -> Loaded:
    ranks, selection = Ranks(options.comm), trips.selection
    ranks.require_same(
        selection.graph,
        demand=[*trips.digests()] if ranks else None,
        sources=selection.sources,
        targets=selection.targets,
        options=options.unweighted,
    )
    prepared = prepared or PreparedGraph.of(selection.graph, options)
    routing = choose_routing(prepared, selection, options)
    if all(ranks.gather(routing.routes is not None)):
        query = Query(prepared, selection, options, prepared.default_precision, planes_of(FLOAT64))
    else:
        query = replace(Query.for_trees(prepared, selection, options), note=routing.reason)
    return answer(_Loads(query, prepared, trips, routing))


class _Loads(Question[_Part, Loaded]):
    needs, additive = Need.TREES, True

    def __init__(
        self, query: Query, prepared: PreparedGraph, trips: Trips, routing: Routing
    ) -> None:
        super().__init__(query)
        self._encoded, self._trips, self._routing = prepared.encoded, trips, routing

    def _demand(self, rows: np.ndarray | slice) -> CSR:
        """The trips of these rows, but for those within a zone, which use no link."""
        trips = self._trips
        return trips.apart(rows) if trips.selection.graph.junctions else trips.of(rows)

    def part(self, rows: Rows) -> _Part:
        encoded, selection = self._encoded, self._trips.selection
        loads, unrouted = np.zeros(encoded.arcs.size), np.zeros(len(rows.numbers))
        starts = encoded.starts(selection.sources[rows.numbers])
        for few in spans(len(starts), self._trips.most_rows):
            demand = self._demand(rows.numbers[few])
            task = Loads(starts[few], selection.targets, demand, loads, unrouted[few])
            rows.backend.host.follow_predecessors(encoded.arcs, rows.values[few], task)
        return [loads, unrouted.sum(keepdims=True)]

    def merge(self, parts: Iterable[_Part]) -> _Part:
        return added(parts, self._encoded.arcs.size, 1)

    def finish(self, total: _Part, plan: Plan) -> Loaded:
        loads = np.bincount(self._encoded.arc_edges, total[0], len(self._encoded.graph.edges))
        at_turns = self._encoded.cost_of_turns(total[0])
        return Loaded(loads.astype(FLOAT64, copy=False), float(total[1][0]), at_turns)

    def own_method(self) -> OwnMethod | None:
        reason, routes = self._routing.reason, self._routing.routes
        if routes is None:
            return None
        host, shape = self._encoded.host, self._trips.selection.shape
        plan = Plan("elimination", host.name, routes.hierarchy.work, reason)
        stage = route_stage(routes, shape, host, self.query.prepared.route_arrays)
        return OwnMethod(plan, self._on_hierarchy, stage)

    def _on_hierarchy(
        self, backend: Backend, rows: np.ndarray, progress: Progress
    ) -> Iterator[_Part]:
        selection, routes = self._trips.selection, self._routing.routes
        assert routes
        starts = self._encoded.starts(selection.sources[rows])
        router = backend.router(routes, starts, selection.targets)
        size = max(
            -(-len(rows) // progress.steps), 4 * backend.pass_size(UNSIGNED[2]) * backend.workers
        )
        for few in spans(len(rows), min(size, self._trips.most_rows)):
            router.add_loads(starts[few], self._demand(rows[few]))
            progress.advance(len(starts[few]) / len(rows))
        loads, unrouted = router.loads()
        yield [loads, np.array([unrouted])]
