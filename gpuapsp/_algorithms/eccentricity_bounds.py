"""The diameter or the radius, from bounds on the eccentricities.

Idea: searches from and to a pivot bound the eccentricity of every other vertex, by the triangle
inequality. Pivots are taken from the rim and the centre in turn, and a vertex whose bound cannot
beat the best so far is dropped.
Invariant: the answer is `best`, or the eccentricity of a vertex that is still open.
Cost: a few dozen searches on most graphs. On cycles, hypercubes and others whose vertices are all
alike, each pivot closes only itself, so the caller must stop and solve the rest.
Wins wherever the graph has a centre and a rim.
Papers: Takes and Kosters, "Determining the diameter of small world networks", CIKM 2011; Borassi et
al., "Fast diameter and radius BFS-based computation in (weakly connected) real-world graphs",
Theoretical Computer Science 586, 2015.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpuapsp._backends.block import Block, Decoding
from gpuapsp._core.numbers import FLOAT64, UNSIGNED, infinity
from gpuapsp._graph.csr import CSR
from gpuapsp._metric.encoded import EncodedGraph

_SUCCESSOR_ROUNDS = 4


class _Centre(NamedTuple):
    """A pivot whose distances are kept."""

    eccentricity: float
    outward: np.ndarray
    inward: np.ndarray
    region: np.ndarray  # marks its strong component


class Bounds(ABC):
    """Bounds on eccentricities, for non-negative weights.

    Distances are weight codes, and -1 marks no route.
    """

    best: float
    witness = -1  # a vertex whose eccentricity is `best`

    def __init__(self, encoded: EncodedGraph) -> None:
        self._host, self._symmetric, self._encoded = encoded.host, encoded.symmetric, encoded
        narrow = encoded.encoding.integer and encoded.loose_bound < infinity(UNSIGNED[2]) // 2
        self._forward, self._backward = encoded.work_arcs(UNSIGNED[2] if narrow else FLOAT64)
        self._degrees = self._forward.degrees
        self.open = np.flatnonzero(self._degrees)  # a vertex that reaches nothing does not count
        self._lower = np.zeros(len(self.open), np.int32 if narrow else FLOAT64)  # by open vertex
        self._was_pivot = np.zeros(encoded.n, bool)
        self.searches = 0

    @abstractmethod
    def _pivots(self) -> list[int]: ...

    @abstractmethod
    def _learn(self, pivot: int, outward: np.ndarray, inward: np.ndarray) -> np.ndarray:
        """Tightens the bounds with the distances from and to a pivot, and marks the vertices still
        open.
        """

    def step(self) -> None:
        pivots = np.array([*dict.fromkeys(self._pivots())], np.int32)
        outward = inward = self._search(self._forward, pivots)
        if not self._symmetric:
            inward = self._search(self._backward, pivots)
        for pivot, *rows in zip(pivots.tolist(), outward, inward, strict=True):
            self._was_pivot[pivot] = True
            if len(self.open):
                kept = self._learn(pivot, *rows) & (self.open != pivot)
                self._keep(np.flatnonzero(kept))

    def _keep(self, kept: np.ndarray) -> None:
        self.open, self._lower = self.open[kept], self._lower[kept]

    def _search(self, arcs: CSR, pivots: np.ndarray) -> np.ndarray:
        rows = np.empty((len(pivots), arcs.n), self._lower.dtype)
        decoding = Decoding(infinity(arcs.weights.dtype), raw=True)
        self._host.dijkstra(arcs, Block(pivots, np.arange(len(pivots)), None, rows, decoding))
        if rows.dtype.kind == "f":
            rows[rows == math.inf] = -1
        # A trip from a zone back to itself is no pair.
        twins = self._encoded.graph.junctions.twins(pivots)
        rows[twins != pivots, twins[twins != pivots]] = -1
        self.searches += len(pivots)
        return rows

    @cached_property
    def _hub(self) -> int:
        return int((self._degrees * self._backward.degrees + self._degrees).argmax())


class Diameter(Bounds):
    """`_upper` bounds the distances from each open vertex to the targets that are still open.

    A target is closed once it has been a pivot; in an undirected graph, whenever it is as a source.
    """

    best = 0.0

    def __init__(self, encoded: EncodedGraph) -> None:
        super().__init__(encoded)
        self._heaviest = encoded.heaviest
        self._upper = np.full(len(self.open), math.inf)
        # By vertex: its greatest distance to a pivot. The centre is where that is least.
        self._remoteness = np.zeros(encoded.n, self._lower.dtype)
        self._centre: _Centre | None = None
        self._known = np.zeros(0 if self._symmetric else encoded.n)  # `_upper` by vertex

    def _pivots(self) -> list[int]:
        centre = self._centre
        if centre is None:
            return [self._hub]
        top = np.flatnonzero(self._upper == self._upper.max())
        pivots = [int(self.open[top[self._lower[top].argmax()]])]
        if centre.region[self.open].any():
            remoteness = np.where(
                centre.region & ~self._was_pivot, self._remoteness, self._remoteness.max()
            )
            central = np.flatnonzero(remoteness == remoteness.min())
            pivots.append(int(central[self._degrees[central].argmax()]))
            if not self._symmetric:
                pivots.append(int(np.where(self._was_pivot, -1, centre.outward).argmax()))
        return pivots

    def _learn(self, pivot: int, outward: np.ndarray, inward: np.ndarray) -> np.ndarray:
        if (farthest := float(outward.max())) > self.best:
            self.best, self.witness = farthest, pivot
        if not self._symmetric and inward.max() > self.best:
            self.best, self.witness = float(inward.max()), int(inward.argmax())
        region = outward >= 0 if self._symmetric else (outward >= 0) & (inward >= 0)
        toward = inward[self.open]
        inside = toward >= 0 if self._symmetric else region[self.open]
        np.maximum(self._remoteness, inward, out=self._remoteness)
        np.maximum(self._lower, toward, out=self._lower)
        found = _Centre(farthest, outward, inward, region)
        centre = self._centre or found
        if centre.region[pivot]:
            self._centre = found if farthest <= centre.eccentricity else centre
        else:
            holds_more = np.count_nonzero(inside) > np.count_nonzero(centre.region[self.open])
            self._centre = found if holds_more else centre
        if not self._symmetric:
            for rows in (found, self._centre):
                self._bound_through(rows)
            self._bound_by_successors(pivot, self._onward(outward), ~self._centre.region[self.open])
            return self._upper > self.best
        np.minimum(self._upper, toward + float(toward.max()), out=self._upper, where=inside)
        if self.searches == 1 and not inside.all():
            components = self._host.strong_components(self._forward)
            steps = np.bincount(components)[components[self.open]] - 1
            np.minimum(self._upper, steps * float(self._heaviest), out=self._upper)
        return self._upper > self.best

    def _onward(self, outward: np.ndarray) -> float:
        return float(np.where(self._was_pivot, 0, outward).max())

    def _bound_through(self, centre: _Centre) -> None:
        through = centre.inward[self.open] + self._onward(centre.outward)
        np.minimum(self._upper, through, out=self._upper, where=centre.region[self.open])

    def _bound_by_successors(self, pivot: int, onward: float, outside: np.ndarray) -> None:
        """Bounds a vertex by its out-neighbours, since every path starts with an arc.

        This covers the vertices outside the strong component of the centre.
        """
        known, vertices = self._known, self.open[outside]
        known[self.open] = self._upper
        known[pivot], arcs = onward, self._forward.rows(vertices)
        for _ in range(_SUCCESSOR_ROUNDS if len(vertices) else 0):
            through = np.maximum.reduceat(arcs.weights + known[arcs.heads], arcs.offsets[:-1])
            if not (through < known[vertices]).any():
                break
            known[vertices] = np.minimum(known[vertices], through)
        self._upper = known[self.open]

    def _keep(self, kept: np.ndarray) -> None:
        super()._keep(kept)
        self._upper = self._upper[kept]


class Radius(Bounds):
    best = math.inf

    def __init__(self, encoded: EncodedGraph) -> None:
        super().__init__(encoded)
        # A vertex is at least as far from the farthest as from its nearest neighbour.
        self._lower[:] = np.minimum.reduceat(
            self._forward.weights, self._forward.offsets[self.open]
        )
        self._farthest: list[int] = []

    def _pivots(self) -> list[int]:
        if not self.searches:
            return [self._hub]
        least = self.open[self._lower == self._lower.min()]
        rim = [vertex for vertex in self._farthest if not self._was_pivot[vertex]]
        return [int(least[self._degrees[least].argmin()]), *rim[-1:]]

    def _learn(self, pivot: int, outward: np.ndarray, inward: np.ndarray) -> np.ndarray:
        self._farthest.append(int(outward.argmax()))
        eccentricity, toward = outward.max(), inward[self.open]
        if self._degrees[pivot] and eccentricity < self.best:
            self.best, self.witness = float(eccentricity), pivot
        away = outward[self.open]
        np.maximum(self._lower, toward, out=self._lower)
        np.maximum(
            self._lower, eccentricity - away, out=self._lower, where=(away >= 0) & (toward >= 0)
        )
        return self._lower < self.best
