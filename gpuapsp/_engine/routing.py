"""How a query finds its routes. Every way gives those of the rule in `_metric/ties.py`."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuapsp._backends.routes import ArcValues, RouteHierarchy
from gpuapsp._core.numbers import FLOAT64
from gpuapsp._core.options import Options
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph.selection import Selection
from gpuapsp._hierarchy.contraction import narrowest, with_weights
from gpuapsp._metric.precision import choose_precision
from gpuapsp._planning import choices

_ROUNDS_PER_CONTRACTION = 16
_NO_RULE = "routes follow a tree for each source, since 64 bits cannot order these weights"
# These have trees of their own, or cannot take the weights that fix the routes.
_UNSUITED = ("pst", "polynomial")


class Routing(NamedTuple):
    reason: str
    routes: RouteHierarchy | None = None  # if they are followed on a hierarchy
    in_own_rows: bool = False  # the rows of distances also give the trees
    scale: int = 0  # if set, they are rows of the routing graph, to be divided by this


def choose_routing(prepared: PreparedGraph, selection: Selection, options: Options) -> Routing:
    encoded, kept = prepared.encoded, prepared.builder is not None
    # A Result takes its paths from whole rows of predecessors, so no other route can disagree.
    self_contained = not (encoded.encoding.integer or kept) and selection.all_targets
    if options.predecessors and (options.method == "pst" or self_contained):
        return Routing("", in_own_rows=True)
    rows = len(selection.sources)
    sweeps, reason = choices.sweeps_routes(encoded, options, rows, kept, prepared.drops_ties)
    if prepared.routing is None:
        return Routing(_NO_RULE)
    if not sweeps and _holds_distances(prepared, options):
        return Routing(reason, in_own_rows=True, scale=int(prepared.routing.scale))
    if not sweeps:
        return Routing(reason, in_own_rows=encoded.breaks_ties and options.method != "pst")
    if kept:
        return Routing(reason, prepared.device_routes if options.on_gpu else prepared.routes)
    effort = _ROUNDS_PER_CONTRACTION * max(choices.contraction_effort(encoded, rows), 1)
    return Routing(reason, prepared.routes_for_one_query(effort))


def _holds_distances(prepared: PreparedGraph, options: Options) -> bool:
    """Whether the routing graph only has its zeros replaced, and so saves a second search."""
    encoded = prepared.encoded
    has_zeros = encoded.encoding.integer and not (encoded.breaks_ties or encoded.potentials)
    return has_zeros and options.method == "auto" and not (options.comm or prepared.builder)


def for_trees(prepared: PreparedGraph, options: Options) -> tuple[PreparedGraph, Options]:
    """The graph whose shortest path trees hold the routes, and how to solve it."""
    routing, encoded = prepared.routing, prepared.encoded
    method = "auto" if options.method in _UNSUITED else options.method
    options = replace(options, predecessors=True, along=(), method=method)
    if routing is None:  # one method for every call, so that all calls round alike
        dtype = np.dtype(np.int64) if encoded.encoding.whole else FLOAT64
        backend = encoded.host.name
        options = replace(options, method="dijkstra", backend=backend, devices=None, cutoff=None)
        return PreparedGraph(encoded), replace(options, dtype=dtype)
    cutoff = None
    if options.cutoff is not None and encoded.potentials is None:
        horizon = choose_precision(encoded, options, 0).horizon * routing.scale * (1 + 2.0**-20)
        cutoff = math.ceil(horizon) + 2 * encoded.n if horizon < 2.0**62 else None
    if encoded.breaks_ties:
        dtype = np.dtype(np.int64) if encoded.encoding.whole else FLOAT64
        return prepared, replace(options, dtype=dtype)
    built = vars(prepared).get("routes")
    trees = PreparedGraph.on_hierarchy(routing.encoded, built and built.hierarchy)
    return trees, replace(options, cutoff=cutoff, dtype=np.dtype(np.int64))


def with_distances(prepared: PreparedGraph, routes: RouteHierarchy) -> PreparedGraph:
    """Lets a hierarchy that was built for routes serve the distances too."""
    encoded, fused = prepared.encoded, prepared.encoded.host.fused
    if encoded.breaks_ties:
        return PreparedGraph.on_hierarchy(encoded, routes.hierarchy)
    if not fused or encoded.arcs.weights.dtype != FLOAT64:  # the sums would be rounded
        return prepared
    lengths = fused.sum_over_legs(routes, ArcValues(encoded.arcs.weights[:, None]))[:, 0]
    hierarchy = narrowest(encoded, lambda work: with_weights(routes, lengths, work))
    return PreparedGraph.on_hierarchy(encoded, hierarchy)
