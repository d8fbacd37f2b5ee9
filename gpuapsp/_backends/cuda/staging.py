"""Moves finished rows from a device's matrix into a block.

For a block on the host, rows cross in the narrowest type that holds them, and the host decodes one
batch from pinned memory while the device gathers and copies the next.
"""

import math
from collections import deque
from dataclasses import replace
from typing import Any, Self

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.cuda import transfers
from gpuapsp._backends.cuda.device import MOST_GRID_ROWS, Device, bits_of
from gpuapsp._backends.interface import Host
from gpuapsp._core.errors import misfit
from gpuapsp._core.numbers import INT64_MAX, UNSIGNED, Array, exact_range, infinity, spans

_TILE_SIDE = 32
# A batch that stays on the device is only bounded by its memory.
_RESIDENT_BATCHES = 16


class StagingBuffer:
    def __init__(self, device: Device, host: Host, block: Block, work: np.dtype) -> None:
        self._device, self._host, self._block, self._work = device, host, block, work
        self._misfit = device.cupy.zeros(2, np.int64) if device.owns(block.out) else None
        most = transfers.BUFFER_BYTES * (1 if self._misfit is None else _RESIDENT_BATCHES)
        self._batch_bytes = min(most, device.free_bytes() // 16)
        self._in_flight: deque[tuple[Any, Array, np.ndarray, Block]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *error: object) -> None:
        try:
            while kind is None and self._in_flight:
                self._drain()
        finally:
            if self._in_flight:  # their buffers must outlive the copies
                self._device.stream("copy").synchronize()
        if kind is None and self._misfit is not None and self._block.decoding.checked:
            found = self._misfit.get()
            if found[0]:
                value = found[1] if self._in_integers else found.view(np.float64)[1]
                raise misfit(
                    "more than 1.8e308" if value == math.inf else value, self._block.out.dtype
                )

    def send(
        self,
        slots: slice,
        matrix: Array,
        columns: Array | None = None,
        highest: float = math.inf,
        rows: np.ndarray | None = None,
    ) -> None:
        """Sends matrix[rows][:, columns] to these slots. None stands for the first rows or columns.

        `highest` is the greatest finite value, if that is known.
        """
        device, width, rule = self._device, self._block.width, self._block.decoding
        limit, dtype = min(rule.limit, infinity(matrix.dtype), highest + 1), self._work
        if self._misfit is None and dtype.kind == "u":
            dtype = next(narrow for narrow in UNSIGNED if limit <= infinity(narrow))
        values, row_stride, column_stride = device.strided(matrix)
        listed = None if rows is None else device.upload(rows.astype(np.int64))
        beyond = 0 if dtype.kind == "f" else infinity(dtype)
        size = min(self._batch_bytes // max(width * dtype.itemsize, 1), MOST_GRID_ROWS)
        for part in spans(slots.stop - slots.start, size // _TILE_SIDE * _TILE_SIDE or size):
            block = self._block.part(slice(slots.start + part.start, slots.start + part.stop))
            batch = device.cupy.empty((len(block.sources), width), dtype)
            device.launch(
                "gather",
                (matrix.dtype,),
                (-(-width // _TILE_SIDE), -(-len(batch) // _TILE_SIDE)),
                *(values, listed, part.start, row_stride, columns, column_stride),
                *(matrix.dtype.type(limit), beyond, batch, dtype.itemsize, *batch.shape),
            )
            if self._misfit is None:
                self._copy_out(batch, block._replace(decoding=replace(rule, limit=limit)))
            else:
                self._decode(batch, block)

    def _copy_out(self, batch: Array, block: Block) -> None:
        device, stream = self._device, self._device.stream("copy")
        if len(self._in_flight) == 2:
            self._drain()
        pinned = transfers.pinned_buffer(device, batch.nbytes)[: batch.nbytes]
        pinned = pinned.view(batch.dtype).reshape(batch.shape)
        stream.wait_event(device.record_event())
        batch.get(stream=stream, out=pinned, blocking=False)
        self._in_flight.append((stream.record(), batch, pinned, block))

    def _drain(self) -> None:
        copied, _, pinned, block = self._in_flight[0]
        copied.synchronize()
        self._in_flight.popleft()
        self._host.write_rows(pinned, np.arange(len(pinned)), block._replace(columns=None))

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
        none = bits_of(rule.none(dtype), dtype)
        grid = max(device.blocks(values.size) // len(values), 1), len(values)
        inputs = values, block.width, work.type(min(rule.limit, infinity(work))), *potentials
        out = block.out, device.upload(block.rows), dtype.itemsize, none
        if self._in_integers:
            cutoff = int(max(min(rule.cutoff, INT64_MAX), -INT64_MAX))
            lowest, highest = exact_range(dtype)
            rest = int(rule.step), cutoff, int(dtype.kind == "f"), lowest, min(highest, INT64_MAX)
            device.launch("decode_integers", (work,), grid, *inputs, *rest, *out, self._misfit)
        else:
            scale = float(rule.step), float(rule.divisor), float(rule.cutoff), float(rule.cap)
            device.launch("decode_reals", (work,), grid, *inputs, *scale, *out, self._misfit)
