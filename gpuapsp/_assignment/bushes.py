"""Assignment on bushes, whose essay is in kernels/cpu/routes/bushes.hpp."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gpuapsp._assignment.method import Method, Standing
from gpuapsp._assignment.problem import Flows, Group, Problem, fixed_cost, rows_of
from gpuapsp._backends.cpu import CpuBackend
from gpuapsp._backends.cpu.bushes import Bushes
from gpuapsp._graph.csr import CSR, offsets_of

# Between two changes of the bushes: how often their pairs of segments are found, how often those
# are then balanced again, and the share of the mean excess cost below which a pair is left alone.
_ROUNDS, _SWEEPS, _TOLERANCE = 2, 4, 0.2


class _Memory(NamedTuple):
    arcs: tuple[np.ndarray, ...]
    by_class: dict[str, Bushes]


class OnBushes(Method):
    patience = 30

    def __init__(self, problem: Problem, start: np.ndarray, memory: Any) -> None:
        """The first trees follow the times of the flows in `start`."""
        graph, host, formula = problem.links.graph, problem.host, problem.delay.formula
        assert isinstance(host, CpuBackend) and formula
        edges, junctions, self._problem = graph.edges, graph.junctions, problem
        proper = np.flatnonzero(edges.tails != edges.heads)
        split = junctions.split_arcs(edges.tails[proper], edges.heads[proper])
        order = np.argsort(split.heads, kind="stable")
        offsets = offsets_of(np.bincount(split.heads, minlength=junctions.split_size(graph.n)))
        self._links, self._turn_costs = (
            proper[split.origins[order]].astype(np.int32),
            split.costs[order],
        )
        self._arcs = offsets, split.tails[order]
        same = isinstance(memory, _Memory) and all(map(np.array_equal, memory.arcs, self._arcs))

        self._congestion, self._bushes = Bushes.congestion(host, formula), dict[Group, Bushes]()
        self._congestion.set_flows(start)
        for group in problem.groups:
            into = CSR(*self._arcs, group.fixed_costs[self._links] + self._turn_costs)
            bushes = self._bushes[group] = Bushes(host, into, self._links, junctions.has_turns)
            earlier = memory.by_class.get(group.classes[0].name) if same else None
            bushes.plant(self._congestion, junctions.starts(group.trips.selection.sources), earlier)

    def _load(self, group: Group, matrix: Any, keep: bool) -> Flows:
        loads = self._bushes[group].load(rows_of(matrix, group.trips.selection.sources), keep)
        on_links = np.bincount(self._links, loads, len(self._problem.links))
        return Flows(on_links.astype(loads.dtype, copy=False), float(loads @ self._turn_costs))

    def measure(self) -> Standing:
        problem, groups = self._problem, self._problem.groups
        self._flows = {group: self._load(group, group.matrix, True) for group in groups}
        flows = problem.in_cars((1, own) for own in self._flows.values())
        times = problem.delay(flows)[0]
        fixed = sum(fixed_cost(group.fixed_costs, own) for group, own in self._flows.items())
        return Standing(flows, times, fixed, sum(problem.least_cost(x, times) for x in groups))

    def advance(self, standing: Standing) -> None:
        trips = sum(group.trips.total for group in self._bushes)
        tolerance = _TOLERANCE * standing.gap * standing.cost / trips
        self._congestion.set_flows(standing.flows)
        for turn in range(_ROUNDS):
            for bushes in self._bushes.values():
                bushes.pair_up(self._congestion, turn == 0, tolerance)
            for bushes in [*self._bushes.values()] * _SWEEPS:
                bushes.balance(self._congestion, tolerance)

    def class_flows(self) -> dict[str, Flows]:
        def of(group: Group, trips: Any) -> Flows:
            return self._flows[group] if trips is group.matrix else self._load(group, trips, False)

        return {own.name: of(group, own.trips) for group in self._bushes for own in group.classes}

    def selected(self, name: str) -> Any:
        n = self._problem.links.graph.n
        total = sparse.csr_array((n, n))
        for group, bushes in self._bushes.items():
            trips = sum((own.trips for own in group.classes), sparse.csr_array((n, n)))
            rows = rows_of(trips, group.trips.selection.sources)
            trips.data *= bushes.select(rows, self._problem.selections[name])
            total += trips
        return total

    def memory(self) -> _Memory:
        named = {
            own.name: bushes for group, bushes in self._bushes.items() for own in group.classes
        }
        return _Memory(self._arcs, named)
