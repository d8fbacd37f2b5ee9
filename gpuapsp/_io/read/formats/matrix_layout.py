"""Tells a matrix from a list of edges, and finds its labels and its block of numbers."""

import re
from dataclasses import dataclass
from functools import lru_cache

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._io.read.ids import likeness
from gpuapsp._io.read.text import LineError
from gpuapsp._io.tables import decimals
from gpuapsp._io.tables.ends import is_row_id, is_series, named_ends
from gpuapsp._io.tables.table import Row, Table

# No list of edges without a header has this many columns that are all numbers.
SURELY_WIDE = 8
_MOST_HEADINGS, _MOST_LABEL_COLUMNS = 6, 3
# The shape is judged from the top left corner.
_CORNER = 24


@dataclass(frozen=True)
class Layout:
    first: int  # the index in the table's sample of the first row of numbers
    n: int
    skip: int = 0  # the columns before the numbers
    top: list[str] | None = None
    side: bool = False  # the last of the skipped columns labels the rows


def as_edges() -> str:
    return f"if it is a list of edges, give {option('format', 'edgelist')} or {option('ends')}"


def _was_read_as(kind: str) -> str:
    other, form = ("a list of edges", "edgelist") if kind == "a matrix" else ("a matrix", "matrix")
    return f"it was read as {kind}, but could be {other} ({option('format', form)})"


@lru_cache(maxsize=4096)
def is_cell(cell: str) -> bool:
    return cell.casefold() in decimals.NO_VALUE or decimals.looks_numeric(cell)


def _share_of_numbers(rows: list[Row], skip: int) -> float:
    cells = [cell for row in rows[:_CORNER] for cell in row.cells[skip : skip + _CORNER]]
    return sum(map(is_cell, cells)) / len(cells) if cells else 0.0


def _is_text(cells: list[str]) -> bool:
    return not all(map(is_cell, cells[:_CORNER]))


def label_key(label: str) -> str:
    """Equal for the spellings that a label takes along the top and down the side.

    R puts an X before a heading that starts with a digit, and points in place of spaces.
    """
    return re.sub(r"^x(?=\d)|[\W_]", "", likeness(label)) or label


def find_layout(table: Table, header: bool | None, certain: bool) -> Layout | None:
    """None if the table is a list of edges. With `certain`, the caller has said that it is not."""
    rows = table.sample
    if not rows:
        return None
    layout = None if header is False else _labelled(table, bool(header), certain)
    if layout is None and _is_triangle(rows):
        layout = Layout(0, table.height)
    first = 0
    while first < len(rows) - 2 and _is_title(rows[first], rows[first + 1]):
        first += 1
    layout = layout or _unlabelled(table, first, header, certain)
    if layout and (skipped := rows[: layout.first - (layout.top is not None)]):
        titles = [row for row in skipped if set(row.cells) != {str(layout.n)}]
        table.text.notes += [
            f"line {row.line} is not part of the matrix, and was skipped" for row in titles
        ]
    return layout


def _is_title(row: Row, below: Row) -> bool:
    """A few words, or the size of the matrix."""
    size = len(row.cells) == 2 and set(row.cells) == {str(len(below.cells))} != {"3"}
    return len(row.cells) == 1 or (size and len(below.cells) > 3)


def _is_triangle(rows: list[Row]) -> bool:
    steps = all(len(row.cells) == i + 1 and _is_zero(row.cells[-1]) for i, row in enumerate(rows))
    return steps and len(rows) > 2 and _share_of_numbers(rows, 0) == 1


def _labelled(table: Table, header: bool, certain: bool) -> Layout | None:
    """A heading whose labels come again down the side. The reader reports any that does not."""
    rows = table.sample
    for heading in range(min(_MOST_HEADINGS, len(rows) - 1)):
        cells, body = rows[heading].cells, rows[heading + 1 :]
        # R writes no cell over its row names.
        longer = max(len(row.cells) for row in body) == len(cells) + 1
        cornerless = bool(cells[0]) and (longer or _labels_a_row(cells[0], body, len(cells)))
        for skip in range(1, _MOST_LABEL_COLUMNS + 1):
            for top in [cells] * (skip == 1 and cornerless) + [cells[skip:]]:
                cornered = top is cells or header or not decimals.looks_numeric(cells[0])
                # One or two numbers come again by chance, anywhere but in the first row and column.
                may_be_numbers = cornered and (len(top) > 2 or (heading, skip) == (0, 1))
                if _echoes(top, body, skip, may_be_numbers):
                    if not header and _may_be_weights(top, rows[heading:]):
                        table.text.notes.append(
                            "the first row and column were read as labels; "
                            f"{option('header', False)} makes them weights"
                        )
                    return Layout(heading + 1, len(top), skip, top, side=True)
        if _is_text(cells) and _echoes_on_the_right(cells, body):
            raise LineError(
                rows[heading].line,
                f"this looks like a labelled matrix with its labels on the right; {as_edges()}",
            )
        numbers_began = len(cells) > 2 and cells[0] and _share_of_numbers([rows[heading]], 0) > 0.5
        if not certain and (numbers_began or _heads_edges(cells, body)):
            return None
    return None


def _labels_a_row(corner: str, body: list[Row], columns: int) -> bool:
    """A row may look wider than its heading only because it ends in a separator."""
    wider = max(row.width for row in body) > columns
    return wider and any(label_key(row.cells[0]) == label_key(corner) for row in body)


def _may_be_weights(top: list[str], rows: list[Row]) -> bool:
    """A symmetric matrix without labels also repeats its first row down its side."""
    if _is_text(top) or not all(_is_zero(cell) for cell in rows[0].cells[:1]):
        return False
    ascending = top == sorted(top, key=lambda label: (len(label), label))
    same_on_diagonal = all(
        row.cells[i : i + 1] in ([], rows[0].cells[:1]) for i, row in enumerate(rows)
    )
    return same_on_diagonal and not ascending


def _echoes(top: list[str], body: list[Row], skip: int, may_be_numbers: bool) -> bool:
    side = [row.cells[skip - 1] if len(row.cells) >= skip else "" for row in body]
    if not top or len(set(side)) < 0.6 * len(side) or _share_of_numbers(body, skip) < 0.7:
        return False
    if not _is_text(top) and not (may_be_numbers and _are_numeric_labels(top)):
        return False
    known = set(top)
    if not known.issuperset(side):
        known, side = set(map(label_key, top)), [*map(label_key, side)]
    matches = len(known & set(side) - {""})
    if matches == len(side) == len(top):
        return matches > 2 or max(len(row.cells) for row in body) <= len(top) + skip
    return matches >= (max(0.6 * len(side), 2) if _is_text(top) else max(0.75 * len(side), 4))


def _echoes_on_the_right(cells: list[str], body: list[Row]) -> bool:
    echoes = {label_key(row.cells[-1]) for row in body[:_CORNER] if not _is_text(row.cells[:-1])}
    return len(echoes & set(map(label_key, cells))) >= max(3, 0.6 * len(body[:_CORNER]))


def _unlabelled(table: Table, first: int, header: bool | None, certain: bool) -> Layout | None:
    """Labels on one side at most."""
    rows = table.sample[first:]
    heading, width = rows[0].cells, max(len(row.cells) for row in rows)
    if not certain and width < SURELY_WIDE and len(rows) > 2 * width + 2:
        return None
    named_rows = not any(is_cell(row.cells[0]) for row in rows[:_CORNER])
    if len(rows) > 1 and named_rows and _share_of_numbers(rows, 1) == 1:
        return _side_only(table, first, certain)
    has_top = bool(header) or (header is None and _is_text(heading))
    if has_top and not certain and _heads_edges(heading, rows[1:]):
        return None
    beside_labels = not heading[0] or (has_top and _share_of_numbers(rows[1:], 0) < 1)
    if beside_labels and (layout := _unmatched_side(table, first, certain)):
        return layout
    return _block_of_numbers(table, first, has_top, header is None, certain)


def _heads_edges(heading: list[str], body: list[Row]) -> bool:
    """Names such as "a" and "b", or "node 1" and "node 2", may also be those of vertices."""
    letters = set(map(len, heading)) == {1} and _has_zero_diagonal([row.cells for row in body])
    return named_ends(heading) is not None and not (letters or is_series(heading))


def _are_numeric_labels(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and all(map(decimals.looks_numeric, cells[:_CORNER]))


def has_empty_diagonal(rows: list[Row]) -> bool:
    return not any(row.cells[i] for i, row in enumerate(rows[:_CORNER]) if i < len(row.cells))


def _counts_up(cells: list[str]) -> bool:
    return cells in ([str(i + start) for i in range(len(cells))] for start in (0, 1))


def _block_of_numbers(
    table: Table, first: int, has_top: bool, may_have_top: bool, certain: bool
) -> Layout | None:
    rows = table.sample[first:]
    heading, width = rows[0].cells, max(len(row.cells) for row in rows)
    if not certain and _share_of_numbers(rows[has_top:], 0) < 1:
        return None
    # pandas writes 0, 1, 2 over columns that have no names.
    counted = len(heading) == width and _counts_up(heading)
    has_top = has_top or (may_have_top and counted and table.height - first == width + 1)
    n, cells = table.height - first - has_top, [row.cells for row in rows[has_top:]]
    if not cells:
        return None
    if n == width or (n > width and 0 <= rows[has_top].width - n <= (n > 3)):
        is_matrix = certain or _square_is_matrix(table, cells, n, has_top, counted)
        return Layout(first + has_top, n, top=heading if has_top else None) if is_matrix else None
    near = abs(n - width) <= 2 and width > 3 and _has_zero_diagonal(cells)
    if certain or near or (width >= SURELY_WIDE and (not has_top or abs(n - width) <= 2)):
        raise not_square(n, width)
    return None


def not_square(rows: int, columns: int) -> GraphError:
    return GraphError(
        f"this looks like a matrix of {rows:,} rows and {columns:,} columns, but that of a graph "
        f"is square; {as_edges()}"
    )


def _side_only(table: Table, first: int, certain: bool) -> Layout | None:
    rows, n = table.sample[first:], table.height - first
    cells = [row.cells[1:] for row in rows]
    width, zeros = max(map(len, cells)), _has_zero_diagonal(cells)
    triangle = zeros and all(len(row) == i + 1 for i, row in enumerate(cells))
    if width != n and not triangle:
        if certain or len(cells[0]) >= SURELY_WIDE:
            raise not_square(n, width)
        return None
    if not (certain or zeros):
        if n <= 2:
            return None
        table.text.notes.append(_was_read_as("a matrix"))
    return Layout(first, n, 1, side=True)


def _unmatched_side(table: Table, first: int, certain: bool) -> Layout | None:
    """A heading over a block of numbers, beside a first column that does not repeat it."""
    (corner, *top), body = table.sample[first].cells, table.sample[first + 1 :]
    if len(top) < 2 or _share_of_numbers(body, 1) < 1:
        return None
    n, side = table.height - first - 1, [row.cells[0] for row in body]
    if _counts_up(side) and _is_text(top):  # the row numbers that pandas and R add
        cells = [row.cells[1:] for row in body]
        square = n == len(top) and (certain or _square_is_matrix(table, cells, n, True, False))
        return Layout(first + 1, n, 1, top) if square else None
    if _is_text(side):
        labelled = (
            len(set(side)) == len(side) and len(top) > 2 and not (corner and is_row_id(corner))
        )
    else:
        bare_edges = len(top) <= 3 and _counts_up(side) and top == [*"012"][: len(top)]
        numbered = _are_numeric_labels(top) and _are_numeric_labels(side)
        labelled = numbered and not (
            corner or bare_edges or has_empty_diagonal(table.sample[first:])
        )
    # The reader then says which label does not match.
    return Layout(first + 1, len(top), 1, top, side=True) if certain or labelled else None


def _is_zero(cell: str) -> bool:
    return not cell.strip("0.,eE+-") or cell.casefold() in (*decimals.NO_VALUE, "inf")


def _has_zero_diagonal(cells: list[list[str]]) -> bool:
    return all(_is_zero(row[i]) for i, row in enumerate(cells[:_CORNER]) if i < len(row))


def _is_id(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?\d+(\.0*)?|\d\.\d+e\+\d\d", cell)) and float(cell) % 1 == 0


def _square_is_matrix(
    table: Table, cells: list[list[str]], n: int, has_top: bool, counted: bool
) -> bool:
    """Whether a small square of numbers is a matrix and not a list of edges.

    If its cells do not settle that, the caller gets a note or an error.
    """
    zeros, notes = _has_zero_diagonal(cells), table.text.notes
    if n >= SURELY_WIDE:
        top = cells[0][1:]
        if not has_top and _counts_up(top) and _counts_up([row[0] for row in cells[1:]]):
            notes.append(
                "the first row and column were read as weights; "
                f"{option('header', True)} makes them labels"
            )
        return True
    if n <= 2:  # a pair of ids is no fraction
        return (
            n == 2
            and zeros
            and any("." in cell and not _is_id(cell) for row in cells for cell in row)
        )
    if n > 3 and zeros:
        return True
    cells = [row + [""] * (n - len(row)) for row in cells]
    symmetric = cells == [list(column) for column in zip(*cells, strict=True)]
    level = zeros or len({row[i] for i, row in enumerate(cells)}) == 1
    could_be_edges = all(_is_id(cell) for row in cells for cell in row[:2])
    if n == 3 and could_be_edges and not has_top and (zeros or (level and symmetric)):
        raise GraphError(
            "three rows of three numbers could be edges or a matrix; "
            f"say which with {option('format', 'edgelist')} or {option('format', 'matrix')}"
        )
    regular = zeros if has_top and counted and n < 4 else level or symmetric
    is_matrix = n > 4 or not could_be_edges or (regular and (n == 4 or (has_top and n == 3)))
    if is_matrix and (could_be_edges or not zeros):
        notes.append(_was_read_as("a matrix"))
    elif not is_matrix and (n == 4 or (has_top and not counted) or (regular if n == 3 else zeros)):
        notes.append(_was_read_as("a list of edges"))
    return is_matrix
