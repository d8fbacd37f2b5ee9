"""An Excel workbook, read by openpyxl. One sheet becomes the text of a table."""

import csv
import io
import zipfile
from collections.abc import Iterator
from contextlib import nullcontext
from typing import IO, Any

from gpuapsp._core.errors import GraphError
from gpuapsp._io import extras
from gpuapsp._io.read.source import require_modest_expansion
from gpuapsp._io.read.text import LineError, Text
from gpuapsp._io.tables.names import plain_name

_USUAL_NAMES = ("edges", "edgelist", "links", "arcs", "matrix", "adjacency")
_LAST_ROW = 1 << 20
# Past this column, those without any value are left out, so that far cells cost no more than near.
_NUMBERED_COLUMNS = 64
# The table may have this many cells, and as many more for each that holds a value.
_FREE_CELLS, _CELLS_PER_VALUE = 1 << 24, 256

# The number of a row, and by the number of their column its cells, including those without a value.
_Row = tuple[int, dict[int, Any]]


def is_workbook(source: str | IO[bytes]) -> bool:
    with (
        extras.parsing("as a zip archive, or is damaged or cut off"),
        zipfile.ZipFile(source) as archive,
    ):
        if "xl/workbook.xml" not in archive.namelist():
            return False
        members = archive.infolist()
    require_modest_expansion(
        sum(member.file_size for member in members), sum(member.compress_size for member in members)
    )
    return True


def as_text(source: str | IO[bytes]) -> Text:
    """Cells with commas between, and a line for each row, so that errors name the right one."""
    openpyxl, notes = extras.require("openpyxl", "excel", "a workbook"), []
    # It judges a path by its suffix, but not a stream.
    with (
        extras.parsing("as a workbook"),
        open(source, "rb") if isinstance(source, str) else nullcontext(source) as file,
    ):
        book = openpyxl.load_workbook(file, read_only=True)
        filled = [sheet for sheet in book.worksheets if any(map(_is_filled, _rows(sheet)))]
        if not filled:
            raise GraphError("it has no rows")
        usual = [sheet for sheet in filled if plain_name(sheet.title) in _USUAL_NAMES]
        sheet = (usual or filled)[0]
        if len(filled) > 1:
            notes.append(f"of its {len(filled)} sheets, {sheet.title!r} was read")
        rows = list(_rows(sheet, formulas=False))
        # A formula that no spreadsheet program has worked out has no value, yet is no empty cell.
        if any(None in cells.values() for _, cells in rows):
            for (number, cells), (_, written) in zip(rows, _rows(sheet), strict=True):
                if any(cells[i] is None and written[i] is not None for i in cells):
                    raise LineError(
                        number, "a formula has no value; open the workbook and save it again"
                    )
    text = Text(_as_csv([row for row in rows if _is_filled(row)]).encode(errors="replace"))
    text.notes += notes
    return text


def _rows(sheet: Any, formulas: bool = True) -> Iterator[_Row]:
    """The cells that the file holds.

    This is the parser behind `sheet.values`, which would make every row and cell before the last
    one, and pass over rows that are out of order.
    """
    from openpyxl.worksheet._reader import WorkSheetParser

    book, previous = sheet.parent, 0
    with sheet._get_source() as source:
        parser = WorkSheetParser(
            source,
            sheet._shared_strings,
            data_only=not formulas,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=getattr(book, "_timedelta_formats", ()),
        )
        for number, cells in parser.parse():
            if not previous < number <= _LAST_ROW:
                raise GraphError(f"it is damaged: row {number:,} follows row {previous:,}")
            previous = number
            yield number, {cell["column"]: cell["value"] for cell in cells}


def _is_filled(row: _Row) -> bool:
    return any(value is not None for value in row[1].values())


def _as_csv(rows: list[_Row]) -> str:
    used = [i for _, cells in rows for i, value in cells.items() if value is not None]
    far = {i for i in used if i > _NUMBERED_COLUMNS}
    # A matrix has about as many rows as columns, and there an empty column is a vertex.
    near = max(
        (i for i in set(used) if i <= max(_NUMBERED_COLUMNS, min(len(rows), 64 * len(far)) + 3)),
        default=0,
    )
    columns = [*range(1, near + 1), *sorted(i for i in far if i > near)]
    if len(rows) * len(columns) > _FREE_CELLS + _CELLS_PER_VALUE * len(used):
        raise GraphError(
            f"its {len(used):,} values are spread over {len(rows):,} rows and {len(columns):,} "
            "columns; save it as CSV"
        )
    out, previous = io.StringIO(), 0
    writer = csv.writer(out, lineterminator="\n")
    for number, cells in rows:
        out.write("\n" * (number - previous - 1))
        writer.writerow(map(cells.get, columns))
        previous = number
    return out.getvalue()
