"""The host memory that a method must share with the result."""

import math
from dataclasses import dataclass
from functools import cached_property

from gpuapsp._core.machine import available_memory, too_large

# Scratch of this size is never held against a memory limit.
_ALLOWANCE = 8 << 20


@dataclass(frozen=True)
class MemoryBudget:
    reserved: int  # for the result, or for a block of it
    limit: float | None = None
    reusable: bool = False  # a method's matrix can become the result
    free: float | None = None  # what was available before the result was allocated

    @cached_property
    def _most(self) -> float:
        free = available_memory() if self.free is None else self.free
        return min(free, self.limit or math.inf)

    def has(self, size: int) -> bool:
        return size <= _ALLOWANCE or self.reserved + size <= self._most

    def require(self, size: int, what: str, ways_out: str) -> None:
        if not self.has(size):
            raise too_large(self.reserved + size, what, self._most, ways_out)
