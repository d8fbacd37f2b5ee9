"""Multi-source relaxation.

Idea: give each source a vector lane, and relax the arcs of the vertices that changed in any lane.
Invariant: after wave w, each lane is at most the shortest path of w arcs.
Cost: per pass of sources, the arcs times the visits to a vertex, which grow with the hop depth.
Wins on weighted graphs of few hops that elimination would fill in, such as expanders.
Paper: Yanagisawa, "A multi-source label-correcting algorithm for the all-pairs shortest paths
problem", IPDPS 2010.
"""

from dataclasses import replace
from functools import partial

from gpuapsp._algorithms.workload import Locality, RowSolver, Workload, clustered
from gpuapsp._core.progress import Progress


def prepare(workload: Workload, progress: Progress) -> RowSolver:
    fill = partial(workload.backend.relax, workload.encoded.forward_arcs(workload.work))
    return clustered(workload, fill, workload.backend.pass_size(workload.work))


def prepare_locally(workload: Workload, progress: Progress) -> RowSolver:
    return replace(prepare(workload, progress), locality=Locality.LANES)
