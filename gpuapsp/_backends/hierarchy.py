"""What vertex elimination leaves behind, and what the sweeps read."""

from dataclasses import dataclass

import numpy as np

from gpuapsp._core.numbers import Array
from gpuapsp._graph.csr import CSR


@dataclass(frozen=True, eq=False)
class Round:
    """One independent set removed. If the graph is symmetric, down is up and backward forward."""

    removed: np.ndarray
    kept: np.ndarray
    up: CSR  # a row for each removed vertex: its arcs to kept ones, numbered as before
    down: CSR  # likewise, the arcs into it
    forward: CSR  # the rest with its shortcuts, numbered by position in `kept`
    backward: CSR


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Vertices are renumbered as places: the core first, then the rounds from last to first.

    Every shortest path has a twin that climbs to ever lower places, crosses the core, and descends.
    """

    places: np.ndarray  # by vertex
    levels: np.ndarray  # round i from the end has places levels[i]:levels[i + 1]
    up: CSR  # out of each place, to lower ones
    down: CSR  # into each place, from lower ones
    core: CSR
    closed_core: Array | None  # all distances in the core; None if the core is to be relaxed
    needed: np.ndarray  # the places outside the core that the wanted columns depend on, ascending
    schedule: np.ndarray  # the same, region by region, yet each after those that it depends on
