"""Calls into kernels/cpu/search."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.cpu.compiled import Compiled, graph_kernel, vector_kernel
from gpuapsp._backends.search import Forest, Growth, Probe, RankedRows, SpanningForest, Tree
from gpuapsp._core.numbers import Array
from gpuapsp._graph.csr import CSR


class _Forest(Forest):
    def __init__(self, grow: Callable[[int], tuple[int, int]]) -> None:
        self._grow = grow

    def grow(self, depth: int) -> Growth:
        return Growth(*self._grow(depth))


class CpuSearchKernels(Compiled):
    relax = vector_kernel("relax")
    dijkstra = vector_kernel("dijkstra")
    relax_within = vector_kernel("relax_within")
    running_maxima = graph_kernel("running_maxima")
    strong_components = graph_kernel("strong_components")
    distance_bound = graph_kernel("distance_bound")
    cluster_order = graph_kernel("cluster_order")

    def bfs(self, forward: CSR, backward: CSR, work: np.dtype, block: Block) -> None:
        self._write(self._vector.bfs, forward, backward, block)

    def forest(self, arcs: CSR, distances: Array, parents: Array) -> Forest:
        levels = self._graph.Forest(arcs.n)
        return _Forest(lambda depth: levels.grow(self._pool, arcs, depth, distances, parents))

    def reach_within(self, arcs: CSR, limit: Any, sources: np.ndarray, columns: CSR) -> CSR:
        return CSR(*self._vector.reach_within(self._pool, arcs, limit, sources, columns))

    def ordered_trees(
        self, arcs: CSR, sources: np.ndarray, cutoff: float
    ) -> tuple[CSR, np.ndarray]:
        settled, parents = self._graph.ordered_trees(self._pool, arcs, sources, cutoff)
        return CSR(*settled), parents

    def plain_searches(self, arcs: CSR, distances: np.ndarray, parents: np.ndarray) -> Growth:
        return Growth(*self._graph.plain_searches(self._pool, arcs, distances, parents))

    def scan_search(self, arcs: CSR, source: int, known: np.ndarray | None) -> np.ndarray:
        return self._graph.scan_search(arcs, source, known)

    def bellman_ford(self, arcs: CSR, source: int, slack: float) -> Tree:
        return Tree(*self._graph.bellman_ford(self._pool, arcs, source, slack))

    def nearest_targets(
        self, backward: CSR, seeds: np.ndarray, seed_targets: np.ndarray, limit: float, k: int
    ) -> tuple[np.ndarray, np.ndarray]:
        found = np.full((backward.n, k), math.inf), np.full((backward.n, k), -1, np.int32)
        self._graph.nearest_targets(self._pool, backward, seeds, seed_targets, limit, *found)
        return found

    def spanning_forest(self, arcs: CSR) -> SpanningForest:
        return SpanningForest(*self._graph.spanning_forest(self._pool, arcs))

    def threshold_search(
        self, arcs: CSR, tails: np.ndarray, rows: RankedRows, parents: np.ndarray | None
    ) -> None:
        parents = np.empty((0, 0), np.int32) if parents is None else parents
        self._graph.threshold_search(self._pool, arcs, tails, rows, parents)

    def probe(self, arcs: CSR, sources: np.ndarray, limit: float) -> list[Probe]:
        return [Probe(*found) for found in self._graph.probe(self._pool, arcs, sources, limit)]
