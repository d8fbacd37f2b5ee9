"""Cheap facts about a graph."""

import math
from typing import Any

import numpy as np

from gpuapsp._backends.numpy.search.frontier import distinct
from gpuapsp._backends.numpy.search.relax import settle, start_tile
from gpuapsp._backends.search import Probe
from gpuapsp._core.numbers import FLOAT64
from gpuapsp._graph.csr import CSR


def _pattern(arcs: CSR) -> Any:
    from scipy.sparse import csr_array

    offsets = arcs.offsets.astype(np.int32)
    return csr_array((np.ones(arcs.size), arcs.heads, offsets), shape=(arcs.n, arcs.n))


def strong_components(arcs: CSR) -> np.ndarray:
    from scipy.sparse.csgraph import connected_components

    count, component = connected_components(_pattern(arcs), connection="strong")
    if (component[arcs.tails] >= component[arcs.heads]).all():
        return component
    # SciPy numbers them in the order wanted, but does not promise to: peel off the sinks.
    into = CSR.build(count, component[arcs.heads], component[arcs.tails], np.ones(arcs.size))
    waiting = np.bincount(into.heads, minlength=count)
    order = [np.flatnonzero(waiting == 0)]
    while len(order[-1]):
        tails = into.heads[into.leaving(order[-1])[0]]
        np.subtract.at(waiting, tails, 1)
        order.append(distinct([tails[waiting[tails] == 0]]))
    return np.argsort(np.concatenate(order)).astype(np.int32)[component]


def _search(arcs: CSR, source: int, limit: float) -> tuple[np.ndarray, int]:
    tile = start_tile(arcs.n, np.array([source]), FLOAT64, limit)
    return tile[:, 0], settle(tile, arcs, np.array([source]))


def distance_bound(forward: CSR, backward: CSR) -> float:
    if not forward.size:
        return 0.0
    heaviest = np.zeros(forward.n)
    np.maximum.at(heaviest, forward.tails, forward.weights)
    hub = int(forward.degrees.argmax())
    outward = _search(forward, hub, math.inf)[0].max()
    inward = outward if backward is forward else _search(backward, hub, math.inf)[0].max()
    return float(min(inward + outward, heaviest.sum()))


def probe(arcs: CSR, sources: np.ndarray, limit: float) -> list[Probe]:
    searches = [_search(arcs, source, limit) for source in sources.tolist()]
    return [
        Probe(int((row < limit).sum()), int(arcs.degrees[row < limit].sum()), waves)
        for row, waves in searches
    ]


def cluster_order(forward: CSR, backward: CSR, size: int) -> np.ndarray:
    """Halves the graph along a breadth-first order until the parts are small."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    pattern = _pattern(forward)
    pattern = pattern + pattern.T
    order, width = np.arange(forward.n), size << (forward.n // size).bit_length()
    while width > size:
        for first in range(0, forward.n, width):
            part = order[first : first + width]
            part[:] = part[reverse_cuthill_mckee(pattern[part][:, part], symmetric_mode=True)]
        width //= 2
    return np.argsort(order).astype(np.int32)
