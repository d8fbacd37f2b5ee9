"""What the bottleneck kernels take and give."""

from typing import NamedTuple

import numpy as np


class SpanningForest(NamedTuple):
    order: np.ndarray  # int32: the vertices as Prim's algorithm takes them
    parents: np.ndarray  # int32, by vertex; -1 at a root
    weights: np.ndarray  # float64, by vertex, of the edge to its parent; inf at a root


class RankedRows(NamedTuple):
    """out[i, j] gets values[r], where r is the rank of the bottleneck from source i to column j.

    Rank 0 is that of a vertex to itself, and the last rank stands for no route.
    """

    sources: np.ndarray  # int32
    columns: np.ndarray  # int32
    values: np.ndarray  # float32 or float64, like `out`
    out: np.ndarray
