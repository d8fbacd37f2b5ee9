"""NetworkX's functions that reduce the distances, none of which needs the matrix."""

import math
from typing import Any

import networkx as nx
import numpy as np

from gpuapsp._api.extremes import extreme
from gpuapsp._api.solve import iter_rows
from gpuapsp._api.summary import Summary, summarize
from gpuapsp._compat.networkx_graphs import Weighted, networkx_errors, ordered_trees
from gpuapsp._core.numbers import EXACT_FLOAT64, row_spans
from gpuapsp._planning.backends import host_backend

_METHODS = ("unweighted", "dijkstra", "bellman-ford", "floyd-warshall", "floyd-warshall-numpy")


def _connected(graph: Weighted, summary: Summary) -> bool:
    return summary.reachable_pairs == len(summary.sources) * (len(graph.nodes) - 1)


def _total(graph: Weighted, summary: Summary) -> Any:
    if not graph.whole:
        return math.fsum(summary._totals.sums)
    if len(graph.nodes) * max(summary.diameter, -summary._totals.least.min()) < EXACT_FLOAT64:
        return sum(graph.plain(summary._totals.sums))
    # The sum of a row could be rounded, so the halves of each distance are added up apart.
    total = 0
    for block in iter_rows(graph.graph(), dtype=np.int64):
        for rows in row_spans(block.distances):
            high, low = np.divmod(block.distances[rows], 1 << 32)
            total += (int(high.sum()) << 32) + int(low.sum())
    return total


def average_shortest_path_length(G: Any, weight: Any = None, method: str | None = None) -> Any:
    method = ("unweighted" if weight is None else "dijkstra") if method is None else method
    if method not in _METHODS:
        raise ValueError(f"method not supported: {method}")
    if not len(G):
        raise nx.NetworkXPointlessConcept(
            "the null graph has no paths, thus there is no average shortest path length"
        )
    if len(G) == 1:
        return 0
    if callable(weight) and method.startswith("floyd"):
        raise NotImplementedError("NetworkX's Floyd-Warshall takes no function for a weight")
    graph = Weighted.of(G, None if method == "unweighted" else weight, method != "dijkstra")
    with networkx_errors():
        summary = summarize(graph.graph())
    if not _connected(graph, summary):
        raise nx.NetworkXError(f"Graph is not {'strongly ' * G.is_directed()}connected.")
    return _total(graph, summary) / summary.reachable_pairs


def wiener_index(G: Any, weight: Any = None) -> Any:
    if not len(G):
        raise nx.NetworkXPointlessConcept("Connectivity is undefined for the null graph.")
    graph = Weighted.of(G, weight)
    summary = summarize(graph.graph())
    if not _connected(graph, summary):
        return math.inf
    return _total(graph, summary) if G.is_directed() else _total(graph, summary) / 2


def _farthest(graph: Weighted, sources: list[int]) -> tuple[np.ndarray, bool]:
    if graph.whole:
        summary = summarize(graph.graph(), sources=sources)
        return summary.eccentricity, _connected(graph, summary)
    # NetworkX's center and periphery compare these with ==, and its tests depend on the outcome.
    # Here alone, decimal weights are therefore added as floats, as NetworkX adds them.
    farthest, connected = [np.zeros(0)], True
    for found, _ in ordered_trees(graph.arcs, sources, math.inf):
        farthest.append(found.weights[found.offsets[1:] - 1])
        connected &= found.size == found.n * len(graph.nodes)
    return np.concatenate(farthest), connected


def eccentricity(G: Any, v: Any = None, sp: Any = None, weight: Any = None) -> Any:
    if not len(G):  # releases of NetworkX differ on the null graph, so its own code answers
        return nx.eccentricity.orig_func(G, v, sp, weight)
    if sp is not None:
        raise NotImplementedError("the distances are already given")
    graph, nodes = Weighted.of(G, weight), list(G.nbunch_iter(v))
    farthest, connected = _farthest(graph, graph.positions(nodes))
    if not connected:
        what = "digraph is not strongly" if G.is_directed() else "graph is not"
        raise nx.NetworkXError(f"Found infinite path length because the {what} connected")
    values = dict(zip(nodes, graph.plain(farthest), strict=True))
    return values[v] if v in G else values


def _extreme(G: Any, e: Any, usebounds: bool, weight: Any, greatest: bool) -> Any:
    if not len(G):
        return (nx.diameter if greatest else nx.radius).orig_func(G, e, usebounds, weight)
    if e is None and usebounds and not G.is_directed() and not nx.is_connected(G):
        raise nx.NetworkXError("Cannot compute metric because graph is not connected.")
    if e is None and len(G) > 1:
        graph = Weighted.of(G, weight)
        ours = graph.graph()
        if not host_backend().strong_components(ours._data.arcs).any():
            found = extreme(ours, greatest)
            # A real distance is added up again, to be rounded as `eccentricity` rounds it.
            value = found.value if graph.whole else _farthest(graph, [max(found.witness, 0)])[0][0]
            return graph.plain(value)
    return (max if greatest else min)((eccentricity(G, weight=weight) if e is None else e).values())


def diameter(G: Any, e: Any = None, usebounds: bool = False, weight: Any = None) -> Any:
    return _extreme(G, e, usebounds, weight, greatest=True)


def radius(G: Any, e: Any = None, usebounds: bool = False, weight: Any = None) -> Any:
    return _extreme(G, e, usebounds, weight, greatest=False)


def closeness_centrality(
    G: Any, u: Any = None, distance: Any = None, wf_improved: bool = True
) -> Any:
    if u is not None and u not in G:
        raise nx.NodeNotFound(f"Source {u} is not in G")
    if callable(distance) and G.is_directed():
        raise NotImplementedError("NetworkX would call the function on reversed edges")
    graph = Weighted.of(G, distance)
    nodes = graph.nodes if u is None else [u]
    summary = summarize(graph.graph(reverse=True), sources=graph.positions(nodes))
    reached, sums = summary._totals.reached, summary._totals.sums
    values = summary.closeness if wf_improved else reached / np.where(sums > 0, sums, math.inf)
    return dict(zip(nodes, values.tolist(), strict=True)) if u is None else values.item()


def harmonic_centrality(
    G: Any, nbunch: Any = None, distance: Any = None, sources: Any = None
) -> dict[Any, Any]:
    graph = Weighted.of(G, distance)
    nodes, others = (list(dict.fromkeys(G.nbunch_iter(bunch))) for bunch in (nbunch, sources))
    summary = summarize(
        graph.graph(reverse=True), sources=graph.positions(nodes), targets=graph.positions(others)
    )
    return dict(zip(nodes, summary.harmonic.tolist(), strict=True))
