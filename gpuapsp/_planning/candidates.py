"""How far to eliminate. The fill cannot be foreseen, so rounds are run while they pay."""

import math
from dataclasses import dataclass

from gpuapsp._algorithms.elimination import Reduction
from gpuapsp._algorithms.workload import Workload
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.costs import Costs

# Rounds that gain nothing may cost this share of what solving the core would.
_PATIENCE = 0.12
_MOST_GROWTH = 3


@dataclass(frozen=True, eq=False)
class Candidate:
    reduction: Reduction
    dense_core: bool
    sweep_seconds: float
    core_seconds: float

    @property
    def seconds(self) -> float:
        """Still to spend: the rounds are already run."""
        return self.sweep_seconds + self.core_seconds


def _appraise(
    reduction: Reduction, workload: Workload, costs: Costs, budget: MemoryBudget
) -> Candidate:
    size, arcs = len(reduction.core), reduction.forward.size
    sweep = costs.sweep(reduction.swept, workload.encoded.n - size, len(reduction.levels))
    closed, relaxed = costs.closed_core(size, arcs), costs.relaxed_core(size, arcs)
    dense = closed < relaxed and budget.has(2 * size * size * workload.work.itemsize)
    return Candidate(reduction, dense, sweep, closed if dense else relaxed)


def try_elimination(
    workload: Workload, costs: Costs, budget: MemoryBudget, rival: float = math.inf
) -> Candidate:
    """The best state met. It gives up once it can no longer beat `rival` seconds."""
    best = candidate = _appraise(Reduction.start(workload), workload, costs, budget)
    first_size, wasted, spent = candidate.reduction.forward.size, 0.0, 0.0
    while len(candidate.reduction.core):
        forward = candidate.reduction.forward
        price = costs.round(forward.size, forward.n)
        if candidate.reduction.levels and (
            wasted > _PATIENCE * min(best.core_seconds, rival)
            or price > best.core_seconds / 4
            or (spent + candidate.sweep_seconds > rival / 2 and best.seconds > rival)
            or forward.size > _MOST_GROWTH * first_size
        ):
            break
        candidate = _appraise(candidate.reduction.advanced(workload), workload, costs, budget)
        spent += price
        wasted = max(wasted + price - max(best.seconds - candidate.seconds, 0), 0)
        if candidate.seconds < best.seconds or not best.reduction.levels:
            best = candidate
    return best
