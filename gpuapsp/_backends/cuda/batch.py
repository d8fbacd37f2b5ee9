"""Launches of kernels/cuda/dense/batch.cu."""

from typing import Any, NamedTuple

import numpy as np

from gpuapsp._backends.cuda.base import OnDevice
from gpuapsp._backends.cuda.device import THREADS
from gpuapsp._backends.cuda.tiles import WARP
from gpuapsp._backends.dense import SmallGraphs
from gpuapsp._core.numbers import Array
from gpuapsp._graph.csr import offsets_of


class PlainWeights(NamedTuple):
    """The stacks that a device may solve without the host. See `inspect_stack`."""

    zero_is_missing: bool
    both_ways: bool
    lightest: float
    heaviest: float
    finest: float


class CudaBatchKernels(OnDevice):
    def solve_graphs(self, given: SmallGraphs, trees: bool) -> tuple[list[np.ndarray], np.ndarray]:
        sizes, doubts = given.sizes, self.device.cupy.zeros(1 + len(given.sizes), np.int32)
        layout = *map(self.upload, (offsets_of(sizes * sizes), sizes)), int(sizes.max())
        planes = self._solve(self.upload(given.matrices()), layout, given.both_ways, trees, doubts)
        return [plane.get() for plane in planes], _doubted(doubts)

    def solve_stack(
        self, stack: Array, plain: PlainWeights, trees: bool
    ) -> tuple[list[Array], np.ndarray]:
        """Like `solve_graphs`, for a stack of floats whose planes stay on the device."""
        cupy, (count, side, _) = self.device.cupy, stack.shape
        weights, doubts = cupy.empty(stack.shape, stack.dtype), cupy.zeros(1 + count, np.int32)
        rule = *map(int, plain[:2]), *map(float, plain[2:])
        arguments = cupy.ascontiguousarray(stack), side, *rule, weights, doubts
        self.device.launch("inspect_stack", (stack.dtype,), (count,), *arguments)
        planes = self._solve(weights, (None, None, side), plain.both_ways, trees, doubts)
        return planes, _doubted(doubts)

    def _solve(
        self, weights: Array, layout: tuple[Any, ...], symmetric: bool, trees: bool, doubts: Array
    ) -> list[Array]:
        device, types, count = self.device, (weights.dtype,), len(doubts) - 1
        distances = weights.copy() if trees else weights
        device.launch("close_many", types, (count,), distances, *layout, int(symmetric))
        if not trees:
            return [distances]
        parents = device.cupy.empty(weights.shape, np.int32)
        grid = count, min(-(-layout[2] * WARP // THREADS), -(-device.full_grid // count))
        device.launch("grow_trees", types, grid, weights, distances, *layout, parents, doubts)
        return [distances, parents]


def _doubted(doubts: Array) -> np.ndarray:
    return np.flatnonzero(doubts[1:].get() if doubts[:1].get()[0] else ())
