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
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gpuapsp._algorithms.tree_folding import fold_trees
from gpuapsp._algorithms.workload import Locality
from gpuapsp._backends.routes import Dependencies
from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import FLOAT64, namespace, spans
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import Progress
from gpuapsp._engine.driver import Need, Question, Rows, added, answer
from gpuapsp._engine.execution import Execution
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._engine.ranks import Ranks
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels
from gpuapsp._graph.selection import Selection
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._metric.ties import with_infinitesimals
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.choices import for_dependencies

# Real lengths are tied if they differ by no more than their rounding, which grows with the hops.
# This share, about 1e-12, is the widest, and is used only where a narrower one finds no path.
TOLERANCE = 2.0**-40
_LANES = 16
# What one thread of the kernel holds for each vertex and each arc.
_VERTEX_BYTES, _ARC_BYTES = 440, 20
# A round of folding costs less than a search, so there may be this many and one for each source.
_FOLDING_ROUNDS = 16


class Scores(NamedTuple):
    vertices: np.ndarray
    edges: np.ndarray
    plan: Plan


class Counting(NamedTuple):
    """How the pairs count."""

    normalized: bool = False
    endpoints: bool = False
    weights: np.ndarray | None = None  # by vertex


def betweenness(
    selection: Selection, options: Options, prepared: PreparedGraph | None, counting: Counting
) -> Scores:
    graph = selection.graph
    graph.junctions.refuse_turns("betweenness")
    asked = counting._asdict() | {"cutoff": options.cutoff}
    Ranks(options.comm).require_same(
        graph, sources=selection.sources, targets=selection.targets, **asked
    )
    if not options.unweighted:
        _refuse_negative(graph)
    prepared = prepared or PreparedGraph.of(graph, options)
    encoded, sources, targets = prepared.encoded, np.zeros(graph.n), np.zeros(graph.n)
    sources[selection.sources] = targets[selection.targets] = 1
    if counting.weights is not None:
        sources, targets = sources * counting.weights, targets * counting.weights
    has_leaves = not encoded.dense and (encoded.arcs.degrees == 1).any()
    # The vertices of a tree lie at different distances, which matters within a cutoff.
    folds = has_leaves and encoded.symmetric and not graph.junctions and options.cutoff is None
    find = _with_trees_folded if folds else _search
    vertices, on_arcs, plan = find(prepared, sources, targets, options)
    edges = _on_edges(encoded, on_arcs)
    if counting.endpoints:  # a path uses two edges at a vertex that it passes, and one at each end
        ends = (np.bincount(end, edges, graph.n) for end in (graph.edges.tails, graph.edges.heads))
        vertices = sum(ends) - vertices
    # These are NetworkX's scales.
    for scores, others in ((vertices, graph.n - (not counting.endpoints)), (edges, graph.n)):
        np.maximum(scores, 0, out=scores)  # a difference of real weights may round below 0
        if counting.normalized:
            scores /= max(others * (others - 1), 1)
        elif not graph.directed:  # each pair was counted in both directions
            scores /= 2
    return Scores(vertices, edges, plan)


def _with_trees_folded(
    prepared: PreparedGraph, sources: np.ndarray, targets: np.ndarray, options: Options
) -> Scores:
    """Like `_search`, but it first folds away the trees that hang from the graph."""
    graph, host = prepared.graph, prepared.encoded.host
    arcs, rounds = graph.arcs, _FOLDING_ROUNDS + int(np.count_nonzero(sources))
    folding = fold_trees(arcs, host.strong_components(arcs), sources, targets, rounds)
    kept, inner = np.flatnonzero(folding.kept), folding.kept[arcs.tails] & folding.kept[arcs.heads]
    rest, numbers = arcs.only(inner).rows(kept), np.cumsum(folding.kept, dtype=np.int32) - 1
    rest = CSR(rest.offsets, numbers[rest.heads], rest.weights).known_symmetric()
    data = GraphData(Labels(range(len(kept))), rest, directed=False, single=graph.single)
    note = "its trees are folded away, so the prepared hierarchy cannot serve"
    pairs = folding.sources[kept], folding.targets[kept]
    rest_prepared = PreparedGraph.of(data, options, host)
    found = _search(rest_prepared, *pairs, options, note if prepared.builder else "")
    folding.vertex_scores[kept] += found.vertices
    folding.arc_scores[inner] = found.edges
    return Scores(folding.vertex_scores, folding.arc_scores, found.plan)


def _search(
    prepared: PreparedGraph,
    sources: np.ndarray,
    targets: np.ndarray,
    options: Options,
    note: str = "",
) -> Scores:
    """Brandes' scores, where a vertex may stand for several sources and targets.

    The scores of edges are indexed by reversed arc.
    """
    options = replace(options, predecessors=True, dtype=FLOAT64)
    if prepared.encoded.has_zeros:
        if not (positive := with_infinitesimals(prepared.encoded, options, TOLERANCE)):
            raise GraphError(
                "a weight of 0 counts as the least positive one, and the other weights span so "
                "many digits that there is no room for that; round them"
            )
        if prepared.builder:
            note = "weights of 0 are made positive, so the prepared hierarchy cannot serve"
        prepared, options = PreparedGraph(positive[0]), replace(options, cutoff=positive[1])
    graph, encoded = prepared.graph, prepared.encoded
    everyone = np.arange(graph.n, dtype=np.int32)
    origins = everyone[(sources > 0) & (encoded.arcs.degrees[encoded.starts(everyone)] > 0)]
    scratch = (_VERTEX_BYTES * encoded.n + _ARC_BYTES * encoded.size) * encoded.host.workers
    MemoryBudget(0, options.memory_limit).require(scratch, "betweenness", "Use fewer threads.")
    selection = Selection(graph, origins, everyone, all_targets=True)
    query = Query.settled(prepared, selection, options)
    precision = replace(query.precision, horizon=query.precision.limit)
    query = replace(query, precision=precision, note=note or query.note)
    targets = np.append(targets, np.zeros(encoded.n - graph.n))
    return answer(_Dependencies(query, sources, targets, scratch))


class _Dependencies(Question[list[np.ndarray], Scores]):
    needs, additive = Need.RAW, True

    def __init__(
        self, query: Query, sources: np.ndarray, targets: np.ndarray, scratch: int
    ) -> None:
        super().__init__(query)
        encoded = self._encoded = query.prepared.encoded
        self._sources, self._targets, self.held_bytes = sources, targets, scratch
        self.reduction, self._tolerances = for_dependencies(encoded), [0.0]
        if not encoded.encoding.integer:
            starts = encoded.starts(query.selection.sources[:: query.height // 4 + 1])
            probes = encoded.host.probe(encoded.arcs, starts, math.inf)
            terms = 4 * max((probe.hops for probe in probes), default=0) + 24
            self._tolerances = [min(terms * 2.0**-53, TOLERANCE), TOLERANCE]

    def _add(
        self, kernel: Callable[[Dependencies], None], rows: np.ndarray, scores: list[np.ndarray]
    ) -> None:
        own = self.query.selection.sources[rows]
        pairs = self._encoded.starts(own), own, self._sources[own], self._targets
        for tolerance in self._tolerances:
            with suppress(ValueError):
                return kernel(Dependencies(*pairs, tolerance, *scores))
        raise GraphError(
            "some weights are so small beside the distances that adding them changes "
            "nothing, so shortest paths cannot be counted; round the weights"
        )

    def part(self, rows: Rows) -> list[np.ndarray]:
        raw, encoded = rows.values, self._encoded
        scores = [namespace(raw).zeros(size) for size in (encoded.n, encoded.arcs.size)]
        kernel = partial(rows.backend.add_dependencies, encoded.work_arcs(raw.dtype)[1], raw)
        self._add(kernel, rows.numbers, scores)
        return scores

    def merge(self, parts: Iterable[list[np.ndarray]]) -> list[np.ndarray]:
        return added(parts, self._encoded.n, self._encoded.arcs.size)

    def finish(self, total: list[np.ndarray], plan: Plan) -> Scores:
        return Scores(total[0][: self._encoded.graph.n], total[1], plan)

    def order(self, execution: Execution, share: slice) -> np.ndarray:
        """The sources that share a vector should lie close together."""
        encoded, rows = self._encoded, np.arange(share.start, share.stop)
        if len(rows) <= _LANES or execution.locality is Locality.SEARCHES:
            return rows
        if execution.locality and self.query.precision.work.itemsize == 4:
            return execution.cheapest_order(share)  # its clusters have the right size
        lanes = max(execution.choice.workload.backend.pass_size(FLOAT64), _LANES)
        order = encoded.host.cluster_order(encoded.arcs, encoded.arcs.reversed, lanes)
        return rows[np.argsort(order[encoded.starts(self.query.selection.sources[rows])])]

    def fused_parts(
        self, execution: Execution, rows: np.ndarray, progress: Progress
    ) -> Generator[list[np.ndarray], None, np.ndarray]:
        encoded, fused, scores = self._encoded, self._encoded.host.fused, self.merge([])
        if not (fused and execution.locality):
            return rows
        (wide, rule), done = self.query.precision.raw(), 0
        arcs, shared = encoded.forward_arcs(wide), execution.locality is Locality.LANES
        kernel = partial(fused.add_local_dependencies, arcs, rule.limit)
        if shared:
            graph, backward = execution.local_graph.widened(wide), encoded.work_arcs(wide)[1]
            kernel = partial(fused.add_shared_dependencies, graph, backward, rule.limit)
        with suppress(OverflowError):  # the kernel of whole rows can count any number of paths
            for few in spans(len(rows), _LANES * -(-len(rows) // (_LANES * progress.steps))):
                self._add(kernel, rows[few], scores)
                progress.advance((few.stop - done) / len(rows))
                done = few.stop
        if not shared:
            scores[1] = encoded.host.reverse(arcs.with_weights(scores[1])).weights
        yield scores
        return rows[done:]


def _refuse_negative(graph: GraphData) -> None:
    lightest = min(
        graph.adjacency.lowest if graph.adjacency.size else 1, graph.loop_weights.min(initial=1)
    )
    if lightest < 0:
        edges = graph.edges
        assert edges.weights is not None
        edge = int(np.argmax(edges.weights < 0))
        tail, head = graph.labels[edges.tails[edge]], graph.labels[edges.heads[edge]]
        raise GraphError(
            f"the edge from {tail!r} to {head!r} has weight {edges.weights[edge]:g}, but "
            "betweenness needs weights of 0 or more; to count edges, use "
            + option("unweighted", True)
        )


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
