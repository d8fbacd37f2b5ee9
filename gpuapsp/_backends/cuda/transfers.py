"""Copies between host and device that overlap kernels, through bounded pinned memory."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpuapsp._backends.cuda.device import Device
from gpuapsp._core.numbers import Array, spans

# CuPy keeps pinned memory for reuse, in powers of two. Asking for only two sizes bounds that.
SMALL_BYTES, BUFFER_BYTES = 1 << 20, 16 << 20


def pinned_buffer(device: Device, size: int) -> np.ndarray:
    """Pinned host memory of at least `size` bytes."""
    size = SMALL_BYTES if size <= SMALL_BYTES else max(size, BUFFER_BYTES)
    return np.frombuffer(device.cupy.cuda.alloc_pinned_memory(size), np.uint8, size)


class _Channel:
    """Two pinned buffers. The host fills or empties one while the other is being copied."""

    def __init__(self, device: Device, largest: int) -> None:
        self.stream, self._size = device.stream("copy"), min(largest, BUFFER_BYTES)
        self._buffers = [pinned_buffer(device, self._size) for _ in range(2)]
        # For each buffer: the end of its copy, and where on the host its bytes then belong.
        self._pending: list[tuple[Any, np.ndarray | None] | None] = [None, None]
        self._turn = 0

    def _settle(self, turn: int) -> None:
        if pending := self._pending[turn]:
            pending[0].synchronize()
            if pending[1] is not None:
                pending[1][:] = self._buffers[turn][: len(pending[1])]
            self._pending[turn] = None

    def copy(self, on_device: Array, on_host: np.ndarray, upload: bool) -> Any:
        """Copies between contiguous arrays, and returns an event for the end of the copy."""
        there, here = on_device.reshape(-1).view(np.uint8), on_host.reshape(-1).view(np.uint8)
        for part in spans(len(here), self._size):
            self._turn = turn = 1 - self._turn
            self._settle(turn)
            buffer = self._buffers[turn][: part.stop - part.start]
            if upload:
                buffer[:] = here[part]
                there[part].set(buffer, stream=self.stream)
            else:
                there[part].get(stream=self.stream, out=buffer, blocking=False)
            self._pending[turn] = self.stream.record(), None if upload else here[part]
        return self.stream.record()

    def finish(self) -> None:
        self._settle(0)
        self._settle(1)


def update_in_turn(
    device: Device, parts: Sequence[np.ndarray], update: Callable[[Array], None]
) -> Array:
    """While one part is updated, the one before it comes back and the one after it is uploaded."""
    largest = max(parts, key=len)
    buffers = [device.cupy.empty(largest.shape, largest.dtype) for _ in parts[:2]]
    channel, before = _Channel(device, largest.nbytes), None
    channel.stream.wait_event(device.record_event())  # earlier kernels may still use that memory

    def download(rows: Array, part: np.ndarray, updated: Any) -> None:
        channel.stream.wait_event(updated)
        channel.copy(rows, part, upload=False)

    try:
        for index, part in enumerate(parts):
            rows = buffers[index % 2][: len(part)]
            device.wait_event(channel.copy(rows, part, upload=True))
            update(rows)
            updated = device.record_event()
            if before:
                download(*before)
            before = rows, part, updated
        download(rows, part, updated)
        channel.finish()
    finally:
        channel.stream.synchronize()
    return rows
