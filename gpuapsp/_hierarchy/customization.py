"""A customizable contraction hierarchy, which takes new weights without being built again.

Idea: eliminate vertices by the graph's shape alone, and keep every shortcut. For given weights, an
arc then weighs the least of its own weight and of the paths over one vertex of an earlier round.
Invariant: once the rounds before it are done, each arc of a round has its final weight.
Cost: one pass over the triangles of the pattern for each set of weights.
Wins when weights change and edges do not, as in traffic assignment. Its searches are slower than
those of a pruned hierarchy, since it has more arcs.
Paper: Dibbelt, Strasser and Wagner, "Customizable contraction hierarchies", ACM Journal of
Experimental Algorithmics 21, 2016.
"""

import numpy as np

from gpuapsp._algorithms import floyd_warshall
from gpuapsp._backends.hierarchy import Hierarchy, Pattern, Pruning
from gpuapsp._backends.interface import Host
from gpuapsp._backends.routes import UnweightedRoutes
from gpuapsp._core.numbers import FLOAT64
from gpuapsp._graph.csr import CSR
from gpuapsp._hierarchy.contraction import Contraction


def shape_of(arcs: CSR) -> Contraction:
    """The graph without its directions and weights, before any round."""
    shape = arcs.with_weights(np.zeros(arcs.size)).undirected()
    return Contraction((), np.arange(arcs.n, dtype=np.int32), shape, shape, Pruning.NONE)


def pattern_of(contraction: Contraction, host: Host) -> Pattern:
    """The pattern of a contraction whose rounds pruned no shortcut."""
    hierarchy = contraction.with_sorted_core(host).hierarchy(host, FLOAT64)
    up, core = hierarchy.up, hierarchy.core
    positions = np.arange(up.size) - up.offsets[:-1].repeat(up.degrees)
    lower = host.reverse(up.with_weights(positions.astype(np.uint32)).only(positions > 0))
    offsets = np.append(core.offsets[:-1], up.offsets[core.n :] + core.size)
    heads = np.append(core.heads, up.heads)
    return Pattern(hierarchy.order, hierarchy.levels, CSR(offsets, heads, heads), lower)


def customized(pattern: Pattern, graph: CSR, host: Host) -> Hierarchy:
    """Gives the pattern the weights of a graph whose arcs are among its own.

    The distances within the core are not yet computed.
    """
    out, into = host.customize(pattern, graph)
    (up_rows, core_rows), split = pattern.parts, len(pattern.parts[1][1])
    core, up = CSR(*core_rows, out[:split]), CSR(*up_rows, out[split:])
    symmetric = host.reverse(core) is core and np.array_equal(up.weights, into[split:])
    down, outside = up if symmetric else up.with_weights(into[split:]), pattern.outside
    return Hierarchy(
        pattern.order,
        pattern.levels,
        up,
        down,
        core,
        None,
        outside,
        outside,
        symmetric,
        keeps_ties=True,
    )


def unweighted_routes(pattern: Pattern, graph: CSR, closes_core: bool) -> UnweightedRoutes:
    """Leaves it to a device to give the pattern the weights of this graph."""
    up, core = (
        CSR(offsets, heads, np.broadcast_to(graph.weights.dtype.type(0), len(heads)))
        for offsets, heads in pattern.parts
    )
    outside = pattern.outside
    shape = Hierarchy(pattern.order, pattern.levels, up, up, core, None, outside, outside)
    close = floyd_warshall.close if closes_core else None
    return UnweightedRoutes(graph, shape, core, np.zeros(0, np.int32), close)
