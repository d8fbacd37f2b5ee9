"""dtype="compact": a bound chooses a type, and the distances may then fit a smaller one."""

import numpy as np

from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import Array, namespace, row_spans, smallest_type, unreachable


class Extremes:
    """Finds the smallest type for distances that are held in `dtype`."""

    def __init__(self, dtype: np.dtype) -> None:
        self.dtype, self.lowest, self.highest = dtype, 0, 0

    @property
    def smallest(self) -> np.dtype:
        return self.dtype if self.dtype.kind == "f" else smallest_type(self.lowest, self.highest)

    @property
    def settled(self) -> bool:
        return self.smallest == self.dtype

    def see(self, distances: Array, until_settled: bool = True) -> None:
        xp, none = namespace(distances), unreachable(distances.dtype)
        for rows in row_spans(distances):
            if (until_settled and self.settled) or not distances.size:
                return
            finite = xp.where(distances[rows] == none, 0, distances[rows])
            self.lowest = min(self.lowest, int(finite.min()))
            self.highest = max(self.highest, int(finite.max()))


def narrowest(distances: Array) -> Array:
    extremes = Extremes(distances.dtype)
    extremes.see(distances)
    return retyped(distances, extremes.smallest)


def retyped(distances: Array, dtype: np.dtype) -> Array:
    """Converts distances to a type that holds them, with that type's mark for unreachable pairs."""
    xp = namespace(distances)
    if dtype == distances.dtype:
        return distances
    if xp is np:
        require_memory(distances.size * dtype.itemsize, "narrowing the result", f"Ask for {dtype}.")
    out, none = xp.empty(distances.shape, dtype), unreachable(distances.dtype)
    for rows in row_spans(distances):
        block = distances[rows]
        out[rows] = xp.where(block == none, dtype.type(unreachable(dtype)), block.astype(dtype))
    return out
