"""The loop of an assignment: choose a method, and advance it until the gap is small enough."""

import math
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._assignment.bushes import OnBushes
from gpuapsp._assignment.frank_wolfe import FrankWolfe
from gpuapsp._assignment.method import Method, Standing
from gpuapsp._assignment.problem import Problem
from gpuapsp._core.errors import BackendError, GraphError
from gpuapsp._core.numbers import FLOAT64
from gpuapsp._core.plan import Plan, logged
from gpuapsp._core.progress import Progress
from gpuapsp._engine.ranks import Ranks
from gpuapsp._planning import assignment

METHODS = {"bushes": OnBushes, "frank-wolfe": FrankWolfe}


class Start(NamedTuple):
    flows: np.ndarray
    memory: Any = None


class Equilibrium(NamedTuple):
    method: Method
    standing: Standing
    history: list[float]
    plan: Plan


def _plan(problem: Problem, name: str, gap: float) -> Plan:
    options, graph = problem.options, problem.links.graph
    origins = [len(group.trips.lines) for group in problem.groups]
    loaded = sum(n * len(group.classes) for n, group in zip(origins, problem.groups, strict=True))
    size = assignment.Size(graph.n, len(problem.links), sum(origins), loaded)
    refusal = assignment.against_bushes(size, problem.host, options, problem.delay.formula is None)
    if name == "bushes" and refusal:
        raise BackendError(f"bushes cannot be used, since {refusal}")
    chosen = name, "asked for by name"
    if name == "auto":
        chosen = assignment.choose(size, gap, problem.host, options, refusal)
    every = Ranks(options.comm).gather(chosen)  # one rank may lack the memory for bushes
    name, reason = max(every, key=lambda choice: choice[0] == "frank-wolfe")
    if name == "bushes" and (options.on_gpu or options.comm):
        reason += "; bushes change on the host, and only the gaps are shared out"
    return logged(Plan(name, "cuda" if options.on_gpu else problem.host.name, FLOAT64, reason))


def equilibrate(
    problem: Problem, name: str, gap: float, most: float, start: Start, progress: Progress
) -> Equilibrium:
    Ranks(problem.options.comm).require_same(
        problem.links.graph,
        times=problem.delay(np.ones(len(problem.links)))[0],
        classes=[(own.name, own.pce, own.trips.sum()) for own in problem.classes],
        start=start.flows,
        options=(name, gap, most, [*problem.selections]),
    )
    plan, history, done = _plan(problem, name, gap), [], 0.0
    if plan.method == "frank-wolfe":  # its loads would leave out trips that have no route
        for group in problem.groups:
            problem.least_cost(group, problem.delay(start.flows)[0])
    method = METHODS[plan.method](problem, *start)
    for iteration in count(1):
        with np.errstate(over="raise"):
            try:
                standing = method.measure()
            except FloatingPointError:
                raise GraphError("the times overflow; check the units of capacity") from None
        history.append(standing.gap)
        stalled = iteration > int(np.argmin(history)) + method.patience
        if standing.gap <= gap or iteration >= most or stalled:
            break
        share = max(
            done, math.log(history[0] / standing.gap) / math.log(history[0] / (gap or 1e-99))
        )
        progress.advance(share - done)
        progress.note(f"iteration {iteration}, gap {standing.gap:.1e}")
        done = share
        method.advance(standing)
    return Equilibrium(method, standing, history, plan)
