"""What a result is of: the graph, the rows and columns chosen, and the options that shaped it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuapsp._core.numbers import unreachable
from gpuapsp._core.plan import Plan
from gpuapsp._graph.selection import Selection


@dataclass(frozen=True, eq=False)
class Header:
    selection: Selection
    dtype: np.dtype
    predecessors: bool
    unweighted: bool
    cutoff: float | None
    plan: Plan

    @property
    def unreachable(self) -> Any:
        return unreachable(self.dtype)

    @property
    def nbytes(self) -> int:
        height, width = self.selection.shape
        return height * width * (self.dtype.itemsize + 4 * self.predecessors)
