"""The size check of a method."""

from dataclasses import dataclass

from gpuapsp._algorithms.solver import Task
from gpuapsp._core.machine import fits, require_memory
from gpuapsp._planning.methods import METHODS

# Scratch of this size is never held against a memory limit.
_ALLOWANCE = 8 << 20


@dataclass(frozen=True)
class Room:
    """The host memory that a method must share with the result."""

    reserved: int  # for the result, or for a block of it
    limit: float | None = None
    reusable: bool = False  # a method's matrix can become the result

    def _needed(self, name: str, task: Task) -> int:
        method = METHODS[name]
        if task.backend is not task.backend.host:
            return self.reserved
        scratch = method.memory(task) - self.reserved * (self.reusable and method.whole)
        return self.reserved + scratch * (scratch > _ALLOWANCE)

    def has(self, size: int) -> bool:
        return size <= _ALLOWANCE or fits(self.reserved + size, self.limit)

    def holds(self, name: str, task: Task) -> bool:
        return fits(self._needed(name, task), self.limit)

    def require(self, name: str, task: Task) -> None:
        ways_out = 'Let method="auto" choose one that works row by row, or use fewer threads.'
        require_memory(self._needed(name, task), f"{name} with its result", ways_out, self.limit)
