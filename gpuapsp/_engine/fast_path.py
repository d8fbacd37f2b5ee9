"""A short cut for plain questions on tiny graphs, where planning costs more than solving."""

import numpy as np

from gpuapsp._api.result import Result
from gpuapsp._backends.interface import TILE
from gpuapsp._core.numbers import EXACT_FLOAT64, FLOAT64
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._graph.dense import Dense
from gpuapsp._graph.selection import Selection
from gpuapsp._io.header import Header
from gpuapsp._planning.backends import host_backend

# The sum of a tile's worth of weights up to here is never a rounded integer.
HEAVIEST = EXACT_FLOAT64 // TILE


def solve_small(selection: Selection, options: Options) -> Result | None:
    """None unless the graph fits one tile and the options and weights need no thought."""
    graph = selection.graph
    edges, n = graph.edges, graph.n
    special = graph.single or graph.barred or len(graph.loops) or graph.on_device
    if n > TILE or special or not edges.size or not options.plain or not selection.everything:
        return None
    if edges.lowest < 0 or edges.highest > HEAVIEST:
        return None
    backend, distances = host_backend(options.backend, 1), np.empty((n, n))
    if isinstance(edges, Dense):
        distances[...] = edges.matrix[:]
        distances.reshape(-1)[:: n + 1] = 0
    else:
        backend.scatter(distances, edges)
    backend.close_tile(distances)
    plan = Plan("floyd-warshall", backend.name, FLOAT64, f"{n} vertices fit in one tile")
    return Result(Header(selection, FLOAT64, False, False, None, plan), distances, None)
