"""An upper bound on the distances of a dense graph, from a thin subgraph of its light edges."""

import math

import numpy as np

from gpuapsp._backends.interface import Host
from gpuapsp._graph.dense import Dense
from gpuapsp._metric.encoding import Encoding

_SAMPLE_ROWS = 24


def _sample(dense: Dense) -> np.ndarray:
    return dense.matrix[:: max(dense.n // _SAMPLE_ROWS, 1)].reshape(-1)


def count_up_to(dense: Dense, heaviest: float) -> int:
    """An estimate of how many edges weigh at most this."""
    if heaviest >= dense.highest:
        return dense.size
    return int((_sample(dense) <= heaviest).mean() * dense.n**2)


def dense_bound(dense: Dense, encoding: Encoding, host: Host) -> float:
    """An upper bound on the distances, in weight codes; inf if the light edges do not connect."""
    # Twice the degree at which a random graph becomes connected.
    degree = 2 * math.log(dense.n) + 4
    whole = dense.size <= 3 * degree * dense.n
    if whole:
        arcs = dense.arcs()
    else:
        sample = _sample(dense)
        rank = int(degree / dense.n * len(sample))
        heaviest = min(float(np.partition(sample, rank)[rank]), dense.highest)
        ties = int((sample <= heaviest).sum()) // (rank + 1)
        arcs = dense.arcs(heaviest, every=max(ties // 2, 1) | 1)
    arcs = arcs.with_weights(encoding.codes(arcs.weights))
    if whole or not host.strong_components(arcs).any():
        return host.distance_bound(arcs, arcs.reversed)
    return math.inf
