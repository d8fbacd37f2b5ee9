"""PST: pruning by shortest path trees.

Idea: all sources advance one level at a time. A vertex that was reached through the first hop w is
expanded only along its children in w's tree, which is always one level ahead.
Invariant: after level d, every tree holds the vertices within d hops, each by the path whose hops
are lowest in order. Trees must agree on ties, so the lowest first hop always wins.
Cost: alpha n^2 neighbour accesses, where alpha is near 1 in deep graphs, against the mean degree
for plain search. All trees are in memory at once.
It beats one plain search per source where degrees are high and paths long, and loses to
bit-parallel search, which serves 512 sources with each access.
Paper: Yamane and Kobayashi, "A new fast unweighted all-pairs shortest path search algorithm based
on pruning by shortest path trees" (2019).
"""

from dataclasses import replace

import numpy as np

from gpuapsp._algorithms.workload import RowSolver, Workload, matrix_solver
from gpuapsp._backends.block import PARENTS, Block
from gpuapsp._core.numbers import Array, infinity
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._graph.csr import CSR


def _blank(workload: Workload) -> tuple[Array, Array]:
    n = workload.encoded.n
    distances, parents = (
        workload.backend.empty((n, n), kind) for kind in (workload.work, np.dtype(np.uint32))
    )
    for matrix in (distances, parents):
        none = CSR(np.zeros(n + 1, np.int64), np.zeros(0, np.int32), np.zeros(0, matrix.dtype))
        workload.backend.scatter(matrix, none)
    parents.reshape(-1)[:: n + 1] = infinity(parents.dtype)
    return distances, parents


def _grow(workload: Workload, progress: Progress) -> tuple[Array, Array, int]:
    distances, parents = _blank(workload)
    forest = workload.backend.forest(workload.encoded.arcs, distances, parents)
    accesses = 0
    for depth in range(1, min(workload.limit, workload.encoded.n)):
        growth = forest.grow(depth)
        accesses += growth.accesses or 0
        progress.advance(growth.found / distances.size)
        # The paper waits for every tree to span the graph, which never happens if it is
        # disconnected.
        if not growth.found:
            break
    return distances, parents, accesses


def prepare(workload: Workload, progress: Progress) -> RowSolver:
    distances, parents, _ = _grow(workload, progress)

    def write_parents(block: Block) -> None:
        workload.backend.write_rows(parents, block.sources, block._replace(decoding=PARENTS))

    return replace(matrix_solver(distances, workload.backend), parents=write_parents)


def alpha(workload: Workload, pruned: bool = True) -> float:
    """Neighbour accesses over n^2, of PST or of plain search, on a host backend.

    As in the paper, a source's count ends when it has found every vertex.
    """
    if pruned:
        accesses = _grow(workload, SILENT)[2]
    else:
        accesses = (
            workload.backend.host.plain_searches(workload.encoded.arcs, *_blank(workload)).accesses
            or 0
        )
    return accesses / workload.encoded.n**2
