"""The solvers of one job, one for each of its backends, and the dealing of blocks among them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gpuapsp._algorithms.workload import Solver, Task
from gpuapsp._backends.block import Block
from gpuapsp._backends.interface import PANEL, Backend
from gpuapsp._core.numbers import spans
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._stripes import floyd_warshall, paged
from gpuapsp._stripes.communicator import Communicator
from gpuapsp._stripes.partition import length, partition
from gpuapsp._stripes.threads import ThreadCommunicator, run_on_each

Prepare = Callable[[Task, Progress], Solver]
Fill = Callable[[Task, Solver, Block, Progress], None]
# Between turns of this many sources, a worker notices a failure or Ctrl-C.
_TURN = 2048


class Crew:
    def __init__(
        self, tasks: list[Task], solvers: list[Solver], stripes: list[slice] | None = None
    ) -> None:
        self.tasks, self.solvers = tasks, solvers
        self._stripes = stripes  # if each solver has only some of the sources

    @staticmethod
    def of(task: Task, backends: Sequence[Backend], prepare: Prepare, progress: Progress) -> "Crew":
        """Each backend gets a whole solver, and they need no communication."""
        tasks = [replace(task, backend=backend) for backend in backends]
        if len(tasks) == 1:
            with backends[0].active():
                return Crew(tasks, [prepare(tasks[0], progress)])
        return Crew(tasks, run_on_each(backends, lambda comm: prepare(tasks[comm.rank], SILENT)))

    @staticmethod
    def of_floyd_warshall(
        task: Task, backends: Sequence[Backend], whole: Prepare, progress: Progress
    ) -> "Crew":
        """The matrix is on one backend, striped over several, or paged if they have no room."""
        n, tasks = task.problem.n, [replace(task, backend=backend) for backend in backends]
        stripes = partition(n, len(backends))
        held = length(stripes[0]) + min(n, 4 * PANEL)
        if not all(_has_room(backend, 1.2 * held * n * task.work.itemsize) for backend in backends):
            return Crew.of(task, backends[:1], paged.prepare, progress)
        if len(backends) == 1:
            return Crew.of(task, backends, whole, progress)

        def prepare(comm: Communicator) -> Solver:
            return floyd_warshall.prepare(
                tasks[comm.rank], comm, stripes, SILENT if comm.rank else progress
            )

        return Crew(tasks, run_on_each(backends, prepare), stripes)

    @property
    def batch(self) -> int:
        return self.solvers[0].batch * len(self.solvers)

    def fill(self, block: Block, fill: Fill, progress: Progress) -> None:
        if len(self.tasks) == 1:
            with self.tasks[0].backend.active():
                return fill(self.tasks[0], self.solvers[0], block, progress)
        count = len(block.sources)
        if self._stripes is None:
            shares = [
                block.part(slots)
                for slots in partition(count, len(self.tasks), self.solvers[0].batch)
            ]
        else:
            inside = (
                (own.start <= block.sources) & (block.sources < own.stop) for own in self._stripes
            )
            shares = [block.part(np.flatnonzero(mask)) for mask in inside]

        def work(comm: ThreadCommunicator) -> None:
            share = shares[comm.rank]
            for slots in spans(len(share.sources), _TURN):
                comm.check()
                part = progress.part(length(slots) / count)
                fill(self.tasks[comm.rank], self.solvers[comm.rank], share.part(slots), part)

        run_on_each([task.backend for task in self.tasks], work)


def _has_room(backend: Backend, size: float) -> bool:
    if backend is backend.host:  # the planner has seen to that
        return True
    with backend.active():
        return size <= backend.room()
