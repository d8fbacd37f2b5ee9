"""Launches of kernels/cuda/routes."""

from dataclasses import replace

import numpy as np

from gpuapsp._backends.block import PARENTS, Block
from gpuapsp._backends.cuda import tiles
from gpuapsp._backends.cuda.base import OnDevice
from gpuapsp._backends.cuda.betweenness import add_dependencies
from gpuapsp._backends.cuda.device import Device, transpose
from gpuapsp._backends.cuda.router import CudaRouter
from gpuapsp._backends.cuda.staging import StagingBuffer
from gpuapsp._backends.interface import Host
from gpuapsp._backends.routes import Dependencies, RouteHierarchy, Router
from gpuapsp._core.numbers import Array, infinity, spans
from gpuapsp._graph.csr import CSR

_UINT32 = np.dtype(np.uint32)
_HOST_CELLS = 1 << 23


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
    tiles.visit(device, "take_nearer", *arguments, tiles.by_lane(device, tile, sources))
    # Ties on weightless arcs are settled one vertex after another, which only the host can do.
    lanes = np.flatnonzero(open_lanes.get())
    for few in spans(len(lanes), _HOST_CELLS // n):
        own = device.upload(lanes[few])
        trees = np.empty((len(own), n), np.int32)
        block = Block(sources[lanes[few]], np.arange(len(own)), None, trees, PARENTS)
        host.predecessors(forward, backward, distances[own].get(), block)
        found = np.minimum(trees.view(_UINT32), infinity(_UINT32)).astype(parents.dtype)
        parents[:, own] = device.upload(found).T
    return parents


class CudaRouteKernels(OnDevice):
    def predecessors(self, forward: CSR, backward: CSR, distances: Array, block: Block) -> None:
        # No position reaches this limit, so it lets small graphs send their parents in few bytes.
        block, work = block._replace(decoding=replace(PARENTS, limit=forward.n)), distances.dtype
        columns = None if block.columns is None else self.device.upload(block.columns)
        group, source_bytes = tiles.GROUP_BYTES // work.itemsize, forward.n * work.itemsize
        with StagingBuffer(self.device, self.host, block, _UINT32) as staging:
            for slots in tiles.passes(self.device, len(distances), group, source_bytes):
                parents = _parents(
                    self.device,
                    self.host,
                    forward,
                    backward,
                    distances[slots],
                    block.sources[slots],
                )
                staging.send(slots, parents.T, columns=columns)
                del parents

    def add_dependencies(self, backward: CSR, distances: Array, task: Dependencies) -> None:
        add_dependencies(self.device, self.host, backward, distances, task)

    def router(self, routes: RouteHierarchy, starts: np.ndarray, targets: np.ndarray) -> Router:
        return CudaRouter(self, routes, starts, targets)
