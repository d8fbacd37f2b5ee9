"""Traffic assignment to equilibrium, beside AequilibraE's bi-conjugate Frank-Wolfe."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import gpuapsp
from bench import files
from bench.aequilibrae_peer import Aequilibrae
from bench.harness import (
    Table,
    geometric_mean,
    in_new_process,
    megabytes,
    race,
    seconds,
    side_by_side,
    times_faster,
)

# The stem of each network's files, and the size of its stand-in: vertices and zones.
NETWORKS = {
    "Anaheim": (400, 38),
    "Winnipeg": (1000, 147),
    "ChicagoSketch": (900, 387),
    "berlin-mitte-prenzlauerberg-friedrichshain-center": (1000, 98),
    "ChicagoRegional": (13_000, 1790),
}
# AequilibraE refuses a time of 0, so both sides get at least this.
_LEAST_TIME = 1e-6


@dataclass
class Network:
    """The zones are the first vertices. Routes may pass through them unless they are `closed`."""

    title: str
    n: int
    tails: np.ndarray
    heads: np.ndarray
    columns: dict[str, np.ndarray]
    zones: int
    closed: bool
    trips: np.ndarray

    def graph(self, **options: Any) -> gpuapsp.Graph:
        zones = range(self.zones) if self.closed else None
        ends = self.tails, self.heads, self.columns["time"]
        return gpuapsp.Graph.from_edges(
            *ends, n=self.n, attributes=self.columns, zones=zones, **options
        )

    @property
    def sides(self) -> dict[str, Any]:
        return dict.fromkeys(("sources", "targets"), np.arange(self.zones))

    def assign(self, gap: float, demand: Any = None) -> gpuapsp.Assignment:
        demand = self.trips if demand is None else demand
        return gpuapsp.assign(self.graph(), demand, gap=gap, **self.sides)

    def gap(self, flows: np.ndarray) -> float:
        """The relative gap of these flows by SciPy, after a check that they carry the trips."""
        columns, zones = self.columns, np.arange(self.zones)
        surplus = np.bincount(self.tails, flows, self.n) - np.bincount(self.heads, flows, self.n)
        surplus[zones] -= self.trips.sum(axis=1) - self.trips.sum(axis=0)
        if not np.abs(surplus).max() <= 1e-8 * self.trips.sum():
            raise AssertionError(f"trips are lost on {self.title}")
        growth = columns["b"] * (flows / columns["capacity"]) ** columns["power"]
        times = columns["time"] * (1 + growth)
        # Routes end at a copy of each zone, which no arc leaves.
        shift, size = self.n * self.closed, self.n + self.zones
        heads = self.heads + shift * (self.heads < self.zones)
        quickest = np.argsort(times)
        quickest = quickest[np.unique((self.tails * size + heads)[quickest], return_index=True)[1]]
        arcs = times[quickest], (self.tails[quickest], heads[quickest])
        least = csgraph.dijkstra(sparse.csr_matrix(arcs, (size, size)), indices=zones)
        used = self.trips > 0
        return 1 - (least[:, zones + shift][used] @ self.trips[used]) / (flows @ times)


def _gravity(network: Network, total: float) -> np.ndarray:
    """Trips between zones of seeded sizes, which fall exponentially with the free-flow time."""
    times = gpuapsp.solve(network.graph(), **network.sides).distances
    sizes = np.random.default_rng(0).uniform(0.5, 1.5, network.zones)
    trips = np.outer(sizes, sizes) * np.exp(-4 * times / times[np.isfinite(times)].mean())
    np.fill_diagonal(trips, 0)
    return trips * (total / trips.sum())


def _generated(n: int, zones: int) -> Network:
    rng = np.random.default_rng(0)
    roads = files.roads(n, "integer", rng)
    assert roads.weights is not None
    names, m = rng.permutation(roads.n), len(roads.tails)
    columns = {"time": roads.weights / 100, "capacity": rng.choice([1e3, 2e3, 4e3], m)}
    columns |= {"b": np.full(m, 0.15), "power": np.full(m, 4.0)}
    ends = names[roads.tails], names[roads.heads]
    network = Network(f"generated roads, {n:,}", roads.n, *ends, columns, zones, False, np.ones(0))
    network.trips = _gravity(network, 4000 * n**0.5)
    return network


def read(stem: str) -> Network:
    path = files.real_path(f"{stem}_net.tntp")
    if not path:
        return _generated(*NETWORKS[stem])
    graph = gpuapsp.read_graph(path)
    columns = {name: np.array(graph.attributes[name], float) for name in ("capacity", "b", "power")}
    columns["time"] = np.maximum(graph.weights, _LEAST_TIME)
    # It also refuses a power below 1, which these files have only where b is 0.
    columns["power"][columns["b"] == 0] = 1
    tails, heads = (np.asarray(ends, np.int64) - 1 for ends in graph.edges)
    closed, title = len(graph._data.junctions.closed) > 0, stem.split("-")[0]
    network = Network(title, graph.n, tails, heads, columns, len(graph.zones), closed, np.ones(0))
    if trips := files.real_path(f"{stem}_trips.tntp"):
        table = gpuapsp.read_demand(trips).to_pandas()
        network.trips = np.zeros((network.zones, network.zones))
        origins, destinations, amounts = (table[name].to_numpy() for name in table)
        network.trips[origins.astype(int) - 1, destinations.astype(int) - 1] = amounts
        np.fill_diagonal(network.trips, 0)
    else:
        network.trips = _gravity(network, 1_360_000)  # as many as Chicago's regional model has
    return network


def _aequilibrae(network: Network, gap: float) -> Callable[[], np.ndarray]:
    ends, zones = (network.tails, network.heads), np.arange(network.zones)
    return Aequilibrae(ends, network.columns, zones, network.closed).equilibrium(network.trips, gap)


def _races(networks: list[Network], with_peers: bool) -> None:
    columns = "To 1e-4", "To 1e-6", "AequilibraE to 1e-4", "Its true gap", "Ratio", "Ratio for 1e-6"
    table, ratios = Table("Equilibrium", "Network", "Method", *columns), []
    for network in networks:
        calls = [partial(network.assign, gap) for gap in (1e-4, 1e-6)]
        peer = [_aequilibrae(network, 1e-4)] if with_peers else []
        (loose, tight, *others), values = race(*calls, *peer, runs=5, budget=10)
        for gap, result in zip((1e-4, 1e-6), values, strict=False):
            if not network.gap(result.flows) <= gap * 1.001:
                raise AssertionError(f"a gap of {gap:g} was not reached on {network.title}")
        theirs, reached = (others[0], f"{network.gap(values[2]):.1e}") if peer else (math.nan, "")
        ratios.append((theirs / loose, theirs / tight))
        times = map(seconds, (loose, tight, theirs))
        shown = (times_faster(ratio, 1) for ratio in ratios[-1])
        table.row(network.title, values[0].plan.method, *times, reached, *shown)
    means = (times_faster(geometric_mean(column), 1) for column in zip(*ratios, strict=True))
    print("\nGeometric means:", *means)


def _turns(network: Network) -> list[tuple[int, int, int, float]]:
    """At a tenth of the vertices, a penalty on one turn."""
    rng, turns = np.random.default_rng(0), []
    for via in rng.permutation(np.arange(network.zones, network.n))[: network.n // 10]:
        before, after = network.tails[network.heads == via], network.heads[network.tails == via]
        if len(before) and len(after):
            turns.append((rng.choice(before), via, rng.choice(after), 0.5))
    return turns


def _options(networks: list[Network]) -> None:
    columns = "Prepared loads, over a table", "Loads with turns", "Four classes, over one"
    table = Table("What an option costs", "Network", *columns)
    for network in networks:
        trips, sides = network.trips, network.sides
        solver = gpuapsp.prepare(network.graph())
        graphs = network.graph(), network.graph(turns=_turns(network))
        classes = dict.fromkeys("abcd", trips / 4)
        pairs: list[list[Callable[[], Any]]] = [
            [partial(solver.edge_loads, trips, **sides), partial(solver.solve, **sides)],
            [partial(gpuapsp.edge_loads, graph, trips, **sides) for graph in reversed(graphs)],
            [partial(network.assign, 1e-4, demand) for demand in (classes, trips)],
        ]
        table.row(network.title, *(times_faster(*side_by_side(calls)) for calls in pairs))


def run(only: str, with_peers: bool) -> None:
    stems = [stem for stem in NETWORKS if only.lower() in stem.lower()]
    networks = [*map(read, stems)]
    _races(networks, with_peers)
    _options(networks)
    for stem, network in [*zip(stems, networks, strict=True)][-1:]:
        script = f"from bench import equilibrium; equilibrium.read({stem!r}).assign(1e-4)"
        peak = in_new_process("-c", script)[1]
        print(f"\nPeak memory of a process that assigns {network.title}: {megabytes(peak)}")
