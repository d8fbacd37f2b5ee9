"""The NumPy backend: the readable reference, with the same file stems as the compiled kernels."""

from functools import partial

import numpy as np

from gpuapsp._backends.interface import Host
from gpuapsp._backends.numpy import convert
from gpuapsp._backends.numpy.bits import warshall
from gpuapsp._backends.numpy.dense import floyd_warshall, minplus, small_graphs
from gpuapsp._backends.numpy.hierarchy import customize, elimination, queries, sweep, triangle
from gpuapsp._backends.numpy.reduce import access, summary
from gpuapsp._backends.numpy.routes import betweenness, predecessors, trees
from gpuapsp._backends.numpy.search import (
    bellman_ford,
    bfs,
    bottleneck,
    dijkstra,
    pst,
    relax,
    scan_bfs,
    statistics,
)


class NumpyBackend(Host):
    name = "numpy"

    encode = staticmethod(convert.encode)
    scatter = staticmethod(convert.scatter)
    write_rows = staticmethod(convert.write_rows)
    accumulate = staticmethod(minplus.accumulate)
    accumulate_witnesses = staticmethod(minplus.accumulate_witnesses)
    close_tile = staticmethod(floyd_warshall.close_tile)
    close_many = staticmethod(floyd_warshall.close_many)
    copy_transposed = staticmethod(floyd_warshall.copy_transposed)
    mirror = staticmethod(floyd_warshall.mirror)
    small_trees = staticmethod(small_graphs.small_trees)
    spanning_forest = staticmethod(bottleneck.spanning_forest)
    running_maxima = staticmethod(bottleneck.running_maxima)
    threshold_search = staticmethod(bottleneck.threshold_search)
    bfs = staticmethod(bfs.bfs)
    relax = staticmethod(relax.relax)
    sweep = staticmethod(sweep.sweep)
    triangle = staticmethod(triangle.triangle)
    ordered_trees = staticmethod(dijkstra.ordered_trees)
    reach_within = staticmethod(dijkstra.reach_within)
    dijkstra = staticmethod(dijkstra.dijkstra)
    forest = staticmethod(pst.NumpyForest)
    plain_searches = staticmethod(pst.plain_searches)
    scan_search = staticmethod(scan_bfs.scan_search)
    close_bit_tile = staticmethod(warshall.close_bit_tile)
    accumulate_bits = staticmethod(warshall.accumulate_bits)
    close_acyclic = staticmethod(warshall.close_acyclic)
    total_rows = staticmethod(summary.total_rows)
    count_cells = staticmethod(summary.count_cells)
    sum_opportunities = staticmethod(access.sum_opportunities)
    predecessors = staticmethod(predecessors.predecessors)
    follow_predecessors = staticmethod(trees.follow_predecessors)
    add_dependencies = staticmethod(betweenness.add_dependencies)
    bellman_ford = staticmethod(bellman_ford.bellman_ford)
    eliminate = staticmethod(elimination.eliminate)
    stack_rows = staticmethod(elimination.stack_rows)
    customize = staticmethod(customize.customize)
    pair_distances = staticmethod(queries.pair_distances)
    find_routes = staticmethod(queries.find_routes)
    many_to_many = staticmethod(queries.many_to_many)
    nearest_targets = staticmethod(queries.nearest_targets)
    strong_components = staticmethod(statistics.strong_components)
    distance_bound = staticmethod(statistics.distance_bound)
    probe = staticmethod(statistics.probe)
    cluster_order = staticmethod(statistics.cluster_order)

    def pass_size(self, work: np.dtype | None) -> int:
        return 512 if work is None else relax.PASS_SIZE

    def in_min_max(self) -> Host:
        return _MinMaxBackend()


class _MinMaxBackend(NumpyBackend):
    accumulate = staticmethod(partial(minplus.accumulate, extend=np.maximum))
    close_tile = staticmethod(partial(floyd_warshall.close_tile, extend=np.maximum))
