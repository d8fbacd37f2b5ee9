"""Sums of attributes along the routes of a query."""

import math

import numpy as np

from gpuapsp._backends.routes import RouteHierarchy, Sums
from gpuapsp._core.numbers import row_spans, unreachable
from gpuapsp._core.planes import DISTANCES, Cells, along_plane
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph.selection import Selection
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._metric.encoding import HOPS, Encoding, choose_encoding
from gpuapsp._planning.choices import traces_pairs


def _codes(encoded: EncodedGraph, names: tuple[str, ...]) -> tuple[np.ndarray, list[Encoding]]:
    """A column of codes for each attribute, so that decimals add up as exactly as distances do."""
    codes, encodings = np.empty((encoded.arcs.size, len(names))), []
    for k, name in enumerate(names):
        values = encoded.graph.values_along(name)[encoded.arc_edges].astype(np.float64)
        ends = (float(values.min()), float(values.max())) if len(values) else None
        encoding = choose_encoding(values, *ends, encoded.n, False, True) if ends else HOPS
        codes[:, k] = encoding.codes(values)
        encodings.append(encoding)
    return codes, encodings


class RouteSums:
    """Fills the planes of `along`: on a route hierarchy, or without one from predecessors."""

    def __init__(
        self,
        prepared: PreparedGraph,
        names: tuple[str, ...],
        selection: Selection,
        routes: RouteHierarchy | None,
    ) -> None:
        encoded = self._encoded = prepared.encoded
        self._targets, self._routes, self._part = selection.targets, routes, None
        self._planes = [along_plane(i).name for i in range(len(names))]
        found = prepared.shortcut_sums.get(names) if routes else None
        self._values, self._encodings = found or _codes(encoded, names)
        if routes and not found:
            assert encoded.host.fused
            self._values = encoded.host.fused.sum_over_legs(routes, self._values)
            if prepared.builder:  # other routes are numbered for this query alone
                prepared.shortcut_sums.clear()
                prepared.shortcut_sums[names] = self._values, self._encodings
        if routes and not traces_pairs(routes.hierarchy, math.prod(selection.shape)):
            self._part = routes.between(encoded.starts(selection.sources), selection.targets)
            self._values = self._values[self._part.arcs]

    def from_predecessors(
        self, starts: np.ndarray, rows: np.ndarray, parents: np.ndarray, cells: Cells
    ) -> None:
        task = Sums(
            starts, rows, self._targets, self._values, [cells[name] for name in self._planes]
        )
        self._encoded.host.follow_predecessors(self._encoded.arcs, parents, task)

    def _on_hierarchy(self, starts: np.ndarray, out: list[np.ndarray]) -> None:
        fused, targets = self._encoded.host.fused, self._targets
        assert fused and self._routes
        if self._part:
            starts, ends = map(self._part.number, (starts, targets))
            task = Sums(starts, np.arange(len(starts)), ends, self._values, out)
            return fused.follow_hierarchy(self._part, task)
        sources, ends = starts.repeat(len(targets)), np.concatenate([targets] * len(starts))
        offsets, arcs, _ = fused.find_shortcuts(self._routes, sources, ends)
        pairs = np.arange(len(ends)).repeat(offsets[1:] - offsets[:-1])
        values = self._values.take(arcs, axis=0)
        for k, sums in enumerate(out):
            sums[...] = np.bincount(pairs, values[:, k], sums.size).reshape(sums.shape)

    def finish(self, rows: Selection, cells: Cells) -> None:
        """Completes the sums of these rows, once their distances are final."""
        distances, out = cells[DISTANCES], [cells[name] for name in self._planes]
        if self._routes:
            self._on_hierarchy(self._encoded.starts(rows.sources), out)
        for sums in out if rows.graph.zones else ():
            sums[rows.split_cells()] = 0
        for few in row_spans(distances):
            beyond = distances[few] == unreachable(distances.dtype)
            for sums, encoding in zip(out, self._encodings, strict=True):
                if encoding.step != 1 or encoding.divisor != 1:
                    sums[few] = encoding.weight(sums[few])
                sums[few][beyond] = math.inf
