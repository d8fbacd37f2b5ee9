"""The way of finished rows from a device into a block.

For a block on the host, rows cross in the work type, which is often narrower than the result's,
and the host decodes one batch from pinned memory while the device makes and copies the next.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.cuda.device import Device, tiles
from gpuapsp._backends.interface import Host
from gpuapsp._core.errors import misfit
from gpuapsp._core.numbers import INT64_MAX, Array, exact_range, infinity, spans

BATCH_BYTES = 32 << 20


class StagingBuffer:
    def __init__(self, device: Device, host: Host, block: Block, work: np.dtype) -> None:
        self._device, self._host, self._block, self._work = device, host, block, work
        row_bytes = max(block.width * work.itemsize, 1)
        self._size = max(
            min(min(BATCH_BYTES, device.free_bytes() // 16) // row_bytes, len(block.sources)), 1
        )
        self._in_flight: deque[tuple[Any, Array, np.ndarray, Block]] = deque()
        self._spare: list[np.ndarray] = []
        self._misfit = device.cupy.zeros(2, np.int64) if device.owns(block.out) else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *error: object) -> None:
        try:
            while kind is None and self._in_flight:
                self._drain()
        finally:
            if self._in_flight:  # their buffers must outlive the copies
                self._device.copy_stream.synchronize()
        if kind is None and self._misfit is not None and self._block.decoding.checked:
            found = self._misfit.get()
            if found[0]:
                value = found[1] if self._in_integers else found.view(np.float64)[1]
                raise misfit(
                    "more than 1.8e308" if value == math.inf else value, self._block.out.dtype
                )

    def send(self, slots: slice, make: Callable[[slice, Array], None]) -> None:
        """make(part, out) puts the rows of a part of these slots, counted from 0, in `out`."""
        for part in spans(slots.stop - slots.start, self._size):
            block = self._block.part(slice(slots.start + part.start, slots.start + part.stop))
            values = self._device.cupy.empty((len(block.sources), block.width), self._work)
            make(part, values)
            if self._misfit is None:
                self._copy_out(values, block)
            else:
                self._decode(values, block)

    def gather(
        self, slots: slice, matrix: Array, rows: np.ndarray, columns: Array, by_lanes: bool = False
    ) -> None:
        """Sends matrix[rows][:, columns], or that of the matrix's transpose if `by_lanes`."""
        device = self._device
        values, stride = device.rows(matrix)
        row_stride, column_stride = (1, stride) if by_lanes else (stride, 1)
        chosen = device.upload(rows.astype(np.int64))

        def make(part: slice, out: Array) -> None:
            layout = chosen[part], row_stride, columns, column_stride
            device.launch(
                "gather", (self._work,), tiles(*out.shape), values, *layout, out, *out.shape
            )

        self.send(slots, make)

    def _copy_out(self, values: Array, block: Block) -> None:
        device = self._device
        if len(self._in_flight) == 2:
            self._drain()
        cells = self._size * block.width
        if self._spare:
            pinned = self._spare.pop()
        else:
            memory = device.cupy.cuda.alloc_pinned_memory(cells * self._work.itemsize)
            pinned = np.frombuffer(memory, self._work, cells).reshape(self._size, block.width)
        device.copy_stream.wait_event(device.record_event())
        values.get(stream=device.copy_stream, out=pinned[: len(values)], blocking=False)
        self._in_flight.append((device.copy_stream.record(), values, pinned, block))

    def _drain(self) -> None:
        copied, values, pinned, block = self._in_flight[0]
        copied.synchronize()
        self._in_flight.popleft()
        self._host.write_rows(pinned, np.arange(len(values)), block._replace(columns=None))
        self._spare.append(pinned)

    @property
    def _in_integers(self) -> bool:
        return self._block.decoding.exact or self._block.out.dtype.kind != "f"

    def _decode(self, values: Array, block: Block) -> None:
        device, rule, dtype, work = self._device, block.decoding, block.out.dtype, self._work
        number = np.int64 if self._in_integers else np.float64
        potentials: list[Any] = [None, None]
        if rule.potentials is not None and rule.column_potentials is not None:
            both = rule.potentials[block.sources], rule.column_potentials
            potentials = [device.upload(part.astype(number)) for part in both]
        none = np.array([rule.none(dtype)], dtype).view(f"i{dtype.itemsize}").item()
        inputs = values, *values.shape, work.type(min(rule.limit, infinity(work))), *potentials
        out = block.out.reshape(-1).view(np.uint8), device.upload(block.rows), dtype.itemsize, none
        if self._in_integers:
            cutoff = int(max(min(rule.cutoff, INT64_MAX), -INT64_MAX))
            lowest, highest = exact_range(dtype)
            rest = int(rule.step), cutoff, int(dtype.kind == "f"), lowest, min(highest, INT64_MAX)
            device.each("decode_integers", (work,), values.size, *inputs, *rest, *out, self._misfit)
        else:
            scale = float(rule.step), float(rule.divisor), float(rule.cutoff), float(rule.cap)
            device.each("decode_reals", (work,), values.size, *inputs, *scale, *out, self._misfit)
