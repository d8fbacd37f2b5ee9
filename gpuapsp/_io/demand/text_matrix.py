"""Demand as a matrix in text. Unlike that of a graph, its two sides need not be alike."""

import math

from gpuapsp._core.errors import GraphError
from gpuapsp._io.demand.data import DemandData, Side
from gpuapsp._io.demand.request import DemandRequest, is_named_like_amount
from gpuapsp._io.read.formats import adjacency
from gpuapsp._io.read.formats.matrix_layout import (
    SURELY_WIDE,
    Layout,
    find_layout,
    has_empty_diagonal,
    is_cell,
    label_key,
)
from gpuapsp._io.read.ids import ids_as_labels
from gpuapsp._io.tables.decimals import looks_numeric
from gpuapsp._io.tables.ends import is_series, named_ends
from gpuapsp._io.tables.heading import counts_rows
from gpuapsp._io.tables.table import Row, Table

_MOST_TITLE_ROWS = 6


def read(table: Table, request: DemandRequest, certain: bool) -> DemandData | None:
    """None if the table lists pairs. With `certain`, the caller has said that it does not."""
    layout = None if request.header is False else _labelled(table, request, certain)
    layout = layout or _bare_rectangle(table, request, certain)
    layout = layout or find_layout(table, request.header, certain)
    if layout is None:
        return None
    height = table.height - layout.first
    cells, side = adjacency.read_cells(table, layout, height, request)
    origins, destinations = side if layout.side else layout.top, layout.top or side or None
    if origins and destinations:
        # R writes X1 over the column of zone 1.
        spelled = {label_key(label): label for label in origins}
        known = set(origins)
        destinations = [x if x in known else spelled.get(label_key(x), x) for x in destinations]
        if len(known) < len(origins) or len(set(destinations)) < len(destinations):
            raise GraphError("two of the matrix's labels are the same")
        origins, destinations = ids_as_labels(origins), ids_as_labels(destinations)
    if origins and destinations and (len(origins), len(destinations)) != cells.shape:
        raise GraphError("a matrix that is not square needs labels on both sides, or on neither")
    # The reader of cells gives inf for a blank.
    blanks = (math.inf, *([] if request.no_trips is None else [request.no_trips]))
    sides = Side(height, origins), Side(layout.n, destinations)
    return DemandData(cells, *sides, blanks, "the matrix's cells")


def _labelled(table: Table, request: DemandRequest, certain: bool) -> Layout | None:
    rows = table.sample
    titles = next((i for i, row in enumerate(rows[:_MOST_TITLE_ROWS]) if len(row.cells) > 1), 0)
    if len(rows) < titles + 2:
        return None
    heading, body = rows[titles].cells, rows[titles + 1 :]
    width = max(len(row.cells) for row in body)
    cornerless = bool(heading[0]) and width == len(heading) + 1
    corner, top = ("", heading) if cornerless else (heading[0], heading[1:])
    numbers = all(is_cell(cell) for row in body for cell in row.cells[1:32])
    if not numbers or width > len(top) + 1 or not all(top) or not all(row.cells[0] for row in body):
        return None
    told = certain and (request.header or not is_cell(corner))
    if not told and not _heads_a_matrix(corner, top, rows[titles:], cornerless):
        return None
    table.text.notes += [f"line {row.line} is a title, and was skipped" for row in rows[:titles]]
    return Layout(titles + 1, len(top), 1, top, side=True)


def _heads_a_matrix(corner: str, top: list[str], rows: list[Row], cornerless: bool) -> bool:
    body = rows[1:]
    side = [row.cells[0] for row in body]
    names_ends = named_ends([corner, *top]) and not is_series(top) and max(map(len, top)) > 1
    if looks_numeric(corner) or names_ends or len(set(side)) < len(side):
        return False
    numbered_side, numbered_top = (
        looks_numeric(side[0]),
        2 * sum(map(looks_numeric, top)) > len(top),
    )
    if numbered_top and not looks_numeric(top[0]):
        return False  # there are more columns of labels
    if numbered_top and cornerless:
        return len(top) > 2  # two numbers are rather the counts above a list
    if numbered_top and corner:
        return numbered_side or len(top) > 2
    if numbered_top:  # pandas numbers both the rows and the columns of a list without names
        unnamed_list = top == ["0", "1", "2"] and counts_rows(body) and side[0] == "0"
        # A square of numbers with a blank diagonal also starts with an empty cell.
        bare = len(rows) == len(top) + 1 and has_empty_diagonal(rows) and set(top) != set(side)
        return not unnamed_list and not (bare and any(len(row.cells) > 2 for row in body))
    if any(map(is_named_like_amount, top)):
        return False
    return not numbered_side or (not corner and (is_series(top) or not counts_rows(body)))


def _bare_rectangle(table: Table, request: DemandRequest, certain: bool) -> Layout | None:
    rows = table.sample
    if not rows or request.header or not all(is_cell(x) for row in rows for x in row.cells[:32]):
        return None
    width = max(len(row.cells) for row in rows)
    near_square = abs(table.height - width) <= 1  # the rules for graphs look for its labels
    wide = (certain or width >= SURELY_WIDE) and len({row.width for row in rows}) == 1
    if wide and not (near_square and (table.height == width or _counts(rows[0]))):
        return Layout(0, width)
    return None


def _counts(row: Row) -> bool:
    return row.cells == [str(i) for i in range(len(row.cells))]
