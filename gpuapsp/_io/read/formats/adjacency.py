"""An adjacency matrix as a table, with or without labels along its top and its side."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from gpuapsp._core import machine, native
from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.dense import Dense
from gpuapsp._graph.inputs import from_dense
from gpuapsp._graph.labels import Labels
from gpuapsp._io.read.formats.matrix_layout import Layout, as_edges, label_key, not_square
from gpuapsp._io.read.ids import ids_as_labels, look_alikes
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import LineError, weight_array
from gpuapsp._io.tables import decimals
from gpuapsp._io.tables.table import Table


def matrix_graph(matrix: np.ndarray, labels: Labels, request: Request) -> GraphData:
    # A limit of 0 is for matrices that can stay in their file, and this one is already read.
    copy_limit = request.copy_limit or math.inf
    weighted = request.takes_only_weight(True)
    graph = replace(from_dense(matrix, request.missing, copy_limit), labels=labels)
    return graph if weighted else graph.without_weights()


def read(table: Table, layout: Layout, request: Request) -> GraphData:
    n, notes, height = layout.n, table.text.notes, table.height - layout.first
    if layout.top and layout.side:
        _match_labels(
            table,
            layout,
            [
                row.cells[layout.skip - 1]
                for row in table.sample[layout.first :]
                if len(row.cells) >= layout.skip
            ],
            height,
        )
    if height != n:
        raise not_square(height, n)
    matrix, side = read_cells(table, layout, n, request)

    names = side if layout.side else layout.top
    if layout.top and layout.side:
        order = _match_labels(table, layout, side, height)
        if order != list(range(n)):
            matrix = matrix[order]
        names = [side[row] for row in order]
        for one, other in islice(
            ((a, b) for a, b in zip(layout.top, names, strict=True) if a != b), 1
        ):
            notes.append(f"headings such as {one!r} were matched to rows such as {other!r}")
    labels = Labels(range(n))
    if names:
        ids = ids_as_labels(names)
        if len(set(ids)) < n:
            raise GraphError("two of the matrix's labels are the same")
        labels = Labels.of(ids)
        notes += look_alikes(names)
    graph = matrix_graph(matrix, labels, request)
    if request.directed is None and n > 2 and _is_half_empty(matrix, graph):
        notes.append(
            "only one triangle is filled, and edges were read one way; "
            f"see {option('directed', False)}"
        )
    return graph


def read_cells(
    table: Table, layout: Layout, height: int, request: Request
) -> tuple[np.ndarray, list[str]]:
    """The numbers, with inf for a blank, and the labels down the side."""
    advice = f"If it is a list, give {option('format', 'edgelist')}."
    if layout.n > 8 * table.text.most_columns():
        raise GraphError(f"its rows are far shorter than its {layout.n:,} headings. {advice}")
    machine.require_memory(24 * height * layout.n, f"a table of {height:,} rows", advice)
    plain = _read_plain(table, layout, height, request)
    return plain or _read_rows(table, layout, height, request)


def _is_half_empty(matrix: np.ndarray, graph: GraphData) -> bool:
    n = len(matrix)
    if not isinstance(graph.adjacency, Dense) or graph.adjacency.size != n * (n - 1) // 2:
        return False
    present = (matrix != 0) & (matrix < math.inf)
    return not (np.triu(present, 1).any() and np.tril(present, -1).any())


def _match_labels(table: Table, layout: Layout, side: list[str], height: int) -> list[int]:
    """The row of each heading that has one among these. A row without a heading is an error."""
    assert layout.top
    top, rows = layout.top, side
    if not set(rows) <= set(top) and len(set(map(label_key, top))) == len(top):
        top, rows = [*map(label_key, top)], [*map(label_key, side)]
    known = set(top)
    for label in (label for label, key in zip(side, rows, strict=True) if key not in known):
        raise LineError(
            table.sample[layout.first - 1].line,
            f"this looks like a labelled matrix of {height:,} rows and {len(top):,} columns, but "
            f"no column has the label of the row {label!r}; {as_edges()}",
        )
    place = {key: row for row, key in enumerate(rows)}
    if len(place) < len(rows) or len(known) < len(top):
        raise GraphError("two of the matrix's labels are the same")
    return [place[key] for key in top if key in place]


def _read_plain(
    table: Table, layout: Layout, height: int, request: Request
) -> tuple[np.ndarray, list[str]] | None:
    """By the compiled parser. None if a row is short, or a cell is unusual."""
    kernels, text = native.graph_kernels(), table.text
    if kernels is None or not table.has_plain_numbers(request.decimal) or not layout.n:
        return None
    matrix, start = np.empty((height, layout.n)), text.offset(table.sample[layout.first].line)
    pool = kernels.ThreadPool(machine.cores())
    starts = kernels.parse_matrix(pool, text.data, start, table.delimiter, layout.skip, matrix)
    if starts is None:
        return None
    rows = [table.split(line) for line in starts.decode().split("\n")[:-1]] if layout.side else []
    if any(len(cells) != layout.skip for cells in rows):
        return None
    return matrix, [cells[-1] for cells in rows]


def _read_rows(
    table: Table, layout: Layout, height: int, request: Request
) -> tuple[np.ndarray, list[str]]:
    n, skip = layout.n, layout.skip
    machine.require_memory(96 * height * n, f"a table of {height:,} rows", "Save it as an .npy.")
    rows = list(islice(table.rows(table.start), layout.first, None))
    if len(rows) != height:
        raise not_square(len(rows), n)
    # A triangle may leave out its empty cells. So may other rows, where a label shows their place.
    triangle = all(skip + i <= row.width <= skip + i + 1 for i, row in enumerate(rows))
    may_be_short = layout.top is not None and table.delimiter != " "
    for row in rows:
        short = row.width < skip + n and not triangle
        if (
            len(row.cells) > skip + n
            or len(row.cells) < skip * layout.side
            or (short and not may_be_short)
        ):
            found = max(len(row.cells) - skip, 0)
            raise LineError(row.line, f"each row of this matrix needs {n:,} columns, not {found:,}")
    for row in islice((row for row in rows if row.width < skip + n and not triangle), 1):
        table.text.notes.append(f"line {row.line} is short, and its last cells were taken as empty")

    every = ((row.line, cell) for row in rows for cell in row.cells[skip:])
    mark = request.decimal or decimals.decimal_mark(every, table.delimiter)
    values: list[float] = []
    for row in rows:
        cells = row.cells[skip:]
        known = {cell: _cell(cell, row.line, mark, request) for cell in set(cells)}
        values += [known[cell] for cell in cells] + [math.inf] * (n - len(cells))
    side = [row.cells[skip - 1] for row in rows] if layout.side else []
    return weight_array(values).reshape(height, n), side


def _cell(cell: str, line: int, mark: str, request: Request) -> float:
    if cell.casefold() == "nan" and not request.nan_is_missing:
        raise LineError(
            line, f"a cell is nan; if that means no edge, say so with {option('missing', math.nan)}"
        )
    return math.inf if cell.casefold() in decimals.NO_VALUE else decimals.weight(cell, line, mark)
