"""A result as a labelled table for spreadsheets."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import FLOAT32, unreachable
from gpuapsp._core.planes import DISTANCES, Cells
from gpuapsp._io.header import Header
from gpuapsp._io.store.store import FileStore

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def label_cell(label: Any) -> str:
    if isinstance(label, int | float):
        return str(label)
    text = str(label)
    # Quotes alone do not stop a spreadsheet from running a formula; an apostrophe does.
    if text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"'


def csv_encoding(texts: list[str]) -> str:
    # Without a byte-order mark, Excel reads UTF-8 as a legacy code page.
    return "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig"


def csv_heading(sources: list[str], targets: list[str]) -> bytes:
    return (",".join(["", *targets]) + "\r\n").encode(csv_encoding(sources + targets))


def number_cells(values: np.ndarray) -> str:
    """The values as text, each after a comma, in the fewest digits that read back the same."""
    numbers = values.astype(str) if values.dtype == FLOAT32 else values
    cells = ",".join(["", *map(str, numbers.tolist()), ""])
    if values.dtype.kind == "f":
        return cells.replace(".0,", ",")[:-1]
    return cells.replace(f"{unreachable(values.dtype)},", "inf,")[:-1]


class CsvStore(FileStore):
    def disk_needed(self, header: Header) -> int:
        return 2 * self.shape[0] * self.shape[1]  # at the very least

    def begin(self, header: Header, block_rows: int, settings: str) -> list[slice]:
        selection = header.selection
        labels = selection.graph.labels.array
        self._sources = [label_cell(label) for label in labels[selection.sources].tolist()]
        targets = [label_cell(label) for label in labels[selection.targets].tolist()]
        self.draft.write_bytes(csv_heading(self._sources, targets))
        return [slice(0, self.shape[0])]

    def write(self, first: int, cells: Cells) -> None:
        with open(self.draft, "a", encoding="utf-8", newline="") as file:
            for row, values in enumerate(cells[DISTANCES], first):
                file.write(f"{self._sources[row]}{number_cells(values)}\r\n")

    def finish(self, header: Header) -> None:
        self.publish()


@dataclass(frozen=True)
class Unread:
    """Stands for cells that were streamed to a file which gpuapsp does not read back."""

    path: Path
    shape: tuple[int, int]
    dtype: np.dtype

    def __getitem__(self, index: object) -> NoReturn:
        raise GraphError(
            f"the distances are only in {self.path}; use .npy or .zarr to look them up"
        )
