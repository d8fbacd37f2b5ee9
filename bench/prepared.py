"""A prepared road network, beside RoutingKit's customizable contraction hierarchy."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import gpuapsp
from bench import files, graphs
from bench.harness import (
    Table,
    in_new_process,
    megabytes,
    seconds,
    side_by_side,
    times_faster,
    verify,
)

NAMES = ("luxembourg-car.npz", "new-york.npz", "FLA.gr.xz")


@dataclass(frozen=True)
class Roads:
    """One-way arcs with integer weights, which is what the peer takes."""

    n: int
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray

    @staticmethod
    def read(name: str) -> "Roads":
        graph = files.read(name)
        tails, heads = (ends - graph.labels[0] for ends in graph.edges)
        if (weights := files.weights(graph)) is not None:
            return Roads(graph.n, tails, heads, weights.astype(np.int64))
        # Florida has no lengths, so each road draws one of New York's.
        known = files.weights(files.read("new-york.npz"))
        lengths = np.random.default_rng(0).choice(np.asarray(known, np.int64), len(tails))
        return Roads(graph.n, np.append(tails, heads), np.append(heads, tails), np.tile(lengths, 2))

    def graph(self) -> gpuapsp.Graph:
        return gpuapsp.Graph.from_edges(self.tails, self.heads, self.weights, n=self.n)


class Peer:
    """Its arguments are turned into lists beforehand, and that is not timed."""

    def __init__(self, roads: Roads) -> None:
        import pymetis
        import routingkit_cch

        self._library, self._metis = routingkit_cch, pymetis
        self._arcs = roads.tails.tolist(), roads.heads.tolist()
        self._weights = roads.weights.tolist()
        proper = roads.tails != roads.heads
        ends = roads.tails[proper], roads.heads[proper]
        shape = sparse.csr_array((np.ones(len(ends[0])), ends), (roads.n, roads.n))
        shape = shape + shape.T
        self._shape = pymetis.CSRAdjacency(shape.indptr, shape.indices)

    def prepare(self) -> None:
        order = np.asarray(self._metis.nested_dissection(self._shape)[0]).tolist()
        self._hierarchy = self._library.CCH(order, *self._arcs, False)
        self.customize(self._weights)

    def customize(self, weights: list[int]) -> None:
        metric = self._library.CCHMetric(self._hierarchy, weights)
        self._query = self._library.CCHQuery(metric)
        self._one_to_many = self._library.CCHOneToMany(metric, [0])

    def table(self, sources: list[int], targets: list[int]) -> list[Any]:
        self._one_to_many.repin_targets(targets)
        return [self._one_to_many.distances_from(source) for source in sources]

    def table_by_pairs(self, sources: list[int], targets: list[int]) -> list[Any]:
        return [[self._query.run(u, v).distance for v in targets] for u in sources]

    def distances(self, sources: list[int], targets: list[int]) -> list[Any]:
        return [self._query.run(u, v).distance for u, v in zip(sources, targets, strict=True)]

    def paths(self, sources: list[int], targets: list[int]) -> list[list[int]]:
        return [self._query.run(u, v).node_path for u, v in zip(sources, targets, strict=True)]


def _as_floats(distances: list[Any]) -> np.ndarray:
    return np.nan_to_num(np.array(distances, float), nan=math.inf)  # None is unreachable


def _race(calls: list[Callable[[], Any]], runs: int) -> list[float]:
    return side_by_side(calls, runs, budget=math.inf)


def _each(ask: Callable[..., Any], questions: list[Any]) -> Callable[[], None]:
    def call() -> None:
        for sources, targets in questions:
            ask(sources=sources, targets=targets)

    return call


def _check_routes(matrix: Any, routes: list[list[int]], ends: Any, expected: np.ndarray) -> None:
    for route, source, target, distance in zip(routes, *ends, expected, strict=True):
        steps = [matrix[u, v] for u, v in pairwise(route)]
        length = sum(steps) if route and (route[0], route[-1]) == (source, target) else math.inf
        if length != distance:
            raise AssertionError(f"a wrong route from {source} to {target}")


def _jobs(roads: Roads, peer: Peer) -> Iterator[tuple[str, float, float]]:
    """Each job's name, our time and the peer's."""
    rng, solver = np.random.default_rng(0), gpuapsp.prepare(roads.graph())
    matrix = graphs.workload(roads.graph()).matrix
    rows = rng.integers(roads.n, size=4)
    verify(solver.solve(sources=rows).distances, csgraph.dijkstra(matrix, indices=rows))

    for side in (1, 2, 3, 10, 30, 100, 1000):
        # Many different tables in turn, so that neither side finds its last answer in the cache.
        questions = rng.integers(roads.n, size=(max(1000 // side**2, 1), 2, side)).tolist()
        sources, targets = questions[0]
        found = solver.solve(sources=sources, targets=targets).distances
        verify(found, _as_floats(peer.table(sources, targets)))
        ways: list[Any] = [solver.solve, peer.table, *[peer.table_by_pairs] * (side <= 3)]
        ours, *theirs = _race([_each(way, questions) for way in ways], 7 if side < 1000 else 2)
        yield f"{side:,} x {side:,}", ours / len(questions), min(theirs) / len(questions)

    ends = rng.integers(roads.n, size=(2, 100_000)).tolist()
    expected = _as_floats(peer.distances(*ends))
    verify(solver.distances(*ends), expected)
    ours, rival = _race([partial(side.distances, *ends) for side in (solver, peer)], 2)
    yield "100,000 paired distances", ours, rival

    ends = [part[:1000] for part in ends]
    sample = [part[:30] for part in ends]
    _check_routes(matrix, solver.paths(*sample), sample, expected[:30])
    ours, rival = _race([partial(side.paths, *ends) for side in (solver, peer)], 5)
    yield "1,000 routes", ours, rival

    # As in traffic assignment, the two directions of a road change differently.
    weights = np.rint(roads.weights * rng.uniform(1, 2, len(roads.weights))).astype(np.int64)
    listed, (sources, targets) = weights.tolist(), (part[:100] for part in ends)

    def ours_anew() -> np.ndarray:
        return solver.with_weights(weights).solve(sources=sources, targets=targets).distances

    def theirs_anew() -> list[Any]:
        peer.customize(listed)
        return peer.table(sources, targets)

    verify(ours_anew(), _as_floats(theirs_anew()))
    ours, rival = _race([ours_anew, theirs_anew], 7)
    yield "New weights, then 100 x 100", ours, rival


def run(only: str) -> None:
    for name in (name for name in NAMES if only.lower() in name.lower()):
        roads, runs = Roads.read(name), 3
        table, peer = (
            Table(f"Prepared: {files.title(name)}", "Job", "gpuapsp", "CCH", "Ratio"),
            Peer(roads),
        )
        # A graph keeps its reversed arcs once they are known, so each run gets a new one.
        fresh = [roads.graph() for _ in range(2 * runs)]

        def prepare(threads: int | None, fresh: list[gpuapsp.Graph] = fresh) -> None:
            gpuapsp.prepare(fresh.pop(), threads=threads)

        ours, alone, theirs = _race(
            [partial(prepare, None), partial(prepare, 1), peer.prepare], runs
        )
        table.row("prepare", seconds(ours), seconds(theirs), times_faster(theirs, ours))
        table.row(f"prepare on one thread: {alone / ours:.2f}x as long", seconds(alone), "", "")
        for job, ours, theirs in _jobs(roads, peer):
            table.row(job, seconds(ours), seconds(theirs), times_faster(theirs, ours))
        script = f"import bench.prepared as b; b.gpuapsp.prepare(b.Roads.read({name!r}).graph())"
        table.row(
            "Peak memory of a process that prepares",
            megabytes(in_new_process("-c", script)[1]),
            "",
            "",
        )
