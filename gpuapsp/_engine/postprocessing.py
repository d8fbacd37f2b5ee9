"""What remains to do in finished rows after negative weights, or zones, were taken out."""

import math
from dataclasses import replace

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.numpy.convert import write_cells
from gpuapsp._core.numbers import Array, namespace, row_spans, unreachable
from gpuapsp._graph.selection import Selection
from gpuapsp._problem.encoded import EncodedGraph
from gpuapsp._problem.precision import Precision


def apply(
    encoded: EncodedGraph,
    precision: Precision,
    rows: Selection,
    distances: Array,
    parents: Array | None,
) -> None:
    if encoded.swamped is not None:
        _redo_swamped(encoded, precision, rows, distances, parents)
    none = unreachable(distances.dtype)
    # Kernels could not apply the cutoff, since a distance can fall again along a path.
    if parents is not None and encoded.potentials is not None and precision.ceiling < math.inf:
        for few in row_spans(parents):
            parents[few] = namespace(parents).where(distances[few] == none, -1, parents[few])
    for row in np.flatnonzero(rows.sources < rows.graph.barred).tolist():
        own = rows.targets == rows.sources[row]
        distances[row, own] = 0 if precision.ceiling >= 0 else none
        if parents is not None:
            parents[row, parents[row] >= rows.graph.n] = rows.sources[row]
            parents[row, own] = -1


def _redo_swamped(
    encoded: EncodedGraph,
    precision: Precision,
    rows: Selection,
    distances: np.ndarray,
    parents: np.ndarray | None,
) -> None:
    assert encoded.signed and encoded.swamped is not None
    sources, rule = encoded.departures(rows.sources), replace(precision.rule, limit=math.inf)
    for row in np.flatnonzero(encoded.swamped[sources]).tolist():
        tree = encoded.signed.tree(int(sources[row]))
        block = Block(sources[row : row + 1], np.array([row]), None, distances, rule)
        write_cells(tree.distances[None, rows.targets], block)
        if parents is not None:
            parents[row] = tree.parents[rows.targets]
