"""Tiles with a row per vertex and a lane per source, and the grids of kernels/cuda/lanes.cuh."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from gpuapsp._backends.cuda.device import MOST_GRID_ROWS, THREADS, Device
from gpuapsp._core.numbers import Array, spans
from gpuapsp._graph.csr import CSR

VECTOR_BYTES, WARP = 16, 32
GROUP_BYTES = WARP * VECTOR_BYTES
PASS_BYTES = 3 << 30
_SECTOR_BYTES = 32
# The host asks whether a search has ended only this often, so that launches can queue up.
_CHECK_EVERY = 8


def passes(device: Device, sources: int, group: int, source_bytes: float) -> Iterator[slice]:
    """Splits the sources into passes that fit device memory, in groups of `group` sources."""
    fitting = int(min(PASS_BYTES, device.free_bytes() / 3) / max(source_bytes, 1))
    # Rows are padded to a power of two, or to whole groups, so a pass is cut to such a size.
    unit = min(1 << max(fitting, 1).bit_length() - 1, group)
    whole = fitting // unit * unit if unit == group else unit
    return spans(sources, min(whole, MOST_GRID_ROWS * WARP))


def padded_lanes(lanes: int, itemsize: int) -> int:
    """A row of a tile has a power of two of bytes, or whole groups."""
    size = max(lanes * itemsize, _SECTOR_BYTES)
    size = 1 << (size - 1).bit_length() if size < GROUP_BYTES else size + -size % GROUP_BYTES
    return size // itemsize


def new_tile(device: Device, rows: int, lanes: int, dtype: np.dtype, zeroed: bool = False) -> Array:
    allocate = device.cupy.zeros if zeroed else device.cupy.empty
    return allocate((rows, padded_lanes(lanes, dtype.itemsize)), dtype)


def by_lane(device: Device, tile: Array, values: np.ndarray) -> Array:
    """One value for each lane of the tile, and -1 for the lanes that only pad it."""
    padded = np.full(tile.shape[1], -1, np.float64 if values.dtype.kind == "f" else np.int32)
    padded[: len(values)] = values
    return device.upload(padded)


def level_rows(bounds: np.ndarray) -> list[slice]:
    """The rows of a hierarchy's core, and of each level below it."""
    return [slice(*ends) for ends in pairwise([0, *bounds.tolist()])]


def shape_of(tile: Array) -> tuple[int, int, int]:
    """The vectors of a row, the groups, and the teams of a block."""
    vectors = tile.shape[1] * tile.itemsize // VECTOR_BYTES
    return vectors, -(-vectors // WARP), THREADS // min(vectors, WARP)


def each_row(device: Device, name: str, tile: Array, *arguments: Any) -> None:
    vectors, groups, teams = shape_of(tile)
    blocks = min(-(-len(tile) // teams), -(-device.full_grid // groups))
    device.launch(name, (tile.dtype,), (blocks, groups), tile, len(tile), vectors, *arguments)


def visit(
    device: Device,
    name: str,
    types: tuple[np.dtype, ...],
    tile: Array,
    rows: slice,
    *arguments: Any,
) -> None:
    """Launches a kernel over vertices.

    A block takes many of them, unless that would leave the device short of blocks.
    """
    (vectors, groups, teams), count = shape_of(tile), rows.stop - rows.start
    chunk = min(max(count * groups // device.full_grid, teams, WARP * (count > THREADS)), THREADS)
    chunk -= chunk % teams
    grid = -(-count // chunk), groups
    device.launch(name, types, grid, rows.start, count, chunk, vectors, *arguments)


class Marks:
    """For each group of a tile, the vertices that are due in this wave and in the next."""

    def __init__(self, device: Device, tile: Array) -> None:
        self._device, self._n, self._groups = device, len(tile), shape_of(tile)[1]
        self._now = self._new()
        self.last_change = device.cupy.zeros(1, np.int64)

    def _new(self) -> Array:
        return self._device.cupy.zeros(self._groups * self._n, np.uint8)

    def mark_successors(self, sources: Array, group_size: int, arcs: CSR) -> None:
        place = group_size.bit_length() - 1, *self._device.pattern(arcs), self._now, self._n
        self._device.each("mark_successors", (), WARP * len(sources), sources, len(sources), *place)

    def run_waves(
        self,
        arcs: CSR,
        launch: Callable[[int, tuple[Any, ...]], None],
        most: float,
        all_due: bool = False,
    ) -> int:
        """Launches waves from 1 on, until one changes nothing. Returns the last that did."""
        now, following, wave = self._now, self._new(), 0
        graph = self._n, *self._device.pattern(arcs)
        while wave < most:
            wave += 1
            due = None if all_due and wave == 1 else now
            launch(wave, (due, following, *graph, wave, self.last_change))
            now, following = following, now
            if wave % _CHECK_EVERY == 0 and (last := int(self.last_change.get()[0])) < wave:
                return last
        return int(self.last_change.get()[0])
