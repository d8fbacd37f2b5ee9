"""What each method that `auto` may choose says about its own cost, for its row in METHODS."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from gpuapsp._algorithms.searches import relax_locally
from gpuapsp._algorithms.workload import Locality, RowSolver, Workload
from gpuapsp._backends.dense import TILE
from gpuapsp._backends.search import Probe
from gpuapsp._core.progress import Progress
from gpuapsp._hierarchy import elimination
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.candidates import best_candidate
from gpuapsp._planning.costs import Costs

# Up to here, looking at the graph would cost as much as solving it.
_FEW_SOURCES = 8
# Contraction is tried if the best other method costs more than this many of its first round.
_ROUNDS_TO_REPAY = 8
_SHARED_LOCALLY = f"; {Locality.LANES.value}, and no row is made"


class Estimate(NamedTuple):
    seconds: float  # that are still to be spent
    prepare: Callable[[Workload, Progress], RowSolver] | None = None  # if it has begun its work
    note: str = ""
    is_local: bool = False  # its time follows what its searches reach, which only a host can do


# Given the seconds of the best rival so far, or inf if the method was named. None declines.
Estimator = Callable[[Costs, MemoryBudget, float], Estimate | None]


def floyd_warshall(costs: Costs, budget: MemoryBudget, rival: float) -> Estimate:
    return Estimate(costs.floyd_warshall(costs.facts.n, costs.facts.symmetric) + costs.reduction())


def relax(costs: Costs, budget: MemoryBudget, rival: float) -> Estimate:
    whole = costs.relax(costs.facts.shared_search, costs.facts.n) + costs.reduction()
    if costs.workload.allows(Locality.LANES):
        local = costs.local_relax(costs.facts.n, costs.facts.arcs) + costs.local_reduction()
        if local < whole:
            return Estimate(local, relax_locally, _SHARED_LOCALLY, True)
    return Estimate(whole)


def bfs(costs: Costs, budget: MemoryBudget, rival: float) -> Estimate:
    seconds, reduction = costs.bfs(costs.facts.shared_search), costs.workload.reduction
    # It tallies by counting bits, which takes next to nothing.
    return Estimate(seconds if reduction and reduction.by_level else seconds + costs.reduction())


def dijkstra(costs: Costs, budget: MemoryBudget, rival: float) -> Estimate:
    if costs.workload.allows(Locality.SEARCHES):
        return Estimate(costs.local_searches(costs.facts.search), note="; no row is made")
    return Estimate(costs.dijkstra(costs.facts.search) + costs.reduction())


def contraction(costs: Costs, budget: MemoryBudget, rival: float) -> Estimate | None:
    """Estimates elimination by running rounds while they pay, as fill-in cannot be foreseen."""
    facts, built, local = costs.facts, costs.workload.hierarchy, costs.descends_locally
    reduction = costs.local_reduction() if local else costs.reduction()
    rival -= reduction
    if built:
        size, down = built.core.n, built.down.size
        note = f"; the prepared core has {size:,}"
        if local:
            seconds = costs.local_descent(down, facts.n - size) + costs.local_relax(
                size, built.core.size
            )
            return Estimate(
                seconds + reduction, elimination.prepare_locally, note + _SHARED_LOCALLY, True
            )
        seconds = costs.sweep(down, facts.n, len(built.levels))
        return Estimate(seconds + reduction, elimination.reuse, note)
    if (
        rival < math.inf
        and not facts.contracted
        and (rival <= _ROUNDS_TO_REPAY * costs.round(facts.arcs, facts.n) or facts.expander)
    ):
        return None
    found = best_candidate(costs, budget, rival)
    size, rounds = len(found.contraction.core), len(found.contraction.levels)
    solver = "floyd-warshall" if found.dense_core else "relax"
    core = f"a core of {size:,} for {solver}" if size else "no core"
    seconds, note = found.seconds + reduction, f"; {rounds} rounds leave {core}"
    if local:
        prepare = partial(elimination.prepare_locally, contraction=found.contraction)
        return Estimate(seconds, prepare, note + _SHARED_LOCALLY, True)
    prepare = partial(
        elimination.prepare, contraction=found.contraction, dense_core=found.dense_core
    )
    return Estimate(seconds, prepare, note)


def search_floor(costs: Costs) -> float:
    """A lower bound on the time of any search of a dense graph, found without searching."""
    facts = costs.facts
    if facts.arcs <= facts.n**2 / 64:
        return 0.0
    least = Probe(facts.n, facts.arcs, 2)
    floor = min(costs.relax(least, facts.n), costs.dijkstra(least))
    return costs.extraction() + (min(floor, costs.bfs(least)) if facts.unit else floor)


# Each of these gives a reason if its method is the choice without any estimate.


def suits_a_matrix(workload: Workload) -> str | None:
    encoded = workload.encoded
    if workload.hierarchy is None and encoded.n <= TILE:
        return f"{max(encoded.n, 1)} vertices fit in one tile"
    resident = encoded.dense and encoded.graph.on_device
    on_gpu = workload.backend is not workload.backend.host
    return "the matrix is already on the device" if resident and on_gpu else None


def has_few_sources(workload: Workload) -> str | None:
    few = workload.hierarchy is None and workload.rows <= _FEW_SOURCES
    return "so few sources would not repay any preparation" if few else None


def is_prepared(workload: Workload) -> str | None:
    # Searches within a cutoff may reach so little that they beat even a finished hierarchy.
    rivalled = workload.allows(Locality.SEARCHES) and workload.rows > _FEW_SOURCES
    return "the graph is prepared" if workload.hierarchy and not rivalled else None
