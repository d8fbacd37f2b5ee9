"""A symmetric matrix from half the work: each pass computes only the distances to later places."""

from itertools import pairwise

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._backends.numpy.convert import write_tile
from gpuapsp._backends.numpy.hierarchy.sweep import pull
from gpuapsp._backends.numpy.search.relax import PASS_SIZE, settle, start_tile
from gpuapsp._core.numbers import spans_to_end


def triangle(hierarchy: Hierarchy, places: slice, block: Block) -> None:
    down, core = hierarchy.down, hierarchy.core
    work = down.weights.dtype
    shelves = block.out.view(work)  # a row that is not yet written has a column for each place
    for own in spans_to_end(places.start, places.stop, PASS_SIZE):
        first, last, part = own.start, own.stop, block.part(own)
        tile = start_tile(down.n, np.arange(first, last), work, block.decoding.limit)
        tile[:first] = shelves[part.rows, :first].T
        square = tile[first:last]

        if hierarchy.closed_core is not None:
            found = hierarchy.closed_core[first:, first:last]
            inside = tile[first : core.n, : found.shape[1]]
            np.minimum(inside, found, out=inside)
        elif first < core.n:
            settle(tile, core.only(core.heads >= first), np.arange(min(last, core.n)))
        np.minimum(square, square.T, out=square)
        for start, stop in pairwise(np.maximum(hierarchy.levels, first)):
            # No upward path leads to an earlier source of the same pass, so that distance is copied
            # from the earlier source. Only then can the sweep reach the rest of their level.
            for end in (min(stop, last), stop):
                pull(tile, down, np.arange(start, end))
                np.minimum(square, square.T, out=square)

        shelves[block.rows[last:], first:last] = tile[last:]
        write_tile(tile, part, hierarchy.order)
