"""The solvers of one query, one for each of its backends, and the dealing of blocks among them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gpuapsp._algorithms.workload import RowSolver, Workload
from gpuapsp._backends.block import Block
from gpuapsp._backends.dense import PANEL
from gpuapsp._backends.interface import Backend, Value
from gpuapsp._core.numbers import Array, spans
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._parallel import floyd_warshall, paged
from gpuapsp._parallel.communicator import Communicator
from gpuapsp._parallel.partition import partition
from gpuapsp._parallel.threads import ThreadCommunicator, run_on_each

Prepare = Callable[[Workload, Progress], RowSolver]
Fill = Callable[[Workload, RowSolver, Block, Progress], None]
# Between turns of this many sources, a worker notices a failure or Ctrl-C.
_TURN = 4096


class SolverGroup:
    def __init__(
        self,
        workloads: list[Workload],
        solvers: list[RowSolver],
        stripes: list[slice] | None = None,
    ) -> None:
        self.workloads, self.solvers = workloads, solvers
        self._stripes = stripes  # if each solver has only some of the sources

    @staticmethod
    def of(
        workload: Workload, backends: Sequence[Backend], prepare: Prepare, progress: Progress
    ) -> "SolverGroup":
        """Each backend gets a whole solver, and they need no communication."""
        workloads = [replace(workload, backend=backend) for backend in backends]
        if len(workloads) == 1:
            return SolverGroup(
                workloads, [backends[0].run(lambda: prepare(workloads[0], progress))]
            )
        return SolverGroup(
            workloads, run_on_each(backends, lambda comm: prepare(workloads[comm.rank], SILENT))
        )

    @staticmethod
    def striped(
        workload: Workload, backends: Sequence[Backend], whole: Prepare, progress: Progress
    ) -> "SolverGroup":
        """The matrix is on one backend, striped over several, or paged if they have no room."""
        n, workloads = (
            workload.encoded.n,
            [replace(workload, backend=backend) for backend in backends],
        )
        stripes = partition(n, len(backends))
        if not has_room_for_stripes(backends, n, workload.work):
            return SolverGroup.of(workload, backends[:1], paged.prepare, progress)
        if len(backends) == 1:
            return SolverGroup.of(workload, backends, whole, progress)

        def prepare(comm: Communicator) -> RowSolver:
            return floyd_warshall.prepare(
                workloads[comm.rank], comm, stripes, SILENT if comm.rank else progress
            )

        return SolverGroup(workloads, run_on_each(backends, prepare), stripes)

    def for_columns(self, columns: np.ndarray | None) -> "SolverGroup":
        solvers = [solver.for_columns(columns) for solver in self.solvers]
        return SolverGroup(self.workloads, solvers, self._stripes)

    def owns(self, array: Array) -> bool:
        """Whether one backend makes all the rows, and can write them to this array."""
        return len(self.workloads) == 1 and self.workloads[0].backend.owns(array)

    @property
    def batch(self) -> int:
        return self.solvers[0].batch * len(self.solvers)

    def fill(self, block: Block, fill: Fill, progress: Progress) -> None:
        if len(self.workloads) == 1:
            workload, solver = self.workloads[0], self.solvers[0]
            return workload.backend.run(lambda: fill(workload, solver, block, progress))

        def work(alone: SolverGroup, slots: np.ndarray, part: Progress) -> None:
            fill(alone.workloads[0], alone.solvers[0], block.part(slots), part)

        self.deal(block.sources, work, progress)

    def deal(
        self,
        sources: np.ndarray,
        work: Callable[["SolverGroup", np.ndarray, Progress], Value],
        progress: Progress,
    ) -> list[Value]:
        """Each member works on the indices of its share of the sources, as a group of its own."""
        count, members = len(sources), len(self.workloads)
        if members == 1:
            return [self.workloads[0].backend.run(lambda: work(self, np.arange(count), progress))]
        if self._stripes is None:
            multiple = self.solvers[0].batch if count >= 4 * self.batch else 1
            shares = [np.arange(count)[own] for own in partition(count, members, multiple)]
        else:
            inside = ((own.start <= sources) & (sources < own.stop) for own in self._stripes)
            shares = [np.flatnonzero(mask) for mask in inside]

        def serve(comm: ThreadCommunicator) -> list[Value]:
            alone = SolverGroup([self.workloads[comm.rank]], [self.solvers[comm.rank]])
            values = []
            for turn in spans(len(shares[comm.rank]), _TURN):
                comm.check()
                slots = shares[comm.rank][turn]
                values.append(work(alone, slots, progress.part(len(slots) / count)))
            return values

        backends = [workload.backend for workload in self.workloads]
        return [value for values in run_on_each(backends, serve) for value in values]


def has_room_for_stripes(backends: Sequence[Backend], n: int, work: np.dtype) -> bool:
    """On the host, the planner has seen to that."""
    size = 1.2 * (-(-n // len(backends)) + min(n, 4 * PANEL)) * n * work.itemsize
    return all(gpu is gpu.host or size <= gpu.run(gpu.free_bytes) for gpu in backends)
