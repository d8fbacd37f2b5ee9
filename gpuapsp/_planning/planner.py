"""Chooses the method for a task on one backend, and says why."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpuapsp._algorithms.workload import Task
from gpuapsp._backends.interface import TILE, Backend, Probe
from gpuapsp._core.errors import GraphError
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import Progress
from gpuapsp._planning.budget import Room
from gpuapsp._planning.candidates import Trial, try_elimination
from gpuapsp._planning.costs import Costs
from gpuapsp._planning.facts import Facts
from gpuapsp._planning.methods import METHODS
from gpuapsp._stripes.group import Crew

# Up to here, looking at the graph would cost as much as solving it.
_FEW_SOURCES = 8
# Elimination is tried if the best other method costs more than this many of its first round.
_ROUNDS_TO_REPAY = 8


@dataclass(frozen=True, eq=False)
class Choice:
    task: Task
    method: str
    reason: str
    seconds: float = 0.0  # estimated; 0 if no estimate was needed
    trial: Trial | None = None
    backends: tuple[Backend, ...] = ()  # if other than the task's own

    @property
    def plan(self) -> Plan:
        return Plan(self.method, self.task.backend.name, self.task.work, self.reason)

    def because(self, more: str) -> "Choice":
        return replace(self, reason=f"{self.reason}; {more}")

    def start(self, progress: Progress) -> Crew:
        """Prepares the method on each of its backends."""
        prepare, backends = METHODS[self.method].prepare, self.backends or (self.task.backend,)
        if self.method == "floyd-warshall":
            return Crew.of_floyd_warshall(self.task, backends, prepare, progress)
        if self.trial:
            prepare = partial(
                prepare, reduction=self.trial.reduction, dense_core=self.trial.dense_core
            )
        return Crew.of(self.task, backends, prepare, progress)


class Planner:
    def __init__(self, task: Task, sources: np.ndarray, room: Room) -> None:
        self.task, self.room = task, room
        self.facts = Facts(task, sources)

    @property
    def costs(self) -> Costs:
        return Costs(self.facts, self.task)

    def choose(self, method: str) -> Choice:
        return self._best() if method == "auto" else self._named(method)

    def seconds(self, choice: Choice) -> float:
        """The choice's estimate, worked out now if it was made without one."""
        facts, costs = self.facts, self.costs
        if choice.seconds or choice.trial:
            return choice.trial.seconds if choice.trial else choice.seconds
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
        method, task = METHODS[name], self.task
        if objection := method.objection(task.problem):
            suitable = [other for other in METHODS if not METHODS[other].objection(task.problem)]
            raise GraphError(f"{name} {objection}; this graph suits {', '.join(suitable)}")
        self.room.require(name, task)
        trial = try_elimination(task, self.costs, self.room) if name == "elimination" else None
        return Choice(task, name, "asked for by name" + _outcome(trial), trial=trial)

    def _best(self) -> Choice:
        task, facts = self.task, self.facts
        on_host = task.backend is task.backend.host
        if facts.n <= TILE:
            return Choice(task, "floyd-warshall", f"{facts.n} vertices fit in one tile")
        if facts.rows <= _FEW_SOURCES and on_host:
            return Choice(task, "dijkstra", "so few sources would not repay any preparation")
        if task.problem.network.on_device and task.problem.dense and not on_host:
            return Choice(task, "floyd-warshall", "the matrix is already on the device")

        costs, seconds = self.costs, {}
        if self.room.holds("floyd-warshall", task):
            seconds["floyd-warshall"] = costs.floyd_warshall(facts.n, facts.symmetric)
            # No sparse method can beat this, so the graph need not be searched.
            least = Probe(facts.n, facts.arcs, 2)
            floor = min(costs.relax(least, facts.n), costs.dijkstra(least))
            floor = costs.extraction() + (min(floor, costs.bfs(least)) if facts.unit else floor)
            if facts.arcs > facts.n**2 / 64 and seconds["floyd-warshall"] < floor:
                reason = f"dense: {facts.arcs / facts.n:,.0f} useful arcs a vertex"
                return Choice(task, "floyd-warshall", reason, seconds["floyd-warshall"])

        seconds["relax"] = costs.relax(facts.shared_search, facts.n)
        if facts.unit:
            seconds["bfs"] = costs.bfs(facts.shared_search)
        if on_host:
            seconds["dijkstra"] = costs.dijkstra(facts.search)
        seconds = {
            name: cost for name, cost in seconds.items() if self.room.holds(name, task)
        } or seconds
        trial, rival = None, min(seconds.values())
        worth_trying = rival > _ROUNDS_TO_REPAY * costs.round(facts.arcs, facts.n)
        if worth_trying and not facts.expander and self.room.holds("elimination", task):
            trial = try_elimination(task, costs, self.room, rival)
            seconds["elimination"] = trial.seconds

        best, *others = sorted(seconds, key=seconds.__getitem__)
        self.room.require(best, task)
        trial = trial if best == "elimination" else None
        reason = (
            f"{facts.arcs / facts.n:.1f} arcs a vertex, {'equal' if facts.unit else 'unequal'} "
            f"weights, paths of up to about {facts.search.hops} hops{_outcome(trial)}"
        )
        if others:
            ratio = seconds[others[0]] / max(seconds[best], 1e-9)
            reason += f"; {others[0]} is estimated at {ratio:,.1f}x the work"
        return Choice(task, best, reason, seconds[best], trial)


def _outcome(trial: Trial | None) -> str:
    if trial is None:
        return ""
    size, rounds = len(trial.reduction.core), len(trial.reduction.levels)
    if not size:
        return f"; {rounds} rounds leave no core"
    solver = "floyd-warshall" if trial.dense_core else "relax"
    return f"; {rounds} rounds leave a core of {size:,} for {solver}"
