"""Results as .npz, and as .npy with the other arrays zipped after it, where NumPy ignores them."""

import io
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import row_spans
from gpuapsp._core.planes import DISTANCES, Cells, cell_bytes
from gpuapsp._io.header import Header
from gpuapsp._io.npy import Archive, read_npy
from gpuapsp._io.store import metadata
from gpuapsp._io.store.store import FileStore, draft_path


def npy_header(shape: tuple[int, ...], dtype: np.dtype) -> bytes:
    stream = io.BytesIO()
    description = {"descr": dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, description)
    return stream.getvalue()


def member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Opens a new member of the archive, padded so that its data is aligned when it is mapped."""
    info = zipfile.ZipInfo(f"{name}.npy")
    assert archive.fp
    fixed = 30 + len(info.filename) + 20 + 4  # the header, the name, zip64's field and this one's
    padding = -(archive.fp.tell() + fixed) % 64
    info.extra = b"\x35\xd9" + padding.to_bytes(2, "little") + bytes(padding)
    return archive.open(info, "w", force_zip64=True)


def write_rows(stream: IO[bytes], rows: np.ndarray) -> None:
    for few in row_spans(rows):  # short writes keep Ctrl-C prompt
        stream.write(np.ascontiguousarray(rows[few]).reshape(-1).view(np.uint8).data)


class RowFile:
    """A .npy that takes its rows in any order."""

    def __init__(self, path: Path, shape: tuple[int, int], dtype: np.dtype) -> None:
        self.path, self.header = path, npy_header(shape, dtype)
        self.row_bytes = shape[1] * dtype.itemsize

    def create(self) -> None:
        self.path.write_bytes(self.header)

    def write(self, first: int, rows: np.ndarray) -> None:
        with open(self.path, "rb+") as file:
            file.seek(len(self.header) + first * self.row_bytes)
            write_rows(file, rows)


class _NumpyStore(FileStore):
    def __init__(self, path: Path, header: Header) -> None:
        super().__init__(path, header)
        # A zip takes one member at a time, so each further plane waits in a file of its own.
        self._waiting = {
            name: RowFile(draft_path(path), self.shape, dtype) for name, dtype, _ in self.planes[1:]
        }

    def disk_needed(self, header: Header) -> int:
        return header.nbytes + self.shape[0] * self.shape[1] * cell_bytes(self.planes[1:])

    def begin(self, header: Header, block_rows: int, settings: str) -> list[slice]:
        for file in self._waiting.values():
            file.create()
        return [slice(0, self.shape[0])]

    def write(self, first: int, cells: Cells) -> None:
        for name, file in self._waiting.items():
            file.write(first, cells[name])

    def _close(self, archive: zipfile.ZipFile, header: Header) -> None:
        with archive:
            for name, file in self._waiting.items():
                with member(archive, name) as out, open(file.path, "rb") as rows:
                    shutil.copyfileobj(rows, out, 1 << 22)
                file.path.unlink()
            for name, array in metadata.pack(header).items():
                with member(archive, name) as out:
                    out.write(npy_header(array.shape, array.dtype))
                    write_rows(out, array if array.ndim else array[None])

    def abandon(self) -> None:
        for file in self._waiting.values():
            file.path.unlink(missing_ok=True)
        super().abandon()


class NpyStore(_NumpyStore):
    any_order = True

    def begin(self, header: Header, block_rows: int, settings: str) -> list[slice]:
        self._distances = RowFile(self.draft, self.shape, self.dtype)
        self._distances.create()
        return super().begin(header, block_rows, settings)

    def write(self, first: int, cells: Cells) -> None:
        self._distances.write(first, cells[DISTANCES])
        super().write(first, cells)

    def finish(self, header: Header) -> None:
        with open(self.draft, "rb+") as file:
            file.seek(0, io.SEEK_END)
            archive = zipfile.ZipFile(file, "w")
            self._close(archive, header)
        self.publish()  # Windows renames no file that is open


class NpzStore(_NumpyStore):
    _open: tuple[Any, ...] = ()

    def begin(self, header: Header, block_rows: int, settings: str) -> list[slice]:
        self._archive = zipfile.ZipFile(self.draft, "w")
        self._distances = member(self._archive, "distances")
        self._open = self._distances, self._archive
        self._distances.write(npy_header(self.shape, self.dtype))
        return super().begin(header, block_rows, settings)

    def write(self, first: int, cells: Cells) -> None:
        write_rows(self._distances, cells[DISTANCES])
        super().write(first, cells)

    def finish(self, header: Header) -> None:
        self._distances.close()
        self._close(self._archive, header)
        self.publish()

    def abandon(self) -> None:
        for stream in self._open:
            with suppress(OSError, ValueError):  # the disk may be full
                stream.close()
        super().abandon()


def open_npz(path: Path, distances: np.ndarray | None = None) -> tuple[Header, Cells]:
    with Archive(str(path)) as arrays:
        if "format_version" not in arrays or (distances is None and "distances" not in arrays):
            raise GraphError(f"it is not a result of gpuapsp: it holds {', '.join(arrays)}")
        distances = arrays["distances"] if distances is None else distances
        cells = {DISTANCES: distances} | metadata.further_planes(arrays)
        return metadata.unpack(arrays, cells), cells


def open_npy(path: Path) -> tuple[Header, Cells]:
    distances = read_npy(str(path))
    if path.stat().st_size <= distances.nbytes + len(npy_header(distances.shape, distances.dtype)):
        return metadata.bare(distances), {DISTANCES: distances}
    return open_npz(path, distances)
