"""Dijkstra's algorithm for many sources in step.

Each step settles every open vertex that no other can still improve: those no farther than the
least of "distance plus lightest arc" over the open ones (Crauser, Mehlhorn, Meyer and Sanders).
"""

import numpy as np

from gpuapsp._backends.numpy.convert import write_rows
from gpuapsp._backends.numpy.frontier import cell_arcs, distinct, passes
from gpuapsp._core.arcs import Arcs
from gpuapsp._core.block import Block
from gpuapsp._core.numbers import infinity


def dijkstra(arcs: Arcs, block: Block) -> None:
    n, work = arcs.n, arcs.weights.dtype
    lightest = np.full(n, infinity(work), work)
    np.minimum.at(lightest, arcs.tails, arcs.weights)
    for part in passes(block, n, work.itemsize, 1024):
        rows = np.arange(len(part.sources))
        limit = work.type(block.decoding.limit)
        distances = np.full(len(rows) * n, limit)
        open_cells = rows * n + part.sources
        distances[open_cells] = 0
        while len(open_cells):
            row, vertex = np.divmod(open_cells, n)
            safe = np.full(len(rows), infinity(work), work)
            np.minimum.at(safe, row, distances[open_cells] + lightest[vertex])
            final = distances[open_cells] <= safe[row]
            opened = []
            for tails, heads, weights in cell_arcs(arcs, open_cells[final]):
                offers = distances[tails] + weights
                opened.append(heads[(distances[heads] == limit) & (offers < limit)])
                np.minimum.at(distances, heads, offers)
            open_cells = np.concatenate([open_cells[~final], distinct(opened)])
        write_rows(distances.reshape(-1, n), rows, part)
