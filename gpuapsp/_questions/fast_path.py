"""Two kinds of query that take less time to answer than to plan.

They skip the planner and nothing else: their meaning is that of the encoding and the precision.
"""

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.interface import TILE
from gpuapsp._core.numbers import EXACT_FLOAT64, FLOAT64
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.planes import DISTANCES, Cells, planes_of
from gpuapsp._engine import compact, postprocessing
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph.dense import Dense
from gpuapsp._graph.selection import Selection
from gpuapsp._io.header import Header
from gpuapsp._metric.encoding import choose_encoding
from gpuapsp._metric.precision import choose_precision
from gpuapsp._planning.backends import host_backend
from gpuapsp._questions import pairs

# The sum of a tile's worth of weights up to here is never a rounded integer.
HEAVIEST = EXACT_FLOAT64 // TILE
# Upward searches from both sides beat a sweep while the graph has at least this many vertices per
# source or target.
_VERTICES_PER_LABEL = 16
# Without a closed core each cell is a search of its own, so only this many are made.
_SEARCHED_CELLS = 64
_MOST_CELLS = 1 << 22
_ROWS = np.arange(256)


def solve_tile(selection: Selection, options: Options) -> tuple[Header, Cells] | None:
    """All pairs of a graph that fits one tile. None if the query needs the general path."""
    graph = selection.graph
    adjacency, n = graph.adjacency, graph.n
    special = graph.single or graph.zones or len(graph.loops) or graph.on_device
    if n > TILE or special or not adjacency.size or not options.plain or not selection.everything:
        return None
    lowest, highest = adjacency.lowest, adjacency.highest
    if lowest < 0 or highest > HEAVIEST:
        return None
    backend = host_backend(options.backend, 1)
    if isinstance(adjacency, Dense):
        encoding = choose_encoding(adjacency.matrix, lowest, highest, n, False, graph.may_round)
        codes = np.array(encoding.codes(adjacency.matrix[:]), FLOAT64)
        codes.reshape(-1)[:: n + 1] = 0
    else:
        encoding = choose_encoding(adjacency.weights, lowest, highest, n, False, graph.may_round)
        codes, weights = np.empty((n, n)), encoding.codes(adjacency.weights)
        same = weights is adjacency.weights
        backend.scatter(codes, adjacency if same else adjacency.with_weights(weights))
    backend.close_tile(codes)
    plan = Plan("floyd-warshall", backend.name, FLOAT64, f"{n} vertices fit in one tile")
    header = Header(selection, planes_of(FLOAT64), False, None, plan)
    return header, {DISTANCES: encoding.weight(codes)}


def solve_table(
    prepared: PreparedGraph, selection: Selection, options: Options
) -> tuple[Header, Cells] | None:
    """A small table on a hierarchy, in time that does not follow the graph. Otherwise None."""
    hierarchy, encoded = prepared.hierarchy, prepared.encoded
    sources, targets = selection.sources, selection.targets
    height, width = len(sources), len(targets)
    if hierarchy is None or not (height and width) or not options.distances_on_host:
        return None
    if hierarchy.closed_core is None:
        small = height * width <= _SEARCHED_CELLS
    else:
        most = encoded.n // _VERTICES_PER_LABEL + 1
        small = height <= most and width <= most and height * width <= _MOST_CELLS
    if options.memory_limit and 16 * height * width > options.memory_limit:
        return None
    if not small or prepared.on_device:
        return None

    precision = prepared.default_precision
    if options.cutoff is not None or options.dtype is not None:
        precision = choose_precision(encoded, options, 0)
    if hierarchy.closed_core is None:
        ends = sources.repeat(width), np.tile(targets, height)
        distances = pairs.answer(prepared, *ends, precision)[0].reshape(height, width)
    else:
        distances = np.empty((height, width), precision.result)
        rows = _ROWS[:height] if height <= len(_ROWS) else np.arange(height)
        block = Block(sources, rows, targets, distances, precision.rule)
        if encoded.is_transformed:
            decoding = precision.decoding(encoded.potentials, targets)
            block = block._replace(sources=encoded.starts(sources), decoding=decoding)
        encoded.host.many_to_many(hierarchy, block)
        if encoded.is_transformed:
            postprocessing.finish_rows(
                encoded, precision, selection, {DISTANCES: distances}, encoded.host
            )
    if height > 1 and not encoded.encoding.integer and selection.symmetric:
        encoded.host.mirror(distances)
    if options.dtype is not None and options.compact:
        distances = compact.narrowest(distances)
    planes = planes_of(distances.dtype)
    header = Header(selection, planes, options.unweighted, options.cutoff, prepared.lookup_plan)
    return header, {DISTANCES: distances}
