"""Launches of kernels/cuda/search, on as many sources at once as device memory holds."""

import math
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.cuda import tiles
from gpuapsp._backends.cuda.base import OnDevice
from gpuapsp._backends.cuda.device import Device
from gpuapsp._backends.cuda.tally import COUNTED_LEVELS, TallyBuffer, sink
from gpuapsp._backends.cuda.tiles import GROUP_BYTES, Marks
from gpuapsp._backends.search import Forest, Growth
from gpuapsp._core.numbers import UNSIGNED, Array, infinity
from gpuapsp._graph.csr import CSR

_WORD = UNSIGNED[2]
_GROUP_BITS = 8 * GROUP_BYTES


def _columns(device: Device, block: Block) -> Array | None:
    return None if block.columns is None else device.upload(block.columns)


def _search(
    device: Device,
    arcs: tuple[CSR, CSR],
    sources: np.ndarray,
    last_level: int,
    counting: TallyBuffer | None,
) -> tuple[Array, Array, int]:
    """The bits of what was reached, the bit planes of the levels, and the deepest level."""
    (forward, backward), words, starts = arcs, -(-len(sources) // 32), device.upload(sources)
    n = forward.n
    seen, *frontiers = (tiles.new_tile(device, n, words, _WORD, zeroed=True) for _ in range(3))
    planes = tiles.new_tile(device, n * max(last_level.bit_length(), 1), words, _WORD, zeroed=True)
    device.each("bfs_start", (), words, starts, len(starts), seen.shape[1], seen, frontiers[0])
    marks, incoming = Marks(device, seen), device.pattern(backward)
    marks.mark_successors(starts, _GROUP_BITS, forward)
    if counting:
        counting.count_level(seen, 0, marks.last_change)

    def expand(level: int, due: tuple[Any, ...]) -> None:
        state = frontiers[1 - level % 2], frontiers[level % 2], seen, planes
        tiles.visit(device, "bfs_level", (), seen, slice(0, n), *state, *incoming, *due)
        if counting:
            counting.count_level(seen, level, marks.last_change)

    return seen, planes, marks.run_waves(forward, expand, last_level)


def _start(device: Device, arcs: CSR, sources: np.ndarray, limit: Any) -> tuple[Array, Marks]:
    work = arcs.weights.dtype
    tile = tiles.new_tile(device, arcs.n, len(sources), work)
    starts = tiles.by_lane(device, tile, sources)
    tiles.each_row(device, "start_tile", tile, starts, work.type(limit))
    marks = Marks(device, tile)
    marks.mark_successors(starts[: len(sources)], GROUP_BYTES // work.itemsize, arcs)
    return tile, marks


def settle(
    device: Device, tile: Array, arcs: CSR, incoming: tuple[Array, ...], marks: Marks, all_due: bool
) -> None:
    """Relaxes the first arcs.n rows of the tile to their fixed point, by `incoming` weights."""

    def relax(wave: int, due: tuple[Any, ...]) -> None:
        rows = slice(0, arcs.n)
        tiles.visit(device, "relax_wave", (tile.dtype,), tile, rows, tile, *incoming, *due)

    if arcs.size:
        marks.run_waves(arcs, relax, math.inf, all_due)


class CudaSearchKernels(OnDevice):
    def bfs(self, forward: CSR, backward: CSR, work: np.dtype, block: Block) -> None:
        device, n, columns = self.device, forward.n, _columns(self.device, block)
        last_level = int(min(block.decoding.limit, n)) - 1
        source_bytes = n * (3 + last_level.bit_length()) / 8 + block.width * work.itemsize
        with sink(device, self.host, block, work) as out:
            counting = out if isinstance(out, TallyBuffer) else None
            for slots in tiles.passes(device, len(block.sources), _GROUP_BITS, source_bytes):
                sources, arcs = block.sources[slots], (forward, backward)
                seen, planes, depth = _search(device, arcs, sources, last_level, counting)
                counting = counting if depth <= COUNTED_LEVELS else None
                if counting:
                    counting.send_levels(slots, depth)
                else:
                    fits_a_byte = depth < infinity(UNSIGNED[0]) and not block.is_tally
                    dtype = UNSIGNED[0] if fits_a_byte else work
                    hops = tiles.new_tile(device, block.width, len(sources), dtype)
                    found = planes, depth.bit_length(), n, seen.shape[1]
                    tiles.each_row(device, "bfs_hops", hops, columns, seen, *found)
                    out.send(slots, hops.T, highest=depth)
                    del found, hops
                del seen, planes  # before the next pass allocates

    def relax(self, arcs: CSR, block: Block) -> None:
        device, work, columns = self.device, arcs.weights.dtype, _columns(self.device, block)
        group, incoming = GROUP_BYTES // work.itemsize, device.arcs(arcs.reversed)
        with sink(device, self.host, block, work) as out:
            for slots in tiles.passes(device, len(block.sources), group, arcs.n * work.itemsize):
                tile, marks = _start(device, arcs, block.sources[slots], block.decoding.limit)
                settle(device, tile, arcs, incoming, marks, all_due=False)
                out.send(slots, tile.T, columns)
                del tile

    def forest(self, arcs: CSR, distances: Array, parents: Array) -> Forest:
        return CudaForest(self.device, arcs, distances, parents)


class CudaForest(Forest):
    def __init__(self, device: Device, arcs: CSR, distances: Array, parents: Array) -> None:
        self._device, self._arcs, cupy = device, arcs, device.cupy
        self._distances, self._parents = distances, parents
        self._hops, *self._children = (
            cupy.full(parents.size, infinity(_WORD), _WORD) for _ in range(3)
        )
        self._queue = cupy.empty(parents.size, np.int64)  # all levels, one after another
        self._length = cupy.full(1, arcs.size, np.uint64)
        self._frontier = 0, 0

    def grow(self, depth: int) -> Growth:
        device, n, types = self._device, self._arcs.n, (self._distances.dtype,)
        begin, end = self._frontier
        if depth == 1:
            device.each("pst_start", (), n, *device.pattern(self._arcs), n, self._hops, self._queue)
        else:
            state = self._length, n, self._distances, self._hops, *self._children
            device.each("pst_claim", types, end - begin, self._queue, begin, end, *state)
        begin, end = self._frontier = end, int(self._length.get()[0])
        state = self._distances, self._hops, self._parents, *self._children
        device.each("pst_settle", types, end - begin, self._queue, begin, end, n, depth, *state)
        return Growth(end - begin, None)
