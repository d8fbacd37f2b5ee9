"""Skims and link loads beside AequilibraE, and betweenness beside the network libraries."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import gpuapsp
from bench import files, graphs
from bench.aequilibrae_peer import Aequilibrae
from bench.harness import (
    Table,
    geometric_mean,
    seconds,
    timed,
    times_faster,
    verify,
)
from bench.prepared import Roads
from bench.sparse import chosen

ZONES = 1000


def _assignment(name: str, table: Table, with_peers: bool) -> None:
    roads, rng, name = Roads.read(name), np.random.default_rng(0), files.title(name)
    # Any route from u to v climbs heights[v] - heights[u], so ties cannot hide a wrong skim.
    heights, time = rng.random(roads.n), roads.weights.astype(float)
    columns = {
        "time": time,
        "cost": 2.5 * time,
        "climb": heights[roads.heads] - heights[roads.tails],
    }
    zones = np.sort(rng.choice(np.intersect1d(roads.tails, roads.heads), ZONES, replace=False))
    sides: dict[str, Any] = {"sources": zones, "targets": zones}

    def fresh() -> gpuapsp.Graph:
        ends = roads.tails, roads.heads, roads.weights
        return gpuapsp.Graph.from_edges(*ends, n=roads.n, attributes=columns)

    distances = gpuapsp.solve(fresh(), **sides).distances
    routed = np.isfinite(distances)
    climbs = np.where(routed, heights[zones] - heights[zones, None], math.inf)
    demand = rng.integers(1, 20, distances.shape) * routed.astype(float)
    peer = Aequilibrae((roads.tails, roads.heads), columns, zones) if with_peers else None

    ours, result = timed(partial(gpuapsp.solve, fresh(), along=["cost", "climb"], **sides))
    verify(result.along["cost"], 2.5 * distances)
    verify(result.along["climb"], climbs, atol=1e-9)
    theirs = math.nan
    if peer:
        theirs, skims = timed(peer.skims(list(columns)))
        times = np.nan_to_num(skims["time"], nan=math.inf, posinf=math.inf)
        np.fill_diagonal(times, 0)  # it leaves out the zones that it removes as dead ends
        verify(distances, times)
    table.row(
        name, "Time and two skims", seconds(ours), seconds(theirs), times_faster(theirs, ours)
    )

    cost = np.array([demand[routed] @ distances[routed]])
    if peer:
        theirs, loads = timed(peer.loads(demand))
        verify(loads[None] @ time, cost)
    solver = gpuapsp.prepare(fresh())
    weights = time * rng.uniform(1, 2, len(time))
    solver.with_weights(weights)
    for job, call in (
        ("Loads", partial(gpuapsp.edge_loads, fresh())),
        ("Loads, prepared: first call", solver.edge_loads),
        ("Loads, prepared: later calls", solver.edge_loads),
    ):
        ours, loads = timed(partial(call, demand, **sides))
        verify(loads[None] @ time, cost)
        surplus = np.bincount(roads.tails, loads, roads.n) - np.bincount(
            roads.heads, loads, roads.n
        )
        verify(surplus[zones], demand.sum(axis=1) - demand.sum(axis=0))
        table.row(name, job, seconds(ours), seconds(theirs), times_faster(theirs, ours))
    ours, loads = timed(lambda: solver.with_weights(weights).edge_loads(demand, **sides))
    changed = gpuapsp.solve(replace(roads, weights=weights).graph(), **sides).distances
    verify(loads[None] @ weights, np.array([demand[routed] @ changed[routed]]))
    table.row(
        name,
        "New real weights, then loads",
        seconds(ours),
        seconds(theirs),
        times_faster(theirs, ours),
    )


def assignment(only: str, with_peers: bool) -> None:
    """Each side runs once."""
    table = Table(f"{ZONES:,} zones", "Graph", "Job", "gpuapsp", "AequilibraE", "Ratio")
    for name in ("luxembourg-car.npz", "new-york.npz"):
        if only.lower() in name:
            _assignment(name, table, with_peers)


def betweenness(only: str, with_peers: bool) -> None:
    """Each side runs once."""
    from bench.peers import BETWEENNESS

    table, ratios = Table("Betweenness", "Graph", "gpuapsp", *BETWEENNESS, "Over the fastest"), []
    for name, work in chosen(graphs.SUITE, only):
        work, times = graphs.with_positive_weights(work), dict.fromkeys(BETWEENNESS, math.nan)
        ours, scores = timed(partial(gpuapsp.betweenness, work.matrix, directed=work.directed))
        for peer, prepare in BETWEENNESS.items() if with_peers else ():
            if call := prepare(work):
                times[peer], theirs = timed(call)
                # igraph takes real lengths within 1e-10 of each other for ties, which moves a few
                # scores. NetworKit checks those graphs closely.
                loose = peer == "igraph" and not work.unit
                slack = 1e-6 * theirs.sum() if loose else 1e-8
                if not np.allclose(scores.vertices, theirs, rtol=1e-6, atol=slack):
                    raise AssertionError(f"{peer} gives other scores on {name}")
        ratios.append(np.fmin.reduce(list(times.values())) / ours)
        table.row(name, seconds(ours), *map(seconds, times.values()), times_faster(ratios[-1], 1))
    print(f"\nGeometric mean: {times_faster(geometric_mean(ratios), 1)}")
