"""Results for other programs: Open Matrix for transport models, and Parquet for tables of pairs."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from gpuapsp._core.numbers import spans
from gpuapsp._core.planes import DISTANCES, PREDECESSORS, Cells, along_plane, cell_bytes
from gpuapsp._io.extras import require
from gpuapsp._io.header import Header
from gpuapsp._io.store.hdf5 import ShieldedFile
from gpuapsp._io.store.store import FileStore

_CHUNK_BYTES, _ROW_GROUP_BYTES = 1 << 20, 2 << 20
_OWN_NAMES = ("source", "target", "distance", "predecessor")


def _names(header: Header) -> dict[str, str]:
    """What each plane is called outside. A sum keeps its attribute's name, unless that is taken."""
    names = {DISTANCES: "distance", PREDECESSORS.name: "predecessor"}
    for i, attribute in enumerate(header.along):
        name = attribute.replace("/", "_")  # in HDF5 it would make a group
        while name in (*_OWN_NAMES, *names.values(), "", ".") or (
            name != attribute and name in header.along
        ):
            name = f"along_{name}"
        names[along_plane(i).name] = name
    return names


def _plain_labels(header: Header) -> np.ndarray:
    """Integers, or else text."""
    labels = header.selection.graph.labels.array
    return labels if labels.dtype.kind in "iuU" else np.array([*map(str, labels.tolist())], object)


class _Export(FileStore):
    _file: Any = None
    buffer_bytes = 16 << 20

    def disk_needed(self, header: Header) -> int:
        return header.nbytes // 50  # both are compressed

    def _close(self) -> None:
        self._file.close()

    def finish(self, header: Header) -> None:
        self._close()
        self.publish()

    def abandon(self) -> None:
        try:
            with suppress(Exception):  # the first error is the one to report
                self._close()
        finally:
            super().abandon()


class OmxStore(_Export):
    """Version 0.2 of the Open Matrix format."""

    @staticmethod
    def library() -> Any:
        return require("h5py", "omx", "an .omx file", "writing")

    def begin(self, header: Header, block_rows: int, settings: str) -> list[slice]:
        self._stream, self._names = ShieldedFile(self.draft), _names(header)
        with self._stream.guard():
            self._create(header)
        return [slice(0, self.shape[0])]

    def _rows_per_chunk(self, dtype: np.dtype) -> int:
        return max(min(self.shape[0], _CHUNK_BYTES // (max(self.shape[1], 1) * dtype.itemsize)), 1)

    def _create(self, header: Header) -> None:
        (height, width), selection = self.shape, header.selection
        self._file, self._matrices = self.library().File(self._stream, "w"), {}
        self._file.attrs.update(OMX_VERSION=np.bytes_("0.2"), SHAPE=np.array(self.shape, np.int32))
        data, lookups = self._file.create_group("data"), self._file.create_group("lookup")
        for name, dtype, no_route in self.planes:
            packing = {
                "chunks": (self._rows_per_chunk(dtype), width),
                "compression": "gzip",
                "compression_opts": 1,
                "shuffle": True,
            }
            matrix = self._matrices[name] = data.create_dataset(
                self._names[name], self.shape, dtype, **packing if height and width else {}
            )
            matrix.attrs["NA"] = dtype.type(no_route)
        labels, sides = _plain_labels(header), {"zones": selection.sources}
        if not np.array_equal(selection.sources, selection.targets):
            sides = {"sources": selection.sources, "targets": selection.targets}
        for name, positions in sides.items():
            own = labels[positions]
            lookups[name] = (
                own if own.dtype.kind in "iu" else np.char.encode(own.astype(str), "utf-8")
            )

    def write(self, first: int, cells: Cells) -> None:
        for name, block in cells.items():
            # A chunk at a time keeps Ctrl-C prompt.
            size = self._rows_per_chunk(block.dtype)
            for start in range(-(first % size), len(block), size):
                rows = slice(max(start, 0), min(start + size, len(block)))
                with self._stream.guard():
                    self._matrices[name][first + rows.start : first + rows.stop] = block[rows]

    def _close(self) -> None:
        with self._stream, self._stream.guard():
            self._file.close()
            self._file, self._matrices = None, {}


class ParquetStore(_Export):
    """A row per pair, source by source."""

    @staticmethod
    def library() -> Any:
        for module in ("pyarrow.parquet", "pyarrow.compute"):
            require(module, "parquet", "a .parquet file", "writing")
        return require("pyarrow", "parquet", "a .parquet file", "writing")

    def begin(self, header: Header, block_rows: int, settings: str) -> list[slice]:
        arrow = self.library()
        self._names, self._selection = _names(header), header.selection
        # Arrow's own pool keeps tens of megabytes that it has freed, which would pass a limit.
        self._pool = arrow.system_memory_pool()
        self._labels = arrow.array(_plain_labels(header), memory_pool=self._pool)
        self._label_bytes = self._labels.nbytes // max(len(self._labels), 1)
        nothing = {name: np.empty((0, self.shape[1]), dtype) for name, dtype, _ in self.planes}
        schema = self._table(0, nothing).schema
        # Real distances seldom repeat, and a dictionary of them takes more room than they do.
        repeating = [field.name for field in schema if not arrow.types.is_floating(field.type)]
        self._file = arrow.parquet.ParquetWriter(
            self.draft, schema, compression="zstd", use_dictionary=repeating, memory_pool=self._pool
        )
        return [slice(0, self.shape[0])]

    def write(self, first: int, cells: Cells) -> None:
        pair_bytes = cell_bytes(self.planes) + 3 * self._label_bytes
        size = _ROW_GROUP_BYTES // (pair_bytes * max(self.shape[1], 1))
        for rows in spans(len(cells[DISTANCES]), size):
            few = {name: block[rows] for name, block in cells.items()}
            self._file.write_table(self._table(first + rows.start, few))

    def _table(self, first: int, cells: Cells) -> Any:
        arrow, (height, width) = self.library(), cells[DISTANCES].shape
        sources, targets = self._selection.sources[first : first + height], self._selection.targets
        labelled = partial(arrow.compute.take, self._labels, memory_pool=self._pool)
        columns = {
            "source": labelled(sources.repeat(width)),
            "target": labelled(np.tile(targets, height)),
        }
        for name, dtype, no_route in self.planes:
            values = cells[name].ravel()
            # An integer type has no inf, and its mark would pass for a distance.
            absent = None if dtype.kind == "f" else values == no_route
            column = arrow.array(values, mask=absent, memory_pool=self._pool)
            columns[self._names[name]] = labelled(column) if name == PREDECESSORS.name else column
        return arrow.table(columns)
