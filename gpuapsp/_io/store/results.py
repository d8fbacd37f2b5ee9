"""Opens stored results, and guards the writing of new ones."""

import errno
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError, TooLargeError
from gpuapsp._core.machine import fits, format_size
from gpuapsp._core.numbers import spans, to_host
from gpuapsp._core.planes import Cells
from gpuapsp._graph.data import GraphData
from gpuapsp._io import npy
from gpuapsp._io.header import Header
from gpuapsp._io.store.csv_file import CsvStore
from gpuapsp._io.store.exports import OmxStore, ParquetStore
from gpuapsp._io.store.lock import writing_alone
from gpuapsp._io.store.numpy_files import NpyStore, NpzStore, open_npy, open_npz
from gpuapsp._io.store.store import Store
from gpuapsp._io.store.zarr_group import ZarrStore, open_zarr

STORES: dict[str, Callable[[Path, Header], Store]] = {
    ".npz": NpzStore,
    ".npy": NpyStore,
    ".zarr": ZarrStore,
    ".csv": CsvStore,
    ".omx": OmxStore,
    ".parquet": ParquetStore,
}
# These are for other programs, and cannot be loaded.
EXPORTS = (".csv", ".omx", ".parquet")
_SAVE_BYTES = 64 << 20


def check_destination(
    path: str | os.PathLike[str],
    graph: GraphData | None,
    suffixes: tuple[str, ...] = tuple(STORES),
    other_input: str | None = None,
) -> Path:
    """Refuses at once a name that could not be written, or that is the input's."""
    given = Path(path)
    suffix = given.suffix.lower()
    if suffix not in suffixes:
        raise GraphError(f"{given} must end in {' or '.join(suffixes)}")
    if library := getattr(STORES.get(suffix), "library", None):
        library()
    if not given.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder", str(given.parent))
    if given.is_dir() and suffix != ".zarr":
        raise IsADirectoryError(errno.EISDIR, "Is a folder", str(given))
    for source in (graph.origin.path if graph else None, other_input):
        if source and given.exists() and os.path.exists(source) and given.samefile(source):
            raise GraphError(f"{given} is the input; choose another name for the result")
    if not os.access(given.parent, os.W_OK):
        raise PermissionError(errno.EACCES, "Permission denied", str(given.parent))
    return given


def new_store(path: Path, header: Header) -> Store:
    store = STORES[path.suffix.lower()](path.resolve(), header)
    require_disk(store.path, store.disk_needed(header))
    return store


def require_disk(path: Path, needed: int) -> None:
    free = shutil.disk_usage(path.parent).free
    if needed > free:
        raise TooLargeError(
            f"{path} needs at least {format_size(needed)} ({needed:,} bytes) of disk, but "
            f"{format_size(free)} is free. Use {option('dtype', 'compact')}, a .zarr, "
            "or another disk."
        )


@contextmanager
def abandoning(store: Store, owned: bool = True) -> Iterator[None]:
    """Leaves nothing half-written if the block fails."""
    try:
        yield
    except BaseException as error:
        if owned:
            store.abandon()
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            kept = "; free some and run it again to resume" * isinstance(store, ZarrStore)
            raise TooLargeError(f"no room to write {store.path} ({error.strerror}){kept}") from None
        raise


def save(path: str | os.PathLike[str], header: Header, cells: Cells) -> None:
    destination = check_destination(path, header.selection.graph)
    if destination.suffix.lower() == ".csv":
        header = header._replace(planes=header.planes[:1], along=())
    with writing_alone(destination):
        fill_store(new_store(destination, header), header, cells)


def fill_store(store: Store, header: Header, cells: Cells) -> None:
    height = header.selection.shape[0]
    size = max(_SAVE_BYTES * height // max(header.nbytes, 1), 1)
    with abandoning(store):
        store.begin(header, size, "saved")
        for rows in spans(height, -(-size // store.row_multiple) * store.row_multiple):
            block = {
                name: to_host(cells[name][rows]).astype(dtype, copy=False)
                for name, dtype, _ in header.planes
            }
            store.write(rows.start, block)
        store.finish(header)


def is_result(path: str) -> bool:
    if os.path.isdir(path) or not os.path.isfile(path):
        return os.path.isdir(path)
    try:
        with npy.Archive(path) as arrays:
            return "format_version" in arrays
    except GraphError:
        return False


def open_result(path: str | os.PathLike[str]) -> tuple[Header, Cells]:
    given = Path(path)
    try:
        if given.is_dir():
            header, cells = open_zarr(given)
            if header.nbytes <= npy.MAPPED_BYTES and fits(header.nbytes):
                cells = {name: np.asarray(array[...]) for name, array in cells.items()}
            return header, cells
        with open(given, "rb") as file:
            start = file.read(len(npy.NPY_MAGIC))
        if not start.startswith((npy.NPY_MAGIC, *npy.ZIP_MAGIC)):
            raise GraphError("only .npz, .npy and .zarr results can be opened")
        return open_npy(given) if start == npy.NPY_MAGIC else open_npz(given)
    except GraphError as error:
        raise GraphError(f"{given}: {error}") from None
