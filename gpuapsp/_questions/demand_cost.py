"""What demand costs on its shortest routes, which needs distances and no routes."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from gpuapsp._core.numbers import FLOAT64, to_host
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._engine.driver import Question, Rows, answer
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._graph.trips import Trips

# The cost of each row's trips, and the first pair whose trips have no route.
_Part: TypeAlias = tuple[list[float], tuple[int, int] | None]
_Answer: TypeAlias = tuple[float, tuple[int, int] | None]


def demand_cost(trips: Trips, options: Options, prepared: PreparedGraph | None) -> _Answer:
    """Every row of the trips must list some, and no amount of 0."""
    query = Query.of(prepared, trips.selection, replace(options, dtype=FLOAT64))
    return answer(_DemandCost(query, trips))


class _DemandCost(Question[_Part, _Answer]):
    def __init__(self, query: Query, trips: Trips) -> None:
        super().__init__(query)
        self._trips = trips

    def order(self, execution: object, share: slice) -> np.ndarray:
        return np.arange(share.start, share.stop)

    def part(self, rows: Rows) -> _Part:
        demand, selection = self._trips.of(rows.numbers), self._trips.selection
        if not demand.size:
            return [], None
        cells = np.arange(demand.n).repeat(demand.degrees) * len(selection.targets) + demand.heads
        distances = to_host(rows.values).take(cells)
        costs = np.add.reduceat(distances * demand.weights, demand.offsets[:-1])
        for entry in np.flatnonzero(distances == math.inf)[:1] if costs.max() == math.inf else ():
            row = rows.numbers[demand.tails[entry]]
            return [], (int(selection.sources[row]), int(selection.targets[demand.heads[entry]]))
        return costs.tolist(), None

    def merge(self, parts: Iterable[_Part]) -> _Part:
        listed = [*parts]
        stranded = min((pair for _, pair in listed if pair), default=None)
        return [cost for costs, _ in listed for cost in costs], stranded

    def finish(self, total: _Part, plan: Plan) -> _Answer:
        return math.fsum(total[0]), total[1]
