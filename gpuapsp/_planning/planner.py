"""Chooses the method for a task on one backend, and says why."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpuapsp._algorithms.workload import Workload
from gpuapsp._backends.interface import TILE, Backend, Probe
from gpuapsp._core.errors import GraphError
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import Progress
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.candidates import Candidate, try_elimination
from gpuapsp._planning.costs import Costs
from gpuapsp._planning.facts import Facts
from gpuapsp._planning.methods import METHODS
from gpuapsp._stripes.group import SolverGroup

# Up to here, looking at the graph would cost as much as solving it.
_FEW_SOURCES = 8
# Elimination is tried if the best other method costs more than this many of its first round.
_ROUNDS_TO_REPAY = 8


@dataclass(frozen=True, eq=False)
class Choice:
    workload: Workload
    method: str
    reason: str
    seconds: float = 0.0  # estimated; 0 if no estimate was needed
    candidate: Candidate | None = None
    backends: tuple[Backend, ...] = ()  # if other than the task's own

    @property
    def plan(self) -> Plan:
        return Plan(self.method, self.workload.backend.name, self.workload.work, self.reason)

    def because(self, more: str) -> "Choice":
        return replace(self, reason=f"{self.reason}; {more}")

    def start(self, progress: Progress) -> SolverGroup:
        """Prepares the method on each of its backends."""
        prepare, backends = METHODS[self.method].prepare, self.backends or (self.workload.backend,)
        if self.method == "floyd-warshall":
            return SolverGroup.of_floyd_warshall(self.workload, backends, prepare, progress)
        if self.candidate:
            prepare = partial(
                prepare, reduction=self.candidate.reduction, dense_core=self.candidate.dense_core
            )
        return SolverGroup.of(self.workload, backends, prepare, progress)


class Planner:
    def __init__(self, workload: Workload, sources: np.ndarray, budget: MemoryBudget) -> None:
        self.workload, self.budget = workload, budget
        self.facts = Facts(workload, sources)

    @property
    def costs(self) -> Costs:
        return Costs(self.facts, self.workload)

    def choose(self, method: str) -> Choice:
        return self._best() if method == "auto" else self._named(method)

    def seconds(self, choice: Choice) -> float:
        """The choice's estimate, worked out now if it was made without one."""
        facts, costs = self.facts, self.costs
        if choice.seconds or choice.candidate:
            return choice.candidate.seconds if choice.candidate else choice.seconds
        if choice.method in ("floyd-warshall", "squaring"):
            return costs.floyd_warshall(facts.n, False)
        if choice.method == "dijkstra" or facts.n <= TILE:
            return 0.0
        return (
            costs.relax(facts.shared_search, facts.n)
            if choice.method == "relax"
            else costs.bfs(facts.shared_search)
        )

    def _named(self, name: str) -> Choice:
        method, workload = METHODS[name], self.workload
        if objection := method.objection(workload.encoded):
            suitable = [
                other for other in METHODS if not METHODS[other].objection(workload.encoded)
            ]
            raise GraphError(f"{name} {objection}; this graph suits {', '.join(suitable)}")
        self.budget.require(name, workload)
        candidate = (
            try_elimination(workload, self.costs, self.budget) if name == "elimination" else None
        )
        return Choice(
            workload, name, "asked for by name" + _outcome(candidate), candidate=candidate
        )

    def _best(self) -> Choice:
        workload, facts = self.workload, self.facts
        on_host = workload.backend is workload.backend.host
        if facts.n <= TILE:
            return Choice(workload, "floyd-warshall", f"{facts.n} vertices fit in one tile")
        if facts.rows <= _FEW_SOURCES and on_host:
            return Choice(workload, "dijkstra", "so few sources would not repay any preparation")
        if workload.encoded.graph.on_device and workload.encoded.dense and not on_host:
            return Choice(workload, "floyd-warshall", "the matrix is already on the device")

        costs, seconds = self.costs, {}
        if self.budget.holds("floyd-warshall", workload):
            seconds["floyd-warshall"] = costs.floyd_warshall(facts.n, facts.symmetric)
            # No sparse method can beat this, so the graph need not be searched.
            least = Probe(facts.n, facts.arcs, 2)
            floor = min(costs.relax(least, facts.n), costs.dijkstra(least))
            floor = costs.extraction() + (min(floor, costs.bfs(least)) if facts.unit else floor)
            if facts.arcs > facts.n**2 / 64 and seconds["floyd-warshall"] < floor:
                reason = f"dense: {facts.arcs / facts.n:,.0f} useful arcs a vertex"
                return Choice(workload, "floyd-warshall", reason, seconds["floyd-warshall"])

        seconds["relax"] = costs.relax(facts.shared_search, facts.n)
        if facts.unit:
            seconds["bfs"] = costs.bfs(facts.shared_search)
        if on_host:
            seconds["dijkstra"] = costs.dijkstra(facts.search)
        seconds = {
            name: cost for name, cost in seconds.items() if self.budget.holds(name, workload)
        } or seconds
        candidate, rival = None, min(seconds.values())
        worth_trying = rival > _ROUNDS_TO_REPAY * costs.round(facts.arcs, facts.n)
        if worth_trying and not facts.expander and self.budget.holds("elimination", workload):
            candidate = try_elimination(workload, costs, self.budget, rival)
            seconds["elimination"] = candidate.seconds

        best, *others = sorted(seconds, key=seconds.__getitem__)
        self.budget.require(best, workload)
        candidate = candidate if best == "elimination" else None
        reason = (
            f"{facts.arcs / facts.n:.1f} arcs a vertex, {'equal' if facts.unit else 'unequal'} "
            f"weights, paths of up to about {facts.search.hops} hops{_outcome(candidate)}"
        )
        if others:
            ratio = seconds[others[0]] / max(seconds[best], 1e-9)
            reason += f"; {others[0]} is estimated at {ratio:,.1f}x the work"
        return Choice(workload, best, reason, seconds[best], candidate)


def _outcome(candidate: Candidate | None) -> str:
    if candidate is None:
        return ""
    size, rounds = len(candidate.reduction.core), len(candidate.reduction.levels)
    if not size:
        return f"; {rounds} rounds leave no core"
    solver = "floyd-warshall" if candidate.dense_core else "relax"
    return f"; {rounds} rounds leave a core of {size:,} for {solver}"
