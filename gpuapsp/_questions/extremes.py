"""The diameter and the radius: by bounds while those pay, and by rows for what they leave open."""

from typing import NamedTuple

import numpy as np

from gpuapsp._algorithms.eccentricity_bounds import Bounds, Diameter, Radius
from gpuapsp._core.numbers import EXACT_FLOAT64
from gpuapsp._core.options import Options
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.ranks import Ranks
from gpuapsp._graph.selection import Selection
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._questions.summary import reduce_rows

# Both are in units of one search: the cost of preparing for many rows, and the number of rows that
# cost as much as one search.
_PREPARING, _SCATTERED_ROWS, _ALL_ROWS = 80, 24, 400
_FREE_SEARCHES = 6
_VERTEX_BYTES = 120


class Extreme(NamedTuple):
    value: float
    witness: int  # a vertex with that eccentricity; -1 if no pair has a route
    searches: int


def extreme_eccentricity(selection: Selection, options: Options, greatest: bool) -> Extreme:
    """The diameter if `greatest`, and otherwise the radius."""
    prepared = PreparedGraph.of(selection.graph, options)
    found, searches = [], 0
    if all(Ranks(options.comm).gather(_can_bound(prepared, selection, options))):
        Ranks(options.comm).require_same(selection.graph, options=options.unweighted)
        bounds = (Diameter if greatest else Radius)(prepared.encoded)
        while len(bounds.open) and _pays(bounds, selection.graph.n):
            bounds.step()
        if bounds.witness >= 0:
            found.append((float(prepared.encoded.encoding.weight(bounds.best)), bounds.witness))
        selection, searches = selection.rows(bounds.open), bounds.searches
    if len(selection.sources):
        totals = reduce_rows(prepared, selection, options).totals
        rows = np.flatnonzero(totals.reached)
        if len(rows):
            row = rows[(np.argmax if greatest else np.argmin)(totals.greatest[rows])]
            found.append((float(totals.greatest[row]), int(selection.sources[row])))
    value, witness = (max if greatest else min)(found, default=(0.0, -1))
    return Extreme(value, witness, searches + len(selection.sources))


def _can_bound(prepared: PreparedGraph, selection: Selection, options: Options) -> bool:
    encoded = prepared.encoded
    if encoded.is_transformed or encoded.dense or not selection.everything or not encoded.size:
        return False
    fits = MemoryBudget(0, options.memory_limit).has(_VERTEX_BYTES * encoded.n)
    longest = 2 * encoded.encoding.weight(encoded.loose_bound)
    exact = longest < (EXACT_FLOAT64 if encoded.encoding.whole else np.inf)
    return fits and exact and options.cutoff is None and options.method == "auto"


def _pays(bounds: Bounds, n: int) -> bool:
    """Searches go on until they have cost what the open rows would, or an eighth of all rows."""
    left = len(bounds.open)
    saved = (n / 8 + 4 * (n - left)) / _ALL_ROWS
    return bounds.searches < min(_PREPARING + left / _SCATTERED_ROWS, _FREE_SEARCHES + saved)
