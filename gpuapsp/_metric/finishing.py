"""What remains to do after a search: for negative weights, the cutoff, and split vertices."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpuapsp._backends.interface import Backend
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._backends.search import Tree
from gpuapsp._core.numbers import namespace, row_spans, unreachable
from gpuapsp._core.planes import DISTANCES, PREDECESSORS, Cells
from gpuapsp._graph.selection import Selection
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._metric.precision import Precision

# Gets some starts, their rows, their trees, and the cells in which it is to write their sums.
SumsOfTrees = Callable[[np.ndarray, np.ndarray, np.ndarray, Cells], None]


def decode_pairs(
    encoded: EncodedGraph,
    precision: Precision,
    starts: np.ndarray,
    targets: np.ndarray,
    values: np.ndarray,
) -> np.ndarray:
    potentials, rule = encoded.potentials, precision.rule
    if potentials is None:
        return encoded.host.decode(values, rule, precision.result)
    heights = potentials.integers if rule.exact else potentials.reals
    shifts = heights[targets] - heights[starts]
    shifted = replace(rule, potentials=np.zeros(1, heights.dtype), column_potentials=shifts)
    distances = encoded.host.decode(values, shifted, precision.result)
    if encoded.may_cancel:
        lost = np.flatnonzero(_cancelled(encoded, precision, starts, targets, distances))
        for source in np.unique(starts[lost]).tolist():
            own = lost[starts[lost] == source]
            distances[own] = _signed_cells(potentials.signed.tree(source), targets[own], precision)
    return distances


def _signed_cells(tree: Tree, targets: np.ndarray, precision: Precision) -> np.ndarray:
    """Only the reference decodes values that may be negative."""
    rule = replace(precision.rule, limit=math.inf)
    return NumpyBackend().decode(tree.distances[targets], rule, precision.result)


def _cancelled(
    encoded: EncodedGraph,
    precision: Precision,
    starts: np.ndarray,
    targets: np.ndarray,
    distances: np.ndarray,
) -> np.ndarray:
    """Marks the distances that lost precision to cancellation.

    The last three arguments broadcast.
    """
    assert encoded.potentials
    sizes = np.abs(distances, dtype=np.float64)
    # An unreachable cell may only have fallen on the wrong side of the cutoff.
    sizes[sizes == math.inf] = abs(precision.ceiling)
    return encoded.potentials.cancels(starts, targets, sizes / encoded.encoding.step)


def needs_host(encoded: EncodedGraph, predecessors: bool) -> bool:
    return encoded.may_cancel or (predecessors and bool(encoded.graph.junctions))


def finish_rows(
    encoded: EncodedGraph,
    precision: Precision,
    rows: Selection,
    cells: Cells,
    owner: Backend,
    sums: SumsOfTrees | None = None,
    own_trees: bool = True,
) -> None:
    """With `own_trees`, any routes came from the same searches as the distances."""
    distances, parents = cells[DISTANCES], cells.get(PREDECESSORS.name)
    if encoded.may_cancel:
        redone = (cells, sums) if own_trees else ({DISTANCES: distances}, None)
        _redo_cancelled(encoded, precision, rows, *redone)
    # Trees can reach past the cutoff: a signed distance may fall again along a path, and real
    # ones are followed a little further than they are kept.
    beyond = encoded.potentials or precision.horizon != precision.limit or not own_trees
    if parents is not None and beyond and precision.ceiling < math.inf:
        none = unreachable(distances.dtype)
        for few in row_spans(parents):
            parents[few] = namespace(parents).where(distances[few] == none, -1, parents[few])
    if rows.graph.junctions:
        _join_split(precision, rows, cells, owner)


def _join_split(precision: Precision, rows: Selection, cells: Cells, owner: Backend) -> None:
    distances, parents, junctions = (
        cells[DISTANCES],
        cells.get(PREDECESSORS.name),
        rows.graph.junctions,
    )
    own = rows.split_cells()
    to_itself = 0 if precision.ceiling >= 0 else unreachable(distances.dtype)
    owner.run(lambda: owner.set_cells(distances, *own, to_itself))
    if parents is not None:
        for row in np.flatnonzero(junctions.is_split(rows.sources)).tolist():
            parents[row] = junctions.joined(parents[row])
        parents[own] = PREDECESSORS.no_route


def _redo_cancelled(
    encoded: EncodedGraph,
    precision: Precision,
    rows: Selection,
    cells: Cells,
    sums: SumsOfTrees | None,
) -> None:
    """Recomputes the rows that suffered cancellation, by Bellman-Ford on the original weights."""
    distances, parents = cells[DISTANCES], cells.get(PREDECESSORS.name)
    potentials, starts = encoded.potentials, encoded.starts(rows.sources)
    assert potentials
    for few, columns in potentials.at_risk(starts, rows.targets):
        block_cells = distances[np.ix_(few, columns)]
        lost = _cancelled(encoded, precision, starts[few, None], rows.targets[columns], block_cells)
        for row in few[lost.any(axis=1)].tolist():
            tree = potentials.signed.tree(int(starts[row]))
            distances[row] = _signed_cells(tree, rows.targets, precision)
            if parents is not None:
                parents[row] = tree.parents[rows.targets]
            if sums:
                sums(starts[[row]], np.array([row]), tree.parents[None].astype(np.int32), cells)
