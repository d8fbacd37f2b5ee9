"""Reads .npy data, checking each header against the bytes that are really there."""

import lzma
import math
import os
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, NamedTuple, Self

import numpy as np

from gpuapsp._core.errors import Error, GraphError
from gpuapsp._core.machine import fits, require_memory
from gpuapsp._core.numbers import spans
from gpuapsp._io.read.source import file_identity

NPY_MAGIC, ZIP_MAGIC = b"\x93NUMPY", (b"PK\x03\x04", b"PK\x05\x06")
# Larger arrays are mapped from their file, if they are stored uncompressed.
MAPPED_BYTES = 64 << 20
_DAMAGE = (
    *(ValueError, EOFError, SyntaxError, TypeError, OverflowError, NotImplementedError),
    *(RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error),
    *(tokenize.TokenError, OSError, Warning),
)


class Layout(NamedTuple):
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype
    start: int  # of the data

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def is_big(self) -> bool:
        return self.nbytes > MAPPED_BYTES or not fits(self.nbytes)

    def map(self, path: str, offset: int = 0) -> np.ndarray:
        order = "F" if self.fortran else "C"
        return np.memmap(path, self.dtype, "r", offset + self.start, self.shape, order)  # type: ignore[call-overload]


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except (Error, FileNotFoundError, PermissionError, IsADirectoryError):
        raise
    except _DAMAGE as error:
        raise GraphError(f"it is damaged or cut off ({error})") from None


def _layout(stream: IO[bytes], size: int) -> Layout:
    old = np.lib.format.read_magic(stream) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    layout = Layout(*read(stream), stream.tell())
    if layout.dtype.hasobject:
        return layout
    if (
        min(layout.shape, default=0) < 0
        or not layout.dtype.itemsize
        or layout.start + layout.nbytes > size
    ):
        raise GraphError(f"it is cut off: an array of shape {layout.shape} is declared")
    return layout


def _refuse_pickle(layout: Layout, name: str) -> None:
    if layout.dtype.hasobject:
        raise GraphError(f"{name} is a pickle, which is never loaded; save plain arrays instead")


def _read(stream: IO[bytes], layout: Layout) -> np.ndarray:
    require_memory(layout.nbytes, f"an array of shape {layout.shape}", "Is the file sound?")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def read_npy(source: str | IO[bytes], mapped: bool = False) -> np.ndarray:
    with _reporting_damage(), open(source, "rb") if isinstance(source, str) else source as stream:
        size = stream.seek(0, os.SEEK_END)
        stream.seek(0)
        layout = _layout(stream, size)
        _refuse_pickle(layout, "it")
        if isinstance(source, str) and layout.nbytes and (mapped or layout.is_big):
            return layout.map(source)
        return _read(stream, layout)


class FileMatrix:
    """Parts of a mapped matrix. Each is mapped anew, so that its pages do not stay resident."""

    def __init__(self, mapped: np.memmap) -> None:
        self.shape, self.dtype = mapped.shape, mapped.dtype
        self._layout = Layout(
            mapped.shape, not mapped.flags.c_contiguous, mapped.dtype, mapped.offset
        )
        self._path = str(mapped.filename)
        self._identity = file_identity(self._path)

    def __getitem__(self, index: slice | tuple[slice, slice]) -> np.ndarray:
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        if file_identity(self._path) != self._identity:
            raise GraphError(f"{self._path} has changed since it was read; read it again")
        out = np.empty(self._layout.map(self._path)[rows, columns].shape, self.dtype)
        size = (1 << 20) // max(self.shape)
        for few in spans(out.shape[self._layout.fortran], size):
            part = (slice(None), few) if self._layout.fortran else few
            out[part] = self._layout.map(self._path)[rows, columns][part]
        return out

    def diagonal(self) -> np.ndarray:
        return np.concatenate([self[side, side].diagonal() for side in spans(self.shape[0], 64)])


class Archive(Mapping[str, np.ndarray]):
    """The arrays of an .npz, each read when it is asked for."""

    def __init__(self, source: str | IO[bytes]) -> None:
        self._path = source if isinstance(source, str) else None
        with _reporting_damage():
            self._zip = zipfile.ZipFile(source)
        members = self._zip.infolist()
        self._members = {one.filename[:-4]: one for one in members if one.filename.endswith(".npy")}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._zip.close()

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def __contains__(self, key: object) -> bool:
        return key in self._members

    def shape(self, key: str) -> tuple[int, ...]:
        member = self._members[key]
        with _reporting_damage(), self._zip.open(member) as stream:
            return _layout(stream, member.file_size).shape

    def __getitem__(self, key: str) -> np.ndarray:
        member = self._members[key]
        with _reporting_damage(), self._zip.open(member) as stream:
            layout = _layout(stream, member.file_size)
            _refuse_pickle(layout, f"its {key!r}")
            stored = member.compress_type == zipfile.ZIP_STORED
            if self._path and stored and layout.is_big and len(layout.shape) == 2:
                return layout.map(self._path, _data_offset(self._path, member))
            return _read(stream, layout)


def _data_offset(path: str, member: zipfile.ZipInfo) -> int:
    """Past the member's local header: 30 bytes that end in the lengths of two more fields."""
    with open(path, "rb") as file:
        file.seek(member.header_offset + 26)
        return member.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))
