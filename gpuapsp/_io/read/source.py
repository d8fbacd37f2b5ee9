"""The bytes of a file or of standard input, unpacked in bounded memory."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import available_memory, format_size, require_memory

# Graph files pack 3 to 30 times. An archive is refused once it has passed both of these.
MOST_EXPANSION, ALWAYS_UNPACKED = 200, 64 << 20
# Reading takes a few times the size of the text.
_WORKING_COPIES = 4
_PIECE = 4 << 20
_ARCHIVES: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
ARCHIVE_SUFFIXES = (".gz", ".bz2", ".xz")


def file_identity(path: str | os.PathLike[str]) -> tuple[int, ...] | None:
    """A value that changes when the file is written or replaced; None if there is no such file."""
    try:
        facts = os.stat(path)
    except OSError:
        return None
    return facts.st_ino, facts.st_size, facts.st_mtime_ns


def read_bytes(path: str) -> bytes:
    if path == "-":
        data = _joined(_pieces(sys.stdin.buffer))
    else:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            require_memory(_WORKING_COPIES * size, f"reading {path}", "Save it as an .npz.")
            data = file.read() if size else _joined(_pieces(file))
    return _joined(unpacked_pieces(io.BytesIO(data))) if _unpacker(data) else data


def unpacked_pieces(file: IO[bytes], size: int = _PIECE) -> Iterator[bytes]:
    """The content of a seekable file from its start, a piece at a time."""
    file.seek(0)
    unpack = _unpacker(file.read(8))
    file.seek(0)
    if unpack is None:
        yield from _pieces(file, size)
        return
    try:
        with unpack(file) as stream:
            for piece in _pieces(stream, size):
                require_modest_expansion(stream.tell(), file.tell())
                yield piece
    except EOFError:
        raise GraphError("the archive is cut off") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise GraphError(f"the archive is damaged ({error})") from None


def require_modest_expansion(size: int, packed: int) -> None:
    if size > max(ALWAYS_UNPACKED, MOST_EXPANSION * packed):
        raise GraphError(
            f"the archive expands more than {MOST_EXPANSION} times, which graph files do not; "
            "if it is sound, unpack it first"
        )


def _unpacker(start: bytes) -> Callable[..., Any] | None:
    for magic, unpack in _ARCHIVES.items():
        if start.startswith(magic) and (magic != b"BZh" or start[4:7] in (b"1AY", b"\x17rE")):
            return unpack
    return None


def _pieces(stream: IO[bytes], size: int = _PIECE) -> Iterator[bytes]:
    return iter(lambda: stream.read(size), b"")


def _joined(pieces: Iterator[bytes]) -> bytes:
    out, most = io.BytesIO(), available_memory() / _WORKING_COPIES
    for piece in pieces:
        out.write(piece)
        if out.tell() > most:
            raise GraphError(f"it is larger than the {format_size(most)} that memory has room for")
    return out.getvalue()
