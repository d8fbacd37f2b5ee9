"""The hierarchy on which the cpu backend finds sums along routes and link loads."""

from functools import partial

import numpy as np

from gpuapsp._backends.cpu import CpuBackend
from gpuapsp._backends.routes import RouteHierarchy
from gpuapsp._core.numbers import EXACT_FLOAT64
from gpuapsp._core.options import Options
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels
from gpuapsp._hierarchy.contraction import Contraction, narrowest
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.candidates import contract_to, core_size

# Up to here, a search from each source is quicker than contracting the graph.
_FEW_SOURCES = 8
# A cycle of real arcs lighter than this share of a path could be lost in the rounding of a sum.
_NEGLIGIBLE = 2.0**-48
# For each arc and vertex: the contraction and its legs, and for each thread its tiles and loads.
_SHARED_BYTES, _THREAD_BYTES = 160, 64


def with_routes(
    prepared: PreparedGraph, options: Options, sources: int
) -> tuple[PreparedGraph, RouteHierarchy | None]:
    """Returns the prepared graph and its route hierarchy, if one is worth building.

    The prepared graph gains any new hierarchy that also suits its distances. Without a route
    hierarchy, routes are followed along predecessors.
    """
    encoded, host = prepared.encoded, prepared.encoded.host
    usable = isinstance(host, CpuBackend) and not (options.on_gpu or options.predecessors)
    # Rows that lose their digits to real potentials are searched again, and so are their routes.
    usable = usable and (encoded.potentials is None or encoded.encoding.integer)
    if not usable or options.method != "auto" or encoded.dense or not encoded.size:
        return prepared, None
    size = (encoded.n + encoded.size) * (_SHARED_BYTES + _THREAD_BYTES * host.workers)
    few = sources <= _FEW_SOURCES and prepared.hierarchy is None
    if few or not MemoryBudget(0, options.memory_limit).has(size):
        return prepared, None
    if "routes" not in prepared.kept:
        _ = prepared.default_precision  # refuses weights whose sums could overflow
        loop_free = _without_weightless_cycles(encoded)
        if loop_free is encoded and prepared.hierarchy is None:
            prepared = contracted(encoded)
        own = prepared if loop_free is encoded else loop_free and contracted(loop_free)
        assert isinstance(host, CpuBackend)
        prepared.kept["routes"] = (
            own
            and own.hierarchy
            and host.route_hierarchy(own.hierarchy, own.shortcuts, encoded.arcs)
        )
    return prepared, prepared.kept["routes"]


def contracted(encoded: EncodedGraph) -> PreparedGraph:
    host, start = encoded.host, Contraction.start(encoded)
    contraction = contract_to(core_size(encoded.n, False), start, host, MemoryBudget(0))
    build = partial(contraction.with_sorted_core(host).hierarchy, host)
    return PreparedGraph(encoded, narrowest(encoded, build))


def _without_weightless_cycles(encoded: EncodedGraph) -> EncodedGraph | None:
    """The same arcs, weighted so that no shortest walk has a loop; None if that is impossible.

    Integers are scaled, so that the arcs of such cycles can weigh 1 and change no other order.
    """
    arcs, integer = encoded.arcs, encoded.encoding.integer
    light = arcs.weights <= (0 if integer else _NEGLIGIBLE * encoded.loose_bound)
    if not light.any():
        return encoded
    components = encoded.host.strong_components(arcs.only(light))
    on_cycles = light & (components[arcs.tails] == components[arcs.heads])
    if not on_cycles.any():
        return encoded
    scale = int(np.count_nonzero(on_cycles)) + 1
    if not integer or scale * (encoded.loose_bound + encoded.n) >= EXACT_FLOAT64:
        return None
    scaled = arcs.with_weights(arcs.weights.astype(np.float64) * scale + on_cycles)
    return EncodedGraph(GraphData(Labels(range(arcs.n)), scaled), False, encoded.host)
