"""Assignment by the bi-conjugate Frank-Wolfe method.

Idea: load all trips on their shortest routes at the current times, mix that with the last two
targets so that the direction is conjugate to theirs, and move toward it as far as pays.
Invariant: the flows are a convex mix of such loads, and so carry every trip.
Cost: one customization and one load for each iteration; about 1 / sqrt(gap) iterations.
Wins at loose gaps on many devices or ranks, for any delay function, and in little memory.
Paper: Mitradjieva and Lindberg, "The stiff is moving: conjugate direction Frank-Wolfe methods with
applications to traffic assignment", Transportation Science 47(2), 2013.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from gpuapsp._assignment.method import Method, Standing
from gpuapsp._assignment.problem import Flows, Problem, UserClass, fixed_cost, on_graph, trips_of
from gpuapsp._core.planes import along_plane
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph import derived
from gpuapsp._graph.digest import digest, graph_facts
from gpuapsp._questions import table
from gpuapsp._questions.loads import load_trips

# For each class in turn: its flows, the cost of its turns, and for each selection the trips of each
# of its pairs. All mix with the same weights.
_Point = list[np.ndarray]


class _Memory(NamedTuple):
    job: list[object]
    point: _Point


def _mixed(*parts: tuple[float, _Point]) -> _Point:
    columns = zip(*(point for _, point in parts), strict=True)
    return [np.asarray(sum(w * x for (w, _), x in zip(parts, own, strict=True))) for own in columns]


class FrankWolfe(Method):
    patience = 1000

    def __init__(self, problem: Problem, start: np.ndarray, memory: Any) -> None:
        """The first loads follow the times of the flows in `start`."""
        self._problem, masks = problem, problem.selections.values()
        self._marks = {f"selection {i}": mask.astype(float) for i, mask in enumerate(masks)}
        self._graph = derived.with_attributes(problem.links.graph, self._marks)
        self._trips = [trips_of(self._graph, own.trips) for own in problem.classes]
        self._targets: list[_Point] = []  # the last, and the one before it
        self._step = 1.0
        if isinstance(memory, _Memory) and memory.job == self._job():
            self._point = memory.point
            closed = (own.fixed_costs == math.inf for own in problem.classes)
            if not any(
                x.on_links[mask].any()
                for x, mask in zip(self._flows(self._point), closed, strict=True)
            ):
                return
        self._point = self._load(problem.delay(start)[0])

    def _job(self) -> list[object]:
        """What must be the same for earlier flows to carry these trips."""
        graph, classes = self._graph, self._problem.classes
        parts = [part for x in classes for part in (x.trips.indptr, x.trips.indices, x.trips.data)]
        arrays = digest(graph.edges.tails, graph.edges.heads, *parts, *self._marks.values())
        return [arrays, graph_facts(graph)["zones or turns"]]

    def _load(self, times: np.ndarray) -> _Point:
        problem, point = self._problem, []
        prepared: dict[str, PreparedGraph] = {}
        for group in problem.groups:
            weighted = problem.prepared(times + group.fixed_costs, self._graph)
            prepared |= {own.name: weighted for own in group.classes}
        for own, trips in zip(problem.classes, self._trips, strict=True):
            trips = on_graph(trips, prepared[own.name])
            loads = load_trips(trips, problem.options, prepared[own.name])
            point += [loads.on_edges, np.array(loads.at_turns)]
            if self._marks:
                options = replace(problem.options, along=tuple(self._marks), comm=None)
                cells = table.in_memory(trips.selection, options, prepared[own.name])[1]
                rows = trips.of(slice(0, len(trips.lines)))
                for i in range(len(self._marks)):
                    point.append(
                        rows.weights * (cells[along_plane(i).name][rows.tails, rows.heads] > 0)
                    )
        return point

    def _flows(self, point: _Point) -> list[Flows]:
        size = 2 + len(self._marks)
        return [Flows(point[i], float(point[i + 1])) for i in range(0, len(point), size)]

    def _totals(self, point: _Point) -> tuple[np.ndarray, float]:
        """The flow of each link, and the cost beside the times."""
        pairs: list[tuple[UserClass, Flows]] = [
            *zip(self._problem.classes, self._flows(point), strict=True)
        ]
        fixed = sum(own.pce * fixed_cost(own.fixed_costs, flows) for own, flows in pairs)
        return self._problem.in_cars((own.pce, flows) for own, flows in pairs), fixed

    def measure(self) -> Standing:
        flows, fixed = self._totals(self._point)
        times, self._slopes = self._problem.delay(flows)
        self._shortest = self._load(times)
        loads, least_fixed = self._totals(self._shortest)
        return Standing(flows, times, fixed, float(loads @ times) + least_fixed)

    def _conjugate_target(self, flows: np.ndarray) -> _Point:
        if not self._targets or not 0 < self._step < 1:
            self._targets = []
            return self._shortest
        step, slopes, (last, *earlier) = self._step, self._slopes, self._targets
        plain, back = self._totals(self._shortest)[0] - flows, self._totals(last)[0] - flows
        of_earlier = 0.0
        if earlier:
            further = self._totals(earlier[0])[0] - flows
            before = slopes * (step * back + (1 - step) * further)
            of_earlier = _share(-(before @ plain), before @ (further - back))
        of_last = _share(
            -((slopes * back) @ plain), (slopes * back) @ back, of_earlier * step / (1 - step)
        )
        total = 1 + of_last + of_earlier
        parts = zip((1, of_last, of_earlier), (self._shortest, last, *earlier), strict=False)
        return _mixed(*((weight / total, point) for weight, point in parts))

    def advance(self, standing: Standing) -> None:
        for target in (self._conjugate_target(standing.flows), self._shortest):
            self._step = self._best_step(standing, *self._totals(target))
            self._targets = [target, *self._targets[:1]]
            if self._step > 0:
                break
            self._targets = []
        self._point = _mixed((1 - self._step, self._point), (self._step, target))

    def _best_step(self, standing: Standing, flows: np.ndarray, fixed: float) -> float:
        direction, fixed = flows - standing.flows, fixed - standing.fixed_cost

        def slope(step: float) -> float:
            times = self._problem.delay((1 - step) * standing.flows + step * flows)[0]
            return float(times @ direction) + fixed

        if slope(1) <= 0:
            return 1
        return 0 if slope(0) >= 0 else brentq(slope, 0, 1, xtol=1e-15, rtol=1e-10, disp=False)

    def class_flows(self) -> dict[str, Flows]:
        names = (own.name for own in self._problem.classes)
        return dict(zip(names, self._flows(self._point), strict=True))

    def selected(self, name: str) -> Any:
        first, matrices = 2 + [*self._problem.selections].index(name), []
        for own, amounts in zip(
            self._problem.classes, self._point[first :: 2 + len(self._marks)], strict=True
        ):
            matrices.append(
                type(own.trips)((amounts, own.trips.indices, own.trips.indptr), own.trips.shape)
            )
        return sum(matrices[1:], matrices[0])

    def memory(self) -> _Memory:
        return _Memory(self._job(), self._point)


def _share(numerator: float, denominator: float, more: float = 0) -> float:
    """A weight in the mix, which must not be negative if the mix is to carry the trips."""
    with np.errstate(all="ignore"):
        share = np.float64(numerator) / denominator + more
    return float(share) if 0 < share < math.inf else 0.0
