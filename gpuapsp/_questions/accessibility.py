"""For each source, the opportunities within some cutoffs, weighted by their distance."""

import math
from collections.abc import Generator, Iterable
from dataclasses import replace
from itertools import chain
from typing import TypeAlias

import numpy as np

from gpuapsp._backends.reduce import Decay, Opportunities
from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import FLOAT64, spans, unreachable
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import Progress
from gpuapsp._engine.driver import Question, Rows, answer
from gpuapsp._engine.execution import Execution
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._graph.selection import Selection
from gpuapsp._metric.precision import choose_precision
from gpuapsp._planning.choices import for_opportunities

# Some rows, and their sums without each source's own opportunities.
_Part: TypeAlias = list[tuple[np.ndarray, np.ndarray]]


def accessibility(
    selection: Selection, options: Options, prepared: PreparedGraph | None, task: Opportunities
) -> tuple[np.ndarray, Plan]:
    """The sums by source, cutoff and kind. The amounts, by vertex, take the place of targets."""
    graph, wanted = selection.graph, np.flatnonzero(task.amounts.any(axis=1)).astype(np.int32)
    selection = selection._replace(targets=wanted, all_targets=len(wanted) == graph.n)
    prepared = prepared or PreparedGraph.of(graph, options)
    encoded = prepared.encoded
    if task.decay is Decay.POWER and encoded.potentials:
        raise GraphError(f"{option('decay', 'power')} has no meaning with negative weights")
    ceilings = [
        choose_precision(encoded, replace(options, cutoff=cutoff, dtype=FLOAT64), 0).ceiling
        for cutoff in task.cutoffs.tolist()
    ]
    amounts = np.pad(task.amounts, ((0, encoded.n - graph.n), (0, 0)))
    task = task._replace(amounts=amounts, ceilings=np.array(ceilings, FLOAT64))
    query = Query.for_reduction(prepared, selection, replace(options, cutoff=task.cutoffs.max()))
    query.ranks.require_same(graph, opportunities=amounts, cutoffs=task.cutoffs, decay=task[3:])
    return answer(_Accessibility(query, task))


class _Accessibility(Question[_Part, tuple[np.ndarray, Plan]]):
    def __init__(self, query: Query, task: Opportunities) -> None:
        super().__init__(query)
        self._task = task
        self._by_column = task._replace(amounts=task.amounts[query.selection.targets])
        self.reduction = for_opportunities(
            query.prepared.encoded, not query.precision.rule.checked, task
        )

    def part(self, rows: Rows) -> _Part:
        backend, numbers, cells = rows
        own = self.query.selection.rows(numbers).own_cells()
        backend.set_cells(cells, *own, unreachable(self.query.dtype))
        return [(numbers, backend.sum_opportunities(cells, self._by_column))]

    def merge(self, parts: Iterable[_Part]) -> _Part:
        return [*chain.from_iterable(parts)]

    def finish(self, total: _Part, plan: Plan) -> tuple[np.ndarray, Plan]:
        task, sources = self._task, self.query.selection.sources
        sums = np.zeros((len(sources), len(task.cutoffs), task.amounts.shape[1]))
        for rows, found in total:
            sums[rows] = found.reshape(-1, *sums.shape[1:])
        at_home = self.query.prepared.encoded.host.sum_opportunities(
            np.zeros((1, 1)), task._replace(amounts=np.ones((1, 1)))
        )
        with np.errstate(over="ignore", invalid="ignore"):
            sums += at_home[:, :, None] * task.amounts[sources, None]
        for row in np.flatnonzero(~np.isfinite(sums).all(axis=(1, 2)))[:1]:
            raise GraphError(
                f"the accessibility of {self.query.selection.graph.labels[sources[row]]!r} is too "
                f"large for float64; scale the weights, the opportunities or {option('beta')}"
            )
        return sums, plan

    def fused_parts(
        self, execution: Execution, rows: np.ndarray, progress: Progress
    ) -> Generator[_Part, None, np.ndarray]:
        tallied = execution.tallied(rows)
        rows, left, batch = rows[tallied], rows[~tallied], execution.batch
        for few in spans(len(rows), batch * math.ceil(len(rows) / (batch * progress.steps))):
            yield [(own, found.totals) for own, found in execution.tally(rows[few], self._task)]
            progress.advance(len(rows[few]) / len(tallied))
        return left
