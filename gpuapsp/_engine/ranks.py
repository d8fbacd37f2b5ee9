"""What MPI ranks must do together. A process that works alone is a world of one rank."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.options import Options
from gpuapsp._core.progress import Progress
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.digest import digest, graph_facts
from gpuapsp._parallel import floyd_warshall
from gpuapsp._parallel.communicator import Communicator
from gpuapsp._parallel.group import SolverGroup
from gpuapsp._parallel.partition import partition
from gpuapsp._planning.planner import Choice


@dataclass(frozen=True)
class Ranks:
    comm: Communicator | None

    def __bool__(self) -> bool:
        """Whether the call was made under MPI."""
        return self.comm is not None

    @property
    def size(self) -> int:
        return self.comm.size if self.comm else 1

    @property
    def rank(self) -> int:
        return self.comm.rank if self.comm else 0

    def gather(self, value: Any = None) -> list[Any]:
        """Everyone's value, by rank. No rank returns before all have called."""
        return self.comm.gather(value) if self.comm else [value]

    def total(self, own: np.ndarray) -> np.ndarray:
        """The sum of everyone's array, with the same bits on all ranks."""
        return self.comm.total(own) if self.comm else own

    def share(self, height: int, multiple: int = 1) -> slice:
        """The rows of this rank, when rows are dealt out in multiples of `multiple`."""
        return partition(height, self.size, multiple)[self.rank]

    def own_runs(self, height: int, runs: list[slice] | None, multiple: int) -> list[slice]:
        """This rank's rows, or those of them that lie in `runs`."""
        own = self.share(height, multiple)
        cut = (slice(max(run.start, own.start), min(run.stop, own.stop)) for run in runs or ())
        return [run for run in ([own] if runs is None else cut) if run.start < run.stop]

    def require_same(self, graph: GraphData, **asked: Any) -> None:
        """All ranks must have been given this graph, and these arrays and values."""
        if not self.comm:
            return
        facts = graph_facts(graph) | {
            name: digest(value) if isinstance(value, np.ndarray) else value
            for name, value in asked.items()
        }
        first, *others = self.gather(facts)
        for rank, other in enumerate(others, 1):
            if parts := [name for name in first if other[name] != first[name]]:
                raise GraphError(
                    f"the ranks were given different graphs or options: ranks 0 and {rank} differ "
                    f"in their {' and '.join(parts)}. Mind that a set has another order in each "
                    "process; sort it first"
                )

    def agree(self, chooser: Callable[[Options], Choice], options: Options) -> Choice:
        """Ranks may differ in memory and devices, but must share a method if they communicate."""
        choice = chooser(options)
        if not self.comm:
            return choice
        method = choice.method
        names, striped = zip(*self.gather((method.name, method.striped)), strict=True)
        if any(striped) and method.name != names[0]:
            return chooser(replace(options, method=names[0]))
        return choice

    def communicate(self, choice: Choice) -> bool:
        return self.comm is not None and choice.method.striped

    def method_alone(self, name: str) -> str:
        """A method that this rank can switch to without communicating with the others."""
        return "relax" if self.comm and name == "auto" else name

    def start(
        self, choice: Choice, sources: np.ndarray, multiple: int, progress: Progress
    ) -> SolverGroup:
        """Prepares the method for this rank's share of the sources."""
        if not self.comm or not choice.method.striped:
            return choice.start(progress)
        n, wanted = choice.workload.encoded.n, None
        stripes = partition(len(sources), self.size, multiple)
        if not np.array_equal(sources, np.arange(n)):
            stripes, wanted = partition(n, self.size), sources[stripes[self.rank]]
        # The panels that the ranks swap must have one type, whatever their backends.
        work = max(self.gather(choice.workload.work), key=lambda dtype: dtype.itemsize)
        workload = replace(choice.workload, work=work)
        prepare = partial(floyd_warshall.prepare, workload, self.comm, stripes, progress, wanted)
        return SolverGroup([workload], [workload.backend.run(prepare)])
