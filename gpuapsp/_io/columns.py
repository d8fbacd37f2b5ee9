"""Finds the header of an edge table, and the columns of its ends and its weights."""

import re
from collections import Counter
from dataclasses import dataclass

from gpuapsp._io.decimals import NO_VALUE, looks_numeric
from gpuapsp._io.request import Request, plain_name
from gpuapsp._io.table import Row, Table
from gpuapsp._io.text import LineError

_AFFIX = "(?:node|vertex|id|name|label|station|airport|city|zone|stop)*"
_ENDS = (
    ("source|src", "target|tgt|dst|dest|destination|sink"),
    ("from", "to"),
    ("tail", "head"),
    ("origin|orig", "destination|dest"),
    ("init", "term"),
    ("start", "end"),
    ("u", "v"),
    ("(?:node|vertex|id|v|n)[1a]", "(?:node|vertex|id|v|n)[2b]"),
)
_MOST_TITLE_ROWS = 12
# A column such as "3 km" is meant as a weight, so it must fail rather than be ignored.
_AMOUNT = re.compile(r"[-+$\u20ac\u00a3]?[.,]?\d|(inf|nan)$", re.I)


@dataclass(frozen=True)
class Columns:
    names: list[str]  # empty without a header
    first_line: int  # of the edges
    fields: int
    tail: int = 0
    head: int = 1
    weight: int | None = None
    direction: int | None = None  # Gephi's Type column
    declared: int = 0  # edges, according to a first row of counts
    notes: tuple[str, ...] = ()
    attributes: tuple[int, ...] = ()  # the other columns of numbers

    def name(self, column: int) -> str:
        """A name that no other column has."""
        unique = self.names and self.names[column] and self.names.count(self.names[column]) == 1
        return self.names[column] if unique else f"column {column + 1}"

    @property
    def weight_name(self) -> str:
        assert self.weight is not None
        name = f" ({self.names[self.weight]})" if self.names else ""
        return f"column {self.weight + 1}{name}"


def named_ends(names: list[str]) -> tuple[int, int] | None:
    plain = [plain_name(name) for name in names]
    for patterns in _ENDS:
        found = [
            [i for i, name in enumerate(plain) if re.fullmatch(f"{_AFFIX}({end}){_AFFIX}", name)]
            for end in patterns
        ]
        if all(found):
            return found[0][0], found[1][0]
    return None


def _usual_width(rows: list[Row]) -> int:
    return Counter(len(row.cells) for row in rows[::-1]).most_common(1)[0][0]


def _cells(rows: list[Row], column: int) -> list[str]:
    return [row.cells[column] for row in rows if column < len(row.cells)]


def _mostly_numbers(rows: list[Row], column: int) -> bool:
    cells = [cell for cell in _cells(rows, column) if cell]
    return 2 * sum(map(looks_numeric, cells)) >= max(len(cells), 1)


def _is_words(row: Row, below: list[Row]) -> bool:
    """Whether the row is a title or header, and cannot be an edge like those below it."""
    ends = row.cells[:2]
    if len(row.cells) == 1:
        return not looks_numeric(ends[0])
    if any(cell in other.cells[:2] for cell in ends if cell for other in below):
        return False
    numbered = all(looks_numeric(cell) for other in below[-20:] for cell in other.cells[:2])
    if numbered:
        return not all(map(looks_numeric, ends)) and not looks_numeric(ends[0])
    if len(row.cells) != _usual_width(below):
        return True
    return any(
        _mostly_numbers(below, i) and not looks_numeric(cell)
        for i, cell in enumerate(row.cells)
        if i >= 2 and cell.casefold() not in ("", "nan")
    )


def _rows_above_edges(rows: list[Row], header: bool | None) -> int:
    if header is False:
        return 0
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if (ends := named_ends(row.cells)) and not all(map(looks_numeric, row.cells[2:] or ["-"])):
            recur = any(
                other.cells != row.cells and any(row.cells[i] in other.cells for i in ends)
                for other in rows
            )
            above = all(
                not looks_numeric(title.cells[-1])
                or _is_words(title, rows[index:])
                or len(title.cells) != len(row.cells)
                for title in rows[:index]
            )
            if above and (not recur or len(row.cells) > 2):
                return index + 1
    count = 0
    while count < min(_MOST_TITLE_ROWS, len(rows) - 1) and _is_words(
        rows[count], rows[count + 1 :]
    ):
        count += 1
        if len(rows[count - 1].cells) == _usual_width(rows[count:]) > 2:
            break  # that was the header
    return max(count, int(bool(header)))


def _counts(rows: list[Row]) -> int | None:
    """The edges declared by a first row such as "34 78" above wider rows, or by "34" alone."""
    cells = rows[0].cells
    narrower = len(rows) > 2 and len(cells) < min(len(row.cells) for row in rows[1:])
    if narrower and len(cells) <= 2 and all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells):
        return int(cells[1]) if len(cells) == 2 else 0
    return None


def find_columns(table: Table, request: Request, weighted: bool = True) -> Columns:
    """`weighted` is False if the file's own comments say that it has no weights."""
    rows = table.sample
    declared = None if request.header is False else _counts(rows)
    skipped = 1 if declared is not None else _rows_above_edges(rows, request.header)
    body = rows[skipped:]
    names = rows[skipped - 1].cells if skipped and declared is None else []
    fields = _usual_width(body) if body else len(names)
    if table.delimiter != " " and len(names) > fields:
        fields = len(names)  # the last columns are empty in most rows
    elif (
        names
        and len(names) == fields - 1
        and all(row.cells[0] == str(i) for i, row in enumerate(body, 1))
    ):
        names = ["", *names]  # R writes no header over its row names
    elif len(names) != fields and named_ends(names):
        fields = len(names)
    elif len(names) != fields or all(map(looks_numeric, names)):
        names = []
    if not names and table.preamble and request.header is not False:
        commented = table.split(table.preamble[-1].lstrip("#%/ \t"))
        names = commented if len(commented) == fields and named_ends(commented) else []

    titles = skipped - bool(skipped and names)
    notes = [f"line {row.line} is not an edge, and was skipped" for row in rows[:titles]]
    first_line = body[0].line if body else rows[-1].line + 1
    if fields < 2:
        raise LineError(first_line, "an edge needs two columns; is this an edge list? See --format")
    ends = named_ends(names) or ((1, 2) if names[:1] == [""] and fields > 2 else (0, 1))
    heading = rows[max(skipped - 1, 0)]
    only_weight = len(heading.cells) == 2 and plain_name(heading.cells[1]) == "weight"
    if only_weight and request.header is not False and _mostly_numbers(rows[1:], 1):
        raise LineError(heading.line, "the header lacks a column for an end of the edge")
    if names and not named_ends(names):
        notes.append(f"edges run from {names[ends[0]]!r} to {names[ends[1]]!r}")
    weight = _weight(names, fields, ends, body, request) if weighted or request.weight else None
    if weight is None and fields > 2 and not names and request.weight is None:
        notes.append("the columns after the second were ignored")
    kinds = [i for i, name in enumerate(names) if plain_name(name) == "type" and i not in ends]
    called_weight = [i for i, name in enumerate(names) if plain_name(name) == "weight"]
    numeric = [i for i in range(fields) if i in called_weight or _holds_numbers(body, i)]
    return Columns(
        names,
        first_line,
        fields,
        *ends,
        weight,
        _direction(kinds, body),
        declared or 0,
        tuple(notes),
        tuple(i for i in numeric if i not in (*ends, weight)),
    )


def _holds_numbers(rows: list[Row], column: int) -> bool:
    cells = [cell for cell in _cells(rows, column) if cell.casefold() not in NO_VALUE]
    return bool(cells) and all(map(looks_numeric, cells))


def _weight(
    names: list[str], fields: int, ends: tuple[int, int], body: list[Row], request: Request
) -> int | None:
    if request.weight is not None:
        numbered = [f"column {i + 1}" for i in range(fields)]
        if not names and fields > 2 and str(request.weight).casefold() == "weight":
            return 2
        weight = request.named_weight(names or numbered)
        if weight in ends:
            raise LineError(
                body[0].line if body else 1, f"{request.weight!r} is an end of the edge"
            )
        return weight
    numeric = [
        i for i in range(fields) if i not in ends and any(map(_AMOUNT.match, _cells(body, i)))
    ]
    if not names:
        return 2 if 2 in numeric else None
    others = ["" if i in ends else name for i, name in enumerate(names)]
    undated = [i for i in numeric if not any(map(_is_date, _cells(body, i)))]
    return request.choose_weight(others, undated)


def _is_date(cell: str) -> bool:
    return bool(re.match(r"\d+([-/.])\d+\1\d+", cell)) and not looks_numeric(cell)


def _direction(candidates: list[int], body: list[Row]) -> int | None:
    for column in candidates:
        values = {cell.casefold() for cell in _cells(body, column)}
        if values & {"directed", "undirected"}:
            return column
    return None
