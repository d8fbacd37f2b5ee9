"""The cells of a delimited text: its delimiter, its comments and its rows."""

import csv
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from gpuapsp._io.read.text import LineError, Text, words
from gpuapsp._io.tables.decimals import looks_numeric

MOST_COLUMNS = 100_000
# The layout of a table is judged from its first rows, and from fewer of them if they are wide.
_SAMPLE_ROWS, _FEWEST_SAMPLE_ROWS, _SAMPLE_CELLS = 200, 32, 20_000
# In order of preference: the later ones are more often part of a cell.
_DELIMITERS = "\t;|,"
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?')
_INLINE_COMMENT = re.compile(r"\s[#%](\s.*)?$")
# What a spreadsheet writes for a formula that has failed. A row that starts so is no comment.
_ERROR_CELL = re.compile(rb"\n#(N/A|(DIV/0|REF|VALUE|NUM|NULL)!|NAME\?)")


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped, and without empty ones at the end
    width: int  # with the empty ones


class Table:
    def __init__(self, text: Text, delimiter: str | None = None) -> None:
        self.text, self.start, self.delimiter = text, 0, delimiter or ""
        self.preamble: list[str] = []  # the comments above the first row
        for number, line in text.content():
            if hint := _SEPARATOR_HINT.fullmatch(line):
                self.start, self.delimiter = text.offset(number + 1), hint[1]
            elif line.lstrip('"').startswith(("#", "%", "//")):
                self.preamble.append(line)
            else:
                break
        if not self.delimiter:
            # Very wide lines show their delimiter early.
            lines = [line[:1000] for _, line in islice(text.content("#%"), _SAMPLE_ROWS)]
            self.delimiter = _delimiter([line for line in lines if line.strip(_DELIMITERS + " ")])
        self.comments = "%" if b"\n#" in text.data and _ERROR_CELL.search(text.data) else "#%"
        self.sample = self._first_rows()
        self._allow_marked_labels()

    def _first_rows(self) -> list[Row]:
        rows, cells = [], 0
        for row in self.rows(self.start):
            if len(row.cells) > MOST_COLUMNS:
                found = f"it has {len(row.cells):,} columns"
                raise LineError(row.line, f"{found}, and a table may have {MOST_COLUMNS:,}")
            rows.append(row)
            cells += row.width
            if len(rows) >= (_SAMPLE_ROWS if cells < _SAMPLE_CELLS else _FEWEST_SAMPLE_ROWS):
                break
        return rows

    @cached_property
    def height(self) -> int:
        """The number of rows, found without splitting them where each is one line."""
        count, blank = 0, self.delimiter + ' \t"'
        for _, line in self.text.content(start=self.start):
            if '"' in line and line.count('"') % 2:
                return sum(1 for _ in self.rows(self.start))
            count += bool(line.strip(blank)) and not self._is_comment(line)
        return count

    def has_plain_numbers(self, decimal: str | None) -> bool:
        """Whether a point can only be a decimal mark, as the compiled parsers assume."""
        doubtful = self.delimiter == ";" and decimal is None and b"." in self.text.data
        return self.delimiter.isascii() and decimal != "," and not doubtful

    def _allow_marked_labels(self) -> None:
        """If labels in the second column start with # or %, those in the first may as well."""
        if not self.sample or all(
            looks_numeric(row.cells[0]) for row in self.sample[1:] or self.sample
        ):
            return
        for mark in "#%":
            between = r"[ \t]+" if self.delimiter == " " else f"{re.escape(self.delimiter)} *"
            pattern = rf'^(?!{mark}\s).*\S{between}"?{mark}[^\s{mark}]'
            if mark.encode() in self.text.data and re.search(
                pattern.encode(), self.text.data, re.M
            ):
                self.comments = self.comments.replace(mark, "")
                self.sample = self._first_rows()

    def _is_comment(self, line: str) -> bool:
        if line.startswith("//"):
            return not line[2:3].strip()
        line = line.removeprefix('"')
        marked = line.startswith(("#", "%"))
        return marked and (line[0] in self.comments or not line[1:2].strip())

    def rows(self, start: int) -> Iterator[Row]:
        """From a byte offset on, without comments and empty rows."""
        if self.delimiter == " ":
            for number, line in self.text.content(start=start):
                if not self._is_comment(line):
                    marked = ("#" in line or "%" in line) and '"' not in line
                    cells = words(_INLINE_COMMENT.sub("", line) if marked else line)
                    yield Row(number, cells, len(cells))
            return
        numbers: list[int] = []

        def lines() -> Iterator[str]:
            for number, line in self.text.lines(start):
                if numbers or not self._is_comment(line.lstrip()):
                    numbers.append(number)
                    yield line + "\n"
            if numbers:
                raise LineError(numbers[0], "a quote is opened and never closed")

        try:
            for written in csv.reader(lines(), delimiter=self.delimiter, skipinitialspace=True):
                if cells := _trimmed(written):
                    yield Row(numbers[0], cells, len(written))
                numbers.clear()
        except csv.Error as error:
            raise LineError(numbers[0], f"the quotes do not match ({error})") from None

    def split(self, line: str) -> list[str]:
        return split_cells(line, self.delimiter)


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return words(line)
    try:
        return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
    except csv.Error:
        return []


def _delimiter(lines: list[str]) -> str:
    lines = lines[len(lines) // 4 :]  # past any title
    lines = lines[:: 1 + sum(map(len, lines)) // 8000]
    scores = {}
    for delimiter in _DELIMITERS:
        rows = [split_cells(line, delimiter) for line in lines]
        blanks = [line.endswith(delimiter) and len(line.split()) == 1 for line in lines]
        split = sum(len(row) > 1 or blank for row, blank in zip(rows, blanks, strict=True))
        if 2 * split > len(rows):
            scores[delimiter] = split, sum(looks_numeric(cell) for row in rows for cell in row)
    if not scores:
        return " "
    best = max(scores, key=scores.__getitem__)
    rows = [words(line) for line in lines]
    if best == "\t":  # aligned with a mix of tabs and spaces
        spaced = any(" " in line.strip() or "\t\t" in line for line in lines)
        return " " if spaced and all(looks_numeric(word) for row in rows for word in row) else best
    decimal_commas = all(
        len(row) > 2 and "," not in row[0] + row[1] and looks_numeric(row[2]) for row in rows
    )
    return " " if best == "," and decimal_commas else best
