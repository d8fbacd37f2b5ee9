"""Pairs and small tables on a prepared hierarchy, in time that does not follow the graph.

They take less time to answer than to plan. So they skip the planner, and nothing else: their
meaning is that of the encoding and the precision.
"""

from dataclasses import replace

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._core.options import Options
from gpuapsp._core.planes import DISTANCES, Cells, planes_of
from gpuapsp._engine import compact
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.routing import choose_routing
from gpuapsp._engine.sums import RouteSums
from gpuapsp._graph.selection import Selection
from gpuapsp._io.header import Header
from gpuapsp._metric import finishing
from gpuapsp._metric.precision import Precision, choose_precision
from gpuapsp._planning.backends import gpu_backends
from gpuapsp._planning.choices import looks_up

_ROWS = np.arange(256)


def pair_distances(
    prepared: PreparedGraph, sources: np.ndarray, targets: np.ndarray, precision: Precision
) -> np.ndarray:
    encoded, hierarchy = prepared.encoded, prepared.hierarchy
    assert hierarchy
    starts = encoded.pair_starts(sources, targets)
    values = encoded.host.pair_distances(hierarchy, prepared.reversed_core, starts, targets)
    return finishing.decode_pairs(encoded, precision, starts, targets, values)


def small_table(
    prepared: PreparedGraph, selection: Selection, options: Options
) -> tuple[Header, Cells] | None:
    """None if the query needs the general path."""
    encoded, sources, targets = prepared.encoded, selection.sources, selection.targets
    height, width = len(sources), len(targets)
    if options.predecessors or options.comm or not (height and width):
        return None
    hierarchy = options.method in ("auto", "elimination") and prepared.hierarchy
    if not hierarchy or not looks_up(hierarchy, height, width) or prepared.on_device:
        return None
    if (
        options.memory_limit
        and 16 * height * width * (1 + len(options.along)) > options.memory_limit
    ):
        return None
    routing = choose_routing(prepared, selection, options) if options.along else None
    if routing and not routing.routes:
        return None

    precision, plan = prepared.default_precision, prepared.lookup_plan
    if options.on_gpu:
        gpu_backends(options, encoded.host)  # a named device must be there
        plan = replace(
            plan, backend="cuda", reason=f"{plan.reason}, so it is looked up on the host"
        )
    if options.cutoff is not None or options.dtype is not None:
        precision = choose_precision(encoded, options, 0)
    if hierarchy.closed_core is None:
        ends = sources.repeat(width), np.tile(targets, height)
        distances = pair_distances(prepared, *ends, precision).reshape(height, width)
    else:
        distances = np.empty((height, width), precision.result)
        rows = _ROWS[:height] if height <= len(_ROWS) else np.arange(height)
        block = Block(sources, rows, targets, distances, precision.rule)
        if encoded.is_transformed:
            decoding = precision.decoding(encoded.potentials, targets)
            block = block._replace(sources=encoded.starts(sources), decoding=decoding)
        encoded.host.many_to_many(hierarchy, block)
        if encoded.is_transformed:
            finishing.finish_rows(
                encoded, precision, selection, {DISTANCES: distances}, encoded.host
            )
    if height > 1 and not encoded.encoding.integer and selection.symmetric:
        encoded.host.mirror(distances)
    if options.dtype is not None and options.compact:
        distances = compact.narrowest(distances)
    planes, cells = planes_of(distances.dtype, False, len(options.along)), {DISTANCES: distances}
    if routing:
        cells |= {plane.name: np.empty((height, width), plane.dtype) for plane in planes[1:]}
        RouteSums(prepared, selection, routing.routes, options).finish(selection, cells)
        plan = replace(plan, reason=f"{plan.reason}; {routing.reason}")
    return Header(selection, planes, options.unweighted, options.cutoff, plan, options.along), cells
