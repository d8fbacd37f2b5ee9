"""A transitive closure on disk: packed bits in an .npz, booleans in an .npy, or a 0/1 table."""

import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import spans
from gpuapsp._graph.labels import Labels
from gpuapsp._io.npy import Archive
from gpuapsp._io.store import metadata
from gpuapsp._io.store.csv_file import csv_heading, label_cell, number_cells
from gpuapsp._io.store.numpy_files import member, npy_header, write_rows
from gpuapsp._io.store.results import require_disk
from gpuapsp._io.store.writing import replacing

SUFFIXES = (".npz", ".npy", ".csv")


def write_closure(path: Path, labels: Labels, packed_rows: Callable[[slice], np.ndarray]) -> None:
    n, suffix = len(labels), path.suffix.lower()
    require_disk(path, int(n * n * {".npz": 1 / 8, ".npy": 1, ".csv": 2}[suffix]))
    blocks = map(packed_rows, spans(n, (1 << 22) // max(n, 1)))
    cells = (np.unpackbits(block, axis=1, count=n, bitorder="little") for block in blocks)
    with replacing(path) as file:
        if suffix == ".npz":
            with zipfile.ZipFile(file, "w") as archive:
                with member(archive, "bits") as out:
                    out.write(npy_header((n, -(-n // 8)), np.dtype(np.uint8)))
                    for block in blocks:
                        write_rows(out, block)
                rest = {
                    "format_version": np.array(metadata.FORMAT_VERSION),
                    **metadata.pack_labels(labels),
                }
                for name, array in rest.items():
                    with member(archive, name) as out:
                        np.lib.format.write_array(out, array, allow_pickle=False)
        elif suffix == ".npy":
            file.write(npy_header((n, n), np.dtype(bool)))
            for block in cells:
                write_rows(file, block)
        else:
            names = [label_cell(label) for label in labels.array.tolist()]
            file.write(csv_heading(names, names))
            for name, row in zip(names, (row for block in cells for row in block), strict=True):
                file.write(f"{name}{number_cells(row)}\r\n".encode())


def read_closure(path: str) -> tuple[Labels, np.ndarray] | None:
    """None if the file is not a closure."""
    if not zipfile.is_zipfile(path):
        return None
    with Archive(path) as arrays:
        if "bits" not in arrays or "format_version" not in arrays:
            return None
        with metadata.reading(arrays):
            labels, bits = metadata.unpack_labels(arrays), arrays["bits"]
    if bits.dtype != np.uint8 or bits.shape != (len(labels), -(-len(labels) // 8)):
        raise GraphError(f"{path}: its bits do not match its labels")
    return labels, bits
