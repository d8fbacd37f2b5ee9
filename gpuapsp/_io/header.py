"""What a result is of: the graph, the rows and columns chosen, and the options that shaped it."""

from typing import NamedTuple

import numpy as np

from gpuapsp._core.plan import Plan
from gpuapsp._core.planes import Plane, cell_bytes
from gpuapsp._graph.selection import Selection


class Header(NamedTuple):
    selection: Selection
    planes: tuple[Plane, ...]  # the distances come first
    unweighted: bool
    cutoff: float | None
    plan: Plan
    along: tuple[str, ...] = ()  # the attribute of each plane of sums
    bottleneck: str | None = None  # "minimax" or "widest", if the distances are not sums

    @property
    def dtype(self) -> np.dtype:
        return self.planes[0].dtype

    @property
    def nbytes(self) -> int:
        height, width = self.selection.shape
        return height * width * cell_bytes(self.planes)
