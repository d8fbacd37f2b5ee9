"""The one driver of every question that reduces rows.

It plans, places the work on devices and ranks, cuts it into blocks, falls back when a device fails,
shows progress and logs the plan. A question only says what it makes of a block of rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from itertools import starmap
from operator import iadd
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from gpuapsp._algorithms.workload import Reduction, RowSolver, Workload
from gpuapsp._backends.interface import Backend
from gpuapsp._core.numbers import Array, to_host
from gpuapsp._core.plan import Plan, logged
from gpuapsp._core.planes import DISTANCES
from gpuapsp._core.progress import Progress, progress_bar
from gpuapsp._engine.execution import Execution, start
from gpuapsp._engine.lookup import small_table
from gpuapsp._engine.query import Query
from gpuapsp._engine.strategies import Strategy
from gpuapsp._engine.stream import Stream
from gpuapsp._parallel.threads import share_out
from gpuapsp._planning.backends import host_note
from gpuapsp._planning.stages import Stage, on_best_backends

Part = TypeVar("Part")
Answer = TypeVar("Answer")
_BLOCK_BYTES = 64 << 20


class Need(Enum):
    CELLS = auto()  # finished distances to the targets
    RAW = auto()  # work values to every vertex of the encoded graph
    TREES = auto()  # predecessors of every vertex of the encoded graph, on the host


class Rows(NamedTuple):
    """A block, which the question may overwrite and must not keep."""

    backend: Backend  # that holds the values
    numbers: np.ndarray  # of these rows in the selection
    values: Array


class OwnMethod(NamedTuple):
    """A method that makes the parts of any rows without the row pipeline."""

    plan: Plan
    parts: Callable[[Backend, np.ndarray, Progress], Iterable[Any]]
    stage: Stage | None = None  # if devices have kernels for it


class Question(ABC, Generic[Part, Answer]):
    needs = Need.CELLS
    additive = False  # a part is a list of arrays, which ranks add up as buffers
    held_bytes = 0  # the scratch of its own kernels
    reduction: Reduction | None = None

    def __init__(self, query: Query) -> None:
        self.query = query

    @abstractmethod
    def part(self, rows: Rows) -> Part:
        """It may run in several threads at once, or again after a device has failed."""

    @abstractmethod
    def merge(self, parts: Iterable[Part]) -> Part:
        """Over blocks, devices and ranks alike. There may be no part."""

    @abstractmethod
    def finish(self, total: Part, plan: Plan) -> Answer: ...

    def own_method(self) -> OwnMethod | None:
        return None

    def order(self, execution: Execution, share: slice) -> np.ndarray:
        return execution.cheapest_order(share)

    def fused_parts(
        self, execution: Execution, rows: np.ndarray, progress: Progress
    ) -> Generator[Part, None, np.ndarray]:
        """The parts that kernels make without writing rows. It returns the rows that are left."""
        yield from ()
        return rows


def answer(question: Question[Part, Answer]) -> Answer:
    """Under MPI every rank gets the whole answer."""
    query, ranks = question.query, question.query.ranks
    share, own = ranks.share(query.height), question.own_method()
    # The ranks must plan together if any of them has no method of its own.
    own = own if all(ranks.gather(own is not None)) else None
    own = own or _looked_up(question)
    with progress_bar(query.options.progress) as progress:
        if own:
            total, plan = _by_own_method(
                question, own, np.arange(share.start, share.stop), progress
            )
        else:
            total, plan = _from_rows(question, share, progress)
    if ranks and question.additive:
        total = [ranks.total(array) for array in total]  # type: ignore[assignment, attr-defined]
    elif ranks:
        total = question.merge(ranks.gather(total))
    return question.finish(total, logged(plan))


def _by_own_method(
    question: Question[Part, Answer], own: OwnMethod, rows: np.ndarray, progress: Progress
) -> tuple[Part, Plan]:
    options, host = question.query.options, question.query.prepared.encoded.host

    def work(backend: Backend, few: slice) -> Part:
        share = progress.part(len(rows[few]) / max(len(rows), 1))
        return question.merge(own.parts(backend, rows[few], share))

    def on(backends: Sequence[Backend]) -> tuple[Part, Plan]:
        parts = share_out(backends, len(rows), work)
        return question.merge(parts), replace(own.plan, backend=backends[0].name)

    if own.stage:
        return on_best_backends(on, own.stage, options, host)
    note = host_note(options, host) if own.plan.backend == host.name else ""
    return work(host, slice(None)), replace(own.plan, reason=own.plan.reason + note)


def _looked_up(question: Question[Part, Answer]) -> OwnMethod | None:
    query = question.query
    options = replace(query.options, dtype=query.dtype)
    table = question.needs is Need.CELLS and small_table(query.prepared, query.selection, options)
    if not table:
        return None
    cells = table[1][DISTANCES]
    return OwnMethod(table[0].plan, lambda host, rows, _: [question.part(Rows(host, rows, cells))])


def _from_rows(
    question: Question[Part, Answer], share: slice, progress: Progress
) -> tuple[Part, Plan]:
    query, stream = question.query, None
    if question.needs is Need.CELLS:
        stream = Stream(query, _BLOCK_BYTES, reduction=question.reduction)
        execution, progress = stream.start(progress)
    else:
        planned = query.plan(question.held_bytes, reduction=question.reduction)
        execution, progress = start(planned, progress)

    def visit(
        strategy: Strategy, workload: Workload, solver: RowSolver, rows: np.ndarray, bar: Progress
    ) -> Part:
        def blocks() -> Iterator[Rows]:
            starts = strategy.starts[rows]
            for slots, raw in strategy.raw_rows(workload, solver, starts, bar):
                if question.needs is Need.RAW:
                    yield Rows(workload.backend, rows[slots], raw)
                    continue
                for few, trees in strategy.whole_trees(workload, solver, starts[slots], raw):
                    yield Rows(workload.backend.host, rows[slots][few], trees)

        total: Any = question.merge(map(question.part, blocks()))
        return [*map(to_host, total)] if question.additive else total  # type: ignore[return-value]

    def parts() -> Iterator[Part]:
        rows = yield from question.fused_parts(
            execution, question.order(execution, share), progress
        )
        if stream:
            yield from stream.reduced(lambda *block: question.part(Rows(*block)), progress, rows)
        else:
            yield from execution.visit(rows, visit, progress)

    return question.merge(parts()), execution.header.plan


def added(parts: Iterable[list[Array]], *sizes: int) -> list[Array]:
    """`merge` for an additive question. It adds to the first part, wherever that lies."""
    totals: list[Array] = []
    for part in parts:
        totals = [*starmap(iadd, zip(totals, part, strict=True))] if totals else part
    return totals or [np.zeros(size) for size in sizes]
