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
    race,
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


def _sample(work: Workload) -> Callable[[Any], np.ndarray]:
    """Picks the rows to verify from anyone's result."""

    def sample(result: Any) -> np.ndarray:
        result = result[0] if isinstance(result, tuple) else getattr(result, "distances", result)
        rows = result[sampled_rows(work.n, 256)]
        return np.where(rows > 1e308, np.inf, rows)  # NetworKit's mark for unreachable

    return sample


def suite(only: str, with_peers: bool, chart: str | None) -> None:
    from bench.peers import SPARSE

    peers, ratios = SPARSE if with_peers else {}, {}
    table = Table("Sparse", "Graph", "n", "Method", "gpuapsp", *peers, "Over the fastest")
    for name, work in chosen(graphs.SUITE, only):
        plan, calls = checked(work).plan, [prepare(work) for prepare in peers.values()]
        (ours, *theirs), (found, *others) = race(work.solve, *calls, keep=_sample(work))
        for expected in others:
            verify(found, expected)
        ratios[name] = min(theirs, default=np.nan) / ours
        times = map(seconds, [ours, *theirs])
        table.row(
            name,
            f"{work.n:,}",
            f"{plan.method}, {plan.dtype}",
            *times,
            times_faster(ratios[name], 1),
        )
    if with_peers and ratios:
        print(f"\nGeometric mean: {geometric_mean(ratios.values()):.0f}x")
    if with_peers and chart:
        _draw(ratios, chart)


def floor(only: str) -> None:
    table = Table("The floor", "Graph", "gpuapsp", "Floor", "Over the floor")
    directed = "directed 3-d neighbours"
    for name, work in chosen(graphs.SUITE | {directed: graphs.HELD_OUT[directed]}, only):
        checked(work)
        ours, least = side_by_side([work.solve, partial(fill_once, work.n)], 7)
        table.row(name, seconds(ours), seconds(least), f"{ours / least:.2f}x")


def _draw(ratios: dict[str, float], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes, names = figure.subplots(), sorted(ratios, key=ratios.__getitem__)
    axes.bar_label(axes.barh(names, [ratios[name] for name in names]), fmt="%.0fx", padding=3)
    axes.set_xlabel("Speed over the fastest of SciPy, NetworKit and rustworkx")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def methods(suite: Named, only: str) -> None:
    names = ["bfs", "relax", "elimination", "dijkstra", "floyd-warshall"]
    table = Table("Methods", "Graph", "auto chose", "auto", *names, "auto over the best")
    for name, work in chosen(suite, only):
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
            [partial(work.solve, method=m) for m in ["auto", *tried]], 5, 4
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
        peer = [partial(csgraph.dijkstra, work.matrix, return_predecessors=True)] * with_peers
        ours, rival, *_ = *side_by_side([partial(work.solve, predecessors=True), *peer]), np.nan
        ratios.append(rival / ours)
        table.row(name, seconds(ours), seconds(rival), times_faster(rival, ours))
    print(f"\nGeometric mean: {times_faster(geometric_mean(ratios), 1)}")


def _repeated(call: Callable[[], Any], times: int) -> Callable[[], Any]:
    def repeat() -> Any:
        for _ in range(times - 1):
            call()
        return call()

    return repeat


def awkward(with_peers: bool) -> None:
    table = Table("Awkward inputs", "Input", "Method", "gpuapsp", "SciPy", "Ratio")

    def compare(name: str, ours: Any, theirs: Any, repeats: int = 1, atol: float = 0) -> None:
        method, calls = ours().plan.method, (_repeated(call, repeats) for call in (ours, theirs))
        times, (result, expected) = race(*calls, runs=5)
        verify(result.distances, expected, atol)
        own, rival = (time / repeats for time in times)
        table.row(name, method, seconds(own), seconds(rival), f"{rival / own:.2f}x")

    for name, work in chosen(graphs.AWKWARD, ""):
        compare(name, work.solve, partial(csgraph.dijkstra, work.matrix))
    work, rows = graphs.generated(generators.grid(500, 500), "real"), [0, 1000, 125_250]
    three = partial(csgraph.dijkstra, work.matrix, indices=rows)
    compare("3 sources of 250,000", partial(work.solve, sources=rows), three)
    work, rows = graphs.regional_roads(), [5, 5000, 9000]
    three = partial(csgraph.dijkstra, work.matrix, indices=rows)
    compare("3 sources of 13,000 road vertices", partial(work.solve, sources=rows), three, 20)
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
        shifted = graphs.regional_roads().matrix.tocoo()
        potentials = 10 * np.random.default_rng(0).random(shifted.shape[0])
        shifted.data += potentials[shifted.row] - potentials[shifted.col]
        # Without this, SciPy can take a zero cycle for a negative one.
        shifted.data += 1e-9
        matrix = shifted.tocsr()
        johnson = partial(csgraph.johnson, matrix)
        compare(
            "13,000 road vertices, negative (Johnson)",
            partial(gpuapsp.solve, matrix),
            johnson,
            atol=1e-11,
        )


def growth() -> None:
    table = Table("Size and memory", "Graph", "n", "Time per pair", "Result", "Peak memory")
    for name, work in chosen(graphs.GROWING, ""):
        checked(work)
        pair, size = best_of(work.solve, 3) / work.n**2, 8 * work.n**2
        peak = in_new_process("-c", f"import bench.graphs as g; g.GROWING[{name!r}]().solve()")[1]
        table.row(
            name,
            f"{work.n:,}",
            f"{pair * 1e9:.2f} ns",
            *map(megabytes, (size, peak)),
        )
