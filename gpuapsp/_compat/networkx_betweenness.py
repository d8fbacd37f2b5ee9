"""NetworkX's betweenness of nodes and of edges, over all pairs or over subsets."""

from typing import Any

import numpy as np

from gpuapsp._api.betweenness import TOLERANCE, Betweenness, betweenness
from gpuapsp._api.solve import iter_rows
from gpuapsp._compat.networkx_graphs import Weighted, edge_measure
from gpuapsp._core.errors import GraphError


def _scores(
    G: Any, weight: Any, normalized: bool, sources: Any = None, targets: Any = None
) -> tuple[Weighted, Betweenness]:
    graph = Weighted.of(G, weight)
    if (graph.arcs.weights == 0).any():
        raise NotImplementedError("NetworkX has its own way to count paths with a weight of 0")
    if sources is not None:
        sources, targets = list(sources), [node for node in targets if node in G]
        if not all(node in G for node in sources) or len(set(sources)) < len(sources):
            raise NotImplementedError("gpuapsp takes each source once, and only nodes of the graph")
        sources, targets = graph.positions(sources), graph.positions(targets)
    # Each direction is an arc of its own, so that a function may weigh the two apart.
    try:
        found = betweenness(graph.graph(), sources=sources, targets=targets, normalized=normalized)
    except GraphError as error:
        raise NotImplementedError(str(error)) from None
    if not (normalized or G.is_directed()):
        found.vertices[:] /= 2
        found.edges[:] /= 2
    return graph, found


def _by_node(graph: Weighted, found: Betweenness) -> dict[Any, float]:
    return dict(zip(graph.nodes, found.vertices.tolist(), strict=True))


def _by_edge(G: Any, weight: Any, graph: Weighted, found: Betweenness) -> dict[Any, float]:
    scores = dict.fromkeys(G.edges(), 0.0)
    ends = (graph.labels[side].tolist() for side in (graph.arcs.tails, graph.arcs.heads))
    for tail, head, score in zip(*ends, found.edges.tolist(), strict=True):
        scores[(tail, head) if (tail, head) in scores else (head, tail)] += score
    if not G.is_multigraph():
        return scores
    shared, measure = dict.fromkeys(G.edges, 0.0), edge_measure(G, weight)
    for (tail, head), score in scores.items():
        parallel = G[tail][head]
        least = measure(tail, head, parallel)
        keys = [key for key, data in parallel.items() if measure(tail, head, {key: data}) == least]
        shared |= {(tail, head, key): score / len(keys) for key in keys}
    return shared


def _require_exact(k: int | None, endpoints: bool = False) -> None:
    if k is not None or endpoints:
        raise NotImplementedError("gpuapsp neither samples sources nor counts the ends of a path")


def betweenness_centrality(
    G: Any,
    k: int | None = None,
    normalized: bool = True,
    weight: Any = None,
    endpoints: bool = False,
    seed: Any = None,
) -> dict[Any, float]:
    _require_exact(k, endpoints)
    return _by_node(*_scores(G, weight, normalized))


def edge_betweenness_centrality(
    G: Any, k: int | None = None, normalized: bool = True, weight: Any = None, seed: Any = None
) -> dict[Any, float]:
    _require_exact(k)
    return _by_edge(G, weight, *_scores(G, weight, normalized))


def betweenness_centrality_subset(
    G: Any, sources: Any, targets: Any, normalized: bool = False, weight: Any = None
) -> dict[Any, float]:
    return _by_node(*_scores(G, weight, normalized, sources, targets))


def edge_betweenness_centrality_subset(
    G: Any, sources: Any, targets: Any, normalized: bool = False, weight: Any = None
) -> dict[Any, float]:
    sources, targets = list(sources), [node for node in targets if node in G]
    graph, found = _scores(G, weight, normalized, sources, targets)
    if _routes_merge_outside(graph, sources, targets):
        raise NotImplementedError(
            "NetworkX departs from Brandes where tied paths meet at a non-target"
        )
    return _by_edge(G, weight, graph, found)


def _routes_merge_outside(graph: Weighted, sources: list[Any], targets: list[Any]) -> bool:
    """Whether two shortest paths from a source enter a node that is no target by different arcs."""
    arcs = graph.arcs.only(~np.isin(graph.arcs.heads, graph.positions(targets)))
    tails = arcs.tails
    for block in iter_rows(graph.graph(), sources=graph.positions(sources)) if arcs.size else ():
        for row in block.distances:
            sums, own = row[tails] + arcs.weights, row[arcs.heads]
            tight = (sums <= own * (1 + TOLERANCE)) & (own < np.inf)
            if np.bincount(arcs.heads[tight]).max(initial=0) > 1:
                return True
    return False
