"""Results for other programs: Open Matrix for transport models, and Parquet for tables of pairs."""

from contextlib import suppress
from typing import Any

import numpy as np

from gpuapsp._core.numbers import row_spans
from gpuapsp._core.planes import DISTANCES, PREDECESSORS, Cells, along_plane
from gpuapsp._io.extras import require
from gpuapsp._io.header import Header
from gpuapsp._io.stores.store import FileStore

_CHUNK_BYTES = 1 << 20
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

    def disk_needed(self, header: Header) -> int:
        return header.nbytes // 50  # both are compressed

    def finish(self, header: Header) -> None:
        self._file.close()
        self.publish()

    def abandon(self) -> None:
        with suppress(Exception):  # the first error is the one to report
            self._file.close()
        super().abandon()


class OmxStore(_Export):
    """Version 0.2 of the Open Matrix format."""

    @staticmethod
    def library() -> Any:
        return require("h5py", "omx", "an .omx file", "writing")

    def begin(self, header: Header, block_rows: int, settings: str) -> list[slice]:
        (height, width), selection = self.shape, header.selection
        self._file, self._names = self.library().File(self.draft, "w"), _names(header)
        self._file.attrs.update(OMX_VERSION=np.bytes_("0.2"), SHAPE=np.array(self.shape, np.int32))
        data, lookups = self._file.create_group("data"), self._file.create_group("lookup")
        for name, dtype, no_route in self.planes:
            rows = max(min(height, _CHUNK_BYTES // (max(width, 1) * dtype.itemsize)), 1)
            packing = {
                "chunks": (rows, width),
                "compression": "gzip",
                "compression_opts": 1,
                "shuffle": True,
            }
            matrix = data.create_dataset(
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
        return [slice(0, height)]

    def write(self, first: int, cells: Cells) -> None:
        for name, block in cells.items():
            self._file["data"][self._names[name]][first : first + len(block)] = block


class ParquetStore(_Export):
    """A row per pair, source by source."""

    @staticmethod
    def library() -> Any:
        require("pyarrow.parquet", "parquet", "a .parquet file", "writing")
        return require("pyarrow", "parquet", "a .parquet file", "writing")

    def begin(self, header: Header, block_rows: int, settings: str) -> list[slice]:
        arrow = self.library()
        self._names, self._selection = _names(header), header.selection
        self._labels = arrow.array(_plain_labels(header))
        nothing = {name: np.empty((0, self.shape[1]), dtype) for name, dtype, _ in self.planes}
        self._file = arrow.parquet.ParquetWriter(
            self.draft, self._table(0, nothing).schema, compression="zstd"
        )
        return [slice(0, self.shape[0])]

    def write(self, first: int, cells: Cells) -> None:
        for rows in row_spans(cells[DISTANCES]):
            few = {name: block[rows] for name, block in cells.items()}
            self._file.write_table(self._table(first + rows.start, few))

    def _table(self, first: int, cells: Cells) -> Any:
        arrow, (height, width) = self.library(), cells[DISTANCES].shape
        columns = {
            "source": self._labels.take(
                self._selection.sources[first : first + height].repeat(width)
            ),
            "target": self._labels.take(np.tile(self._selection.targets, height)),
        }
        for name, dtype, no_route in self.planes:
            values = cells[name].ravel()
            # An integer type has no inf, and its mark would pass for a distance.
            column = arrow.array(values, mask=None if dtype.kind == "f" else values == no_route)
            columns[self._names[name]] = (
                self._labels.take(column) if name == PREDECESSORS.name else column
            )
        return arrow.table(columns)
