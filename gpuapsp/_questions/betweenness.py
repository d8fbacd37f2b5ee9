"""Betweenness of vertices and edges.

Idea: any method makes rows of distances. The arcs that add up to a row's distances form the graph
of all its shortest paths, on which paths are counted forward and dependencies run backward.
Invariant: a vertex is counted only after all its predecessors on shortest paths.
Cost: the rows, and for each 16 sources one pass over all arcs and a few over the tight ones.
Wins over one search per source wherever the rows are cheap, and lanes share their tight arcs.
Paper: Brandes, "A faster algorithm for betweenness centrality", Journal of Mathematical Sociology
25(2), 2001.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuapsp._algorithms.tree_folding import fold_trees
from gpuapsp._algorithms.workload import RowSolver, Workload
from gpuapsp._backends.block import Block
from gpuapsp._backends.routes import Dependencies
from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import FLOAT64, spans, to_host
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import Progress, progress_bar
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._engine.ranks import Ranks
from gpuapsp._engine.strategies import Strategy
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels
from gpuapsp._graph.selection import Selection
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._planning.budget import MemoryBudget

# Real lengths that differ by less than this share are tied. It is about 1e-12.
TOLERANCE = 2.0**-40
_LANES = 16
# What one thread of the kernel holds for each vertex and each arc.
_VERTEX_BYTES, _ARC_BYTES = 440, 20
_DOWNLOAD_BYTES = 64 << 20
# A round of folding costs less than a search, so there may be this many and one for each source.
_FOLDING_ROUNDS = 16


class Scores(NamedTuple):
    vertices: np.ndarray
    edges: np.ndarray
    plan: Plan


def betweenness(selection: Selection, options: Options, normalized: bool) -> Scores:
    graph = selection.graph
    Ranks(options.comm).require_same(graph, sources=selection.sources, targets=selection.targets)
    if not options.unweighted:
        _require_positive(graph)
    prepared = PreparedGraph.of(graph, options)
    encoded, sources, targets = prepared.encoded, np.zeros(graph.n), np.zeros(graph.n)
    sources[selection.sources] = targets[selection.targets] = 1
    has_leaves = not encoded.dense and (encoded.arcs.degrees == 1).any()
    find = _with_trees_folded if has_leaves and encoded.symmetric and not graph.zones else _search
    vertices, on_arcs, plan = find(prepared, sources, targets, options)
    edges = _on_edges(encoded, on_arcs)
    # These are NetworkX's scales. An undirected pair has been counted in both its directions.
    for scores, ends in ((vertices, graph.n - 1), (edges, graph.n)):
        scores /= max(ends * (ends - 1), 1) if normalized else 1 if graph.directed else 2
    return Scores(vertices, edges, plan)


def _with_trees_folded(
    prepared: PreparedGraph, sources: np.ndarray, targets: np.ndarray, options: Options
) -> Scores:
    """Like `_search`, but it first folds away the trees that hang from the graph."""
    graph, host = prepared.graph, prepared.encoded.host
    arcs, rounds = graph.arcs, _FOLDING_ROUNDS + int(sources.sum())
    folding = fold_trees(arcs, host.strong_components(arcs), sources, targets, rounds)
    kept, inner = np.flatnonzero(folding.kept), folding.kept[arcs.tails] & folding.kept[arcs.heads]
    rest, numbers = arcs.only(inner).rows(kept), np.cumsum(folding.kept, dtype=np.int32) - 1
    rest = CSR(rest.offsets, numbers[rest.heads], rest.weights).known_symmetric()
    data = GraphData(Labels(range(len(kept))), rest, directed=False, single=graph.single)
    found = _search(
        PreparedGraph.of(data, options, host), folding.sources[kept], folding.targets[kept], options
    )
    folding.vertex_scores[kept] += found.vertices
    folding.arc_scores[inner] = found.edges
    return Scores(folding.vertex_scores, folding.arc_scores, found.plan)


def _search(
    prepared: PreparedGraph, sources: np.ndarray, targets: np.ndarray, options: Options
) -> Scores:
    """Brandes' scores, where a vertex may stand for several sources and targets.

    The scores of edges are indexed by reversed arc.
    """
    graph, encoded = prepared.graph, prepared.encoded
    everyone = np.arange(graph.n, dtype=np.int32)
    origins = everyone[(sources > 0) & (encoded.arcs.degrees[encoded.starts(everyone)] > 0)]
    scratch = (_VERTEX_BYTES * encoded.n + _ARC_BYTES * encoded.size) * encoded.host.workers
    MemoryBudget(0, options.memory_limit).require(scratch, "betweenness", "Use fewer threads.")
    selection = Selection(graph, origins, everyone, all_targets=True)
    query = Query.of(prepared, selection, replace(options, predecessors=True, dtype=FLOAT64))
    targets = np.append(targets, np.zeros(encoded.n - graph.n))

    def accumulate(
        strategy: Strategy, workload: Workload, solver: RowSolver, block: Block, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        scores, host = (np.zeros(encoded.n), np.zeros(encoded.arcs.size)), workload.backend.host
        for part, raw in strategy.raw_rows(workload, solver, block, progress):
            backward = encoded.work_arcs(raw.dtype)[1]
            at_once = max(_DOWNLOAD_BYTES // raw[0].nbytes, _LANES * host.workers)
            for few in spans(len(raw), at_once):
                own = origins[part.rows[few]]
                task = Dependencies(
                    part.sources[few], own, sources[own], targets, TOLERANCE, *scores
                )
                try:
                    host.add_dependencies(backward, to_host(raw[few]), task)
                except ValueError:
                    raise GraphError(
                        "some weights are so small beside the distances that adding them changes "
                        "nothing, so shortest paths cannot be counted; round the weights"
                    ) from None
        return scores

    with progress_bar(options.progress) as progress:
        execution, progress = query.plan(scratch).start(progress)
        parts = execution.visit(_clustered(query), accumulate, progress)
    vertices, on_arcs = (
        query.ranks.total(sum((part[k] for part in parts), np.zeros(size)))
        for k, size in enumerate((encoded.n, encoded.arcs.size))
    )
    return Scores(vertices[: graph.n], on_arcs, execution.header.plan)


def _require_positive(graph: GraphData) -> None:
    lightest = min(
        graph.adjacency.lowest if graph.adjacency.size else 1, graph.loop_weights.min(initial=1)
    )
    if lightest <= 0:
        edges = graph.edges
        assert edges.weights is not None
        edge = int(np.argmax(edges.weights <= 0))
        tail, head = graph.labels[edges.tails[edge]], graph.labels[edges.heads[edge]]
        raise GraphError(
            f"the edge from {tail!r} to {head!r} has weight {edges.weights[edge]:g}, but "
            f"betweenness needs positive weights; to count edges, use {option('unweighted', True)}"
        )


def _clustered(query: Query) -> np.ndarray:
    """This rank's rows, such that the sources that share a vector lie close together."""
    own, encoded = query.ranks.share(query.height), query.prepared.encoded
    rows = np.arange(own.start, own.stop)
    if len(rows) <= _LANES:
        return rows
    order = encoded.host.cluster_order(encoded.arcs, encoded.arcs.reversed, _LANES)
    return rows[np.argsort(order[encoded.starts(query.selection.sources[rows])])]


def _on_edges(encoded: EncodedGraph, backward_scores: np.ndarray) -> np.ndarray:
    """Parallel edges that are equally light share the score of their arc, as in NetworkX."""
    graph, arcs, n = encoded.graph, encoded.arcs, encoded.n
    edges = graph.edges
    tails, heads, numbers = edges.directed(graph.both_ways)
    backward = encoded.host.reverse(arcs)
    keys = backward.tails.astype(np.int64) * n + backward.heads
    wanted = heads.astype(np.int64) * n + encoded.starts(tails)
    weights = np.ones(len(numbers)) if edges.weights is None else edges.weights[numbers]
    if encoded.unweighted:
        weights = np.where(weights < math.inf, 1, math.inf)
    arc = keys.searchsorted(wanted).clip(max=len(keys) - 1)
    on_arc = keys[arc] == wanted if len(keys) else np.zeros(len(wanted), bool)
    arc, numbers, weights = arc[on_arc], numbers[on_arc], weights[on_arc]
    lightest = np.full(len(keys), weights.max(initial=0))
    np.minimum.at(lightest, arc, weights)
    tied = weights == lightest[arc]
    arc, numbers = arc[tied], numbers[tied]
    shares = backward_scores[arc] / np.bincount(arc, minlength=len(keys))[arc]
    return np.bincount(numbers, shares, len(edges)).astype(FLOAT64)
