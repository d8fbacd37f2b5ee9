"""The diameter and the radius: by bounds while those pay, and by rows for what they leave open."""

import math
from typing import NamedTuple

import numpy as np

from gpuapsp._algorithms.eccentricity_bounds import Bounds, Diameter, Radius
from gpuapsp._core.numbers import EXACT_FLOAT64, FLOAT64
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan, logged
from gpuapsp._core.progress import progress_bar
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.ranks import Ranks
from gpuapsp._graph.selection import Selection
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._planning.backends import host_note
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.choices import bounds_pay, rows_in_searches
from gpuapsp._questions.summary import summarize

_VERTEX_BYTES = 120


class Extreme(NamedTuple):
    value: float
    witness: int  # a vertex with that eccentricity; -1 if no pair has a route
    searches: int


def extreme_eccentricity(
    selection: Selection, options: Options, prepared: PreparedGraph | None, greatest: bool
) -> Extreme:
    """The diameter if `greatest`, and otherwise the radius."""
    prepared = prepared or PreparedGraph.of(selection.graph, options)
    encoded, ranks, graph = prepared.encoded, Ranks(options.comm), selection.graph
    found, searches, note = [], 0, host_note(options, encoded.host)
    refusal = next(filter(None, ranks.gather(_refusal(encoded, selection, options))), None)
    if not refusal:
        ranks.require_same(graph, options=(options.unweighted, options.cutoff))
        bounds, refusal = _bounded(encoded, options, greatest)
    if not refusal:
        if bounds.witness >= 0:
            witness = graph.junctions.joined(np.array(bounds.witness))
            found.append((float(encoded.encoding.weight(bounds.best)), int(witness)))
        selection = selection.rows(np.sort(graph.junctions.joined(bounds.open)))
        searches = bounds.searches
        reason = f"bounds from {searches:,} searches leave {len(bounds.open):,} rows to make{note}"
        logged(Plan("dijkstra", encoded.host.name, FLOAT64, reason))
    if len(selection.sources):
        note = f"no bounds are used, since {refusal}" if refusal else ""
        totals = summarize(selection, options, prepared, note).rows
        rows = np.flatnonzero(totals.reached)
        if len(rows):
            row = rows[(np.argmax if greatest else np.argmin)(totals.greatest[rows])]
            found.append((float(totals.greatest[row]), int(selection.sources[row])))
    value, vertex = (max if greatest else min)(found, default=(0.0, -1))
    return Extreme(value, vertex, searches + len(selection.sources))


def _refusal(encoded: EncodedGraph, selection: Selection, options: Options) -> str | None:
    longest = EXACT_FLOAT64 / 2 if encoded.encoding.integer else math.inf
    if not selection.everything:
        return "only some pairs count"
    if options.method != "auto":
        return f"{options.method} is asked for"
    if selection.graph.junctions.has_turns:
        return "turns break the triangle inequality"
    if encoded.potentials:
        return "some weights are negative"
    if encoded.dense or not encoded.size:
        return "the graph is dense, or has no edges"
    if not MemoryBudget(0, options.memory_limit).has(_VERTEX_BYTES * encoded.n):
        return "they would not fit in memory"
    too_long = not (2 * encoded.encoding.weight(encoded.loose_bound) < math.inf)
    inexact = too_long or (encoded.loose_bound >= longest and encoded.bound >= longest)
    return "float64 would round them" if inexact else None


def _bounded(encoded: EncodedGraph, options: Options, greatest: bool) -> tuple[Bounds, str | None]:
    """The bounds, and any reason why they do not hold."""
    cutoff = math.inf if options.cutoff is None else options.cutoff
    every_row, weight = rows_in_searches(encoded), encoded.encoding.weight
    # The radius ignores a cutoff only if the diameter does.
    unsure = not greatest and cutoff < math.inf and cutoff < weight(encoded.bound)
    kinds = [Diameter] if greatest else [Diameter, Radius] if unsure else [Radius]
    with progress_bar(options.progress, "bounding") as progress:
        for kind in kinds:
            bounds = kind(encoded)
            while (before := len(bounds.open)) and bounds_pay(
                bounds.searches, before, encoded.n, every_row
            ):
                bounds.step()
                progress.advance((before - len(bounds.open)) / encoded.n / len(kinds))
                if kind is Diameter and weight(bounds.best) > cutoff:
                    return bounds, "the cutoff cuts some pairs"
            if unsure and kind is Diameter and len(bounds.open):
                return bounds, "the cutoff may cut some pairs"
    return bounds, None
