"""Multi-source relaxation.

Idea: give each source a vector lane, and relax the arcs of the vertices that changed in any lane.
Invariant: after wave w, each lane is at most the shortest path of w arcs.
Cost: per pass of sources, the arcs times the visits to a vertex, which grow with the hop depth.
Wins on weighted graphs of few hops that elimination would fill in, such as expanders.
Paper: Yanagisawa, "A multi-source label-correcting algorithm for the all-pairs shortest paths
problem" (2010).
"""

from functools import partial

from gpuapsp._algorithms import elimination
from gpuapsp._algorithms.workload import Solver, Task, clustered
from gpuapsp._core.progress import Progress


def prepare(task: Task, progress: Progress) -> Solver:
    if task.square:  # as an elimination of nothing
        return elimination.prepare(task, progress, elimination.Reduction.start(task), False)
    fill = partial(task.backend.relax, task.problem.forward_arcs(task.work))
    return clustered(task, fill, task.backend.pass_size(task.work))
