"""Launches of kernels/cuda/search, on as many sources at once as device memory holds."""

import math
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.cuda import tiles
from gpuapsp._backends.cuda.base import OnDevice
from gpuapsp._backends.cuda.device import Device
from gpuapsp._backends.cuda.staging import StagingBuffer
from gpuapsp._backends.cuda.tiles import GROUP_BYTES, Marks
from gpuapsp._backends.search import Forest, Growth
from gpuapsp._core.numbers import UNSIGNED, Array, infinity
from gpuapsp._graph.csr import CSR

_WORD = UNSIGNED[2]
_GROUP_BITS = 8 * GROUP_BYTES


def _columns(device: Device, block: Block) -> Array | None:
    return None if block.columns is None else device.upload(block.columns)


def _search(
    device: Device, forward: CSR, backward: CSR, sources: np.ndarray, last_level: int
) -> tuple[Array, Array, int]:
    """The bits of what was reached, the bit planes of the levels, and the deepest level."""
    n, words, starts = forward.n, -(-len(sources) // 32), device.upload(sources)
    seen, *frontiers = (tiles.new_tile(device, n, words, _WORD, zeroed=True) for _ in range(3))
    planes = tiles.new_tile(device, n * max(last_level.bit_length(), 1), words, _WORD, zeroed=True)
    device.each("bfs_start", (), words, starts, len(starts), seen.shape[1], seen, frontiers[0])
    marks, incoming = Marks(device, seen), device.pattern(backward)
    marks.mark_successors(starts, _GROUP_BITS, forward)

    def expand(level: int, due: tuple[Any, ...]) -> None:
        state = frontiers[1 - level % 2], frontiers[level % 2], seen, planes
        tiles.visit(device, "bfs_level", (), seen, slice(0, n), *state, *incoming, *due)

    return seen, planes, marks.run_waves(forward, expand, last_level)


def start(device: Device, arcs: CSR, sources: np.ndarray, limit: Any) -> tuple[Array, Marks]:
    work = arcs.weights.dtype
    tile = tiles.new_tile(device, arcs.n, len(sources), work)
    starts = tiles.padded_sources(device, tile, sources)
    tiles.each_row(device, "start_tile", tile, starts, work.type(limit))
    marks = Marks(device, tile)
    marks.mark_successors(starts[: len(sources)], GROUP_BYTES // work.itemsize, arcs)
    return tile, marks


def settle(device: Device, tile: Array, arcs: CSR, marks: Marks, all_due: bool) -> None:
    """Relaxes the first arcs.n rows of the tile to their fixed point."""
    if not arcs.size:
        return
    incoming, rows = device.arcs(arcs.reversed), slice(0, arcs.n)

    def relax(wave: int, due: tuple[Any, ...]) -> None:
        tiles.visit(device, "relax_wave", (tile.dtype,), tile, rows, tile, *incoming, *due)

    marks.run_waves(arcs, relax, math.inf, all_due)


class CudaSearchKernels(OnDevice):
    def bfs(self, forward: CSR, backward: CSR, work: np.dtype, block: Block) -> None:
        n, columns = forward.n, _columns(self.device, block)
        last_level = int(min(block.decoding.limit, n)) - 1
        source_bytes = n * (3 + last_level.bit_length()) / 8 + block.width * work.itemsize
        with StagingBuffer(self.device, self.host, block, work) as staging:
            for slots in tiles.passes(self.device, len(block.sources), _GROUP_BITS, source_bytes):
                sources = block.sources[slots]
                seen, planes, depth = _search(self.device, forward, backward, sources, last_level)
                dtype = UNSIGNED[0] if depth < infinity(UNSIGNED[0]) else work
                hops = tiles.new_tile(self.device, block.width, len(sources), dtype)
                found = seen, planes, depth.bit_length(), n, seen.shape[1]
                tiles.each_row(self.device, "bfs_hops", hops, columns, *found)
                staging.send(slots, hops.T, highest=depth)
                del seen, planes, found, hops  # before the next pass allocates

    def relax(self, arcs: CSR, block: Block) -> None:
        work, columns = arcs.weights.dtype, _columns(self.device, block)
        group = GROUP_BYTES // work.itemsize
        with StagingBuffer(self.device, self.host, block, work) as staging:
            for slots in tiles.passes(
                self.device, len(block.sources), group, arcs.n * work.itemsize
            ):
                tile, marks = start(self.device, arcs, block.sources[slots], block.decoding.limit)
                settle(self.device, tile, arcs, marks, all_due=False)
                staging.send(slots, tile.T, columns=columns)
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
