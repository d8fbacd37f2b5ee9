"""The rule that gives each pair one route, and the graph to which it is applied.

Equally short paths are read backward from their target. At the first arc in which they differ, the
heavier wins, and then the one with the lower tail. Kernels apply this to positive integers, whose
ties are exact. Other weights are first made into such, on the same arcs:

- A weight of 0 becomes 1, and the others are multiplied until all such arcs of a path weigh less.
- Real weights are rounded up to units of about 2^-60 of the longest distance.
"""

import math
from typing import NamedTuple

import numpy as np

from gpuapsp._core.options import Options
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._metric.potentials import reduced_weights
from gpuapsp._metric.precision import choose_precision

_LONGEST = 1 << 60
# Real weights of at least so many units keep nearly all their digits, and enough of them.
_AMPLE, _ENOUGH = 2.0**38, 2.0**32
# So many real weights of 0 in a row must still weigh less than any other.
_HEADROOM = 16


class RoutingGraph(NamedTuple):
    encoded: EncodedGraph
    scale: float  # about how many of its units a code of the original has


def routing_graph(encoded: EncodedGraph) -> RoutingGraph | None:
    """For a graph that does not itself break ties. None if 64 bits are too few for its weights."""
    if encoded.encoding.integer:
        return _without_zeros(encoded)
    signed = encoded.potentials.signed.arcs if encoded.potentials else encoded.arcs
    sizes = np.abs(signed.weights, dtype=np.float64)
    longest = min(sizes.sum(), sizes.max() * encoded.n)
    if not encoded.potentials and _has_light_choices(encoded, sizes, longest * (_AMPLE / _LONGEST)):
        longest = min(longest, encoded.bound) or longest
    unit = 2.0 ** math.frexp(longest)[1] / _LONGEST if longest < 2.0**1000 else 0
    if unit < 2.0**-1000 or _has_light_choices(encoded, sizes, unit * _ENOUGH):
        return None
    # An arc that is longer than every distance only has to stay so.
    codes = np.ceil(np.minimum(signed.weights, 2 * longest) / unit).astype(np.int64)
    if encoded.potentials:
        tree = encoded.host.bellman_ford(signed.with_weights(codes), -1, 0.0)
        if len(tree.cycle):  # one that is zero only up to rounding
            return None
        codes = reduced_weights(signed.with_weights(codes), tree.distances)
    return RoutingGraph(encoded.with_codes(codes + 1, 3 * _LONGEST), 1 / unit)


def with_infinitesimals(
    encoded: EncodedGraph, options: Options, tolerance: float
) -> tuple[EncodedGraph, float | None] | None:
    """A graph in which 0 is the least positive weight, and the cutoff that keeps the same pairs.

    None if 64 bits are too few for that. Real lengths are tied within this share of themselves.
    """
    cutoff, precision = options.cutoff, choose_precision(encoded, options, 0)
    if encoded.encoding.integer:
        found = _without_zeros(encoded)
        return found and (
            found.encoded,
            None if cutoff is None else precision.limit * found.scale - 1,
        )
    weights, step = encoded.arcs.weights, encoded.encoding.step
    least = 2 * tolerance * max(min(encoded.bound, precision.limit), encoded.lightest / step)
    if _HEADROOM * least * step > encoded.lightest:
        return None
    added = least * min(int(np.count_nonzero(weights == 0)), encoded.n)
    positive = encoded.with_codes(np.where(weights == 0, least, weights), encoded.bound + added)
    return positive, None if cutoff is None else cutoff + added * step


def _without_zeros(encoded: EncodedGraph) -> RoutingGraph | None:
    arcs = encoded.arcs
    zero = arcs.weights == 0
    # A path has each head once. Of arcs that only a path can start or end with, it has one each.
    tails, heads = arcs.tails[zero], arcs.heads[zero]
    entered = np.bincount(arcs.heads, minlength=arcs.n) > 0
    inner = entered[tails] & (arcs.degrees[heads] > 0)
    scale = len(np.unique(heads[inner])) + 3
    longest = int(encoded.loose_bound)
    if longest * scale >= _LONGEST:
        longest = int(encoded.bound)
    if longest * scale >= 2 * _LONGEST:
        return None
    codes = np.minimum(arcs.weights, longest + 1).astype(np.int64) * scale + zero
    return RoutingGraph(encoded.with_codes(codes, (longest + 1) * scale), scale)


def _has_light_choices(encoded: EncodedGraph, sizes: np.ndarray, least: float) -> bool:
    """Whether rounding could choose between two paths of arcs that are all too light for it.

    Two such paths would close a cycle of light edges, not all of them weightless.
    """
    arcs, light = encoded.arcs, sizes < least
    blurred = light & (sizes > 0)
    if not blurred.any():
        return False
    edges = arcs.with_weights(sizes).only(light).undirected()
    components = encoded.host.strong_components(edges)
    cyclic = np.bincount(components, edges.degrees) >= 2 * np.bincount(components)
    return bool(cyclic[components[arcs.heads[blurred]]].any())
