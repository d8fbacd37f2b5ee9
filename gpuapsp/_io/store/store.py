"""What the stores share."""

import os
import secrets
from abc import ABC, abstractmethod
from pathlib import Path

from gpuapsp._core.planes import Cells
from gpuapsp._io.header import Header


class Store(ABC):
    """Takes the rows of one result. Nothing under `path` changes until `finish`."""

    # A block of rows starts at a multiple of this, and is a multiple unless it is the last.
    row_multiple = 1
    # Blocks may come in any order and from several processes; otherwise they come in order.
    any_order = False
    # What its library takes while it writes, beside the block.
    buffer_bytes = 0

    def __init__(self, path: Path, header: Header) -> None:
        self.path = path
        self.shape, self.dtype = header.selection.shape, header.dtype
        self.planes = header.planes

    def disk_needed(self, header: Header) -> int:
        return header.nbytes

    @abstractmethod
    def begin(self, header: Header, block_rows: int, settings: str) -> list[slice]:
        """Returns the rows that are still to be written."""

    @abstractmethod
    def write(self, first: int, cells: Cells) -> None: ...

    @abstractmethod
    def finish(self, header: Header) -> None: ...

    @abstractmethod
    def abandon(self) -> None: ...


def draft_path(path: Path) -> Path:
    """A temporary name in the same folder as the final one, so that renaming is atomic."""
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")


class FileStore(Store):
    """One file, written under another name and renamed when it is whole."""

    def __init__(self, path: Path, header: Header) -> None:
        super().__init__(path, header)
        self.draft = draft_path(path)

    def publish(self) -> None:
        with open(self.draft, "rb+") as file:
            os.fsync(file.fileno())
        os.replace(self.draft, self.path)

    def abandon(self) -> None:
        self.draft.unlink(missing_ok=True)
