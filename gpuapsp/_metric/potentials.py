"""Johnson's reweighting: w'(u, v) = w(u, v) + h(u) - h(v) is never negative.

D. B. Johnson, "Efficient algorithms for shortest paths in sparse networks", JACM 24 (1977).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpuapsp._backends.interface import Host
from gpuapsp._backends.search import Tree
from gpuapsp._core.errors import NegativeCycleError
from gpuapsp._core.lazy import Lazy, lazy
from gpuapsp._core.numbers import FLOAT32, FLOAT64, spans
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.labels import Labels

# A distance this much smaller than the potential that is taken off it has lost too many digits.
_CANCELLATION = 2.0**-12
_EPSILON = float(np.finfo(FLOAT64).eps)


def reduced_weights(arcs: CSR, heights: np.ndarray) -> np.ndarray:
    """The weights after reweighting. Rounding can leave a real one slightly negative."""
    return arcs.weights + (heights[arcs.tails] - heights[arcs.heads])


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

    @property
    def exact(self) -> bool:
        return self.slacks == (0.0,)

    def tree(self, source: int) -> Tree:
        for slack in self.slacks:
            tree = self.host.bellman_ford(self.arcs, source, slack)
            if not len(tree.cycle):
                return tree
        cycle = np.roll(tree.cycle, -int(tree.cycle.argmin()))
        raise NegativeCycleError([self.labels[vertex] for vertex in cycle])

    def reweight(self) -> tuple[CSR, "Potentials"]:
        heights = None if self.exact else self._on_a_grid()
        heights = self.tree(-1).distances if heights is None else heights
        reduced = reduced_weights(self.arcs, heights)
        noise = min(max(-float(reduced.min()), 0) / _EPSILON, -float(heights.min()))
        return self.arcs.with_weights(np.maximum(reduced, 0)), Potentials(heights, self, noise)

    def _on_a_grid(self) -> np.ndarray | None:
        """Potentials for real weights whose differences are exact, however large they are.

        They come from weights that are rounded down to a grid on which no sum is rounded. That
        turns a cycle of length zero into a negative one, in which case this returns None.
        """
        weights = self.arcs.weights
        with np.errstate(over="ignore"):
            deepest = -2 * float(weights[weights < 0].sum())
        if 2 * deepest == math.inf:
            return None
        spacing = math.ulp(2 * deepest)
        rounded = np.floor(np.minimum(weights, deepest) / spacing) * spacing
        tree = self.host.bellman_ford(self.arcs.with_weights(rounded), -1, 0.0)
        return None if len(tree.cycle) else tree.distances


@dataclass(frozen=True, eq=False)
class Potentials(Lazy):
    """A distance is the reweighted distance, minus the drop h(source) - h(target)."""

    heights: np.ndarray
    signed: SignedGraph
    noise: float = 0.0  # rounding in the potentials costs as much precision as a drop of this size

    @lazy
    def depth(self) -> int | float:
        """The greatest drop."""
        return -self.heights.min().item()

    @lazy
    def integers(self) -> np.ndarray:
        return self.heights.astype(np.int64)

    @lazy
    def reals(self) -> np.ndarray:
        return self.heights.astype(np.float64, copy=False)

    @lazy
    def _first_steps(self) -> np.ndarray:
        """The least size of an arc out of each vertex."""
        arcs = self.signed.arcs
        least = np.full(arcs.n, math.inf)
        np.minimum.at(least, arcs.tails, np.abs(arcs.weights))
        return least

    def cancels(self, sources: np.ndarray, targets: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Marks the real distances that lost too many digits when their drop was taken off.

        A sum may be wrong by the rounding of its own terms. Those add up to at least the size of
        the distance, and at least to that of the first arc. The arguments broadcast.
        """
        drops = np.maximum(self.heights[sources] - self.heights[targets], self.noise)
        terms = np.maximum(sizes, self._first_steps[sources])
        return (drops * _CANCELLATION > terms) & (sources != targets)

    def at_risk(
        self, sources: np.ndarray, targets: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Blocks of rows and columns, outside which `cancels` marks nothing."""
        safe_drops = self._first_steps[sources] / _CANCELLATION
        floors = np.where(self.noise > safe_drops, math.inf, self.heights[sources] - safe_drops)
        columns = np.argsort(self.heights[targets])
        counts = self.heights[targets[columns]].searchsorted(floors)
        rows = np.argsort(counts)[np.count_nonzero(counts == 0) :]
        for few in spans(len(rows), (1 << 18) // len(targets)):
            yield rows[few], columns[: counts[rows[few][-1]]]
