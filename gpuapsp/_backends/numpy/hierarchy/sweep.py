"""Distances from an elimination hierarchy: up a level at a time, across the core, and down."""

from itertools import pairwise

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._backends.numpy.convert import write_tile
from gpuapsp._backends.numpy.dense.minplus import accumulate
from gpuapsp._backends.numpy.search.frontier import arc_batches, combine, passes
from gpuapsp._backends.numpy.search.relax import push, settle, start_tile
from gpuapsp._graph.csr import CSR


def pull(tile: np.ndarray, down: CSR, level: np.ndarray) -> None:
    for indices, owners in arc_batches(down, level, tile[0].nbytes + 48):
        offers = tile[down.heads[indices]] + down.weights[indices, None]
        places, best = combine(np.minimum, offers, level[owners])
        tile[places] = np.minimum(tile[places], best)


def sweep(hierarchy: Hierarchy, block: Block) -> None:
    up, down, core, needed = hierarchy.up, hierarchy.down, hierarchy.core, hierarchy.needed
    work = up.weights.dtype
    for part in passes(block, up.n, work.itemsize, 256):
        sources = hierarchy.order[part.sources]
        tile = start_tile(up.n, sources, work, block.decoding.limit)
        climbed = np.zeros(up.n, bool)
        climbed[sources] = True
        for last, first in pairwise(hierarchy.levels[::-1]):
            climbed[push(tile, up, first + np.flatnonzero(climbed[first:last]))] = True

        entries = np.flatnonzero(climbed[: core.n])
        if hierarchy.closed_core is None:
            settle(tile, core, entries)
        else:
            accumulate(tile[: core.n], hierarchy.closed_core[entries].T, tile[entries])

        for first, last in pairwise(needed.searchsorted(hierarchy.levels)):
            pull(tile, down, needed[first:last])
        write_tile(tile, part, hierarchy.order)
