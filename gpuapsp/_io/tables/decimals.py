"""Numbers as spreadsheets write them: with a decimal comma, or with groups of thousands."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._io.read import text
from gpuapsp._io.read.text import LineError

NO_VALUE = ("", "-", "na", "n/a", "nan", "null", "none", "#n/a")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u00a0\u202f\u2019])\d{3}(\1\d{3})*([.,]\d*)?")


def _readings(cell: str) -> dict[str, str]:
    """The cell as a plain number, under each decimal mark that makes it one."""
    readings = {}
    cell = cell.replace("\N{MINUS SIGN}", "-")
    grouped = _GROUPED.fullmatch(cell)
    for mark, other in (".,", ",."):
        digits = cell.replace(grouped[1], "") if grouped and grouped[1] != mark else cell
        if other not in digits and text.is_number(plain := digits.replace(mark, ".")):
            readings[mark] = plain
    return readings


def looks_numeric(cell: str) -> bool:
    return text.is_number(cell) or bool(_readings(cell))


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """Infers the decimal mark from a cell that can be read only one way, or from the delimiter."""
    doubt = None
    for line, cell in cells:
        if "," in cell or "." in cell:
            readings = _readings(cell)
            if len(readings) == 1:
                return next(iter(readings))
            if readings and not doubt:
                doubt = line, cell
    # Semicolons go with decimal commas, and all other delimiters with points.
    usual = "," if delimiter == ";" else "."
    if doubt and usual not in doubt[1]:
        raise LineError(
            doubt[0],
            f"{doubt[1]!r} could have a decimal mark or a thousands separator; "
            f"name the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}",
        )
    return usual


def weight(cell: str, line: int, mark: str) -> int | float:
    if mark == "." and text.is_number(cell):
        return text.weight(cell, line)
    if not cell:
        raise LineError(line, "the weight is missing")
    readings = _readings(cell)
    if readings and mark not in readings:
        raise LineError(line, f"the weight {cell!r} does not use the decimal mark {mark!r}")
    return text.weight(readings.get(mark, cell), line)


def attribute(cells: list[str], mark: str | None = ".", delimiter: str = ",") -> np.ndarray | None:
    """A column that is not the weight, with NaN for a cell that is no number.

    None if its decimal mark is not given and cannot be told.
    """
    distinct = dict.fromkeys(cells, math.nan)
    try:
        mark = mark or decimal_mark(((0, cell) for cell in distinct), delimiter)
    except GraphError:
        return None
    for cell in distinct:
        with suppress(GraphError):
            distinct[cell] = weight(cell, 0, mark)
    values = [distinct[cell] for cell in cells]
    with suppress(GraphError):
        return text.weight_array(values)
    return np.array(values, np.float64)
