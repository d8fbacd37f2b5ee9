"""Jobs that want few numbers, not the matrix, each beside its field's specialist."""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csgraph

import gpuapsp
from bench import files, graphs
from bench.harness import (
    Table,
    geometric_mean,
    race,
    sampled_rows,
    seconds,
    times_faster,
    verify,
)
from bench.sparse import chosen
from gpuapsp._graph import generators

_LARGE = ("luxembourg.osm.graph", "wing.graph", "Douban.graph", "new-york.npz", "FLA.gr.xz")
_SAMPLE = 200


def diameter(only: str) -> None:
    import networkit

    from bench.peers import networkit_graph

    table, ratios = Table("Diameter", "Graph", "Diameter", "gpuapsp", "NetworKit", "Ratio"), []
    for name in (name for name in _LARGE if only.lower() in name.lower()):
        work = graphs.largest_component(name)  # NetworKit has bounds only for such a graph
        graph, exact = networkit_graph(work), networkit.distance.DiameterAlgo.EXACT

        def peer(graph: Any = graph, exact: Any = exact) -> int:
            return networkit.distance.Diameter(graph, exact).run().getDiameter()[0]

        ours = partial(gpuapsp.diameter, work.matrix, directed=False)
        (own, theirs), (value, expected) = race(ours, peer)
        verify(np.array([value]), np.array([expected]))
        ratios.append(theirs / own)
        table.row(
            files.title(name), expected, seconds(own), seconds(theirs), times_faster(theirs, own)
        )
    print(f"\nGeometric mean: {times_faster(geometric_mean(ratios), 1)}")

    table, ring = (
        Table("Where bounds do not close", "Graph", "diameter", "radius", "summarize"),
        np.arange(20_000),
    )
    for name, made in (
        ("Cycle of 20,000", generators.Generated(len(ring), ring, np.roll(ring, 1))),
        ("Hypercube of 4,096", generators.hypercube(12)),
        ("Hypercube of 32,768", generators.hypercube(15)),
    ):
        matrix = graphs.generated(made).matrix
        calls = gpuapsp.diameter, gpuapsp.radius, gpuapsp.summarize
        times, (*found, summary) = race(*(partial(call, matrix, directed=False) for call in calls))
        verify(np.array(found), np.full(2, csgraph.dijkstra(matrix, indices=0).max()))
        verify(np.array(found), np.array([summary.diameter, summary.radius]))
        table.row(
            name,
            *(f"{seconds(time)}, {time / times[2]:.2f}x" for time in times[:2]),
            seconds(times[2]),
        )


def closeness(only: str) -> None:
    """igraph runs one search per source, so its time is scaled from a sample of them."""
    from bench.peers import igraph_graph

    table, ratios = (
        Table("Summaries", "Graph", "Method", "summarize", "igraph, scaled", "Ratio"),
        [],
    )
    large = {files.title(name): partial(graphs.from_file, name) for name in _LARGE[:3]}
    for name, work in chosen(graphs.SUITE | large, only):
        work = graphs.with_positive_weights(work)
        (graph, weights), rows = igraph_graph(work), sampled_rows(work.n, _SAMPLE)
        (ours, theirs), (summary, expected) = race(
            partial(gpuapsp.summarize, work.matrix, directed=work.directed),
            partial(graph.closeness, rows.tolist(), mode="out", weights=weights),
        )
        reached, sums = summary._totals.reached[rows], summary._totals.sums[rows]
        verify(reached / np.maximum(sums, 1e-300), np.nan_to_num(expected))
        theirs *= work.n / len(rows)
        ratios.append(theirs / ours)
        table.row(
            name, summary.plan.method, seconds(ours), seconds(theirs), times_faster(theirs, ours)
        )
    print(f"\nGeometric mean: {times_faster(geometric_mean(ratios), 1)}")


def within() -> None:
    """Both count the vertices within 3 km of each. Building pandarm's hierarchy is not timed."""
    import pandarm
    import pandas

    name = "luxembourg-car.npz"
    graph = files.read(name)
    tails, heads = graph.edges
    lengths = graph.attributes.get("metres", files.weights(graph))
    origin, frame = pandas.Series(np.zeros(graph.n)), pandas.DataFrame({"metres": lengths})
    peer = pandarm.Network(origin, origin, pandas.Series(tails), pandas.Series(heads), frame, False)
    peer.set(pandas.Series(np.arange(graph.n)))
    matrix = graphs.workload(gpuapsp.Graph.from_edges(tails, heads, lengths, n=graph.n)).matrix
    (ours, theirs), (pairs, counts) = race(
        partial(gpuapsp.solve_within, matrix, 3000),
        partial(peer.aggregate, 3000, "count", "flat"),
        budget=15,
    )
    rows = sampled_rows(graph.n)
    verify(
        pairs[rows].toarray(),
        np.nan_to_num(csgraph.dijkstra(matrix, indices=rows, limit=3000), posinf=0),
    )
    table = Table("Within 3 km", "Graph", "Pairs", "solve_within", "pandarm", "Its pairs", "Ratio")
    times = seconds(ours), seconds(theirs)
    table.row(
        files.title(name),
        f"{pairs.nnz:,}",
        *times,
        f"{counts.sum():,.0f}",
        times_faster(theirs, ours),
    )
