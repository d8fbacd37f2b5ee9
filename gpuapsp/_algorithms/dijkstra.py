"""One search per source.

Idea: always settle the nearest vertex that is still open.
Invariant: settled vertices have their final distance.
Cost: per source, the arcs that it reaches, and a heap operation for each vertex. It needs no
preparation, and stops at the cutoff or once the targets are settled.
Wins for a few sources or a small cutoff, and is what `auto` falls back on.
Paper: Dijkstra, "A note on two problems in connexion with graphs", Numerische Mathematik 1, 1959.
"""

from functools import partial

from gpuapsp._algorithms.workload import Locality, RowSolver, Workload
from gpuapsp._core.progress import Progress


def prepare(workload: Workload, progress: Progress) -> RowSolver:
    host, arcs = workload.backend.host, workload.encoded.forward_arcs(workload.work)
    locality = Locality.SEARCHES if workload.allows(Locality.SEARCHES) else None
    return RowSolver(partial(host.dijkstra, arcs), 8 * host.workers, locality=locality)
