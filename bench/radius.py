"""Accessibility, closeness and betweenness within a radius, beside pandarm and igraph."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csgraph

import gpuapsp
from bench import files, graphs
from bench.harness import Table, race, sampled_rows, seconds, times_faster, verify

_NETWORKS = ("luxembourg-car.npz", "new-york.npz")
_SIZES = (100, 3000)
_KINDS = 4
# pandarm keeps thousandths of a weight in 32 bits, which the weights as they are would overflow.
_UNIT = 1000


def _radius(work: graphs.Workload, size: int) -> float:
    """The whole number within which a vertex reaches about so many others, on average."""
    rows = csgraph.dijkstra(work.matrix, indices=sampled_rows(work.n, 64))
    return float(np.ceil(np.partition(rows.ravel(), size * len(rows))[size * len(rows)]))


def _linear_sums(work: graphs.Workload, amounts: np.ndarray, radius: float) -> np.ndarray:
    rows = csgraph.dijkstra(work.matrix, indices=sampled_rows(work.n), limit=radius)
    return np.maximum(1 - rows / radius, 0) @ amounts


def _pandarm(work: graphs.Workload, amounts: np.ndarray) -> Any:
    import pandarm
    import pandas

    arcs, origin = work.matrix.tocoo(), pandas.Series(np.zeros(work.n))
    ends = map(pandas.Series, (arcs.row, arcs.col))
    peer = pandarm.Network(
        origin, origin, *ends, pandas.DataFrame({"weight": arcs.data / _UNIT}), False
    )
    peer.set(pandas.Series(np.arange(work.n)), pandas.Series(amounts))
    return peer


def _beside_peers(table: Table, title: str, work: graphs.Workload) -> None:
    """pandarm's hierarchy is built before it is timed. igraph searches from every source."""
    from bench.peers import igraph_graph

    amounts, rows = np.random.default_rng(0).random(work.n), sampled_rows(work.n)
    network, (graph, weights) = _pandarm(work, amounts), igraph_graph(work)
    ours = {"graph": work.matrix, "directed": work.directed}
    for radius in (_radius(work, size) for size in _SIZES):
        reached = gpuapsp.accessibility(**ours, cutoff=radius).values.mean()
        linear = partial(gpuapsp.accessibility, **ours, opportunities=amounts, decay="linear")
        theirs = {"cutoff": radius, "weights": weights}
        jobs: dict[str, tuple[Callable[..., Any], Callable[[], Any], str]] = {
            "Accessibility, pandarm": (
                linear,
                partial(network.aggregate, radius / _UNIT, "sum", "linear"),
                "values",
            ),
            "Harmonic closeness, igraph": (
                partial(gpuapsp.summarize, **ours),
                partial(graph.harmonic_centrality, mode="out", normalized=False, **theirs),
                "harmonic",
            ),
            "Betweenness, igraph": (
                partial(gpuapsp.betweenness, **ours),
                partial(graph.betweenness, **theirs),
                "vertices",
            ),
        }
        for job, (own, peer, field) in jobs.items():
            times, (found, expected) = race(partial(own, cutoff=radius), peer, budget=10)
            values, expected = getattr(found, field), np.asarray(expected)
            if field == "values":  # pandarm rounds its distances
                verify(values[rows], _linear_sums(work, amounts, radius))
                verify(values, expected, atol=1e-3 * values.max())
            else:
                verify(values, expected, atol=1e-9)
            ratio = times_faster(times[1], times[0])
            table.row(job, title, f"{reached:,.0f}", *map(seconds, times), ratio)


def _beside_itself(table: Table, title: str, work: graphs.Workload) -> None:
    amounts, rows = np.random.default_rng(0).random((work.n, _KINDS)), sampled_rows(work.n)
    ours = {"graph": work.matrix, "directed": work.directed}
    access = partial(gpuapsp.accessibility, **ours, opportunities=amounts[:, 0])

    def row(job: str, times: list[float]) -> None:
        table.row(job, title, *map(seconds, times), f"{times[0] / times[1]:.2f}x")

    for size in _SIZES:
        radius = _radius(work, size)
        radii = [radius / 4, radius / 2, radius]
        times, (many, one) = race(
            partial(access, opportunities=amounts, cutoff=radii, decay="linear"),
            partial(access, cutoff=radius, decay="linear"),
        )
        verify(many.values[rows, 1], _linear_sums(work, amounts, radii[1]))
        verify(many.values[:, 2, 0], one.values)
        row(f"3 radii and {_KINDS} kinds, over the largest alone, of {size:,}", times)

    times, (found, _) = race(
        partial(access, decay="exponential", beta=1 / radius),
        partial(gpuapsp.summarize, **ours),
        budget=10,
    )
    distances = csgraph.dijkstra(work.matrix, indices=rows)
    verify(found.values[rows], np.exp(-distances / radius) @ amounts[:, 0])
    row("Exponential decay without a cutoff, over summarize", times)


def _growth(table: Table) -> None:
    rng = np.random.default_rng(0)
    large, small = (graphs.generated(files.roads(n, "integer", rng)) for n in (10**6, 10**5))
    for size in _SIZES:
        radius = _radius(small, size)
        for name, asked in ("accessibility", {"decay": "linear"}), ("betweenness", {}):
            call = partial(getattr(gpuapsp, name), cutoff=radius, **asked)
            times, (found, _) = race(partial(call, large.matrix), partial(call, small.matrix))
            if name == "accessibility":
                expected = _linear_sums(large, np.ones(large.n), radius)
                verify(found.values[sampled_rows(large.n)], expected)
            else:  # a path has one edge more than it has inner vertices
                pairs = gpuapsp.summarize(large.matrix, cutoff=radius).reachable_pairs
                verify(np.array([found.edges.sum() - found.vertices.sum()]), np.array([pairs]))
            job = f"{name} within {size:,}: a million vertices, over 100,000"
            table.row(job, "Generated roads", *map(seconds, times), f"{times[0] / times[1]:.1f}x")


def run(only: str, peers: bool) -> None:
    names = [name for name in _NETWORKS if only.lower() in name.lower()]
    works = {files.title(x): graphs.with_positive_weights(graphs.from_file(x)) for x in names}
    if peers:
        table = Table(
            "Within a radius", "Job and peer", "Graph", "Reached", "gpuapsp", "Peer", "Ratio"
        )
        for title, work in works.items():
            _beside_peers(table, title, work)
    table = Table("What more costs", "Job", "Graph", "Time", "Beside", "Ratio")
    for title, work in works.items():
        _beside_itself(table, title, work)
    if not only:
        _growth(table)
