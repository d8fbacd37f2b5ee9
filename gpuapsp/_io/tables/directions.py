"""Which way the links of a table run.

One column may say so, as in GMNS, AequilibraE, Gephi and OpenStreetMap. Or twin columns give a
value for each way, as `time_ab` and `time_ba` do, and `cost` and `reverse_cost` in pgRouting.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gpuapsp._graph.data import Remark
from gpuapsp._io.read.edges import Edges
from gpuapsp._io.read.request import Request
from gpuapsp._io.tables.names import is_named_like_weight, plain_name, way_of

FORWARD, BOTH, BACKWARD = 1, 0, -1
_YES = dict.fromkeys(("1", "true", "t", "yes", "y", "directed"), FORWARD)
_NO = dict.fromkeys(("0", "false", "f", "no", "n", "undirected"), BOTH)
_WORDS = {
    **dict.fromkeys(("1", "forward", "ab", "ft", "oneway", "directed"), FORWARD),
    **dict.fromkeys(("0", "both", "twoway", "bidirectional", "undirected", "mutual"), BOTH),
    **dict.fromkeys(("-1", "backward", "reverse", "ba", "tf"), BACKWARD),
}
# By the column's name, in order of trust. An empty cell is a one-way link unless it is listed.
_MEANINGS = {
    "directed": _YES | _NO,
    "type": {"directed": FORWARD, "undirected": BOTH, "mutual": BOTH},
    "direction": _WORDS,
    "dir": _WORDS,
    "oneway": _YES | _NO | {"-1": BACKWARD, "": BOTH},
}
_FILLER = re.compile(r"^is|flag$")


@dataclass(frozen=True)
class Directions:
    """The columns that give directions. Edges name their attributes by the index of a column."""

    names: Sequence[str] = ()
    column: int | None = None
    kind: str = ""  # a key of the meanings
    twins: dict[int, int] = field(default_factory=dict)  # the way forward, and the way back
    deciding: int | None = None  # the twin whose values say which ways are open

    @staticmethod
    def of(
        names: Sequence[str], ends: tuple[int, int], sample: Callable[[int], Iterable[str]]
    ) -> "Directions":
        ways = {way_of(name): i for i, name in enumerate(names) if i not in ends}
        twins = {
            forward: back
            for (common, way), back in ways.items()
            for forward in [ways.get((common, FORWARD), ways.get((common, BOTH)))]
            if way == BACKWARD and forward is not None
        }
        costs = [i for i in twins if is_named_like_weight(way_of(names[i])[0])]
        for cost in costs:
            if (found := Directions(names, twins=twins, deciding=cost)).is_pgrouting:
                return found
        plain = [_FILLER.sub("", plain_name(name)) for name in names]
        for kind in (kind for kind in _MEANINGS if kind in plain and plain.index(kind) not in ends):
            # A column with such a name may hold something else, such as compass points.
            found = Directions(names, plain.index(kind), kind, twins)
            cells = {cell.casefold() for cell in sample(plain.index(kind)) if cell}
            known = [cell for cell in cells if found.of_cell(cell) is not None]
            if cells & _MEANINGS[kind].keys() if kind == "type" else 2 * len(known) > len(cells):
                return found
        return Directions(names, twins=twins, deciding=costs[0]) if costs else Directions()

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def is_pgrouting(self) -> bool:
        """Whether a negative cost closes its way."""
        back = "" if self.deciding is None else self.names[self.twins[self.deciding]]
        return plain_name(back).startswith("reversecost")

    @property
    def outranks_caller(self) -> bool:
        """Whether two-way links stay so in a graph that is asked to be directed."""
        return bool(self) and self.kind != "type"  # Gephi's column describes the whole graph

    @property
    def no_weights(self) -> set[int]:
        return {*self.twins.values(), *([] if self.column is None else [self.column])}

    def of_cell(self, cell: str) -> int | None:
        """None if the cell is no direction."""
        word = re.sub(r"\.0*$|(?<=[a-z])[-_ ]|^\+", "", cell.casefold())
        return _MEANINGS[self.kind].get(word, None if word and self.kind != "type" else FORWARD)

    def twin_named(self, request: Request) -> int | None:
        """The forward column, if the caller named twins by either one or by their common part."""
        wanted, plain = plain_name(str(request.weight)), [*map(plain_name, self.names)]
        for forward, back in self.twins.items() if request.weight is not None else ():
            by_common_part = wanted == plain_name(way_of(self.names[forward])[0])
            if wanted in (plain[forward], plain[back]) or (by_common_part and wanted not in plain):
                return forward
        return None

    def orient(
        self, edges: Edges, listed: np.ndarray, weight: int | None, notes: list[str]
    ) -> np.ndarray:
        """Turns the links that run backward, and returns for each edge whether it runs both ways.

        `listed` is what the column says. With twins, the way back along a two-way link becomes an
        edge of its own, after the listed ones, and the first twin holds for each edge's own way.
        """
        values = edges.attributes
        twins = {str(a): str(b) for a, b in self.twins.items() if {str(a), str(b)} <= values.keys()}
        by_twins = self.column is None
        ways = self._open_ways(edges, notes) if by_twins else self._obeyed(edges, listed, notes)
        if twins:
            two_way = np.flatnonzero(ways == BOTH)
            edges.keep(np.append(np.arange(len(edges)), two_way))
            ways = np.append(ways | (ways == BOTH), np.full(len(two_way), BACKWARD))
        back, values = ways == BACKWARD, edges.attributes

        def swapped(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return np.where(back, b, a), np.where(back, a, b)

        edges.tails, edges.heads = swapped(edges.tails, edges.heads)
        edges.ways = np.where(back, BACKWARD, FORWARD).astype(np.int8)
        for a, b in twins.items():
            values[a], values[b] = swapped(values[a], values[b])
        closed = by_twins and ~self._is_open(values[str(self.deciding)])
        if weight in self.twins:
            edges.weights = values.get(str(weight), np.full(len(edges), math.nan))
        if np.any(closed):  # in both directions
            weights = edges.weight_array()
            edges.weights = np.where(closed, math.inf, 1 if weights is None else weights)
            values[str(self.deciding)] = np.where(closed, math.inf, values[str(self.deciding)])
        return ways == BOTH

    def _is_open(self, values: np.ndarray) -> np.ndarray:
        return values >= 0 if self.is_pgrouting else values == values

    def _open_ways(self, edges: Edges, notes: list[str]) -> np.ndarray:
        assert self.deciding is not None
        pair = self.deciding, self.twins[self.deciding]
        forward, back = (self._is_open(edges.attributes[str(i)]) for i in pair)
        closing = "negative" if self.is_pgrouting else "empty"
        note = (
            f"links also run back, by {self.names[pair[1]]!r}; a way is closed if it is {closing}"
        )
        notes.append(Remark(note) if self.is_pgrouting else note)
        return np.where(back, np.where(forward, BOTH, BACKWARD), FORWARD)

    def _obeyed(self, edges: Edges, ways: np.ndarray, notes: list[str]) -> np.ndarray:
        assert self.column is not None
        name, plain = self.names[self.column], set(map(plain_name, self.names))
        tails, heads = edges.tails.astype(np.int64), edges.heads.astype(np.int64)
        two_way = (ways == BOTH) & (tails != heads)
        if self.kind == "oneway" and two_way.any():
            # OSMnx lists both ways of a two-way street, so one that is absent has been removed.
            paired = np.isin((heads << 32 | tails)[two_way], tails << 32 | heads).mean()
            if paired > 0.5 or ({"u", "v", "reversed"} <= plain and "from" not in plain):
                if paired < 1:
                    notes.append(Remark("each way of a street has a row, so none was added"))
                return np.full_like(ways, FORWARD)
            notes.append(
                f"links that {name!r} does not mark as one-way were taken to run both ways"
            )
        guessed = self.kind in ("direction", "dir") and not {"anode", "bnode"} <= plain
        if guessed and (ways != FORWARD).any():
            notes.append(
                f"{name!r} was read as each link's direction: 1 forward, -1 back, 0 both ways"
            )
        return ways
