"""All pairs of a graph of a few tiles, which takes less time to solve than to plan.

It skips the planner and nothing else: its meaning is that of the encoding.
"""

import numpy as np

from gpuapsp._algorithms import floyd_warshall
from gpuapsp._backends.dense import TILE
from gpuapsp._core.numbers import EXACT_FLOAT64, FLOAT64
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.planes import DISTANCES, Cells, planes_of
from gpuapsp._graph.dense import Dense
from gpuapsp._graph.selection import Selection
from gpuapsp._io.header import Header
from gpuapsp._metric.encoding import choose_encoding
from gpuapsp._planning.backends import host_backend

_MOST_VERTICES = 2 * TILE
# The sum of so many weights up to here is never a rounded integer.
_HEAVIEST = EXACT_FLOAT64 // _MOST_VERTICES


def solve_tile(selection: Selection, options: Options) -> tuple[Header, Cells] | None:
    """None if the query needs the general path."""
    graph = selection.graph
    adjacency, n = graph.adjacency, graph.n
    special = graph.single or graph.junctions or len(graph.loops) or graph.on_device
    plain = options.plain and selection.everything
    if n > _MOST_VERTICES or special or not (adjacency.size and plain):
        return None
    lowest, highest = adjacency.lowest, adjacency.highest
    if lowest < 0 or highest > _HEAVIEST:
        return None
    backend = host_backend(options.backend, 1)
    given = adjacency.matrix if isinstance(adjacency, Dense) else adjacency.weights
    encoding = choose_encoding(given, lowest, highest, n, False, graph.may_round)
    if encoding.divisor != 1 and encoding.code(highest) > _HEAVIEST:
        return None
    if isinstance(adjacency, Dense):
        codes = np.array(encoding.codes(adjacency.matrix[:]), FLOAT64)
        codes.reshape(-1)[:: n + 1] = 0
    else:
        codes, weights = np.empty((n, n)), encoding.codes(adjacency.weights)
        same = weights is adjacency.weights
        backend.scatter(codes, adjacency if same else adjacency.with_weights(weights))
    floyd_warshall.close(codes, backend)
    if n > TILE and not (graph.directed or encoding.integer):
        backend.mirror(codes)
    reason = f"{n} vertices fit in {'one tile' if n <= TILE else 'four tiles'}"
    plan = Plan("floyd-warshall", backend.name, FLOAT64, reason)
    header = Header(selection, planes_of(FLOAT64), False, None, plan)
    return header, {DISTANCES: encoding.weight(codes)}
