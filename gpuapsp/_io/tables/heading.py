"""Finds where the rows of a table begin: below its title, its header and any lines of counts."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import Remark
from gpuapsp._io.read.request import Request
from gpuapsp._io.tables.decimals import looks_numeric
from gpuapsp._io.tables.ends import given_ends, named_ends
from gpuapsp._io.tables.table import Row, Table

_MOST_TITLE_ROWS = 12
_COUNT = re.compile("[0-9]{1,18}")


class Heading(NamedTuple):
    names: list[str]  # empty without a header
    fields: int
    body: list[Row]  # the rows of the table's sample that are edges
    skipped: list[Row]
    declared: int  # edges, according to the lines of counts

    @property
    def notes(self) -> list[str]:
        if self.declared:  # the reader checks it
            return [Remark("the first numbers are counts, and no edge")]
        return [f"line {row.line} is not an edge, and was skipped" for row in self.skipped]


def find_heading(table: Table, request: Request) -> Heading:
    rows = table.sample
    above, declared = (0, 0) if request.header is False else _counts(rows)
    names: list[str] = []
    if not above and (above := _rows_above_edges(rows, request)):
        names = rows[above - 1].cells
    body = rows[above:]
    fields = _usual_width(body) if body else len(names)
    if table.delimiter != " " and len(names) > fields:
        fields = len(names)  # the last columns are empty in most rows
    elif names and len(names) == fields - 1 and counts_rows(body):
        names = ["", *names]  # R writes no header over its row names
    elif len(names) != fields and _ends_by_name(names, request):
        fields = len(names)
    elif len(names) != fields or all(map(looks_numeric, names)):
        names = []
    if not names and body and table.delimiter != " " and len({row.width for row in body}) == 1:
        fields = max(len(row.cells) for row in body)
    skipped = rows[: above - bool(names or request.header)]
    if not names and table.preamble and request.header is not False:
        commented = table.split(table.preamble[-1].lstrip("#%/ \t"))
        names = commented if len(commented) == fields and _ends_by_name(commented, request) else []
    return Heading(names, fields, body, skipped, declared)


def counts_rows(rows: list[Row], column: int = 0) -> bool:
    """Whether the column numbers the rows, from 0 or from 1."""
    found = cells_of(rows, column)
    return any(found == [str(i + first) for i in range(len(rows))] for first in (0, 1))


def cells_of(rows: list[Row], column: int) -> list[str]:
    return [row.cells[column] for row in rows if column < len(row.cells)]


def mostly_numbers(rows: list[Row], column: int) -> bool:
    cells = [cell for cell in cells_of(rows, column) if cell]
    return 2 * sum(map(looks_numeric, cells)) >= max(len(cells), 1)


def _usual_width(rows: list[Row]) -> int:
    return Counter(len(row.cells) for row in rows[::-1]).most_common(1)[0][0]


def _ends_by_name(cells: list[str], request: Request) -> tuple[int, int] | None:
    if request.ends and not all(str(end).isdigit() for end in request.ends):
        with suppress(GraphError):
            return given_ends(request.ends, cells, len(cells))
    return named_ends(cells)


def _is_words(row: Row, below: list[Row], ends: tuple[int, int]) -> bool:
    """Whether the row is a title or header, and cannot be an edge like those below it."""
    if len(row.cells) == 1:
        return not looks_numeric(row.cells[0])
    own = [cell for end in ends for cell in cells_of([row], end)]
    if any(cell and cell in cells_of(below, end) for cell in own for end in ends):
        return False
    if own and all(looks_numeric(cell) for end in ends for cell in cells_of(below[-20:], end)):
        return not looks_numeric(own[0])
    if row.width != below[-1].width and len(row.cells) != _usual_width(below):
        return True
    if 2 * len(row.cells) <= _usual_width(below) or not all(own):
        return True
    return any(
        mostly_numbers(below, i) and not looks_numeric(cell)
        for i, cell in enumerate(row.cells)
        if (i not in ends or counts_rows(below, i)) and cell.casefold() not in ("", "nan", "na")
    )


def _rows_above_edges(rows: list[Row], request: Request) -> int:
    if request.header is False:
        return 0
    ends = (0, 1)
    with suppress(GraphError):
        ends = given_ends(request.ends, [], _usual_width(rows)) if request.ends else ends
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if _is_header(row, rows, request) and all(
            not looks_numeric(title.cells[-1])
            or _is_words(title, rows[index:], ends)
            or len(title.cells) != len(row.cells)
            for title in rows[:index]
        ):
            return index + 1
    count, most = 0, min(_MOST_TITLE_ROWS, len(rows) - 1)
    while count < most and _is_words(rows[count], rows[count + 1 :], ends):
        count += 1
        if len(rows[count - 1].cells) == _usual_width(rows[count:]) > 2:
            break  # that was the header
    return max(count, int(bool(request.header)))


def _is_header(row: Row, rows: list[Row], request: Request) -> bool:
    """Whether the row is a header.

    Its words could also name two vertices, such as "source" and "sink".
    """
    ends = _ends_by_name(row.cells, request)
    if not ends:
        return False
    others = [cell for i, cell in enumerate(row.cells) if i not in ends]
    if others and all(map(looks_numeric, others)):
        return False
    names = [row.cells[end] for end in ends]
    below = [other for other in rows if other.cells != row.cells]
    seen = [cell for end in ends for cell in cells_of(below, end)]
    recur = bool(set(names) & set(seen))
    if recur and set(map(len, names)) == {1}:
        return False
    numbered = bool(seen) and all(map(looks_numeric, seen))
    named_column = any(mostly_numbers(below, i) for i in range(len(row.cells)) if i not in ends)
    if numbered or named_column:
        return True
    # "a b" or "node1 node2" above "node3 node4" is an edge.
    alike = {re.sub(r"\d+|^\w$", "", name) for name in [*names, *seen]}
    return not recur and (len(alike) > 1 or bool(request.ends))


def _counts(rows: list[Row]) -> tuple[int, int]:
    """The number of lines such as "34 78" above wider rows, and the edges that they declare."""
    for lines in (1, 2):
        cells = [cell for row in rows[:lines] for cell in row.cells]
        widest = max(len(row.cells) for row in rows[:lines])
        below = rows[lines:]
        narrower = len(below) > 1 and widest < min(len(row.cells) for row in below)
        if narrower and len(cells) <= 2 and all(map(_COUNT.fullmatch, cells)):
            return lines, int(cells[1]) if len(cells) == 2 else 0
    return 0, 0


def below_titles(table: Table, is_label: Callable[[str], bool]) -> list[Row]:
    """All rows of a table about known vertices, but for lone words above its header."""
    rows = [*table.rows(table.start)]
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        filled = [cell for cell in row.cells if cell]
        if len(filled) > 1 or any(is_label(x) or looks_numeric(x) for x in filled):
            # A lone word may also be the header of the only column beside unnamed labels.
            return rows if any(map(looks_numeric, filled)) else rows[index:]
    return rows
