"""NetworkX's functions that give a value for each pair.

Building their dictionaries costs more than the search, so the searches here are those that break
ties and order keys exactly as NetworkX does. The weights mean what they do in `solve`.
"""

import math
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from gpuapsp._api import closure
from gpuapsp._api.solve import iter_rows, solve
from gpuapsp._compat.networkx_graphs import Weighted, networkx_errors
from gpuapsp._core.numbers import row_spans

Pairs = Iterator[tuple[Any, Any]]


def _searches(graph: Weighted, cutoff: Any, lengths: bool, paths: bool) -> Pairs:
    for found, parents in graph.ordered_trees(range(len(graph.nodes)), cutoff):
        for own in map(slice, found.offsets[:-1], found.offsets[1:]):
            node, *others = reached = graph.labels[found.heads[own]].tolist()
            parts: list[dict[Any, Any]] = []
            if lengths:
                parts.append(
                    dict(zip(reached, graph.lengths(found.weights[own], cutoff), strict=True))
                )
                parts[-1][node] = 0
            if paths:
                parts.append(routes := {node: [node]})
                for head, tail in zip(others, graph.labels[parents[own][1:]].tolist(), strict=True):
                    routes[head] = [*routes[tail], head]
            yield node, parts[0] if len(parts) == 1 else tuple(parts)


def _levels(cutoff: Any) -> Any:
    """NetworkX takes one more level while the last is below the cutoff."""
    return cutoff if cutoff in (None, math.inf) else math.ceil(cutoff)


def all_pairs_shortest_path_length(G: Any, cutoff: Any = None) -> Pairs:
    return _searches(Weighted.of(G, None), _levels(cutoff), lengths=True, paths=False)


def all_pairs_shortest_path(G: Any, cutoff: Any = None) -> Pairs:
    return _searches(Weighted.of(G, None), _levels(cutoff), lengths=False, paths=True)


def all_pairs_dijkstra(G: Any, cutoff: Any = None, weight: Any = "weight") -> Pairs:
    return _searches(Weighted.of(G, weight), cutoff, lengths=True, paths=True)


def all_pairs_dijkstra_path_length(G: Any, cutoff: Any = None, weight: Any = "weight") -> Pairs:
    return _searches(Weighted.of(G, weight), cutoff, lengths=True, paths=False)


def all_pairs_dijkstra_path(G: Any, cutoff: Any = None, weight: Any = "weight") -> Pairs:
    return _searches(Weighted.of(G, weight), cutoff, lengths=False, paths=True)


def all_pairs_bellman_ford_path(G: Any, weight: Any = "weight") -> Pairs:
    return _searches(Weighted.of(G, weight, negative=True), None, lengths=False, paths=True)


def all_pairs_all_shortest_paths(G: Any, weight: Any = None, method: str = "dijkstra") -> Pairs:
    if weight is not None and method not in ("unweighted", "dijkstra", "bellman-ford"):
        raise ValueError(f"method not supported: {method}")
    graph = Weighted.of(G, None if method == "unweighted" else weight)
    weights = graph.arcs.weights
    if (weights <= np.spacing(2 * weights.sum())).any():
        raise NotImplementedError("an edge that adds nothing to a path could close a cycle of ties")
    return _every_path(graph)


def _every_path(graph: Weighted) -> Pairs:
    arcs, distances = graph.codes, np.empty(graph.arcs.n)
    for found, _ in graph.ordered_trees(range(arcs.n)):
        for own in map(slice, found.offsets[:-1], found.offsets[1:]):
            settled = found.heads[own]
            distances[settled], leaving = found.weights[own], arcs.rows(settled)
            tails, heads = settled[leaving.tails], leaving.heads
            tight = distances[tails] + leaving.weights == distances[heads]
            node = graph.nodes[settled[0]]
            routes: dict[Any, list[list[Any]]] = {node: [[node]]}
            routes |= {head: [] for head in graph.labels[heads[heads != settled[0]]].tolist()}
            for tail, head in graph.labels[np.column_stack([tails, heads])[tight]].tolist():
                routes[head] += [[*route, head] for route in routes[tail]]
            yield node, routes


def johnson(G: Any, weight: Any = "weight") -> dict[Any, Any]:
    return dict(all_pairs_bellman_ford_path(G, weight))


def all_pairs_bellman_ford_path_length(G: Any, weight: Any = "weight") -> Pairs:
    graph = Weighted.of(G, weight, negative=True)
    if not (graph.arcs.weights < 0).any():
        return _searches(graph, None, lengths=True, paths=False)
    rows = zip(graph.nodes, _rows(graph), strict=True)
    return (
        (node, {key: value for key, value in row.items() if value < math.inf}) for node, row in rows
    )


def _rows(graph: Weighted) -> Iterator[dict[Any, Any]]:
    with networkx_errors():
        for block in iter_rows(graph.graph()):
            yield from map(graph.row, block.distances)


def _for_floyd_warshall(G: Any, weight: Any) -> Weighted:
    if callable(weight):
        raise NotImplementedError("NetworkX's Floyd-Warshall takes no function for a weight")
    return Weighted.of(G, weight, negative=True)


def floyd_warshall(G: Any, weight: Any = "weight") -> dict[Any, Any]:
    graph = _for_floyd_warshall(G, weight)
    return dict(zip(graph.nodes, _rows(graph), strict=True))


def floyd_warshall_numpy(G: Any, nodelist: Any = None, weight: Any = "weight") -> np.ndarray:
    graph, order = _for_floyd_warshall(G, weight), None
    if nodelist is not None:
        if len(nodelist) != len(G) or set(nodelist) != set(G):
            raise nx.NetworkXError("nodelist must contain every node in G with no repeats.")
        order = graph.positions(nodelist)
    with networkx_errors():
        return solve(graph.graph(), sources=order, targets=order).distances


def floyd_warshall_predecessor_and_distance(G: Any, weight: Any = "weight") -> tuple[Any, Any]:
    """NetworkX breaks ties by the order of the pivots, which no blocked or sparse method keeps."""
    graph = _for_floyd_warshall(G, weight)
    n, encoding = len(graph.nodes), graph.encoded.encoding
    arcs = graph.arcs.with_weights(encoding.codes(graph.arcs.weights))
    distances, parents = np.full((n, n), math.inf), np.full((n, n), -1, np.int32)
    distances[arcs.tails, arcs.heads], parents[arcs.tails, arcs.heads] = arcs.weights, arcs.tails
    np.fill_diagonal(distances, 0)
    for k in range(n):
        for rows in row_spans(distances):
            through = distances[rows, k, None] + distances[k]
            np.copyto(parents[rows], parents[k], where=through < distances[rows])
            np.minimum(distances[rows], through, out=distances[rows])
    predecessors = {
        node: dict(
            zip(graph.labels[row >= 0].tolist(), graph.labels[row[row >= 0]].tolist(), strict=True)
        )
        for node, row in zip(graph.nodes, parents, strict=True)
        if (row >= 0).any()
    }
    return predecessors, dict(
        zip(graph.nodes, map(graph.row, encoding.weight(distances)), strict=True)
    )


def transitive_closure(G: Any, reflexive: bool | None = False) -> Any:
    if reflexive not in {None, True, False}:
        raise nx.NetworkXError("Incorrect value for the parameter `reflexive`")
    graph, closed = Weighted.of(G, None), G.copy()
    reach = closure.transitive_closure(graph.graph(), reflexive=bool(reflexive))
    for position, node in enumerate(graph.nodes):
        row = reach._pairs.cells(np.array([position]))[0]
        # To NetworkX no undirected cycle leads back, and self-loops are already in the copy.
        if reflexive is None or not (reflexive or G.is_directed()):
            row[position] = False
        closed.add_edges_from(
            (node, other) for other in graph.labels[row].tolist() if other not in closed[node]
        )
    return closed


def transitive_closure_dag(G: Any, topo_order: Any = None) -> Any:
    if topo_order is None and not nx.is_directed_acyclic_graph(G):
        raise nx.NetworkXUnfeasible("Graph contains a cycle or graph changed during iteration")
    return transitive_closure(G, reflexive=None)
