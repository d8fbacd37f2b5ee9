"""Tables of origins and destinations, and of the routes between them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.labels import Labels
from gpuapsp._io.read.source import read_bytes
from gpuapsp._io.read.text import LineError, Text, naming_the_file
from gpuapsp._io.store.csv_file import csv_encoding, label_cell
from gpuapsp._io.store.writing import replacing
from gpuapsp._io.tables.ends import named_ends
from gpuapsp._io.tables.table import Row, Table

_MOST_TITLE_ROWS = 12


def read_pairs(path: str, labels: Labels) -> tuple[list[Any], list[Any]]:
    """The ends are the columns that a header names as such, or else the first two."""
    with naming_the_file(path):
        table = Table(Text(read_bytes(path)))
        rows = list(table.rows(table.start))
        columns, rows = _find_ends(rows, labels)
        if not rows:
            raise GraphError("it lists no pairs")
        known: dict[str, Any] = {}
        ends: tuple[list[Any], list[Any]] = [], []
        for line, cells, _ in rows:
            for column, found in zip(columns, ends, strict=True):
                if column >= len(cells) or not cells[column]:
                    raise LineError(line, "a pair needs a source and a target")
                if (cell := cells[column]) not in known:
                    try:
                        known[cell] = labels.parse(cell)
                    except GraphError as error:
                        raise LineError(line, str(error)) from None
                found.append(known[cell])
        return ends


def _find_ends(rows: list[Row], labels: Labels) -> tuple[tuple[int, int], list[Row]]:
    """Also returns the rows below the header. A row with a label in it is never skipped."""
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        ends = named_ends(row.cells)
        if ends and not all(labels.spells(row.cells[column]) for column in ends):
            return ends, rows[index + 1 :]
        if any(map(labels.spells, row.cells)):
            break
    return (0, 1), rows


def write_routes(path: Path, routes: Iterable[tuple[Any, Any, list[Any], float]]) -> None:
    lines = ["source,target,distance,path"]
    for source, target, route, distance in routes:
        steps = label_cell(" -> ".join(map(str, route)))
        length = str(distance).removesuffix(".0")
        lines.append(f"{label_cell(source)},{label_cell(target)},{length},{steps}")
    text = "\r\n".join([*lines, ""])
    with replacing(path) as file:
        file.write(text.encode(csv_encoding([text])))
