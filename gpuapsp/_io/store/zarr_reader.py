"""Zarr's view of a finished result. It is imported only when one is opened."""

import json
from pathlib import Path
from typing import Any

from zarr.storage import LocalStore, WrapperStore

from gpuapsp._core.errors import GraphError
from gpuapsp._io.read.source import file_identity


class FinishedStore(WrapperStore[LocalStore]):
    """Gives the chunks of the result that was opened, or an error.

    Zarr reads each chunk by its path when it is asked for, and takes a missing one for fill values.
    On its own it would give wrong distances once the folder had been removed or written again.
    """

    def __init__(self, path: Path, planes: tuple[str, ...]) -> None:
        super().__init__(LocalStore(path.resolve(), read_only=True))
        self._planes, self._marker = planes, path.resolve() / ".zattrs"
        self._identity = file_identity(self._marker)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        return self._checked(key, await self._store.get(key, prototype, byte_range), prototype)

    def get_sync(self, key: str, *, prototype: Any = None, byte_range: Any = None) -> Any:
        found = self._store.get_sync(key, prototype=prototype, byte_range=byte_range)
        return self._checked(key, found, prototype)

    def _checked(self, key: str, found: Any, prototype: Any) -> Any:
        array, _, name = key.partition("/")
        if file_identity(self._marker) != self._identity:
            raise GraphError(
                f"{self._marker.parent} was removed or written again after this result was "
                "opened; load it again"
            )
        if found is None and name[:1].isdigit():
            raise GraphError(f"{self._marker.parent} has lost its chunk {key}")
        if found is not None and array in self._planes and name == ".zarray":
            # The chunks of a plane are always in C order, even if a setting of Zarr's made the
            # release that stored them say otherwise.
            description = json.loads(found.to_bytes()) | {"order": "C"}
            return type(found).from_bytes(json.dumps(description).encode())
        return found
