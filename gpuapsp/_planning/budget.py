"""The size check of a method."""

import math
from dataclasses import dataclass
from functools import cached_property

from gpuapsp._algorithms.workload import Workload
from gpuapsp._core.machine import available_memory, too_large
from gpuapsp._planning.methods import METHODS

# Scratch of this size is never held against a memory limit.
_ALLOWANCE = 8 << 20


@dataclass(frozen=True)
class MemoryBudget:
    """The host memory that a method must share with the result."""

    reserved: int  # for the result, or for a block of it
    limit: float | None = None
    reusable: bool = False  # a method's matrix can become the result
    free: float | None = None  # what was available before the result was allocated

    @cached_property
    def _most(self) -> float:
        free = available_memory() if self.free is None else self.free
        return min(free, self.limit or math.inf)

    def _scratch(self, name: str, workload: Workload) -> int:
        method = METHODS[name]
        if workload.backend is not workload.backend.host:
            return 0
        return method.memory(workload) - self.reserved * (self.reusable and method.whole)

    def has(self, size: int) -> bool:
        return size <= _ALLOWANCE or self.reserved + size <= self._most

    def holds(self, name: str, workload: Workload) -> bool:
        return self.has(self._scratch(name, workload))

    def require(self, name: str, workload: Workload) -> None:
        if not self.holds(name, workload):
            size = self.reserved + self._scratch(name, workload)
            ways_out = 'Let method="auto" choose one that works row by row, or use fewer threads.'
            raise too_large(size, f"{name} with its result", self._most, ways_out)
