"""Launches of the kernels that make predecessors: from finished rows, and by PST."""

from dataclasses import replace

import numpy as np

from gpuapsp._backends.block import PARENTS, Block
from gpuapsp._backends.cuda import tiles
from gpuapsp._backends.cuda.device import Device, transpose
from gpuapsp._backends.cuda.staging import StagingBuffer
from gpuapsp._backends.interface import Host
from gpuapsp._backends.search import Forest, Growth
from gpuapsp._core.numbers import Array, infinity
from gpuapsp._graph.csr import CSR

_UINT32 = np.dtype(np.uint32)
_LEVEL_PASSES = 32


def predecessors(
    device: Device, host: Host, forward: CSR, backward: CSR, distances: Array, block: Block
) -> None:
    # No position reaches this limit, so it lets small graphs send their parents in few bytes.
    block, work = block._replace(decoding=replace(PARENTS, limit=forward.n)), distances.dtype
    columns = None if block.columns is None else device.upload(block.columns)
    group, source_bytes = tiles.GROUP_BYTES // work.itemsize, forward.n * work.itemsize
    with StagingBuffer(device, host, block, _UINT32) as staging:
        for slots in tiles.passes(device, len(distances), group, source_bytes):
            parents = _parents(
                device, host, forward, backward, distances[slots], block.sources[slots]
            )
            staging.send(slots, parents.T, columns=columns)
            del parents


def _parents(
    device: Device, host: Host, forward: CSR, backward: CSR, distances: Array, sources: np.ndarray
) -> Array:
    """A tile, with a lane for each row of distances."""
    n, work, count = forward.n, distances.dtype, len(sources)
    tile = tiles.new_tile(device, n, count, work)
    parents = tiles.new_tile(device, n, count, np.dtype(f"u{work.itemsize}"))
    transpose(device, tile[:, :count], distances)
    open_lanes = device.cupy.zeros(count, np.uint8)
    arguments = (work,), tile, slice(0, n), tile, parents, *device.arcs(backward), open_lanes
    tiles.visit(device, "take_nearer", *arguments, tiles.padded_sources(device, tile, sources))
    for _ in range(_LEVEL_PASSES):
        if not open_lanes.get().any():
            return parents
        open_lanes.fill(0)
        tiles.visit(device, "take_level", *arguments)
    # Long chains of weightless arcs, and rare effects of rounding, are left to the host.
    for lane in np.flatnonzero(open_lanes.get()).tolist():
        tree = np.empty((1, n), np.int32)
        alone = Block(sources[lane : lane + 1], np.zeros(1, np.int64), None, tree, PARENTS)
        host.predecessors(forward, backward, distances[lane : lane + 1].get(), alone)
        found = np.minimum(tree.view(_UINT32), infinity(_UINT32)).astype(parents.dtype)
        transpose(device, parents[:, lane : lane + 1], device.upload(found))
    return parents


class CudaForest(Forest):
    def __init__(self, device: Device, arcs: CSR, distances: Array, parents: Array) -> None:
        self._device, self._arcs, cupy = device, arcs, device.cupy
        self._distances, self._parents = distances, parents
        self._hops, *self._children = (
            cupy.full(parents.size, infinity(_UINT32), _UINT32) for _ in range(3)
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
