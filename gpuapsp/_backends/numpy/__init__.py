"""The NumPy backend: the readable reference, with the same file stems as the compiled kernels."""

import numpy as np

from gpuapsp._backends.interface import Host
from gpuapsp._backends.numpy import (
    bellman_ford,
    bfs,
    convert,
    dijkstra,
    elimination,
    floyd_warshall,
    minplus,
    predecessors,
    relax,
    survey,
    sweep,
)


class NumpyBackend(Host):
    name = "numpy"

    encode = staticmethod(convert.encode)
    scatter = staticmethod(convert.scatter)
    write_rows = staticmethod(convert.write_rows)
    accumulate = staticmethod(minplus.accumulate)
    accumulate_witnesses = staticmethod(minplus.accumulate_witnesses)
    close_tile = staticmethod(floyd_warshall.close_tile)
    copy_transposed = staticmethod(floyd_warshall.copy_transposed)
    mirror = staticmethod(floyd_warshall.mirror)
    bfs = staticmethod(bfs.bfs)
    relax = staticmethod(relax.relax)
    sweep = staticmethod(sweep.sweep)
    dijkstra = staticmethod(dijkstra.dijkstra)
    predecessors = staticmethod(predecessors.predecessors)
    bellman_ford = staticmethod(bellman_ford.bellman_ford)
    eliminate = staticmethod(elimination.eliminate)
    strong_components = staticmethod(survey.strong_components)
    distance_bound = staticmethod(survey.distance_bound)
    probe = staticmethod(survey.probe)
    cluster_ranks = staticmethod(survey.cluster_ranks)

    def pass_size(self, work: np.dtype | None) -> int:
        return 512 if work is None else 128
