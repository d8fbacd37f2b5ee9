"""Text in any encoding and with any line ends, as UTF-8 lines; and the numbers in it."""

import codecs
import io
import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import EXACT_FLOAT64, INT64_MAX, spans
from gpuapsp._graph.inputs import check_vertex_count
from gpuapsp._graph.labels import Labels

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Windows-1252 with its five gaps filled, so that different bytes stay different labels.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|[+-]?inf(inity)?", re.I | re.ASCII)
_QUOTED_OR_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
# A header may declare this many vertices, and as many more as the file has bytes.
FREE_VERTICES = 20_000_000


class LineError(GraphError):
    """An error whose message starts with a line number, so that a file name can go before it."""

    def __init__(self, line: int | str, message: str = "") -> None:
        super().__init__(f"line {line}: {message}" if message else line)


@contextmanager
def naming_the_file(path: str) -> Iterator[None]:
    try:
        yield
    except GraphError as error:
        where = "standard input" if path == "-" else path
        raise GraphError(f"{where}{',' if isinstance(error, LineError) else ':'} {error}") from None


class Text:
    def __init__(self, data: bytes, encoding: str | None = None) -> None:
        self.notes: list[str] = []
        if encoding or not data.isascii() or b"\0" in data[:4096]:
            data = self._recode(data, encoding)
        if b"\0" in data:
            raise GraphError("it is not a text file, nor an .npz or .npy")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        data = data.removesuffix(b"\x1a")  # the end-of-file mark of DOS
        self.data = data if data.endswith(b"\n") else data + b"\n"

    def _recode(self, data: bytes, encoding: str | None) -> bytes:
        marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
        declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", data)
        name = encoding or marked or _bare_utf16(data[:4096])
        try:
            text = data.decode(name or "utf-8")
        except (UnicodeError, LookupError) as error:
            if name:
                raise GraphError(f"it is not {name} text ({error})") from None
            if declared and not declared[1].lower().startswith(b"utf"):
                return self._recode(data, declared[1].decode())
            text = self._as_western(data)
        if not any(unicodedata.is_normalized(form, text) for form in ("NFC", "NFD")):
            self.notes.append("accents are stored in two ways, which were taken as the same")
            text = unicodedata.normalize("NFC", text)
        # Files that were joined together have marks in the middle.
        return text.replace("\ufeff", "").encode(errors="replace")

    def _as_western(self, data: bytes) -> str:
        text = data.decode(errors="surrogateescape")
        sound = data.decode(errors="ignore")
        if len(sound) - len(sound.encode("ascii", "ignore")) >= len(text) - len(sound):
            self.notes.append("UTF-8 with stray bytes, which were read as Windows-1252")
            return text.translate({0xDC00 + byte: _WESTERN[byte] for byte in range(128, 256)})
        self.notes.append(
            f"not UTF-8, so read as Windows-1252 ({option('encoding')} names another)"
        )
        return codecs.charmap_decode(data, "strict", _WESTERN)[0]

    def may_hold_infinity(self) -> bool:
        spellings = map("".join, product("iI", "nN", "fF"))
        has_letter = b"f" in self.data or b"F" in self.data  # a far quicker search
        found = has_letter and any(word.encode() in self.data for word in spellings)
        return found or (not self.data.isascii() and "\N{INFINITY}".encode() in self.data)

    def lines(self, start: int = 0) -> Iterator[tuple[int, str]]:
        """From a byte offset: each line's number, and its text without the newline."""
        stream = io.BytesIO(self.data)
        stream.seek(start)
        for number, line in enumerate(stream, self.data.count(b"\n", 0, start) + 1):
            yield number, line[:-1].decode()

    def content(self, comments: str = "", start: int = 0) -> Iterator[tuple[int, str]]:
        """The lines that are neither blank nor comments, stripped."""
        for number, line in self.lines(start):
            if (line := line.strip()) and line[0] not in comments:
                yield number, line

    def count_lines(self, start: int) -> int:
        """Counts lines from a byte offset, with NumPy, which is several times faster than
        bytes.count.
        """
        codes = np.frombuffer(self.data, np.uint8)[start:]
        return sum(
            int(np.count_nonzero(codes[part] == ord("\n"))) for part in spans(len(codes), 1 << 16)
        )

    def most_columns(self) -> int:
        """How many columns may be kept. Rows can be far shorter than the header above them."""
        return ((1 << 20) + 8 * len(self.data)) // max(self.count_lines(0), 1)

    def offset(self, line: int) -> int:
        """The byte offset of a line, or of the end of the text if there is no such line."""
        offset = 0
        for _ in range(line - 1):
            offset = self.data.find(b"\n", offset) + 1 or len(self.data)
        return offset

    def vertices(self, word: str, line: int, first: int = 1) -> Labels:
        """The labels of a declared number of vertices."""
        n, most = count(word, line), FREE_VERTICES + len(self.data)
        if n > most:
            raise LineError(
                line, f"{n:,} vertices are declared; a file this size may have {most:,}"
            )
        return Labels(range(first, first + check_vertex_count(n)))


def _bare_utf16(start: bytes) -> str | None:
    for name, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if len(zeros) // 2 < zeros.count(0) > 0.9 * start.count(0):
            return name
    return None


def shown(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def words(line: str) -> list[str]:
    """Split at blanks, except inside double quotes."""
    if '"' not in line:
        return line.split()
    return [bare or quoted.replace('""', '"') for quoted, bare in _QUOTED_OR_WORD.findall(line)]


def count(word: str, line: int) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 40):
        raise LineError(line, f"expected a whole number, but found {shown(word)}")
    return int(word)


def position(word: str, line: int, labels: Labels) -> int:
    found = labels.find(count(word, line))
    if found is None:
        span = f"{labels[0]} to {labels[-1]}" if len(labels) else "none"
        raise LineError(line, f"vertex {word} is not among those declared ({span})")
    return found


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def weight(word: str, line: int) -> int | float:
    """Parses a weight as a float, or as an int where a float would round it."""
    word = word.replace("\N{MINUS SIGN}", "-").replace("\N{INFINITY}", "inf")
    if not is_number(word):
        raise LineError(line, f"the weight {shown(word)} is not a number")
    value = float(word.lower().replace("d", "e"))
    if value == -math.inf or (value == math.inf and "i" not in word.lower()):
        raise LineError(line, f"the weight {shown(word)} is neither finite nor inf")
    if abs(value) >= EXACT_FLOAT64 and word.lstrip("+-").isdigit():
        if len(word) > 40 or abs(int(word)) > INT64_MAX:
            raise LineError(line, f"the integer weight {shown(word)} does not fit 64 bits")
        return int(word)
    return value


def require_count(found: int, declared: int, what: str, more_allowed: bool = False) -> None:
    if found < declared:
        raise GraphError(f"{declared:,} {what} are declared but {found:,} follow; is it cut off?")
    if found > declared and not more_allowed:
        raise GraphError(f"{declared:,} {what} are declared but {found:,} follow")


def weight_array(values: list[Any]) -> np.ndarray:
    if any(type(value) is int for value in values):
        if not all(abs(value) <= INT64_MAX and value % 1 == 0 for value in values):
            raise GraphError("integer weights beyond 2**53 cannot be mixed with other numbers")
        return np.array([int(value) for value in values], np.int64)
    return np.array(values, np.float64)
