"""Reads amounts from a delimited text, a workbook or a Parquet file."""

import csv
import io
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuapsp._core.advice import advising, in_command, option
from gpuapsp._core.errors import GraphError, listed
from gpuapsp._core.numbers import FLOAT64
from gpuapsp._graph.labels import Labels
from gpuapsp._io import npy
from gpuapsp._io.amounts.listed import Listed, id_column
from gpuapsp._io.read import foreign
from gpuapsp._io.read.formats import parquet, workbook
from gpuapsp._io.read.source import read_bytes
from gpuapsp._io.read.text import LineError, Text, naming_the_file, shown
from gpuapsp._io.tables import decimals, frames
from gpuapsp._io.tables.heading import below_titles
from gpuapsp._io.tables.names import is_never_weight
from gpuapsp._io.tables.table import Table


def read(
    path: str | os.PathLike[str],
    labels: Labels,
    wanted: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> Listed:
    """A table with a column of vertices. By default each column of numbers is a kind."""
    with naming_the_file(os.fspath(path)), advising(reads="amounts", through="pandas.read_csv"):
        table = _table(read_bytes(os.fspath(path)), encoding)
        rows = below_titles(table, labels.spells)
        if not rows or len(rows[0].cells) < 2:
            raise GraphError("it needs a column of vertices, and at least one of numbers")
        first = rows[0].cells
        headed = _is_header(first, labels)
        counted = [f"column {i + 1}" for i in range(len(first))]
        names, rows = (first, rows[1:]) if headed else (counted, rows)
        for line, cells, _ in rows:
            if len(cells) > len(names):
                raise LineError(line, f"it has {len(cells)} cells, and the first row {len(names)}")
            cells += [""] * (len(names) - len(cells))
        ids = id_column(names) or 0
        kinds = _kinds(names, ids, wanted, [row.cells for row in rows])
        numbers = [(row.line, row.cells[i]) for row in rows for i in kinds]
        mark = decimal or decimals.decimal_mark(numbers, table.delimiter)
        values = np.array([_number(*cell, mark) for cell in numbers], FLOAT64)
        found = [_label(labels, row.cells[ids], row.line) for row in rows]
    return Listed(values.reshape(-1, len(kinds)), found, [names[i] for i in kinds])


def _is_header(cells: list[str], labels: Labels) -> bool:
    """Kinds may be named by years, but a row with an unknown label must not pass for a header."""
    if not any(map(decimals.looks_numeric, cells[1:])):
        return True
    years = all(re.fullmatch(r"(19|20)\d\d", x) or not decimals.looks_numeric(x) for x in cells[1:])
    named = not (decimals.looks_numeric(cells[0]) or labels.spells(cells[0]))
    return named and (years or not cells[0] or id_column(cells) is not None)


def _table(data: bytes, encoding: str | None) -> Table:
    if data.startswith(parquet.MAGIC) and b"\0" in data:
        return Table(Text(_as_csv(parquet.load(data)[0])), ",")
    if data.startswith(npy.ZIP_MAGIC) and workbook.is_workbook(io.BytesIO(data)):
        return Table(workbook.as_text(io.BytesIO(data)), ",")
    foreign.refuse_binary(data[:512])
    return Table(Text(data, encoding))


def _as_csv(table: Any) -> bytes:
    frame, text = frames.Frame(table), io.StringIO()
    # The index of a pandas table comes last, under a made-up name if it had none.
    names = ["label" if name == "__index_level_0__" else name for name in frame.names]
    columns = (frame.column(i).tolist() for i in range(len(names)))
    csv.writer(text).writerows([names, *zip(*columns, strict=True)])
    return text.getvalue().encode()


def _kinds(names: list[str], ids: int, wanted: Sequence[str], rows: list[list[str]]) -> list[int]:
    for name in wanted:
        if name not in names:
            raise GraphError(f"it has no column {name!r}; it has {listed(names)}")
    if wanted:
        return [*map(names.index, wanted)]
    found = [
        i
        for i, name in enumerate(names)
        if i != ids
        and not is_never_weight(name)
        and (not rows or any(decimals.looks_numeric(cells[i]) for cells in rows))
    ]
    if not found:
        choice = f"name one with {option('column')}; " if in_command() else ""
        raise GraphError(f"it has no column of amounts; {choice}it has {listed(names)}")
    return found


def _number(line: int, cell: str, mark: str) -> float:
    if not decimals.looks_numeric(cell) or cell.casefold() in decimals.NO_VALUE:
        raise LineError(line, f"{shown(cell)} is not a number; write 0 where there is nothing")
    return float(decimals.weight(cell, line, mark))


def _label(labels: Labels, cell: str, line: int) -> Any:
    try:
        return labels[labels.position_of_cell(cell)]
    except GraphError as error:
        raise LineError(line, str(error)) from None
