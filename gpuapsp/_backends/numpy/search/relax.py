"""Label-correcting shortest paths on a tile with a row per vertex and a lane per source."""

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.numpy.convert import write_tile
from gpuapsp._backends.numpy.search.frontier import by_head, combine, distinct, passes
from gpuapsp._graph.csr import CSR

PASS_SIZE = 128


def start_tile(n: int, sources: np.ndarray, work: np.dtype, limit: float) -> np.ndarray:
    tile = np.full((n, len(sources)), limit, work)
    tile[sources, np.arange(len(sources))] = 0
    return tile


def push(tile: np.ndarray, arcs: CSR, vertices: np.ndarray) -> np.ndarray:
    """Relaxes the arcs of these vertices, and returns those that changed."""
    changed = []
    for indices, tails in by_head(arcs, vertices, tile[0].nbytes):
        offers = tile[vertices[tails]] + arcs.weights[indices, None]
        heads, best = combine(np.minimum, offers, arcs.heads[indices])
        before = tile[heads]
        tile[heads] = np.minimum(before, best)
        changed.append(heads[(best < before).any(axis=1)])
    return distinct(changed)


def settle(tile: np.ndarray, arcs: CSR, vertices: np.ndarray) -> int:
    """Pushes to the fixed point, and returns the number of waves."""
    waves = 0
    while len(vertices := push(tile, arcs, vertices)):
        waves += 1
    return waves


def relax(arcs: CSR, block: Block) -> None:
    work = arcs.weights.dtype
    for part in passes(block, arcs.n, work.itemsize, PASS_SIZE):
        tile = start_tile(arcs.n, part.sources, work, block.decoding.limit)
        settle(tile, arcs, distinct([part.sources]))
        write_tile(tile, part)
