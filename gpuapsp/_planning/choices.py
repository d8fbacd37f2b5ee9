"""Choices between a question's own methods, each by an estimate in seconds.

They read only the size of the job, since looking at the graph would cost as much as the small jobs
that they decide. `python -m bench rates` fits the constants.
"""

import math
from typing import NamedTuple

import numpy as np

from gpuapsp._algorithms.workload import Locality, Reduction
from gpuapsp._backends.cuda.backend import CudaBackend
from gpuapsp._backends.dense import TILE
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._backends.interface import Backend, Host
from gpuapsp._backends.reduce import Decay, Opportunities
from gpuapsp._core.options import Options
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.candidates import seldom_ties
from gpuapsp._planning.cards import card_rates
from gpuapsp._planning.costs import MICRO, NANO, RATES, ROAD_DEGREE

# For each arc and vertex: one shortest path tree, and a route hierarchy. Both are on one thread.
TREE, CONTRACTION = 16 * NANO, 420 * NANO
# One of many trees; and how much longer it takes to contract a graph whose ties must be kept.
_SWEPT_TREE, _TIED = 1.5 * NANO, 2
# For each arc and vertex: the contraction and its legs, and for each thread its tiles and loads.
_SHARED_BYTES, _THREAD_BYTES = 160, 64
# Tracing one route through the shortcuts, and marking one vertex for a sweep.
_TRACE, _MARK = 12 * MICRO, 40 * NANO
# A label of the search for nearest targets, with what each further label of a vertex adds to it.
LABEL, _LABEL_GROWTH = 130 * NANO, 1.5 * NANO
# Finding the least cells of a table: for a cell, for the upward search of a row, and for each arc
# of a core that the row must search.
LEAST_CELL, _LEAST_ROW, _CORE_ARC = 5 * NANO, 3 * MICRO, 0.2 * NANO
# Upward searches from both sides beat a sweep while the graph has at least this many vertices per
# source or target. Without a closed core each cell is a search of its own.
_VERTICES_PER_LABEL, _SEARCHED_CELLS, _MOST_CELLS = 16, 64, 1 << 22
# A step of eccentricity bounds, in searches; and as rows that share their passes.
_PREPARING, _SCATTERED_ROWS, _ALL_ROWS, _FREE_SEARCHES = 80, 24, 400, 6
_LOCAL_SEARCHES = 4
_LANE_CELL = 1.5 * NANO  # reading one lane of a shared search by itself
# What the host spends on planning and launching one small solve on a GPU.
_SOLVE_ALONE = 1000 * MICRO


class Verdict(NamedTuple):
    chosen: bool
    reason: str


def _usable(encoded: EncodedGraph, *localities: Locality) -> tuple[Locality, ...]:
    # A search on reweighted arcs cannot tell where the cutoff lies.
    return localities if encoded.potentials is None else ()


def for_totals(encoded: EncodedGraph, fits: bool) -> Reduction:
    """`fits` says that no distance can overflow its type, which the local kernels do not check."""
    fused = encoded.host.fused is not None
    localities = _usable(encoded, *Locality) if fused and fits else ()
    cell = (0.7 if fused else 8) * NANO
    return Reduction(cell, 5, 8 * NANO, _LANE_CELL, localities, by_level=fused, check="tally")


def for_opportunities(encoded: EncodedGraph, fits: bool, task: Opportunities) -> Reduction:
    effort = 0.5 + 0.1 * task.fields + 0.5 * (task.decay not in (Decay.NONE, Decay.LINEAR))
    totals = for_totals(encoded, fits)
    return totals._replace(
        cell_seconds=totals.cell_seconds * effort,
        cell_bytes=totals.cell_bytes * len(task.cutoffs),
        lane_seconds=totals.cell_seconds * effort / 3,
        by_level=False,
        check="opportunities",
    )


def for_sparse_rows(encoded: EncodedGraph) -> Reduction:
    lanes = encoded.host.fused and not encoded.graph.junctions
    localities = _usable(encoded, *(Locality if lanes else [Locality.SEARCHES]))
    # It counts the pairs before it writes them.
    return Reduction(
        24 * NANO, 36, 120 * NANO, _LANE_CELL, localities, searches=2, check="reduction"
    )


def for_dependencies(encoded: EncodedGraph) -> Reduction:
    localities = _usable(encoded, *Locality) if encoded.host.fused else ()
    arcs = 1 + encoded.size / max(encoded.n, 1)
    cell, pair = 0.5 * arcs * NANO, (30 + 5 * arcs) * NANO
    return Reduction(cell, 100 * arcs, pair, cell / 2, localities, check="dependencies")


def sweeps_routes(
    encoded: EncodedGraph, options: Options, rows: int, kept: bool, tied: bool
) -> Verdict:
    """Whether routes are followed on a hierarchy, and not along a tree for each source.

    With `kept`, the hierarchy will serve later calls too. The threads have no say, so that they
    cannot change the order in which real numbers are added.
    """
    host, size = encoded.host, encoded.n + encoded.size
    needed, limit = size * (_SHARED_BYTES + _THREAD_BYTES * host.workers), options.memory_limit
    # Asking for the free memory takes longer than a small table on a kept hierarchy does.
    fits = (kept and limit is None) or MemoryBudget(0, limit).has(needed)
    refusals = {
        "predecessors are asked for": options.predecessors,
        f"{host.name} has no kernel for a hierarchy": not host.fused,
        f"{options.method} is asked for": options.method not in ("auto", "elimination"),
        "the graph is dense, or has no edges": encoded.dense is not None or not encoded.size,
        "a hierarchy would not fit in memory": not fits,
        "so many routes are tied that their shortcuts would cost more": kept and tied,
        "so few sources would not repay a hierarchy": (
            not kept and options.method == "auto" and contraction_effort(encoded, rows) < 1
        ),
    }
    refusal = next(filter(refusals.get, refusals), None)
    if refusal:
        return Verdict(False, f"routes follow a tree for each source, since {refusal}")
    return Verdict(True, "routes follow the shortcuts of a hierarchy")


def contraction_effort(encoded: EncodedGraph, rows: int) -> float:
    """How many contractions the trees of these rows would cost."""
    # Many trees come from sweeps of a pruned hierarchy, which is contracted more quickly.
    trees = min(rows * TREE, CONTRACTION + rows * _SWEPT_TREE)
    fill_in = max(encoded.size / max(encoded.n, 1) / ROAD_DEGREE, 1) ** 2
    return trees / (CONTRACTION * fill_in * (1 if seldom_ties(encoded) else _TIED))


def searches_per_contraction() -> float:
    """A search from both ends visits about half of what a tree does, and needs no predecessors."""
    return 3 * CONTRACTION / TREE


def traces_pairs(hierarchy: Hierarchy, pairs: int) -> bool:
    """Whether routes are traced one by one, and not swept over the part that they can use."""
    sweeping = len(hierarchy.order) * _MARK + 100 * MICRO
    return hierarchy.closed_core is not None and pairs * _TRACE < sweeping


def looks_up(hierarchy: Hierarchy, height: int, width: int) -> bool:
    """Whether a table is small enough for upward searches from its sources and targets."""
    if hierarchy.closed_core is None:
        return height * width <= _SEARCHED_CELLS
    most = len(hierarchy.order) // _VERTICES_PER_LABEL + 1
    return height <= most and width <= most and height * width <= _MOST_CELLS


def searches_from_targets(
    encoded: EncodedGraph, hierarchy: Hierarchy | None, shape: tuple[int, int], k: int
) -> Verdict:
    """Whether the k nearest targets come from one search that carries k labels for each vertex."""
    (height, width), slowdown = shape, _slowdown(encoded.host)
    labels = k * (encoded.n + encoded.size / 4) * (LABEL + k * _LABEL_GROWTH) * slowdown
    searched = hierarchy.core.size if hierarchy and hierarchy.closed_core is None else 0
    rows = height * (width * LEAST_CELL + (_LEAST_ROW + searched * _CORE_ARC) * slowdown)
    ratio = max(labels, rows) / max(min(labels, rows), NANO)
    other = "a table" if labels < rows else "one search from all targets"
    return Verdict(labels < rows, f"{other} is estimated at {ratio:,.1f}x the work")


def rows_in_searches(encoded: EncodedGraph) -> float:
    """What local searches from all sources cost, in searches of the whole graph."""
    if not encoded.host.fused:
        return math.inf
    degrees = encoded.arcs.degrees
    busy = np.flatnonzero(degrees)
    # The vertex of most arcs is the likeliest to lie in a large component.
    starts = np.array([degrees.argmax(), busy[len(busy) // 2]], np.int32)
    found = encoded.host.probe(encoded.float_arcs, starts, math.inf)
    return max(probe.vertices for probe in found) / _LOCAL_SEARCHES - 2


def bounds_pay(searches: int, open_rows: int, n: int, rows_in_searches: float) -> bool:
    """Searches go on until they have cost what the open rows would, or an eighth of all rows."""
    saved = (n / 8 + 4 * (n - open_rows)) / _ALL_ROWS
    rest = min(_PREPARING + open_rows / _SCATTERED_ROWS, rows_in_searches * open_rows / n)
    return searches < min(rest, _FREE_SEARCHES + saved)


def largest_in_batch(backend: Backend, count: int) -> int:
    """The most vertices of a graph that is solved sooner with the rest of a batch than alone.

    On a GPU each graph of the batch gets one multiprocessor.
    """
    if not isinstance(backend, CudaBackend):
        return TILE
    busy = min(count / backend.device.processors, 1)
    updates = _SOLVE_ALONE * card_rates(backend.device).updates["float64"] * busy
    return max(int(updates ** (1 / 3)), TILE)


def _slowdown(host: Host) -> float:
    return RATES[host.name].heap_arc / RATES["cpu"].heap_arc
