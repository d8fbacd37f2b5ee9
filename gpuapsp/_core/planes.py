"""The outputs of a query. Each is a plane: a named matrix with a cell for each pair."""

import math
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from gpuapsp._core.numbers import FLOAT64, Array, unreachable


class Plane(NamedTuple):
    name: str
    dtype: np.dtype
    no_route: int | float  # the cell of a pair without a path


# The arrays of some planes, by name. The distances are always the first.
Cells: TypeAlias = dict[str, Array]

DISTANCES = "distances"
PREDECESSORS = Plane("predecessors", np.dtype(np.int32), -1)


def along_plane(index: int) -> Plane:
    """The plane of a sum, named by its index, since an attribute's name may not suit a file."""
    return Plane(f"along_{index}", FLOAT64, math.inf)


@cache
def planes_of(
    dtype: np.dtype, predecessors: bool = False, sums: int = 0, widest: bool = False
) -> tuple[Plane, ...]:
    distances = Plane(DISTANCES, dtype, -math.inf if widest else unreachable(dtype))
    return (distances, *[PREDECESSORS] * predecessors, *map(along_plane, range(sums)))


def cell_bytes(planes: tuple[Plane, ...]) -> int:
    return sum(plane.dtype.itemsize for plane in planes)


def take_rows(cells: Cells, rows: slice) -> Cells:
    return {name: array[rows] for name, array in cells.items()}
