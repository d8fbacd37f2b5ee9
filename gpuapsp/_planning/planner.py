"""Chooses the method for a workload on one backend, and says why."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from gpuapsp._algorithms.workload import Locality, Workload
from gpuapsp._backends.interface import Backend
from gpuapsp._core.errors import GraphError
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import Progress
from gpuapsp._parallel.group import SolverGroup
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.costs import Costs
from gpuapsp._planning.estimates import Estimate, relax
from gpuapsp._planning.facts import Facts
from gpuapsp._planning.methods import MATRIX_RELAX, METHODS, Method


@dataclass(frozen=True, eq=False)
class Choice:
    workload: Workload
    method: Method
    reason: str
    estimate: Estimate | None = None  # None if the choice needed none
    backends: tuple[Backend, ...] = ()  # if other than the workload's own
    named: str = ""  # a backend that was asked for, and leaves this method to its host

    @property
    def needs_host(self) -> bool:
        return "cuda" not in self.method.backends or bool(self.estimate and self.estimate.is_local)

    @property
    def plan(self) -> Plan:
        backend = self.named or self.workload.backend.name
        return Plan(self.method.name, backend, self.workload.work, self.reason)

    def because(self, more: str) -> "Choice":
        return replace(self, reason=f"{self.reason}; {more}")

    def start(self, progress: Progress) -> SolverGroup:
        """Prepares the method on each of its backends."""
        prepare = (self.estimate and self.estimate.prepare) or self.method.prepare
        assert prepare
        group = SolverGroup.striped if self.method.striped else SolverGroup.of
        return group(self.workload, self.backends or (self.workload.backend,), prepare, progress)


class Planner:
    def __init__(self, workload: Workload, facts: Facts, budget: MemoryBudget) -> None:
        self.workload, self.facts, self.budget = workload, facts, budget

    @cached_property
    def costs(self) -> Costs:
        return Costs(self.facts, self.workload)

    def choose(self, name: str) -> Choice:
        return self._best() if name == "auto" else self._named(METHODS[name])

    def seconds(self, choice: Choice) -> float:
        """The time of a choice on all the workers that it really has."""
        return self._estimated(choice) * self.costs.workers / self.costs.real_workers

    def _estimated(self, choice: Choice) -> float:
        if choice.estimate:
            return choice.estimate.seconds
        estimator = choice.method.estimator
        # A host method that is the obvious choice is too quick to be worth an estimate.
        on_host = self.workload.backend is self.workload.backend.host
        if estimator is None or (on_host and choice.method.obvious(self.workload)):
            return 0.0
        found = estimator(self.costs, self.budget, math.inf)
        return found.seconds if found else 0.0

    def fits(self, method: Method) -> bool:
        return self.budget.has(self._scratch(method))

    def _scratch(self, method: Method) -> int:
        if self.workload.backend is not self.workload.backend.host:
            return 0
        reused = self.budget.reserved * (self.budget.reusable and method.whole)
        return method.memory(self.workload) - reused

    def _require_memory(self, method: Method) -> None:
        ways_out = 'Let method="auto" choose one that works row by row, or use fewer threads.'
        self.budget.require(self._scratch(method), f"{method.name} with its result", ways_out)

    def _settled(self, method: Method, reason: str) -> Choice:
        estimate = None
        # Only its estimate tells whether relax should stay near its sources.
        has_variants = method.estimator is relax and self.workload.allows(Locality.LANES)
        if (method.prepare is None or has_variants) and method.estimator:
            estimate = method.estimator(self.costs, self.budget, math.inf)
        return Choice(self.workload, method, reason + (estimate.note if estimate else ""), estimate)

    def _named(self, method: Method) -> Choice:
        encoded = self.workload.encoded
        if objection := method.objection(encoded):
            suitable = [name for name, other in METHODS.items() if not other.objection(encoded)]
            raise GraphError(f"{method.name} {objection}; this graph suits {', '.join(suitable)}")
        self._require_memory(method)
        return self._settled(method, "asked for by name")

    def _best(self) -> Choice:
        workload, facts = self.workload, self.facts
        runnable = [
            method
            for method in METHODS.values()
            if method.automatic and workload.backend.name in method.backends
        ]
        for method in runnable:
            if (reason := method.obvious(workload)) and self.fits(method):
                return self._settled(method, reason)

        suitable = [method for method in runnable if not method.objection(workload.encoded)]
        rivals = [method for method in suitable if self.fits(method)]
        if not rivals and workload.encoded.dense:
            reason = "the memory limit has room neither for a copy of the matrix nor for its arcs"
            return Choice(workload, MATRIX_RELAX, reason)
        if not rivals:
            self._require_memory(min(suitable, key=self._scratch))

        if len(rivals) == 1:
            return self._settled(rivals[0], "no other method fits in memory")

        estimates: dict[Method, Estimate] = {}
        best = math.inf
        for index, method in enumerate(rivals):
            if estimates and all(best < other.floor(self.costs) for other in rivals[index:]):
                method = min(estimates, key=lambda method: estimates[method].seconds)
                reason = f"dense: {facts.arcs / facts.n:,.0f} useful arcs per vertex"
                return Choice(workload, method, reason, estimates[method])
            assert method.estimator
            if found := method.estimator(self.costs, self.budget, best):
                estimates[method], best = found, min(best, found.seconds)

        method, *others = sorted(estimates, key=lambda method: estimates[method].seconds)
        reason = (
            f"{facts.arcs / facts.n:.1f} arcs per vertex, {'equal' if facts.unit else 'unequal'} "
            f"weights, paths of up to about {facts.search.hops} hops{estimates[method].note}"
        )
        if others:
            ratio = estimates[others[0]].seconds / max(best, 1e-9)
            reason += f"; {others[0].name} is estimated at {ratio:,.1f}x the work"
        return Choice(workload, method, reason, estimates[method])
