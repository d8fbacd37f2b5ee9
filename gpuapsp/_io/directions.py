"""A column that gives each link's direction, as in GMNS, AequilibraE, Gephi and OpenStreetMap."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gpuapsp._io.edges import Edges
from gpuapsp._io.request import Request, plain_name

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
    "isdirected": _YES | _NO,
    "type": {"directed": FORWARD, "undirected": BOTH, "mutual": BOTH},
    "direction": _WORDS,
    "dir": _WORDS,
    "oneway": _YES | _NO | {"-1": BACKWARD, "": BOTH},
}
_FORWARD_MARK = re.compile(r"(?<=[_ ])ab$|^ab(?=[_ ])")


class DirectionColumn(NamedTuple):
    column: int
    kind: str  # its plain name

    @property
    def outranks_caller(self) -> bool:
        """Whether two-way links stay so in a graph that is asked to be directed."""
        return self.kind != "type"  # Gephi's column describes the whole graph

    def of(self, cell: str) -> int | None:
        """None if the cell is no direction."""
        word = re.sub(r"\.0*$|(?<=[a-z])[-_ ]|^\+", "", cell.casefold())
        return _MEANINGS[self.kind].get(word, None if word and self.kind != "type" else FORWARD)


def direction_column(
    names: Sequence[str], ends: tuple[int, int], sample: Callable[[int], Iterable[str]]
) -> DirectionColumn | None:
    """A column with such a name may hold something else, such as compass points."""
    plain = [plain_name(name) for name in names]
    for kind in _MEANINGS:
        if kind in plain and plain.index(kind) not in ends:
            found = DirectionColumn(plain.index(kind), kind)
            cells = {cell.casefold() for cell in sample(found.column) if cell}
            known = [cell for cell in cells if found.of(cell) is not None]
            if cells & _MEANINGS[kind].keys() if kind == "type" else 2 * len(known) > len(cells):
                return found
    return None


def settle(
    found: DirectionColumn,
    names: Sequence[str],
    directions: np.ndarray,
    tails: np.ndarray,
    heads: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """The directions to obey. The ends are positions."""
    name, two_way = names[found.column], (directions == BOTH) & (tails != heads)
    if found.kind == "oneway" and two_way.any():
        # OSMnx lists both directions of a two-way street, and each may have its own weight.
        keys = tails.astype(np.int64) << 32 | heads
        if np.isin(heads[two_way].astype(np.int64) << 32 | tails[two_way], keys).all():
            return np.full_like(directions, FORWARD)
        notes.append(f"links that {name!r} does not mark as one-way were taken to run both ways")
    from_aequilibrae = {"anode", "bnode"} <= set(map(plain_name, names))
    guessed = found.kind in ("direction", "dir") and not from_aequilibrae
    if guessed and (directions != FORWARD).any():
        notes.append(f"{name!r} was read as each link's direction: 1 forward, -1 back, 0 both ways")
    return directions


def twin_columns(names: Sequence[str]) -> dict[int, int]:
    """For each column such as `time_ab`, the column `time_ba` that holds for the way back."""
    place = {name.casefold(): i for i, name in enumerate(names)}
    others = {i: _FORWARD_MARK.sub("ba", name) for name, i in place.items()}
    return {i: place[other] for i, other in others.items() if place.get(other, i) != i}


def twin_weight(names: Sequence[str], twins: dict[int, int], request: Request) -> int | None:
    """The forward column, if the caller named a pair by either column or by their common part."""
    wanted = plain_name(str(request.weight))
    for forward, backward in twins.items() if request.weight is not None else ():
        common = _FORWARD_MARK.sub("", names[forward].casefold())
        if wanted in map(plain_name, (names[forward], names[backward])) or (
            wanted == plain_name(common) and wanted not in map(plain_name, names)
        ):
            return forward
    return None


def orient(edges: Edges, directions: np.ndarray, twins: dict[str, str]) -> np.ndarray:
    """Turns the links that run backward, and returns for each edge whether it runs both ways.

    Where attributes come in twins, the way back along a two-way link becomes an edge of its own,
    after the listed ones. The first of the twins then holds for each edge's own direction.
    """
    twins = {a: b for a, b in twins.items() if a in edges.attributes and b in edges.attributes}
    if twins:
        two_way = np.flatnonzero(directions == BOTH)
        edges.keep(np.append(np.arange(len(edges)), two_way))
        directions = np.append(directions | (directions == BOTH), np.full(len(two_way), BACKWARD))
    back, values = directions == BACKWARD, edges.attributes

    def swapped(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.where(back, b, a), np.where(back, a, b)

    edges.tails, edges.heads = swapped(edges.tails, edges.heads)
    for a, b in twins.items():
        values[a], values[b] = swapped(values[a], values[b])
    return directions == BOTH
