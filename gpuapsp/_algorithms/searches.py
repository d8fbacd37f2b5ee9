"""The methods that need no preparation. Each is one kernel, whose file has its essay.

- `dijkstra` settles the nearest open vertex, for one source at a time, and stops at the cutoff. It
  wins for a few sources or a small cutoff (Dijkstra, Numerische Mathematik 1, 1959).
- `bfs` gives each source one bit, so that one OR along an arc advances hundreds of searches. It
  wins on equal weights and few hops (Then et al., PVLDB 8(4), 2014).
- `relax` gives each source a vector lane, and relaxes the arcs of the vertices that changed. It
  wins on weighted graphs of few hops that elimination would fill in (Yanagisawa, IPDPS 2010).
"""

from dataclasses import replace
from functools import partial

from gpuapsp._algorithms.workload import Locality, RowSolver, Workload, clustered
from gpuapsp._backends.block import LocalGraph
from gpuapsp._core.progress import Progress


def dijkstra(workload: Workload, progress: Progress) -> RowSolver:
    host, arcs = workload.backend.host, workload.encoded.forward_arcs(workload.work)
    locality = Locality.SEARCHES if workload.allows(Locality.SEARCHES) else None
    fill = partial(host.dijkstra, arcs)
    return RowSolver(fill, 8 * host.workers, locality=locality, local_graph=LocalGraph(arcs))


def bfs(workload: Workload, progress: Progress) -> RowSolver:
    arcs, backend = workload.encoded.arcs, workload.backend
    fill = partial(backend.bfs, arcs, arcs.reversed, workload.work)
    solver, reduction = clustered(workload, fill, backend.pass_size(None)), workload.reduction
    return solver if reduction and reduction.by_level else replace(solver, tallies=False)


def relax(workload: Workload, progress: Progress) -> RowSolver:
    fill = partial(workload.backend.relax, workload.encoded.forward_arcs(workload.work))
    return clustered(workload, fill, workload.backend.pass_size(workload.work))


def relax_locally(workload: Workload, progress: Progress) -> RowSolver:
    graph = LocalGraph(workload.encoded.forward_arcs(workload.work))
    return replace(relax(workload, progress), locality=Locality.LANES, local_graph=graph)
