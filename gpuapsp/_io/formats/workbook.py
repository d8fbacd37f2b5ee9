"""An Excel workbook, read by openpyxl. One sheet becomes the text of a table."""

import csv
import io
import zipfile
from contextlib import nullcontext
from typing import IO, Any

from gpuapsp._core.errors import GraphError
from gpuapsp._io import extras
from gpuapsp._io.request import plain_name
from gpuapsp._io.source import require_modest_expansion
from gpuapsp._io.text import LineError, Text

_USUAL_NAMES = ("edges", "edgelist", "links", "arcs", "matrix", "adjacency")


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
    notes: list[str] = []
    title, rows = _sheet(source, notes)
    # A formula that no spreadsheet program has worked out has no value, and is not an empty cell.
    if any(None in row for row in rows):
        for number, (row, written) in enumerate(
            zip(rows, _sheet(source, [], title)[1], strict=False), 1
        ):
            if any(a is None and b is not None for a, b in zip(row, written, strict=False)):
                raise LineError(
                    number, "a formula has no value; open the workbook and save it again"
                )
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(rows)
    text = Text(out.getvalue().encode(errors="replace"))
    text.notes += notes
    return text


def _sheet(
    source: str | IO[bytes], notes: list[str], formulas_of: str | None = None
) -> tuple[str, list[tuple[Any, ...]]]:
    openpyxl = extras.require("openpyxl", "excel", "a workbook")
    # It judges a path by its suffix, but not a stream.
    with (
        extras.parsing("as a workbook"),
        open(source, "rb") if isinstance(source, str) else nullcontext(source) as file,
    ):
        book = openpyxl.load_workbook(file, read_only=True, data_only=formulas_of is None)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs declare them wrongly
        filled = [sheet for sheet in book.worksheets if any(map(_is_filled, sheet.values))]
        if not filled:
            raise GraphError("it has no rows")
        usual = [sheet for sheet in filled if plain_name(sheet.title) in _USUAL_NAMES]
        sheet = book[formulas_of] if formulas_of else (usual or filled)[0]
        if len(filled) > 1:
            notes.append(f"of its {len(filled)} sheets, {sheet.title!r} was read")
        return sheet.title, list(sheet.values)


def _is_filled(row: tuple[Any, ...]) -> bool:
    return any(cell is not None for cell in row)
