"""All-or-nothing assignment: each pair's demand takes one shortest route."""

from dataclasses import replace

import numpy as np

from gpuapsp._algorithms.workload import RowSolver, Workload
from gpuapsp._backends.block import Block
from gpuapsp._backends.cpu import CpuBackend
from gpuapsp._backends.routes import Loads, RouteHierarchy
from gpuapsp._core.numbers import FLOAT64, spans
from gpuapsp._core.options import Options
from gpuapsp._core.progress import Progress, progress_bar
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._engine.ranks import Ranks
from gpuapsp._engine.route_hierarchy import with_routes
from gpuapsp._engine.strategies import Strategy
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.trips import Rows, Trips
from gpuapsp._metric.encoded import EncodedGraph

# The loads of the arcs, and the demand that has no route.
_Assigned = tuple[np.ndarray, float]


def edge_loads(prepared: PreparedGraph, trips: Trips, options: Options) -> tuple[np.ndarray, float]:
    """The load of each edge, and the total demand that has no route."""
    encoded, ranks, selection = prepared.encoded, Ranks(options.comm), trips.selection
    ranks.require_same(
        selection.graph,
        demand=[*trips.digests()] if ranks else None,
        sources=selection.sources,
        targets=selection.targets,
        options=options.unweighted,
    )
    height = len(selection.sources)
    prepared, routes = with_routes(prepared, options, height)
    # The ranks must plan together if any of them has no hierarchy.
    routes = routes if all(ranks.gather(routes is not None)) else None
    with progress_bar(options.progress) as progress:
        if routes:
            own = ranks.share(height)
            parts = [_on_hierarchy(encoded, routes, trips, own, progress)]
        else:
            parts = _from_predecessors(prepared, trips, options, progress)
    on_arcs = ranks.total(sum((loads for loads, _ in parts), np.zeros(encoded.arcs.size)))
    loads = np.bincount(encoded.arc_edges, on_arcs, len(selection.graph.edges))
    return loads.astype(FLOAT64, copy=False), sum(ranks.gather(sum(lost for _, lost in parts)))


def _on_links(trips: Trips, rows: Rows) -> CSR:
    """The trips of these rows, but for those within a zone, which use no link."""
    demand, selection = trips.of(rows), trips.selection
    if not selection.graph.zones:
        return demand
    return demand.only(selection.targets[demand.heads] != selection.sources[rows][demand.tails])


def _on_hierarchy(
    encoded: EncodedGraph,
    routes: RouteHierarchy,
    trips: Trips,
    own: slice,
    progress: Progress,
) -> _Assigned:
    selection = trips.selection
    host, starts, count = encoded.host, encoded.starts(selection.sources), own.stop - own.start
    assert isinstance(host, CpuBackend)
    part = routes.between(starts[own], selection.targets)
    starts, ends = part.number(starts), part.number(selection.targets)
    on_part, unrouted = np.zeros(len(part.arcs)), np.zeros(len(starts))
    for few in spans(
        count, min(max(-(-count // progress.steps), 64 * host.workers), trips.most_rows)
    ):
        rows = slice(own.start + few.start, own.start + few.stop)
        demand = _on_links(trips, rows)
        host.follow_hierarchy(part, Loads(starts[rows], ends, demand, on_part, unrouted[rows]))
        progress.advance(demand.n / count)
    on_shortcuts, loads = np.zeros(len(routes.legs)), np.zeros(encoded.arcs.size)
    on_shortcuts[part.arcs] = on_part
    host.push_to_legs(routes, on_shortcuts, loads)
    return loads, float(unrouted.sum())


def _from_predecessors(
    prepared: PreparedGraph, trips: Trips, options: Options, progress: Progress
) -> list[_Assigned]:
    arcs, selection = prepared.encoded.arcs, trips.selection

    def assign(
        strategy: Strategy, workload: Workload, solver: RowSolver, block: Block, progress: Progress
    ) -> _Assigned:
        loads, lost = np.zeros(arcs.size), 0.0
        for part, raw in strategy.raw_rows(workload, solver, block, progress):
            for few, trees in strategy.whole_trees(workload, solver, part.sources, raw):
                sources, rows = part.sources[few], part.rows[few]
                for some in spans(len(trees), trips.most_rows):
                    demand = _on_links(trips, rows[some])
                    task = Loads(
                        sources[some], selection.targets, demand, loads, np.zeros(demand.n)
                    )
                    workload.backend.host.follow_predecessors(arcs, trees[some], task)
                    lost += float(task.unrouted.sum())
        return loads, lost

    query = Query.of(prepared, selection, replace(options, predecessors=True, dtype=FLOAT64))
    execution, progress = query.plan(0, steady=True).start(progress)
    return execution.visit(
        execution.cheapest_order(query.ranks.share(query.height)), assign, progress
    )
