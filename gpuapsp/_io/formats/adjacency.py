"""An adjacency matrix as a table, with or without labels along its top and its side."""

import math
from dataclasses import replace

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import require_memory
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.inputs import from_dense
from gpuapsp._graph.labels import Labels
from gpuapsp._io import decimals
from gpuapsp._io.edges import ids_as_labels
from gpuapsp._io.request import Request
from gpuapsp._io.table import Row, Table
from gpuapsp._io.text import LineError, Text, require_count, weight_array

_ABSENT = ("", "-", "na", "n/a")
# No edge list has this many columns that are all numbers.
_SURELY_WIDE = 8


def matrix_graph(matrix: np.ndarray, labels: Labels, request: Request) -> GraphData:
    # A limit of 0 is for matrices that can stay in their file, and this one is already read.
    copy_limit = request.copy_limit or math.inf
    weighted = request.takes_only_weight(True)
    graph = replace(from_dense(matrix, request.missing, copy_limit), labels=labels)
    return graph if weighted else graph.without_weights()


def _without_title(rows: list[Row]) -> list[Row]:
    while len(rows) > 2 and len(rows[0].cells) == 1 and rows[0].cells[0] not in rows[1].cells:
        rows = rows[1:]
    return rows


def _top_labels(rows: list[Row], complete: bool) -> list[str] | None:
    """The first row's labels, if those down the side are the same ones."""
    side = [row.cells[0] for row in rows[1:]]
    for top in (rows[0].cells[1:], rows[0].cells):
        same = set(side) <= set(top) and len(set(side)) == len(side) and len(set(top)) == len(top)
        wide = max(len(row.cells) for row in rows) <= len(top) + 1
        if side and same and wide and (len(side) == len(top) or not complete):
            return top
    return None


def _echoes_its_heading(rows: list[Row]) -> bool:
    """Whether the names in the first row come again down an edge of a block of numbers."""
    names, body = {cell.casefold() for cell in rows[0].cells if cell}, rows[1:12]
    if any(map(decimals.looks_numeric, names)):
        return False
    for side in (0, -1):
        echoes = {
            row.cells[side].casefold()
            for row in body
            if sum(map(decimals.looks_numeric, row.cells[:50])) >= 2
        }
        if len(names & echoes) >= max(3, 0.6 * len(body)):
            return True
    return False


def is_matrix(table: Table) -> bool:
    rows = _without_title(table.sample)
    return len(rows) > 1 and (_is_labelled(rows) or _is_square_of_numbers(rows))


def _holds_numbers(rows: list[Row]) -> bool:
    cells = (cell for row in rows[1:6] for cell in row.cells[1:50])
    return all(cell.casefold() in _ABSENT or decimals.looks_numeric(cell) for cell in cells)


def _is_labelled(rows: list[Row]) -> bool:
    """A damaged one is an error, since it would also read as a list of edges."""
    first = rows[0].cells
    heading = next((rows[i] for i in (0, 1) if _echoes_its_heading(rows[i:])), None)
    if heading is None:  # it may still be one whose labels are numbers, or that has few cells
        plausible = _holds_numbers(rows) and not decimals.looks_numeric(first[0])
        return plausible and bool(_top_labels(rows, complete=len(first) < 5))
    if not _top_labels(rows, complete=False):
        raise LineError(
            heading.line,
            "this looks like a labelled matrix, but its first row and first column do not hold "
            "just the same labels; if it is a list of edges, say so with --format edgelist",
        )
    return True


def _is_square_of_numbers(rows: list[Row]) -> bool:
    first = rows[0].cells
    width = len(first)
    if width < 3 or not _holds_numbers(rows) or any(len(row.cells) != width for row in rows):
        return False
    if not all(map(decimals.looks_numeric, first)):
        return width == len(rows) - 1 > 3 and _zero_diagonal(rows[1:])
    if width >= _SURELY_WIDE or (width == len(rows) > 3 and _zero_diagonal(rows)):
        return True
    if width == len(rows) and _zero_diagonal(rows):
        raise GraphError(
            "three rows of three numbers could be edges or a matrix; "
            "say which with --format edgelist or --format matrix"
        )
    return False


def _zero_diagonal(rows: list[Row]) -> bool:
    return not any(row.cells[i].strip("0.,eE+") for i, row in enumerate(rows))


def read(text: Text, request: Request, table: Table | None = None) -> GraphData:
    table = table or Table(text)
    rows = _without_title(list(table.rows(table.start)))
    if not rows:
        raise GraphError("it has no rows")
    numeric_corner = decimals.looks_numeric(rows[0].cells[0]) and len(rows[0].cells) == len(rows)
    top = None if numeric_corner and not request.header else _top_labels(rows, complete=False)
    if top:
        require_count(len(rows) - 1, len(top), "rows")
        by_label = {row.cells[0]: Row(row.line, row.cells[1:]) for row in rows[1:]}
        rows = [by_label[label] for label in top]
    elif len(rows[0].cells) == len(rows) - 1:
        top, rows = rows[0].cells, rows[1:]
    n = len(rows)
    require_memory(48 * n * n, f"a table of {n:,} rows", "Is it an edge list? See --format.")
    for line, cells in rows:
        if len(cells) > n or (len(cells) < n and (not top or table.delimiter == " ")):
            raise LineError(
                line, f"a matrix of {n:,} rows needs as many columns, not {len(cells):,}"
            )
    every = ((line, cell) for line, cells in rows for cell in cells)
    mark = request.decimal or decimals.decimal_mark(every, table.delimiter)
    values: list[float] = []
    for line, cells in rows:
        known = {cell: _cell(cell, line, mark, request) for cell in set(cells)}
        values += [known[cell] for cell in cells] + [math.inf] * (n - len(cells))
    names = ids_as_labels(top) if top else None
    if names and len(set(names)) < n:
        raise GraphError("two of the matrix's labels are the same")
    labels = Labels.of(names) if names else Labels(range(n))
    return matrix_graph(weight_array(values).reshape(n, n), labels, request)


def _cell(cell: str, line: int, mark: str, request: Request) -> float:
    if cell.casefold() == "nan" and request.missing != request.missing:
        return math.inf
    return math.inf if cell.casefold() in _ABSENT else decimals.weight(cell, line, mark)
