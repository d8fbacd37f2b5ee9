"""Shields HDF5 from failures, after which it cannot close a file without crashing the process."""

import io
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class ShieldedFile(io.FileIO):
    """A file on which HDF5 never sees an error. The first one is kept for `guard` to raise.

    What could not be written is held in memory, since HDF5 may read it back while it closes.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        start, rest = self.tell(), memoryview(data).cast("B")
        size = len(rest)
        try:
            while len(rest) and not self._error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._error = error
        if len(rest):
            self._unwritten.append((start + size - len(rest), bytes(rest)))
        self.seek(start + size)
        return size

    def readinto(self, buffer: Any) -> int:
        start, out = self.tell(), memoryview(buffer).cast("B")
        found = super().readinto(out) or 0
        out[found:] = bytes(len(out) - found)
        for offset, data in self._unwritten:
            first, last = max(offset, start), min(offset + len(data), start + len(out))
            if first < last:
                out[first - start : last - start] = data[first - offset : last - offset]
        return len(out)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return size or 0

    @contextmanager
    def guard(self) -> Iterator[None]:
        """For a short run of calls to HDF5. A signal or a full disk takes effect after it."""
        with _signals_deferred():
            yield
        if self._error:
            raise self._error


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """A handler could otherwise raise inside HDF5, or in a callback of h5py's that ignores it."""
    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    handlers = {number: found for number in numbers if callable(found := signal.getsignal(number))}
    caught: list[Any] = []
    for number in handlers:
        signal.signal(number, lambda *event: caught.append(event))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in caught:
            handlers[number](number, frame)
