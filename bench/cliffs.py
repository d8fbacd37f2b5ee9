"""Cliffs: a harmless option, or one more source, must not turn the fast method off."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csgraph

import gpuapsp
from bench import files, graphs
from bench.graphs import Workload
from bench.harness import Table, race, seconds, side_by_side, verify
from gpuapsp._graph import generators
from gpuapsp._graph.junctions import Junctions

_ROADS = "luxembourg-car.npz"


def _graph(work: Workload, weights: np.ndarray | None = None) -> gpuapsp.Graph:
    arcs = work.matrix.tocoo()
    weights = arcs.data if weights is None else weights
    km = {"km": np.random.default_rng(0).random(arcs.nnz)}
    return gpuapsp.Graph.from_edges(arcs.row, arcs.col, weights, n=work.n, attributes=km)


def _some(n: int, count: int, seed: int = 0) -> list[int]:
    return np.random.default_rng(seed).choice(n, count, replace=False).tolist()


def _tables(solver: gpuapsp.Solver, ends: list[Any], **options: Any) -> np.ndarray:
    found = [solver.solve(sources=a, targets=b, **options).distances.copy() for a, b in ends]
    return np.concatenate(found)


def _pairs(roads: Workload) -> Iterator[tuple[str, str, Callable[[], Any], Callable[[], Any]]]:
    """A job, its target, its call, and the call beside which it is timed. Both give one value."""
    graph, n = _graph(roads), roads.n
    solver = gpuapsp.prepare(graph)
    plain = partial(_tables, solver, [(_some(n, 10, i), _some(n, 10, -i + 999)) for i in range(50)])
    yield "Prepared 10 x 10 with `along`, over plain", "5", partial(plain, along="km"), plain
    yield (
        "Prepared 10 x 10 with `out`, over plain",
        "5",
        partial(plain, out=np.empty((10, 10))),
        plain,
    )

    zones: Any = {"sources": _some(n, 500), "targets": _some(n, 500)}
    reals = np.maximum(roads.matrix.data, 1) * math.pi
    tails, heads = roads.matrix.tocoo().coords
    positive, zeros = (_graph(roads, w) for w in (reals, np.where((tails + heads) % 97, reals, 0)))
    demand = np.isfinite(gpuapsp.solve(graph, **zones).distances) * 1.0

    def error(graph: gpuapsp.Graph, loads: bool, **options: Any) -> Callable[[], Any]:
        """The call gives 1 if its routes have the lengths that plain distances have."""
        total = np.nan_to_num(gpuapsp.solve(graph, **zones).distances, posinf=0).sum()
        if loads:
            return lambda: (
                gpuapsp.edge_loads(graph, demand, **zones, **options) @ graph.weights / total
            )
        sums = partial(gpuapsp.solve, graph, along="weight", **zones, **options)
        return lambda: np.nan_to_num(sums().along["weight"], posinf=0).sum() / total

    for job in "Sums", "Loads":
        usual = error(positive, job == "Loads")
        yield (
            f"{job} with real weights: with cycles of 0, over without",
            "1.5",
            error(zeros, job == "Loads"),
            usual,
        )
        named = error(positive, job == "Loads", method="elimination")
        yield f'{job} with `method="elimination"`, over `auto`', "1.5", named, usual

    def closeness(asked: Any) -> np.ndarray:
        return gpuapsp.summarize(asked, sources=_some(n, 200), targets=_some(n, 200, 1)).closeness

    calls = partial(closeness, solver), partial(closeness, graph)
    yield "`summarize` of 200 x 200 on a Solver, over plain", "0.1", *calls

    diameter = partial(gpuapsp.diameter, graph)
    far = partial(diameter, cutoff=1.01 * diameter())
    yield "`diameter` with a cutoff that cuts nothing, over none", "2", far, diameter
    data = _graph(graphs.regional_roads())._data
    zoned, through = (
        gpuapsp.Graph(replace(data, junctions=Junctions.first(data.n, 1790, closed)))
        for closed in (1790, 0)
    )
    expected = [gpuapsp.summarize(each).diameter for each in (zoned, through)]
    yield (
        "`diameter` of Chicago with zones, over without",
        "5",
        lambda: gpuapsp.diameter(zoned) / expected[0],
        lambda: gpuapsp.diameter(through) / expected[1],
    )
    cutoff = float(np.sort(csgraph.dijkstra(roads.matrix, indices=n // 2))[100])
    yield (
        "`summarize` with a small cutoff, over `solve_within`",
        "1.5",
        lambda: gpuapsp.summarize(graph, cutoff=cutoff).reachable_pairs,
        lambda: gpuapsp.solve_within(graph, cutoff).nnz - n,
    )


def _beside_igraph(table: Table) -> None:
    import igraph

    n = 49_000
    tails = np.arange(n)
    parents = (np.random.default_rng(0).random(n - 1) * tails[1:]).astype(int)
    for name, ends, directed in (
        ("7,000 rings", (tails, tails // 7 * 7 + (tails + 1) % 7), False),
        ("a directed tree", (parents, tails[1:]), True),
    ):
        ours = gpuapsp.Graph.from_edges(*ends, directed=directed)
        theirs = igraph.Graph(n, np.transpose(ends).tolist(), directed)
        for job, our_call, their_call in (
            (
                "summarize",
                lambda g: gpuapsp.summarize(g).harmonic,
                partial(theirs.harmonic_centrality, mode="out", normalized=False),
            ),
            ("diameter", gpuapsp.diameter, theirs.diameter),
            ("betweenness", lambda g: gpuapsp.betweenness(g).vertices, theirs.betweenness),
        ):
            _compare(
                table, f"`{job}` of {name}, over igraph", "1", partial(our_call, ours), their_call
            )


def _compare(table: Table, job: str, target: str, *calls: Callable[[], Any]) -> None:
    (ours, other), values = race(*calls)
    np.testing.assert_allclose(values[0], values[1], rtol=1e-9, err_msg=job)
    table.row(job, seconds(ours), seconds(other), f"{ours / other:.2g}x", f"{target}x")


def options(peers: bool) -> None:
    table = Table(f"Options, on {files.title(_ROADS)}", "Job", "Time", "Beside", "Ratio", "At most")
    for job in _pairs(graphs.from_file(_ROADS)):
        _compare(table, *job)
    if peers:
        _beside_igraph(table)


def _forest(n: int) -> Workload:
    children = np.flatnonzero(np.arange(n) % 500)
    parents = (
        children
        - 1
        - (np.random.default_rng(0).random(len(children)) * (children % 500)).astype(int)
    )
    return graphs.generated(generators.Generated(n, parents, children), "integer")


def _roads(n: int) -> Workload:
    """The part of the road network that lies nearest to one vertex."""
    matrix = graphs.from_file(_ROADS).matrix
    kept = np.sort(np.argsort(csgraph.dijkstra(matrix, indices=matrix.shape[0] // 2))[:n])
    return Workload(matrix[kept][:, kept].sorted_indices(), True)


KINDS: dict[str, Callable[[int], Workload]] = {
    "road": _roads,
    "3-d mesh": lambda n: graphs.generated(generators.grid(*[round(n ** (1 / 3))] * 3), "integer"),
    "social": lambda n: graphs.generated(
        generators.scale_free(n, 5, np.random.default_rng(0)), "integer"
    ),
    "forest": _forest,
}
_Point = tuple[str, float, Callable[..., Any], list[str]]  # its name, its work, the call, rivals
_SEARCHES = ["dijkstra", "relax", "elimination"]


def _by_sources(work: Workload, **options: Any) -> Iterator[_Point]:
    graph, targets = _graph(work), _some(work.n, 200)
    expected = csgraph.dijkstra(work.matrix, indices=_some(work.n, 512))[:, targets]
    for count in 1, 2, 4, 8, 9, 12, 16, 17, 24, 32, 48, 64, 128, 256, 512:

        def call(count: int = count, **more: Any) -> None:
            asked: Any = {"sources": _some(work.n, 512)[:count], "targets": targets}
            verify(gpuapsp.solve(graph, **asked, **options, **more).distances, expected[:count])

        yield f"{count} sources", count, call, _SEARCHES


def _by_k(work: Workload) -> Iterator[_Point]:
    solver, targets = gpuapsp.prepare(_graph(work)), _some(work.n, 1000)
    expected = np.sort(csgraph.dijkstra(work.matrix, indices=range(8))[:, targets])
    for k in 1, 2, 4, 8, 16, 32, 64, 65, 128:
        yield (
            f"k = {k}",
            k,
            lambda k=k: verify(solver.nearest(targets, k)[0][:8], expected[:, :k]),
            [],
        )


def _by_cutoff(work: Workload) -> Iterator[_Point]:
    graph, rows = _graph(work), csgraph.dijkstra(work.matrix, indices=_some(work.n, 32))
    finite = np.sort(rows[np.isfinite(rows)])
    for reached in (size for size in 4 << np.arange(11) if 32 * size < len(finite)):
        cutoff = finite[32 * reached]

        def call(cutoff: float = cutoff, **more: Any) -> None:
            found = gpuapsp.summarize(graph, cutoff=cutoff, **more).eccentricity[_some(work.n, 32)]
            verify(found, np.where(rows <= cutoff, rows, 0).max(axis=1))

        yield f"{reached} within the cutoff", (finite <= cutoff).sum(), call, _SEARCHES


def _by_size(make: Callable[[int], Workload]) -> Iterator[_Point]:
    for size in 27, 64, 65, 125, 216, 512, 1000, 2197, 4096:
        work = make(size)
        first = csgraph.dijkstra(work.matrix, indices=[0])

        def call(work: Workload = work, first: np.ndarray = first, **more: Any) -> None:
            verify(work.solve(**more).distances[:1], first)

        yield f"n = {work.n}", work.n**2, call, [*_SEARCHES, *["floyd-warshall"] * (size <= 2197)]


def sweeps(only: str) -> None:
    """A step is the growth of the time from one point to the next, over that of the work.

    The regret is the time of `auto`, over that of the fastest named method.
    """
    table = Table(
        "Across the switches of method", "Graph", "Sweep", "Worst step", "At", "Worst regret", "At"
    )
    for kind, make in KINDS.items():
        if only not in kind:
            continue
        work = make(20_000)
        for name, points in (
            ("Sources", _by_sources(work)),
            ("Sources, with `along`", _by_sources(work, along="km")),
            ("`nearest`", _by_k(work)),
            ("`summarize`", _by_cutoff(work)),
            ("All pairs", _by_size(make)),
        ):
            timed, regrets = [], []
            for label, size, call, rivals in points:
                ours, *named = side_by_side(
                    [call, *(partial(call, method=m) for m in rivals)], 5, 0.5
                )
                timed.append((label, size, ours))
                regrets += [(ours / min(named), label)] if named else []
            step = max((b[2] / a[2] / (b[1] / a[1]), b[0]) for a, b in pairwise(timed))
            regret = (f"{max(regrets)[0]:.1f}x", max(regrets)[1]) if regrets else ("", "")
            table.row(kind, name, f"{step[0]:.1f}x", step[1], *regret)
