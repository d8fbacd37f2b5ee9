"""Launches of the kernels that make predecessors: from finished rows, and by PST."""

import numpy as np

from gpuapsp._backends.block import PARENTS, Block
from gpuapsp._backends.cuda.device import Device
from gpuapsp._backends.cuda.staging import StagingBuffer
from gpuapsp._backends.interface import Forest, Growth, Host
from gpuapsp._core.numbers import Array, infinity
from gpuapsp._graph.csr import CSR

_UINT32 = np.dtype(np.uint32)
_LEVEL_PASSES = 32


def predecessors(
    device: Device, host: Host, forward: CSR, backward: CSR, distances: Array, block: Block
) -> None:
    cupy, types, graph = device.cupy, (distances.dtype,), device.arcs(backward)
    parents, open_rows = cupy.empty(distances.shape, _UINT32), cupy.zeros(len(distances), np.uint8)
    rest = *distances.shape, *graph, parents, open_rows
    device.each(
        "take_nearer", types, distances.size, distances, device.upload(block.sources), *rest
    )
    for _ in range(_LEVEL_PASSES):
        if not open_rows.get().any():
            break
        open_rows.fill(0)
        device.each("take_level", types, distances.size, distances, *rest)
    # Long chains of weightless arcs, and rare effects of rounding, are left to the host.
    for row in np.flatnonzero(open_rows.get()).tolist():
        tree = np.empty((1, forward.n), np.int32)
        alone = Block(block.sources[row : row + 1], np.zeros(1, np.int64), None, tree, PARENTS)
        host.predecessors(forward, backward, distances[row : row + 1].get(), alone)
        parents[row].set(np.minimum(tree[0].view(_UINT32), infinity(_UINT32)))
    with StagingBuffer(device, host, block._replace(decoding=PARENTS), _UINT32) as staging:
        columns = device.upload(block.column_vertices())
        staging.gather(slice(0, len(parents)), parents, np.arange(len(parents)), columns)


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
