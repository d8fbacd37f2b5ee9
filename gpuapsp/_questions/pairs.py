"""Distances and routes for given pairs of vertices."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.numpy.convert import write_cells
from gpuapsp._core.errors import TooLargeError
from gpuapsp._core.numbers import FLOAT64, unreachable
from gpuapsp._core.options import Options
from gpuapsp._engine.postprocessing import cancelled, may_cancel
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph.csr import offsets_of
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.dense import Dense
from gpuapsp._metric.precision import Precision

_FIRST = np.zeros(1, np.int32)
_FIRST_ROW = np.zeros(1, np.int64)


def walk_back(parents: Any, source: int, target: int) -> list[int]:
    """The positions from source to target; [] if the parents do not lead there."""
    path = [target]
    while path[-1] != source and 0 <= path[-1] < len(parents) and len(path) <= len(parents):
        path.append(int(parents[path[-1]]))
    return path[::-1] if path[-1] == source else []


def answer(
    prepared: PreparedGraph,
    sources: np.ndarray,
    targets: np.ndarray,
    precision: Precision,
    with_routes: bool = False,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distances, and the routes as offsets into an array of positions.

    The routes take no account of a cutoff.
    """
    encoded, hierarchy, graph = prepared.encoded, prepared.hierarchy, prepared.graph
    assert hierarchy
    starts, potentials, rule = encoded.starts(sources), encoded.potentials, precision.rule
    if graph.zones:  # a zone is at no distance from itself
        starts = np.where(sources == targets, sources, starts)
    shortcuts = prepared.shortcuts if with_routes else None
    values, offsets, vertices = encoded.host.answer_pairs(
        hierarchy, prepared.reversed_core, shortcuts, starts, targets
    )
    if potentials is not None:  # the pairs are decoded as one row, from a source of potential 0
        heights = potentials.integers if rule.exact else potentials.reals
        shifts = heights[targets] - heights[starts]
        rule = replace(rule, potentials=np.zeros(1, heights.dtype), column_potentials=shifts)
    distances = np.empty(len(values), precision.result)
    if len(values):
        block = Block(_FIRST, _FIRST_ROW, None, distances[None], rule)
        encoded.host.write_rows(values[None], _FIRST_ROW, block)
    if may_cancel(encoded):
        routes = _redo_cancelled(prepared, starts, targets, precision, distances)
        if routes and with_routes:
            parts = np.split(vertices, offsets[1:-1])
            parts = [routes.get(pair, part) for pair, part in enumerate(parts)]
            offsets, vertices = offsets_of(np.array([*map(len, parts)])), np.concatenate(parts)
    return distances, offsets, graph.zones.joined(vertices, graph.n)


def _redo_cancelled(
    prepared: PreparedGraph,
    starts: np.ndarray,
    targets: np.ndarray,
    precision: Precision,
    distances: np.ndarray,
) -> dict[int, np.ndarray]:
    """Recomputes the distances that lost precision when their potentials were subtracted.

    It returns their routes.
    """
    potentials = prepared.encoded.potentials
    assert potentials
    lost = np.flatnonzero(cancelled(prepared.encoded, precision, starts, targets, distances))
    rule, routes = replace(precision.rule, limit=math.inf), {}
    for source in np.unique(starts[lost]).tolist():
        own, tree = lost[starts[lost] == source], potentials.signed.tree(source)
        cells = np.empty((1, len(own)), distances.dtype)
        write_cells(
            tree.distances[None, targets[own]], Block(_FIRST, _FIRST_ROW, None, cells, rule)
        )
        distances[own] = cells[0]
        for pair in own.tolist():
            routes[pair] = np.array(walk_back(tree.parents, source, int(targets[pair])), np.int32)
    return routes


def distances_between(
    prepared: PreparedGraph, sources: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    return answer(prepared, sources, targets, prepared.precision_in(FLOAT64))[0]


def routes_between(
    prepared: PreparedGraph, sources: np.ndarray, targets: np.ndarray
) -> tuple[list[list[Any]], list[Any]]:
    """Each route as a list of labels, and its exact length; [] and inf where there is none."""
    dtype = np.dtype(np.int64) if prepared.encoded.encoding.whole else FLOAT64
    lengths, offsets, vertices = answer(
        prepared, sources, targets, prepared.precision_in(dtype), with_routes=True
    )
    labels, none = prepared.graph.labels.take(vertices), unreachable(dtype)
    routes = [labels[first:last].tolist() for first, last in pairwise(offsets.tolist())]
    return routes, [math.inf if length == none else length for length in lengths.tolist()]


class Router:
    """Routes on a graph that was not prepared for them. It is contracted once that would repay."""

    _SEARCHES_PER_CONTRACTION = 32

    def __init__(
        self,
        graph: GraphData,
        unweighted: bool,
        backend: str = "auto",
        prepared: PreparedGraph | None = None,
    ) -> None:
        self._options = Options(unweighted=unweighted, backend=backend)
        self._searches_left = math.inf if prepared else self._SEARCHES_PER_CONTRACTION
        if prepared is None:
            if isinstance(graph.adjacency, Dense):
                graph.adjacency.require_unchanged()
            prepared = PreparedGraph.of(graph, self._options)
        self._prepared = prepared

    def routes(self, sources: np.ndarray, targets: np.ndarray) -> tuple[list[list[Any]], list[Any]]:
        prepared = self._prepared
        self._searches_left -= len(sources)
        if self._searches_left < 0:
            self._searches_left = math.inf
            with suppress(TooLargeError):  # the plain searches then go on
                prepared = prepared.contracted(self._options)
        self._prepared = prepared = prepared if prepared.hierarchy else prepared.uncontracted()
        return routes_between(prepared, sources, targets)
