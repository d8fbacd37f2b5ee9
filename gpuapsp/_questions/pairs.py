"""Distances and routes for given pairs of vertices."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._backends.routes import PairRoutes, RouteHierarchy
from gpuapsp._core.errors import TooLargeError
from gpuapsp._core.numbers import FLOAT64, spans
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan, logged
from gpuapsp._core.progress import progress_bar
from gpuapsp._engine.builder import Builder
from gpuapsp._engine.driver import Need, Question, Rows, answer
from gpuapsp._engine.lookup import pair_distances
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._engine.ranks import Ranks
from gpuapsp._graph.csr import offsets_of
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.dense import Dense
from gpuapsp._graph.selection import Selection
from gpuapsp._planning.choices import searches_per_contraction

_Walks: TypeAlias = dict[int, list[int]]  # by pair: the vertices of its route


def walk_back(parents: Any, source: int, target: int) -> list[int]:
    """The positions from source to target; [] if the parents do not lead there."""
    path = [target]
    while path[-1] != source and 0 <= path[-1] < len(parents) and len(path) <= len(parents):
        path.append(int(parents[path[-1]]))
    return path[::-1] if path[-1] == source else []


def _in_turns(work: Any, sources: np.ndarray, targets: np.ndarray, options: Options) -> list[Any]:
    """The values of `work` on runs of the pairs, in order. Ranks share the work."""
    if not (options.comm or options.progress):
        return [work(sources, targets)]
    ranks, values = Ranks(options.comm), []
    own = ranks.share(len(sources))
    sources, targets = sources[own], targets[own]
    with progress_bar(options.progress) as progress:
        for few in spans(max(len(sources), 1), -(-len(sources) // progress.steps)):
            values.append(work(sources[few], targets[few]))
            progress.advance(len(sources[few]) / max(len(sources), 1))
    return [value for values in ranks.gather(values) for value in values]


def _log(prepared: PreparedGraph, hierarchy: Hierarchy) -> None:
    reason = "each pair is searched from both ends, on the host"
    logged(Plan("elimination", prepared.encoded.host.name, hierarchy.work, reason))


def distances_between(
    prepared: PreparedGraph, sources: np.ndarray, targets: np.ndarray, options: Options
) -> np.ndarray:
    Ranks(options.comm).require_same(prepared.graph, sources=sources, targets=targets)
    precision = prepared.precision_in(FLOAT64)
    assert prepared.hierarchy
    _log(prepared, prepared.hierarchy)
    parts = _in_turns(
        partial(pair_distances, prepared, precision=precision), sources, targets, options
    )
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


class Routes:
    """The routes of some pairs, in each of the forms that callers want."""

    def __init__(
        self, prepared: PreparedGraph, sources: np.ndarray, parts: list[PairRoutes]
    ) -> None:
        self._encoded, self._sources = prepared.encoded, sources
        self._offsets, self._arcs, self._found = parts[0]
        if len(parts) > 1:
            sizes, self._arcs, self._found = map(
                np.concatenate, zip(*((np.diff(part[0]), *part[1:]) for part in parts), strict=True)
            )
            self._offsets = offsets_of(sizes)

    def _spans(self) -> Iterator[tuple[int, tuple[int, int]]]:
        return zip(self._found.tolist(), pairwise(self._offsets.tolist()), strict=True)

    def paths(self) -> list[list[Any]]:
        """The labels on each route; [] where there is none."""
        labels, junctions = self._encoded.graph.labels, self._encoded.graph.junctions
        heads, firsts = (
            labels.take(junctions.joined(self._encoded.arcs.heads[self._arcs])),
            labels.take(self._sources),
        )
        return [
            [first, *heads[start:stop].tolist()] if found else []
            for first, (found, (start, stop)) in zip(firsts.tolist(), self._spans(), strict=True)
        ]

    def edges(self) -> list[np.ndarray | None]:
        edges = self._encoded.arc_edges[self._arcs].astype(np.int64)
        return [edges[start:stop] if found else None for found, (start, stop) in self._spans()]

    def lengths(self) -> list[Any]:
        """They are exact where the weights are integers or decimals, and inf without a route."""
        encoded, encoding = self._encoded, self._encoded.encoding
        arcs = encoded.potentials.signed.arcs if encoded.potentials else encoded.arcs
        codes = arcs.weights[self._arcs].astype(np.int64 if encoding.integer else FLOAT64)
        add: Any = sum if encoding.integer else math.fsum
        return [
            encoding.weight(add(codes[start:stop].tolist())) * (1 if encoding.whole else 1.0)
            if found
            else math.inf
            for found, (start, stop) in self._spans()
        ]


def routes_between(
    prepared: PreparedGraph,
    sources: np.ndarray,
    targets: np.ndarray,
    options: Options,
    routes: RouteHierarchy | None = None,
) -> Routes:
    """On the prepared graph's own hierarchy, unless another is given."""
    encoded = prepared.encoded
    Ranks(options.comm).require_same(prepared.graph, sources=sources, targets=targets)
    if prepared.routing is None:
        origins, rows = np.unique(sources, return_inverse=True)
        query = Query.for_trees(prepared, Selection(prepared.graph, origins, targets), options)
        return Routes(prepared, sources, [answer(_AlongTrees(query, rows))])
    routes = routes or prepared.routes
    _log(prepared, routes.hierarchy)

    def find(sources: np.ndarray, targets: np.ndarray) -> PairRoutes:
        return encoded.host.find_routes(routes, encoded.pair_starts(sources, targets), targets)

    return Routes(prepared, sources, _in_turns(find, sources, targets, options))


class _AlongTrees(Question[_Walks, PairRoutes]):
    """For weights that no routing graph can order."""

    needs = Need.TREES

    def __init__(self, query: Query, rows: np.ndarray) -> None:
        super().__init__(query)
        self._rows, selection = rows, query.selection
        self._starts = query.prepared.encoded.pair_starts(
            selection.sources[rows], selection.targets
        )

    def part(self, rows: Rows) -> _Walks:
        return {
            pair: walk_back(tree, int(self._starts[pair]), int(self.query.selection.targets[pair]))
            for number, tree in zip(rows.numbers, rows.values, strict=True)
            for pair in np.flatnonzero(self._rows == number).tolist()
        }

    def merge(self, parts: Iterable[_Walks]) -> _Walks:
        return {pair: walk for part in parts for pair, walk in part.items()}

    def finish(self, total: _Walks, plan: Plan) -> PairRoutes:
        arcs, walks = self.query.prepared.encoded.arcs, [total[pair] for pair in range(len(total))]
        steps = [tail * arcs.n + head for walk in walks for tail, head in pairwise(walk)]
        numbers = (arcs.tails.astype(np.int64) * arcs.n + arcs.heads).searchsorted(steps)
        sizes = np.array([*map(len, walks)], int)
        return PairRoutes(offsets_of(np.maximum(sizes - 1, 0)), numbers, sizes > 0)


class Router:
    """Routes on a graph that was not prepared for them.

    It is contracted once plain searches have cost as much as that does. The routes stay the same.
    """

    def __init__(
        self, graph: GraphData, options: Options, prepared: PreparedGraph | None = None
    ) -> None:
        if prepared is None and isinstance(graph.adjacency, Dense):
            graph.adjacency.require_unchanged()
        self._options, self._prepared = options, prepared or PreparedGraph.of(graph, options)
        self._searches_left = searches_per_contraction()
        self._plain: RouteHierarchy | None = None

    def routes(self, sources: np.ndarray, targets: np.ndarray) -> Routes:
        prepared = self._prepared
        self._searches_left -= len(sources)
        if self._searches_left < 0 and not prepared.builder:
            self._searches_left, builder = math.inf, Builder(self._options)
            with suppress(TooLargeError):  # the plain searches then go on
                builder.budget(prepared.encoded)
                self._prepared = prepared = prepared.for_routes(builder)
        if prepared.builder or prepared.routing is None:
            return routes_between(prepared, sources, targets, self._options)
        self._plain = self._plain or prepared.routes_for_one_query(0)
        return routes_between(prepared, sources, targets, self._options, self._plain)
