"""Breadth-first search with one bit per source. Plane p holds bit p of every level."""

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.numpy.convert import write_tile
from gpuapsp._backends.numpy.search.frontier import by_head, combine, distinct, passes
from gpuapsp._core.numbers import infinity
from gpuapsp._graph.csr import CSR


def bfs(forward: CSR, backward: CSR, work: np.dtype, block: Block) -> None:
    for part in passes(block, forward.n, work.itemsize, 2048):
        seen, planes = _search(forward, part.sources, block.decoding.limit)
        levels = np.where(_unpack(seen), work.type(0), work.type(infinity(work)))
        for bit, plane in enumerate(planes):
            levels |= _unpack(plane).astype(work) << bit
        write_tile(levels[:, : len(part.sources)], part)


def _unpack(words: np.ndarray) -> np.ndarray:
    return np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")


def _search(arcs: CSR, sources: np.ndarray, limit: float) -> tuple[np.ndarray, list[np.ndarray]]:
    seen = np.zeros((arcs.n, -(-len(sources) // 64)), np.uint64)
    lanes = np.arange(len(sources))
    np.bitwise_or.at(seen.view(np.uint8), (sources, lanes // 8), (1 << lanes % 8).astype(np.uint8))
    active = distinct([sources])
    frontier, level = seen[active], 1
    arriving = np.zeros_like(seen)
    planes: list[np.ndarray] = []
    while len(active) and level < limit:
        touched = []
        for indices, tails in by_head(arcs, active, seen[0].nbytes):
            heads, bits = combine(np.bitwise_or, frontier[tails], arcs.heads[indices])
            arriving[heads] |= bits
            touched.append(heads)
        active = distinct(touched)
        frontier = arriving[active] & ~seen[active]
        fresh = frontier.any(axis=1)
        active, frontier = active[fresh], frontier[fresh]
        seen[active] |= frontier
        if level >> len(planes):
            planes.append(np.zeros_like(seen))
        for bit, plane in enumerate(planes):
            if level >> bit & 1:
                plane[active] |= frontier
        level += 1
    return seen, planes
