"""Sums of attributes along the routes of a query."""

import math

import numpy as np

from gpuapsp._backends.cpu import CpuBackend
from gpuapsp._backends.routes import RouteHierarchy, Sums
from gpuapsp._core.numbers import row_spans, unreachable
from gpuapsp._core.planes import DISTANCES, Cells, along_plane
from gpuapsp._graph.selection import Selection
from gpuapsp._metric.encoded import EncodedGraph


class RouteSums:
    """Fills the planes of `along`: on a route hierarchy, or without one from predecessors."""

    def __init__(
        self,
        encoded: EncodedGraph,
        names: tuple[str, ...],
        selection: Selection,
        routes: RouteHierarchy | None,
    ) -> None:
        self._encoded, self._targets = encoded, selection.targets
        self.routes = routes and routes.between(
            encoded.starts(selection.sources), selection.targets
        )
        self._planes = [along_plane(i).name for i in range(len(names))]
        self._values = np.empty((encoded.arcs.size, len(names)))
        for k, name in enumerate(names):
            self._values[:, k] = encoded.graph.values_along(name)[encoded.arc_edges]
        if routes and self.routes:
            assert isinstance(encoded.host, CpuBackend)
            self._values = encoded.host.sum_over_legs(routes, self._values)[self.routes.arcs]

    def from_predecessors(
        self, starts: np.ndarray, rows: np.ndarray, parents: np.ndarray, cells: Cells
    ) -> None:
        task = Sums(
            starts, rows, self._targets, self._values, [cells[name] for name in self._planes]
        )
        self._encoded.host.follow_predecessors(self._encoded.arcs, parents, task)

    def finish(self, rows: Selection, cells: Cells) -> None:
        """Completes the sums of these rows, once their distances are final."""
        encoded, out = self._encoded, [cells[name] for name in self._planes]
        if self.routes:
            assert isinstance(encoded.host, CpuBackend)
            starts, ends = map(self.routes.number, (encoded.starts(rows.sources), self._targets))
            task = Sums(starts, np.arange(len(starts)), ends, self._values, out)
            encoded.host.follow_hierarchy(self.routes, task)
        distances = cells[DISTANCES]
        for few in row_spans(distances):
            beyond = distances[few] == unreachable(distances.dtype)
            # A split zone reaches itself only through the network, but its route is empty.
            own = rows.sources[few, None] == self._targets if rows.graph.zones else False
            for sums in out:
                sums[few][own] = 0
                sums[few][beyond] = math.inf
