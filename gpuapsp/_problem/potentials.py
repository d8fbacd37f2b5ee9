"""Johnson's reweighting: w'(u, v) = w(u, v) + h(u) - h(v) is never negative.

D. B. Johnson, "Efficient algorithms for shortest paths in sparse networks", JACM 24 (1977).
"""

from dataclasses import dataclass

import numpy as np

from gpuapsp._backends.interface import Host, Tree
from gpuapsp._core.errors import NegativeCycleError
from gpuapsp._core.numbers import FLOAT32, FLOAT64
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.labels import Labels

# A path whose weights are this much smaller than the potentials loses its last digits to them.
_SWAMPED = 2.0**-12


@dataclass(frozen=True, eq=False)
class SignedGraph:
    """The codes before reweighting."""

    arcs: CSR
    labels: Labels
    host: Host
    slacks: tuple[float, ...]  # margins for "zero up to rounding", tried in turn

    @staticmethod
    def of(arcs: CSR, labels: Labels, host: Host, integer: bool, single: bool) -> "SignedGraph":
        types = (FLOAT64, FLOAT32) if single else (FLOAT64,)
        slacks = (0.0,) if integer else tuple(4 * float(np.finfo(kind).eps) for kind in types)
        return SignedGraph(arcs, labels, host, slacks)

    def tree(self, source: int) -> Tree:
        for slack in self.slacks:
            tree = self.host.bellman_ford(self.arcs, source, slack)
            if not len(tree.cycle):
                return tree
        cycle = np.roll(tree.cycle, -int(tree.cycle.argmin()))
        raise NegativeCycleError([self.labels[vertex] for vertex in cycle])

    def reweight(self) -> tuple[CSR, np.ndarray]:
        potentials = self.tree(-1).distances
        shifts = potentials[self.arcs.tails] - potentials[self.arcs.heads]
        return self.arcs.with_weights(np.maximum(self.arcs.weights + shifts, 0)), potentials

    def swamped_sources(self, potentials: np.ndarray) -> np.ndarray:
        """Marks the sources of real paths that reweighting could round too coarsely.

        A path is exact to the rounding of its own sum if its first arc is not tiny beside the
        potentials. The rows of the other sources are taken from `tree` instead.
        """
        swamped = np.zeros(self.arcs.n, bool)
        swamped[self.arcs.tails[np.abs(self.arcs.weights) < -potentials.min() * _SWAMPED]] = True
        return swamped
