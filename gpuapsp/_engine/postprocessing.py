"""What remains to do in finished rows: for negative weights, the cutoff, and zones."""

import math
from dataclasses import replace

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.interface import Backend
from gpuapsp._backends.numpy.convert import write_cells
from gpuapsp._core.numbers import namespace, row_spans, unreachable
from gpuapsp._core.planes import DISTANCES, PREDECESSORS, Cells
from gpuapsp._engine.sums import RouteSums
from gpuapsp._graph.selection import Selection
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._metric.precision import Precision


def cancelled(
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
    return encoded.may_cancel or (predecessors and bool(encoded.graph.zones))


def finish_rows(
    encoded: EncodedGraph,
    precision: Precision,
    rows: Selection,
    cells: Cells,
    owner: Backend,
    sums: RouteSums | None = None,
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
    if rows.graph.zones:
        _join_zones(precision, rows, cells, owner)
    if sums:
        sums.finish(rows, cells)


def _join_zones(precision: Precision, rows: Selection, cells: Cells, owner: Backend) -> None:
    distances, parents, zones = cells[DISTANCES], cells.get(PREDECESSORS.name), rows.graph.zones
    split = np.flatnonzero(zones.is_split(rows.sources))
    zone_columns = np.flatnonzero(zones.is_split(rows.targets))
    found = np.nonzero(rows.sources[split, None] == rows.targets[zone_columns])
    own = split[found[0]], zone_columns[found[1]]
    to_itself = 0 if precision.ceiling >= 0 else unreachable(distances.dtype)
    owner.run(lambda: owner.set_cells(distances, *own, to_itself))
    if parents is not None:
        for row in split.tolist():
            parents[row] = zones.joined(parents[row], rows.graph.n)
        parents[own] = PREDECESSORS.no_route


def _redo_cancelled(
    encoded: EncodedGraph,
    precision: Precision,
    rows: Selection,
    cells: Cells,
    sums: RouteSums | None,
) -> None:
    """Recomputes the rows that suffered cancellation, by Bellman-Ford on the original weights."""
    potentials, distances, parents = (
        encoded.potentials,
        cells[DISTANCES],
        cells.get(PREDECESSORS.name),
    )
    assert potentials
    starts, rule = encoded.starts(rows.sources), replace(precision.rule, limit=math.inf)
    for few, columns in potentials.at_risk(starts, rows.targets):
        block_cells = distances[np.ix_(few, columns)]
        lost = cancelled(encoded, precision, starts[few, None], rows.targets[columns], block_cells)
        for row in few[lost.any(axis=1)].tolist():
            tree = potentials.signed.tree(int(starts[row]))
            block = Block(starts[row : row + 1], np.array([row]), None, distances, rule)
            write_cells(tree.distances[None, rows.targets], block)
            if parents is not None:
                parents[row] = tree.parents[rows.targets]
            if sums:
                trees = tree.parents[None].astype(np.int32)
                sums.from_predecessors(block.sources, block.rows, trees, cells)
