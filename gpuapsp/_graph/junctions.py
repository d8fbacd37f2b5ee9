"""What routes may do at a vertex: start and end at zones, and turn at a cost or not at all.

So that kernels need no such rules, a vertex that has any is split. It keeps only its incoming arcs,
and is where routes end. Its start, a new vertex after all the others, takes its outgoing arcs.

Nothing leads to the start of a closed zone, so no route passes through it. At any other split
vertex, an arc also leads on: to the start if all its turns are free, and otherwise to an approach.
That is a further new vertex, whose outgoing arcs carry the costs of those turns.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.lazy import Lazy, lazy
from gpuapsp._graph.csr import CSR, ranges

_NONE = np.zeros(0, np.int32)


class Turns(NamedTuple):
    """Distinct rows of from, via and to, as positions. A cost of inf is a ban."""

    vertices: np.ndarray = _NONE.reshape(0, 3)
    costs: np.ndarray = np.zeros(0)


class SplitArcs(NamedTuple):
    tails: np.ndarray
    heads: np.ndarray
    origins: np.ndarray  # the arc that each stands for
    costs: np.ndarray  # of the turn onto it


@dataclass(frozen=True, eq=False)
class Junctions(Lazy):
    n: int = 0  # the vertices of the graph
    zones: np.ndarray = field(default_factory=lambda: _NONE)  # in the order given
    closed: np.ndarray = field(default_factory=lambda: _NONE)  # no route passes these; ascending
    turns: Turns = field(default_factory=Turns)

    @staticmethod
    def first(n: int, zones: int, closed: int) -> "Junctions":
        """As in a TNTP network, whose zones and closed vertices come first."""
        vertices = np.arange(min(max(zones, closed), n), dtype=np.int32)
        return Junctions(n, vertices[: max(zones, 0)], vertices[: max(closed, 0)])

    def __bool__(self) -> bool:
        """Whether any vertex is split."""
        return len(self.closed) > 0 or self.has_turns

    @property
    def has_turns(self) -> bool:
        return len(self.turns.costs) > 0

    def refuse_turns(self, what: str) -> None:
        if self.has_turns:
            raise GraphError(f"{what} cannot honour turns; make the graph without them")

    def reversed(self) -> "Junctions":
        return replace(self, turns=self.turns._replace(vertices=self.turns.vertices[:, ::-1]))

    @lazy
    def _split(self) -> np.ndarray:
        return np.union1d(self.closed, self.turns.vertices[:, 1])

    @lazy
    def _approaches(self) -> np.ndarray:
        """The key of each arc that has a listed turn, by its head and then its tail."""
        before, via, _ = self.turns.vertices.T
        return np.unique(self._key(before, via))

    def _key(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        return heads.astype(np.int64) * self.n + tails

    @lazy
    def _starts(self) -> np.ndarray:
        starts = np.arange(self.n, dtype=np.int32)
        starts[self._split] = self.n + np.arange(len(self._split))
        return starts

    @lazy
    def _positions(self) -> np.ndarray:
        """For each vertex of the split graph, and then -1 for none."""
        parts = np.arange(self.n), self._split, self._approaches // max(self.n, 1), [-1]
        return np.concatenate(parts).astype(np.int32)

    def split_size(self, n: int) -> int:
        return len(self._positions) - 1 if self else n

    def starts(self, positions: np.ndarray) -> np.ndarray:
        """The vertices of the split graph at which routes from these positions start."""
        return self._starts[positions] if self else positions

    def joined(self, vertices: np.ndarray) -> np.ndarray:
        """The positions of vertices of the split graph. A vertex of -1 stays so."""
        return self._positions[vertices] if self else vertices

    def twins(self, vertices: np.ndarray) -> np.ndarray:
        """Without turns: the other half of each vertex of the split graph, or itself."""
        positions = self.joined(vertices)
        return np.where(positions == vertices, self.starts(positions), positions)

    def is_split(self, positions: np.ndarray) -> np.ndarray:
        """Marks the sources whose distance to themselves the split graph does not give as 0."""
        return self.starts(positions) != positions

    def split_arcs(self, tails: np.ndarray, heads: np.ndarray) -> SplitArcs:
        """These arcs, which may be parallel but are no loops, in the split graph."""
        origins, keys = np.arange(len(tails)), self._approaches
        if not self.has_turns:
            return SplitArcs(self.starts(tails), heads, origins, np.zeros(len(tails)))
        first_approach = self.n + len(self._split)

        # An arc leaves the start of its tail, and each approach to it.
        firsts, lasts = (keys.searchsorted((tails + np.int64(k)) * self.n) for k in (0, 1))
        approaches, turning = ranges(firsts, lasts - firsts), origins.repeat(lasts - firsts)
        before, via, after = self.turns.vertices.T
        listed = keys.searchsorted(self._key(before, via)) * self.n + after
        order = np.argsort(listed)
        found = _places(listed[order], approaches * self.n + heads[turning])
        costs = np.append(self.turns.costs[order], 0)[found]
        allowed = costs < math.inf
        starts = np.append(self.starts(tails), first_approach + approaches[allowed])
        origins = np.append(origins, turning[allowed])
        costs = np.append(np.zeros(len(tails)), costs[allowed])

        # It ends at its head, and leads on from there if that is split but not closed.
        passable = self.is_split(np.arange(self.n))
        passable[self.closed] = False
        onward = np.flatnonzero(passable[heads[origins]])
        own_tails, own_heads = tails[origins[onward]], heads[origins[onward]]
        found = _places(keys, self._key(own_tails, own_heads))
        ends = np.where(found < 0, self.starts(own_heads), first_approach + found)
        both = np.append(np.arange(len(origins)), onward)
        ends = np.append(heads[origins], ends)
        return SplitArcs(
            starts[both].astype(np.int32), ends.astype(np.int32), origins[both], costs[both]
        )

    def layout(self, arcs: CSR) -> tuple[CSR, np.ndarray]:
        """The split graph, with the number of an arc in place of each weight; and the turns' costs.

        The last answer is kept, since new weights mostly come on the same arcs.
        """
        known = vars(self).get("_layout")
        if known is None or known[0] is not arcs.heads or known[1] is not arcs.offsets:
            split = self.split_arcs(arcs.tails, arcs.heads)
            rows = CSR.build(self.split_size(arcs.n), *split[:2], np.arange(len(split.tails)))
            found = rows.with_weights(split.origins[rows.weights]), split.costs[rows.weights]
            known = vars(self)["_layout"] = arcs.heads, arcs.offsets, found
        return known[2]

    def split(self, arcs: CSR) -> CSR:
        """The split graph with the weights of these arcs, but without the costs of turns."""
        if not self:
            return arcs
        rows = self.layout(arcs)[0]
        return rows.with_weights(arcs.weights[rows.weights])


def _places(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each is among the sorted keys, or -1."""
    places = keys.searchsorted(wanted).clip(max=len(keys) - 1)
    return np.where(keys[places] == wanted, places, -1)


NO_JUNCTIONS = Junctions()
