"""Finds the columns of an edge table that hold its ends, weights, directions and attributes."""

import re
from dataclasses import dataclass
from functools import partial

from gpuapsp._core.advice import option
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import LineError
from gpuapsp._io.tables import doubts
from gpuapsp._io.tables.decimals import NO_VALUE, looks_numeric
from gpuapsp._io.tables.directions import Directions
from gpuapsp._io.tables.ends import first_ends, given_ends, named_ends
from gpuapsp._io.tables.heading import Heading, cells_of, counts_rows, find_heading, mostly_numbers
from gpuapsp._io.tables.names import plain_name
from gpuapsp._io.tables.table import Row, Table

# A column such as "3 km" is meant as a weight, so it must fail rather than be ignored.
_AMOUNT = re.compile(r"[-+$\u20ac\u00a3]?[.,]?\d|(inf|nan)$", re.I)


@dataclass(frozen=True)
class Columns:
    heading: Heading
    first_line: int  # of the edges
    tail: int
    head: int
    weight: int | None
    directions: Directions
    attributes: tuple[int, ...]  # the other columns of numbers
    notes: tuple[str, ...]

    def name(self, column: int) -> str:
        """A name that no other column has."""
        names = self.heading.names
        unique = names and names[column] and names.count(names[column]) == 1
        return names[column] if unique else f"column {column + 1}"

    @property
    def end_names(self) -> tuple[str, str]:
        return self.name(self.tail), self.name(self.head)

    @property
    def weight_name(self) -> str:
        assert self.weight is not None
        names, back = self.heading.names, self.directions.twins.get(self.weight)
        name = f" ({names[self.weight]})" if names else ""
        return f"column {self.weight + 1}{name}" + (f", and {names[back]} back" if back else "")


def find_columns(table: Table, request: Request, specified: bool, weighted: bool) -> Columns:
    """With `specified`, the format fixes the columns; `weighted` is whether it has weights."""
    heading = find_heading(table, request)
    names, fields, body = heading.names, heading.fields, heading.body
    first_line = body[0].line if body else table.sample[-1].line + 1
    if fields < 2:
        raise LineError(
            first_line, f"an edge needs two columns; is this an edge list? See {option('format')}"
        )
    if request.header is not False:
        _refuse_lone_end(table.sample, len(table.sample) - len(body))
    notes = heading.notes
    ends = (0, 1) if specified and not request.ends else _ends(heading, request, notes)
    sample = partial(cells_of, body)
    directions = Directions.of(names, ends, sample) if request.lists_links else Directions()
    twins, weight = directions.twins, directions.twin_named(request)
    if weight is None and (weighted or request.weight):
        weight = _weight(heading, {*ends, *directions.no_weights}, ends, request)
    if request.lists_links:
        used = {*ends, weight, *directions.no_weights}
        notes += doubts.unheeded(
            names, used, sample, request, counted=weight is None, has_directions=bool(directions)
        )
    if not (names or specified) and request.weight is None:
        notes += _unused_columns(heading, ends, weight)
    # Twins are read as attributes, since a one-way link leaves one of them empty.
    loose = {
        *twins,
        *twins.values(),
        *(i for i, x in enumerate(names) if plain_name(x) == "weight"),
    }
    numeric = [i for i in range(fields) if i in loose or _holds_numbers(body, i)]
    if len(numeric) > 64:
        numeric = sorted({*numeric[: table.text.most_columns()], *loose, *directions.no_weights})
    attributes = tuple(i for i in numeric if i not in ends and (i != weight or i in twins))
    return Columns(heading, first_line, *ends, weight, directions, attributes, tuple(notes))


def _refuse_lone_end(rows: list[Row], above: int) -> None:
    header = rows[max(above - 1, 0)]
    only_weight = len(header.cells) == 2 and plain_name(header.cells[1]) == "weight"
    if only_weight and mostly_numbers(rows[1:], 1):
        raise LineError(header.line, "the header lacks a column for an end of the edge")


def _ends(heading: Heading, request: Request, notes: list[str]) -> tuple[int, int]:
    names, body = heading.names, heading.body
    if request.ends:
        return given_ends(request.ends, names, heading.fields)
    if names:
        ends = named_ends(names)
        if ends is None:
            ends = first_ends(names)
            if ends[0] == 0 and heading.fields > 2 and _first_column_is_no_end(body):
                ends = (1, 2)
            notes.append(
                f"edges run from {names[ends[0]]!r} to {names[ends[1]]!r} (see {option('ends')})"
            )
        return ends
    if heading.fields > 2 and _first_column_is_no_end(body):
        # Three columns of numbers are far more often two ends and a weight.
        if heading.fields > 3 or not mostly_numbers(body, 2):
            notes.append(
                f"column 1 only counts the rows, so the ends are 2 and 3 (see {option('ends')})"
            )
            return 1, 2
        notes.append(f"column 1 counts the rows; if it is no end, give {option('ends', (2, 3))}")
    return 0, 1


def _first_column_is_no_end(body: list[Row]) -> bool:
    """Whether the first column numbers the rows, while the next two hold the same kind of ids.

    The second test is needed because the tails of a path count up too.
    """
    if len(body) < 3 or not counts_rows(body):
        return False
    first, second, third = (cells_of(body, i) for i in range(3))
    if sum(map(str.__eq__, first[1:], second)) >= len(body) - 2:
        return False
    if not any(map(looks_numeric, second + third)):
        return True
    shared = set(second) & set(third)
    return len(body) > 3 and 2 * len(shared) >= len(set(third)) > 2


def _holds_numbers(rows: list[Row], column: int) -> bool:
    cells = [cell for cell in cells_of(rows, column) if cell.casefold() not in NO_VALUE]
    return bool(cells) and all(map(looks_numeric, cells))


def _weight(
    heading: Heading, taken: set[int], ends: tuple[int, int], request: Request
) -> int | None:
    names, fields, body = heading.names, heading.fields, heading.body
    numbered = [f"column {i + 1}" for i in range(fields)]
    after = max(ends) + 1
    if request.weight is not None:
        if not names and fields > after and str(request.weight).casefold() == "weight":
            return after
        weight = request.named_weight(names or numbered)
        if weight in ends:
            raise LineError(
                body[0].line if body else 1, f"{request.weight!r} is an end of the edge"
            )
        return weight
    numeric = [
        i for i in range(fields) if i not in taken and any(map(_AMOUNT.match, cells_of(body, i)))
    ]
    if not names and (after == 2 or not request.ends):
        return after if after in numeric else None
    undated = [i for i in numeric if not any(map(_is_date, cells_of(body, i)))]
    if not names:
        return request.choose_weight(numbered, [i for i in undated if i or not counts_rows(body)])
    others = ["" if i in taken else name for i, name in enumerate(names)]
    empty = [i for i in range(fields) if {*map(str.casefold, cells_of(body, i))} <= {*NO_VALUE}]
    return request.choose_weight(others, undated, texts=empty)


def _unused_columns(heading: Heading, ends: tuple[int, int], weight: int | None) -> list[str]:
    used = {*ends, weight, *([0] if counts_rows(heading.body) else [])}
    if set(range(heading.fields)) <= used:
        return []
    weights = "there are no weights" if weight is None else f"column {weight + 1} is the weight"
    return [
        f"it has {heading.fields} columns and no header: columns {ends[0] + 1} and {ends[1] + 1} "
        f"were taken as the ends, and {weights} (see {option('ends')} and {option('weight')})"
    ]


def _is_date(cell: str) -> bool:
    return bool(re.match(r"\d+([-/.])\d+\1\d+", cell)) and not looks_numeric(cell)
