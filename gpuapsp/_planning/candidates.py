"""How far to contract. The shortcuts cannot be foreseen, so rounds are run while they pay."""

import math
from dataclasses import dataclass

import numpy as np

from gpuapsp._backends.dense import TILE
from gpuapsp._backends.hierarchy import Hierarchy, Pattern
from gpuapsp._backends.interface import Host
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._hierarchy.contraction import Contraction
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.costs import Costs

# Rounds that gain nothing may cost this share of what solving the core would.
_PATIENCE = 0.12
_MOST_GROWTH, _MOST_EFFORT = 3, 128.0
# The table of a core of this many vertices takes 64 MB in uint32, and up to a second to find.
_LARGEST_CLOSED_CORE = 4096
_SMALL_CORE = 1024
# A core with this share of all possible arcs is no larger as a table.
_DENSE_SHARE = 1 / 16
# Rounds that prune nothing are cheap, and run only once for many closings of the core.
_DENSE_PATTERN_SHARE = 1 / 3
# From this many rows on, a hierarchy that is made for the query repays its rounds.
_ROWS_TO_CONTRACT_AGAIN = 4096
_DISTINCT_CODES, _THIN = 32, 2.3
# Contracting a graph costs as much as this many Floyd-Warshall updates, for each arc and vertex.
_UPDATES_TO_CONTRACT = 20_000


@dataclass(frozen=True, eq=False)
class Candidate:
    """A hierarchy that one query could use."""

    contraction: Contraction
    dense_core: bool
    sweep_seconds: float
    core_seconds: float

    @property
    def seconds(self) -> float:
        """The estimated time that is still to spend, given that the rounds have been run."""
        return self.sweep_seconds + self.core_seconds


def _appraise(contraction: Contraction, costs: Costs, budget: MemoryBudget) -> Candidate:
    size, arcs, n = len(contraction.core), contraction.forward.size, costs.facts.n
    if costs.descends_locally:
        descent = costs.local_descent(
            sum(level.down.size for level in contraction.levels), n - size
        )
        return Candidate(contraction, False, descent, costs.local_relax(size, arcs))
    # In a triangle, a round is swept only by the passes that come before it.
    swept, left = 0.0, size
    for level in reversed(contraction.levels):
        share = (left + len(level.vertices) / 2) / n if costs.workload.triangle else 1
        swept, left = swept + share * level.down.size, left + len(level.vertices)
    sweep = costs.sweep(swept, n - size, len(contraction.levels))
    closed, relaxed = costs.closed_core(size, arcs), costs.relaxed_core(size, arcs)
    dense = closed < relaxed and budget.has(2 * size * size * costs.facts.cell_bytes)
    return Candidate(contraction, dense, sweep, closed if dense else relaxed)


def best_candidate(costs: Costs, budget: MemoryBudget, rival: float = math.inf) -> Candidate:
    """Runs rounds and returns the cheapest state met.

    It goes on from where the planner of another backend stopped, and gives up once it cannot beat
    `rival` seconds.
    """
    workload = costs.workload
    start = costs.facts.contracted or Contraction.start(workload.encoded)
    best = last = _appraise(start, costs, budget)
    first_size, wasted, spent = workload.encoded.arcs.size, 0.0, 0.0
    while len(last.contraction.core):
        forward = last.contraction.forward
        price = costs.round(forward.size, forward.n)
        if last.contraction.levels and (
            wasted > _PATIENCE * min(best.core_seconds, rival)
            or price > best.core_seconds / 4
            or (spent + last.sweep_seconds > rival / 2 and best.seconds > rival)
            or forward.size > _MOST_GROWTH * first_size
        ):
            break
        advanced = last.contraction.advanced(workload.backend.host, workload.limit)
        last = _appraise(advanced, costs, budget)
        spent += price
        wasted = max(wasted + price - max(best.seconds - last.seconds, 0), 0)
        if last.seconds < best.seconds or not best.contraction.levels:
            best = last
    costs.facts.contracted = best.contraction
    return best


def can_close(size: int, arcs: int, budget: MemoryBudget) -> bool:
    """Whether a core's table is worth its time and memory, for a graph that will be asked often."""
    return (size <= _LARGEST_CLOSED_CORE or arcs >= _DENSE_SHARE * size**2) and budget.has(
        8 * size**2
    )


def core_size(n: int, pruned: bool) -> int:
    """The core that a graph gets if it is to be asked often. Its table grows as the graph does.

    A larger core shortens every search. That of a pattern is closed again for each set of weights,
    and has no arcs pruned, so it is kept small.
    """
    root = math.isqrt(n)
    return max(TILE, min(8 * root, _LARGEST_CLOSED_CORE) if pruned else min(2 * root, _SMALL_CORE))


def inner_core_size(n: int) -> int:
    """How far to contract a core of n vertices in order to find its table."""
    return max(TILE, n // 4) if n > _SMALL_CORE // 2 else n


def contract_to(
    wanted: int,
    start: Contraction,
    host: Host,
    budget: MemoryBudget,
    progress: Progress = SILENT,
    effort: float = math.inf,
) -> Contraction:
    """Runs rounds until the core has at most so many vertices, or is dense.

    Where the graph fills in before it can be closed, this returns the state that is cheapest to
    search. The rounds may rebuild each arc `effort` times.
    """
    n, first_size, prune = len(start.core), start.forward.size, bool(start.pruning)
    best = last = start
    arcs_left = min(effort, _MOST_EFFORT) * (first_size + n)
    while True:
        size, arcs = len(last.core), last.forward.size
        dense = arcs >= (_DENSE_SHARE if prune else _DENSE_PATTERN_SHARE) * size**2
        stalled = arcs_left < 0 or arcs > _MOST_GROWTH * (first_size + n)
        if can_close(size, arcs, budget) and (size <= wanted or stalled or dense):
            return last
        if stalled or not size:
            return best
        last = last.advanced(host)
        progress.advance((size - len(last.core)) / n)
        arcs_left -= arcs * (1 + prune * min(arcs / size, 200) / 32) + size
        if _search_cost(last) < _search_cost(best):
            best = last


def _search_cost(contraction: Contraction) -> int:
    return contraction.forward.size + 4 * len(contraction.core)


def is_worth_customizing(pattern: Pattern, arcs: int, budget: MemoryBudget) -> bool:
    """Whether new weights should go into the pattern, or get a contraction of their own.

    A pattern keeps every shortcut, so it can leave a large core, as on grids. Floyd-Warshall on
    that core can take longer than a whole contraction that prunes its shortcuts.
    """
    size, rows = int(pattern.levels[0]), pattern.rows
    closes = can_close(size, int(rows.offsets[size]), budget)
    return not closes or size**3 <= _UPDATES_TO_CONTRACT * (arcs + rows.n)


def is_worth_reusing(hierarchy: Hierarchy, unit: bool, rows: int) -> bool:
    """Whether a prepared hierarchy should serve a query, which could also be planned afresh."""
    if hierarchy.closed_core is None:
        # On equal weights, a bit-parallel search beats relaxing a large core.
        return rows <= (16 if unit else _ROWS_TO_CONTRACT_AGAIN)
    return rows <= _ROWS_TO_CONTRACT_AGAIN or hierarchy.core.n == len(hierarchy.order)


def seldom_ties(encoded: EncodedGraph) -> bool:
    """Tied shortcuts slow every search. They are rare if weights differ, or cycles are few."""
    sample = encoded.arcs.weights[:: encoded.arcs.size // 1024 + 1]
    varied = len(np.unique(sample)) >= min(_DISTINCT_CODES, len(sample) / 2)
    return varied or encoded.size <= _THIN * encoded.n
