"""A result as a compressed Zarr group that can be resumed.

Each chunk appears by an atomic rename, so the chunks that exist are the work that is done. The
big arrays get their metadata last: until then no reader can mistake missing chunks for distances.
"""

import hashlib
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from gpuapsp._core import machine
from gpuapsp._core.errors import Error, GraphError
from gpuapsp._core.numbers import row_spans, spans, unreachable
from gpuapsp._core.planes import DISTANCES, Cells, along_plane
from gpuapsp._io.header import Header
from gpuapsp._io.store import metadata
from gpuapsp._io.store.store import Store, draft_path

_CHUNK_ROWS, _CHUNK_BYTES = 256, 4 << 20
_MOST_WRITERS = 8
# Distances rarely pack better than this.
_BEST_RATIO = 50
_AXES = {
    "sources": ["sources"],
    "source_positions": ["sources"],
    "targets": ["targets"],
    "target_positions": ["targets"],
}


def _libraries() -> tuple[Any, Any]:
    try:
        import numcodecs
        import zarr
    except ImportError:
        raise Error('a .zarr result needs the zarr package: pip install "zarr>=3"') from None
    return zarr, numcodecs.Blosc("zstd", clevel=1, shuffle=numcodecs.Blosc.SHUFFLE)


def _state(folder: Path) -> dict[str, Any] | None:
    try:
        return json.loads((folder / ".zattrs").read_text())["gpuapsp"]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _write_atomically(path: Path, data: bytes) -> None:
    draft = draft_path(path)
    try:
        draft.write_bytes(data)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _fingerprint(header: Header, settings: str) -> str:
    digest = hashlib.sha256(f"{header.dtype} {len(header.planes) > 1} {settings}".encode())
    for name, array in metadata.identity(header).items():
        digest.update(f"{name} {array.dtype} {array.shape}".encode())
        for rows in row_spans(array):
            digest.update(array[rows].tobytes())
    return digest.hexdigest()


def _description(header: Header, name: str, dimensions: int) -> dict[str, Any]:
    """xarray needs a name for every axis. An array that is named like its axis labels that axis."""
    if metadata.is_plane(name):
        titles = {along_plane(i).name: title for i, title in enumerate(header.along)}
        return {"_ARRAY_DIMENSIONS": ["sources", "targets"], "long_name": titles.get(name, name)}
    own = _AXES.get(name, [f"{name}_{axis}" for axis in range(dimensions)])
    return {"_ARRAY_DIMENSIONS": own}


class ZarrStore(Store):
    any_order = True

    def __init__(self, path: Path, header: Header) -> None:
        super().__init__(path, header)
        _libraries()
        state = _state(path)
        if state is None and path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise GraphError(f"{path} exists and is not a result of gpuapsp; choose another name")
        # An earlier result stays whole until its successor is.
        finished = state is not None and state["complete"]
        self._folder = path.with_name(path.name + ".partial") if finished else path
        self._arrays = {plane.name: plane.dtype for plane in self.planes}

    def disk_needed(self, header: Header) -> int:
        return 0 if _state(self._folder) else header.nbytes // _BEST_RATIO

    def begin(self, header: Header, block_rows: int, settings: str) -> list[slice]:
        height, width = self.shape
        fingerprint, state = _fingerprint(header, settings), _state(self._folder)
        if state is None:
            rows = max(min(_CHUNK_ROWS, block_rows, height), 1)
            parts = max(-(-rows * width * self.dtype.itemsize // _CHUNK_BYTES), 1)
            chunks = [rows, max(-(-width // parts), 1)]
            state = {"complete": False, "fingerprint": fingerprint, "chunks": chunks}
            self._create(state)
        elif state["fingerprint"] != fingerprint:
            raise GraphError(
                f"{self._folder} holds an unfinished result of another graph or other options; "
                "finish it with the command that began it, delete it, or choose another name"
            )
        self._state = state
        self.row_multiple, self._chunk_width = state["chunks"]
        return self._missing()

    def _create(self, state: dict[str, Any]) -> None:
        draft = draft_path(self._folder)
        try:
            draft.mkdir()
            for name in self._arrays:
                (draft / name).mkdir()
            (draft / ".zgroup").write_text('{"zarr_format": 2}')
            (draft / ".zattrs").write_text(json.dumps({"gpuapsp": state}))
            os.replace(draft, self._folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _missing(self) -> list[slice]:
        columns = range(-(-self.shape[1] // self._chunk_width))
        present = set()
        for name in self._arrays:
            for entry in os.scandir(self._folder / name):
                if entry.name.endswith(".partial"):
                    os.unlink(entry)
                elif entry.stat().st_size:
                    present.add((name, entry.name))
        runs: list[slice] = []
        for row, rows in enumerate(spans(self.shape[0], self.row_multiple)):
            if all((name, f"{row}.{j}") in present for name in self._arrays for j in columns):
                continue
            joins = bool(runs) and runs[-1].stop == rows.start
            runs.append(slice(runs.pop().start if joins else rows.start, rows.stop))
        return runs

    def write(self, first: int, cells: Cells) -> None:
        codec, shape = _libraries()[1], (self.row_multiple, self._chunk_width)

        def write_chunk(name: str, part: np.ndarray, key: str) -> None:
            chunk = np.zeros(shape, part.dtype)  # those at the edges are stored whole too
            chunk[: part.shape[0], : part.shape[1]] = part
            _write_atomically(self._folder / name / key, codec.encode(chunk))

        pool = ThreadPoolExecutor(min(machine.cores(), _MOST_WRITERS))
        try:
            writes = [
                pool.submit(write_chunk, name, array[rows, columns], f"{i}.{j}")
                for i, rows in enumerate(spans(len(cells[DISTANCES]), shape[0]), first // shape[0])
                for name, array in cells.items()
                for j, columns in enumerate(spans(self.shape[1], shape[1]))
            ]
            for write in writes:
                write.result()
        finally:
            pool.shutdown(cancel_futures=True)

    def finish(self, header: Header) -> None:
        zarr, codec = _libraries()
        group = zarr.open_group(self._folder, mode="r+", zarr_format=2, use_consolidated=False)
        for name, array in metadata.pack(header).items():
            stored = group.create_array(
                name,
                shape=array.shape,
                dtype=array.dtype.str,
                overwrite=True,
                order="C",
                config={"write_empty_chunks": True},
                fill_value=None,  # xarray would take a fill value, such as 0, for a missing one
                attributes=_description(header, name, array.ndim),
            )
            if array.ndim < 2:
                stored[...] = array
            else:
                for rows in spans(len(array), (1 << 22) // max(array.shape[1], 1)):
                    stored[rows] = array[rows]
        for name, dtype in self._arrays.items():
            (self._folder / name / ".zarray").unlink(missing_ok=True)
            group.create_array(
                name,
                shape=self.shape,
                dtype=dtype.str,
                chunks=self._state["chunks"],
                compressors=codec,
                filters=None,
                order="C",  # as the chunks were written, whatever Zarr's settings say
                fill_value=np.nan if dtype.kind == "f" else unreachable(dtype),
                attributes=_description(header, name, 2),
            )
        zarr.consolidate_metadata(self._folder, zarr_format=2)
        attributes = {
            "format_version": metadata.version_of(header),
            "gpuapsp": self._state | {"complete": True},
        }
        # The group's own attributes come last, since they mark the result as finished.
        consolidated = json.loads((self._folder / ".zmetadata").read_text())
        consolidated["metadata"][".zattrs"] = attributes
        _write_atomically(self._folder / ".zmetadata", json.dumps(consolidated).encode())
        _write_atomically(self._folder / ".zattrs", json.dumps(attributes).encode())
        if self._folder != self.path:
            earlier = draft_path(self.path)
            os.replace(self.path, earlier)
            os.replace(self._folder, self.path)
            shutil.rmtree(earlier)

    def abandon(self) -> None:
        """What is written stays, for the next run."""


def open_zarr(path: Path) -> tuple[Header, Cells]:
    state = _state(path)
    if state is None:
        raise GraphError("it is not a result of gpuapsp")
    if not state["complete"]:
        raise GraphError("it is unfinished; run the command that began it again to finish it")
    zarr = _libraries()[0]
    from gpuapsp._io.store.zarr_reader import FinishedStore

    store = FinishedStore(path, tuple(filter(metadata.is_plane, os.listdir(path))))
    group = zarr.open_group(store, mode="r", zarr_format=2, use_consolidated=False)
    arrays = dict(group.arrays())
    cells = {DISTANCES: arrays.get(DISTANCES)} | metadata.further_planes(arrays)
    if any(array is None or _chunks_missing(path, array) for array in cells.values()):
        raise GraphError("some of its chunks are missing")
    return metadata.unpack(arrays, cells), cells


def _chunks_missing(path: Path, array: Any) -> bool:
    chunks = [name for name in os.listdir(path / array.basename) if name[0].isdigit()]
    return array.size > 0 and len(chunks) < array.nchunks
