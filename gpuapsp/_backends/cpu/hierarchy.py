"""Calls into kernels/cpu/hierarchy."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block, column_vertices
from gpuapsp._backends.cpu.compiled import Compiled, graph_kernel, vector_kernel
from gpuapsp._backends.hierarchy import Hierarchy, Pattern, Pruning, Round
from gpuapsp._graph.csr import CSR

_REGIONS = 64


class CpuHierarchyKernels(Compiled):
    pair_distances = graph_kernel("pair_distances")
    many_to_many = vector_kernel("many_to_many")

    def sweep(self, hierarchy: Hierarchy, block: Block) -> None:
        sources = hierarchy.order[block.sources]
        columns = hierarchy.order[column_vertices(block)]
        self._write(self._vector.sweep, hierarchy, sources, columns, block)

    def triangle(self, hierarchy: Hierarchy, places: slice, block: Block) -> None:
        self._write(self._vector.triangle, hierarchy, places.start, places.stop, block)

    def eliminate(
        self,
        forward: CSR,
        backward: CSR,
        names: np.ndarray,
        most: int,
        limit: Any,
        pruning: Pruning,
    ) -> Round:
        removed, kept, *parts = self._graph.eliminate(
            self._pool, forward, backward, names, most, limit, int(pruning)
        )
        up, down, rest, reversed_rest = (CSR(*part) for part in parts)
        if backward is forward:
            down, reversed_rest = up, rest
        return Round(removed, kept, up, down, rest, reversed_rest)

    def stack_rows(self, parts: list[CSR], numbers: np.ndarray, work: np.dtype) -> CSR:
        return CSR(*self._graph.stack_rows(self._pool, parts, numbers, np.empty(0, work)))

    def customize(self, pattern: Pattern, graph: CSR) -> tuple[np.ndarray, np.ndarray]:
        out, into = np.empty((2, pattern.rows.size), graph.weights.dtype)
        self._graph.customize(self._pool, pattern, graph, out, into)
        return out, into

    def with_access_nodes(self, hierarchy: Hierarchy, most: int) -> Hierarchy:
        def find(forward: bool) -> CSR | None:
            found = self._graph.access_nodes(self._pool, hierarchy, forward, most)
            return found and CSR(*found)

        up = find(True)
        down = up if hierarchy.symmetric else find(False)
        if not up or not down:
            return hierarchy
        core, n = hierarchy.core, len(hierarchy.order)
        size, homes = core.n // _REGIONS + 1, np.empty(n, np.uint8)
        homes[: core.n] = self.cluster_order(core, core.reversed, size) // size
        leaving = np.empty(n, np.uint64)
        arriving = leaving if hierarchy.symmetric else np.empty(n, np.uint64)
        self._graph.find_regions(self._pool, hierarchy, homes, leaving, arriving)
        return replace(
            hierarchy, up_access=up, down_access=down, up_regions=leaving, down_regions=arriving
        )
