"""Real and synthetic sparse graphs, against the peers and the floor."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csgraph

import gpuapsp
from bench import graphs
from bench.graphs import Workload
from bench.harness import (
    Table,
    best_of,
    geometric_mean,
    in_new_process,
    megabytes,
    sampled_rows,
    seconds,
    side_by_side,
    timed,
    times_faster,
    verify,
)
from bench.limits import fill_once
from gpuapsp._graph import generators

Named = dict[str, Callable[[], Workload]]


def chosen(suite: Named, only: str) -> Iterator[tuple[str, Workload]]:
    return ((name, make()) for name, make in suite.items() if only.lower() in name.lower())


def checked(work: Workload, **options: Any) -> gpuapsp.Result:
    result, rows = work.solve(**options), sampled_rows(work.n)
    verify(result.distances[rows], csgraph.dijkstra(work.matrix, indices=rows))
    return result


def _peer_times(work: Workload, ours: np.ndarray) -> dict[str, float]:
    from bench.peers import SPARSE

    times = {}
    for name, prepare in SPARSE.items():
        call = prepare(work)
        times[name], theirs = timed(call)
        theirs[theirs > 1e308] = np.inf  # NetworKit's mark for unreachable
        verify(ours, theirs)
        del theirs
        if times[name] < 2:
            times[name] = min(times[name], best_of(call, 2))
    return times


def suite(only: str, with_peers: bool, chart: str | None) -> None:
    peers = ["SciPy", "NetworKit", "rustworkx"]
    table = Table(
        "Sparse",
        "Graph",
        "n",
        "Method",
        "gpuapsp",
        *peers,
        "Over the fastest",
        "Floor",
        "Over the floor",
    )
    ratios = {}
    for name, work in chosen(graphs.SUITE | graphs.NEAR_FLOOR, only):
        result = checked(work)
        times = _peer_times(work, result.distances) if with_peers else {}
        method = f"{result.plan.method}, {result.plan.dtype}"
        del result
        ours, floor = side_by_side([work.solve, partial(fill_once, work.n)], 7)
        ratio = min(times.values(), default=np.nan) / ours
        if name in graphs.SUITE:
            ratios[name] = ratio
        rivals = (seconds(times.get(peer)) for peer in peers)
        table.row(
            name,
            f"{work.n:,}",
            method,
            seconds(ours),
            *rivals,
            times_faster(ratio, 1),
            seconds(floor),
            f"{ours / floor:.2f}x",
        )
    if with_peers and ratios:
        print(f"\nGeometric mean over the suite: {geometric_mean(ratios.values()):.0f}x")
    if with_peers and chart:
        _draw(ratios, chart)


def _draw(ratios: dict[str, float], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes, names = figure.subplots(), sorted(ratios, key=ratios.__getitem__)
    axes.bar_label(axes.barh(names, [ratios[name] for name in names]), fmt="%.0fx", padding=3)
    axes.set_xlabel("Speed over the fastest of SciPy, NetworKit and rustworkx")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def methods(only: str) -> None:
    names = ["bfs", "relax", "elimination", "dijkstra", "floyd-warshall"]
    table = Table("Methods", "Graph", "auto chose", "auto", *names, "auto over the best")
    for name, work in chosen(graphs.SUITE | graphs.NEAR_FLOOR | graphs.OTHERS, only):
        choice = checked(work).plan.method
        ours = timed(work.solve)[0]
        # A method is left out where a sample of its work already takes three times auto's.
        rows = sampled_rows(work.n, work.n // 30)
        hopeless = {
            "bfs": not work.unit,
            "dijkstra": 30 * timed(partial(work.solve, method="dijkstra", sources=rows))[0]
            > 3 * ours,
            "floyd-warshall": work.n > 2500,
        }
        tried = [method for method in names if not hopeless.get(method)]
        for method in tried:
            checked(work, method=method)
        ours, *others = side_by_side(
            [partial(work.solve, method=m) for m in ["auto", *tried]], 5, 1.5
        )
        times = dict(zip(tried, others, strict=True))
        cells = (seconds(times.get(method)) for method in names)
        table.row(name, choice, seconds(ours), *cells, f"{ours / min(others):.2f}x")


def _check_trees(work: Workload, result: gpuapsp.Result) -> None:
    for row in sampled_rows(work.n, 8):
        distances, parents = result.distances[row], result.predecessors[row]
        reached = np.flatnonzero(np.isfinite(distances) & (np.arange(work.n) != row))
        if not np.array_equal(np.flatnonzero(parents >= 0), reached):
            raise AssertionError("a predecessor is missing")
        if len(reached):
            steps = work.matrix[parents[reached], reached]
            verify(distances[parents[reached]] + steps, distances[reached])


def predecessors(only: str, with_peers: bool) -> None:
    table, ratios = Table("With predecessors", "Graph", "gpuapsp", "SciPy", "Ratio"), []
    for name, work in chosen(graphs.SUITE, only):
        _check_trees(work, checked(work, predecessors=True))
        ours, rival = best_of(partial(work.solve, predecessors=True), 3), np.nan
        if with_peers:
            rival = timed(partial(csgraph.dijkstra, work.matrix, return_predecessors=True))[0]
        ratios.append(rival / ours)
        table.row(name, seconds(ours), seconds(rival), times_faster(rival, ours))
    print(f"\nGeometric mean: {times_faster(geometric_mean(ratios), 1)}")


def _repeated(call: Callable[[], Any], times: int) -> Callable[[], None]:
    def repeat() -> None:
        for _ in range(times):
            call()

    return repeat


def awkward(with_peers: bool) -> None:
    table = Table("Awkward inputs", "Input", "Method", "gpuapsp", "SciPy", "Ratio")

    def compare(name: str, ours: Any, theirs: Any, repeats: int = 1, atol: float = 0) -> None:
        result = ours()
        rival, expected = timed(theirs)
        verify(result.distances, expected, atol)
        method = result.plan.method
        del result, expected
        calls = [_repeated(call, repeats) for call in ([ours] if rival > 2 else [ours, theirs])]
        own, rival, *_ = [*(time / repeats for time in side_by_side(calls)), rival]
        table.row(name, method, seconds(own), seconds(rival), f"{rival / own:.2f}x")

    for name, work in chosen(graphs.AWKWARD, ""):
        compare(name, work.solve, partial(csgraph.dijkstra, work.matrix))
    work, rows = graphs.generated(generators.grid(500, 500), "real"), [0, 1000, 125_250]
    three = partial(csgraph.dijkstra, work.matrix, indices=rows)
    compare("3 sources of 250,000", partial(work.solve, sources=rows), three)
    work = graphs.generated(generators.gnm(10, 25, np.random.default_rng(0), True), "real")
    compare("10 vertices", work.solve, partial(csgraph.shortest_path, work.matrix), 500)
    dense = work.matrix.toarray()
    compare(
        "10 vertices, dense",
        partial(gpuapsp.solve, dense),
        partial(csgraph.shortest_path, dense),
        500,
    )
    if with_peers:
        shifted = graphs.SUITE["ChicagoRegional"]().matrix.tocoo()
        potentials = 10 * np.random.default_rng(0).random(shifted.shape[0])
        shifted.data += potentials[shifted.row] - potentials[shifted.col]
        # Without this, SciPy can take a zero cycle for a negative one.
        shifted.data += 1e-9
        matrix = shifted.tocsr()
        johnson = partial(csgraph.johnson, matrix)
        compare(
            "ChicagoRegional, negative (Johnson)",
            partial(gpuapsp.solve, matrix),
            johnson,
            atol=1e-11,
        )


def threads(only: str) -> None:
    table, ratios = Table("Threads", "Graph", "One thread", "Two", "Ratio"), []
    for name, work in chosen(graphs.SUITE, only):
        checked(work, threads=1)
        one, two = side_by_side([partial(work.solve, threads=count) for count in (1, 2)], 7)
        ratios.append(one / two)
        table.row(name, seconds(one), seconds(two), f"{ratios[-1]:.2f}x")
    print(f"\nGeometric mean: {geometric_mean(ratios):.2f}x")


def growth() -> None:
    table = Table(
        "Size and memory", "Graph", "n", "Time a pair", "Result", "Peak memory", "Allowed"
    )
    for name, work in chosen(graphs.GROWING, ""):
        checked(work)
        pair, size = best_of(work.solve, 3) / work.n**2, 8 * work.n**2
        peak = in_new_process("-c", f"import bench.graphs as g; g.GROWING[{name!r}]().solve()")[1]
        table.row(
            name,
            f"{work.n:,}",
            f"{pair * 1e9:.2f} ns",
            *map(megabytes, (size, peak, 1.25 * size + 200e6)),
        )
