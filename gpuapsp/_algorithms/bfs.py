"""Bit-parallel breadth-first search.

Idea: give each source one bit, so that one OR along an arc advances hundreds of searches.
Invariant: after level l, a vertex's bit is set exactly for the sources within l hops of it.
Cost: per pass of sources, the arcs times the number of levels in which a vertex is reached.
Wins on graphs with equal weights and few hops, such as social networks.
Paper: Then et al., "The more the merrier: efficient multi-source graph traversal", PVLDB 8(4),
2014.
"""

from functools import partial

from gpuapsp._algorithms.workload import RowSolver, Workload, clustered
from gpuapsp._core.progress import Progress


def prepare(workload: Workload, progress: Progress) -> RowSolver:
    arcs, backend = workload.encoded.arcs, workload.backend
    fill = partial(backend.bfs, arcs, arcs.reversed, workload.work)
    return clustered(workload, fill, backend.pass_size(None))
