"""Relaxation and elimination for a whole symmetric matrix.

Idea: solve the sources in the order of the hierarchy. The distances to earlier vertices are already
known, from those vertices' own rows, so a pass computes only the rest. The vertices with the most
arcs come first, and hardly any pass has to visit them.
Invariant: a finished row gives each later row a final cell, so the matrix is symmetric to the bit.
Cost: an arc is swept by the passes before its later end, and relaxed by those before both ends.
Wins when the weights are real, whose wide lanes make the search cost more than moving the cells.
Paper: Planken, de Weerdt and van der Krogt, "Computing all-pairs shortest paths by leveraging low
treewidth", JAIR 43, 2012, whose Snowball algorithm is the case without a core.
"""

import math

from gpuapsp._algorithms.workload import Workload
from gpuapsp._backends.block import Block
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._core.numbers import spans_to_end
from gpuapsp._core.progress import Progress


def fill(workload: Workload, hierarchy: Hierarchy, block: Block, progress: Progress) -> None:
    host, n = workload.backend.host, workload.encoded.n
    lanes = host.pass_size(workload.work)
    for places in spans_to_end(0, n, lanes * math.ceil(n / (progress.steps * lanes))):
        host.triangle(hierarchy, places, block)
        progress.advance((places.stop - places.start) / n)
