"""The bytes of a file or of standard input, unpacked in bounded memory."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Callable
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


def read_bytes(path: str) -> bytes:
    if path == "-":
        data = _read_all(sys.stdin.buffer)
    else:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            require_memory(_WORKING_COPIES * size, f"reading {path}", "Save it as an .npz.")
            data = file.read() if size else _read_all(file)
    for magic, unpack in _ARCHIVES.items():
        if data.startswith(magic) and (magic != b"BZh" or data[4:7] in (b"1AY", b"\x17rE")):
            packed = io.BytesIO(data)
            try:
                return _read_all(unpack(packed), packed)
            except EOFError:
                raise GraphError("the archive is cut off") from None
            except (OSError, zlib.error, lzma.LZMAError) as error:
                raise GraphError(f"the archive is damaged ({error})") from None
    return data


def _read_all(stream: IO[bytes], packed: IO[bytes] | None = None) -> bytes:
    out, most = io.BytesIO(), available_memory() / _WORKING_COPIES
    while piece := stream.read(_PIECE):
        out.write(piece)
        if packed and out.tell() > max(ALWAYS_UNPACKED, MOST_EXPANSION * packed.tell()):
            raise GraphError(
                f"the archive expands more than {MOST_EXPANSION} times, which graph files do not; "
                "if it is sound, unpack it first"
            )
        if out.tell() > most:
            raise GraphError(f"it is larger than the {format_size(most)} that memory has room for")
    return out.getvalue()
