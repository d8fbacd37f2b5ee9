"""How far to eliminate. The fill cannot be foreseen, so rounds are run while they pay."""

import math
from dataclasses import dataclass

from gpuapsp._algorithms.elimination import Reduction
from gpuapsp._algorithms.workload import Task
from gpuapsp._planning.budget import Room
from gpuapsp._planning.costs import Costs

# Rounds that gain nothing may cost this share of what solving the core would.
_PATIENCE = 0.12
_MOST_GROWTH = 3


@dataclass(frozen=True, eq=False)
class Trial:
    reduction: Reduction
    dense_core: bool
    sweep_seconds: float
    core_seconds: float

    @property
    def seconds(self) -> float:
        """Still to spend: the rounds are already run."""
        return self.sweep_seconds + self.core_seconds


def _appraise(reduction: Reduction, task: Task, costs: Costs, room: Room) -> Trial:
    size, arcs = len(reduction.core), reduction.forward.size
    sweep = costs.sweep(reduction.swept, task.problem.n - size, len(reduction.levels))
    closed, relaxed = costs.closed_core(size, arcs), costs.relaxed_core(size, arcs)
    dense = closed < relaxed and room.has(2 * size * size * task.work.itemsize)
    return Trial(reduction, dense, sweep, closed if dense else relaxed)


def try_elimination(task: Task, costs: Costs, room: Room, rival: float = math.inf) -> Trial:
    """The best state met. It gives up once it can no longer beat `rival` seconds."""
    best = trial = _appraise(Reduction.start(task), task, costs, room)
    first_size, wasted, spent = trial.reduction.forward.size, 0.0, 0.0
    while len(trial.reduction.core):
        forward = trial.reduction.forward
        price = costs.round(forward.size, forward.n)
        if trial.reduction.levels and (
            wasted > _PATIENCE * min(best.core_seconds, rival)
            or price > best.core_seconds / 4
            or (spent + trial.sweep_seconds > rival / 2 and best.seconds > rival)
            or forward.size > _MOST_GROWTH * first_size
        ):
            break
        trial = _appraise(trial.reduction.advanced(task), task, costs, room)
        spent += price
        wasted = max(wasted + price - max(best.seconds - trial.seconds, 0), 0)
        if trial.seconds < best.seconds or not best.reduction.levels:
            best = trial
    return best
