"""Sums of attributes along the routes of a query."""

import math

import numpy as np

from gpuapsp._backends.interface import Backend
from gpuapsp._backends.routes import ArcValues, RouteHierarchy, Sums
from gpuapsp._core.numbers import row_spans, unreachable
from gpuapsp._core.options import Options
from gpuapsp._core.planes import DISTANCES, Cells, along_plane
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph.selection import Selection
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._metric.encoding import HOPS, Encoding, choose_encoding
from gpuapsp._parallel.threads import share_out
from gpuapsp._planning.choices import traces_pairs
from gpuapsp._planning.stages import on_best_backends, route_stage


def _codes(encoded: EncodedGraph, names: tuple[str, ...]) -> tuple[ArcValues, list[Encoding]]:
    """A column of codes for each attribute, so that decimals add up as exactly as distances do."""
    codes, encodings = np.empty((encoded.arcs.size, len(names))), []
    for k, name in enumerate(names):
        values = encoded.graph.values_along(name)[encoded.arc_edges].astype(np.float64)
        ends = (float(values.min()), float(values.max())) if len(values) else None
        encoding = choose_encoding(values, *ends, encoded.n, False, True) if ends else HOPS
        codes[:, k] = encoding.codes(values)
        encodings.append(encoding)
    return ArcValues(codes), encodings


class RouteSums:
    """Fills the planes of `along`: on a route hierarchy, or without one from predecessors."""

    def __init__(
        self,
        prepared: PreparedGraph,
        selection: Selection,
        routes: RouteHierarchy | None,
        options: Options,
    ) -> None:
        self._prepared, self._encoded, self._options = prepared, prepared.encoded, options
        self._targets, self._routes, names = selection.targets, routes, options.along
        self._planes = [along_plane(i).name for i in range(len(names))]
        self._is_traced = bool(
            routes and traces_pairs(routes.hierarchy, math.prod(selection.shape))
        )
        # Sums by numbered arc hold for one hierarchy, and only a builder's serves another query.
        key, kept = (names, type(routes)), prepared.route_values if prepared.builder else {}
        if (found := kept.get(key)) is None:
            kept.clear()
            found = kept[key] = _codes(self._encoded, names)
        self._values, self._encodings = found

    def from_predecessors(
        self, starts: np.ndarray, rows: np.ndarray, parents: np.ndarray, cells: Cells
    ) -> None:
        task = Sums(
            starts, rows, self._targets, self._values.by_arc, [cells[name] for name in self._planes]
        )
        self._encoded.host.follow_predecessors(self._encoded.arcs, parents, task)

    def _sweep(self, routes: RouteHierarchy, starts: np.ndarray, out: list[np.ndarray]) -> None:
        def write(backend: Backend, own: slice) -> None:
            router = backend.router(routes, starts[own], self._targets)
            router.write_sums(starts[own], self._values, [plane[own] for plane in out])

        host, shape = self._encoded.host, (len(starts), len(self._targets))
        stage = route_stage(routes, shape, host, self._prepared.route_arrays)
        on_best_backends(
            lambda team: share_out(team, len(starts), write), stage, self._options, host
        )

    def _trace(self, routes: RouteHierarchy, starts: np.ndarray, out: list[np.ndarray]) -> None:
        fused, targets = self._encoded.host.fused, self._targets
        assert fused
        sources, ends = starts.repeat(len(targets)), np.concatenate([targets] * len(starts))
        offsets, arcs, _ = fused.find_shortcuts(routes, sources, ends)
        pairs = np.arange(len(ends)).repeat(offsets[1:] - offsets[:-1])
        values = fused.sum_over_legs(routes, self._values).take(arcs, axis=0)
        for k, sums in enumerate(out):
            sums[...] = np.bincount(pairs, values[:, k], sums.size).reshape(sums.shape)

    def finish(self, rows: Selection, cells: Cells) -> None:
        """Completes the sums of these rows, once their distances are final."""
        distances, out = cells[DISTANCES], [cells[name] for name in self._planes]
        if self._routes:
            follow = self._trace if self._is_traced else self._sweep
            follow(self._routes, self._encoded.starts(rows.sources), out)
        for sums in out if rows.graph.junctions else ():
            sums[rows.split_cells()] = 0
        for few in row_spans(distances):
            beyond = distances[few] == unreachable(distances.dtype)
            for sums, encoding in zip(out, self._encodings, strict=True):
                if encoding.step != 1 or encoding.divisor != 1:
                    sums[few] = encoding.weight(sums[few])
                sums[few][beyond] = math.inf
