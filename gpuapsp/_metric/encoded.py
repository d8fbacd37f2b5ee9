"""The meaning of a solve, settled once before any kernel runs."""

import copy
import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from gpuapsp._backends.interface import Backend, Host, Resident
from gpuapsp._core.advice import in_command, option
from gpuapsp._core.errors import GraphError, NegativeCycleError
from gpuapsp._core.lazy import Lazy, lazy
from gpuapsp._core.numbers import (
    EXACT_FLOAT64,
    FLOAT64,
    INT64_MAX,
    Array,
    on_device,
    spans,
    to_work,
)
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.dense import STORED_BLOCK, Dense, StoredMatrix
from gpuapsp._graph.labels import Labels
from gpuapsp._metric import bounds
from gpuapsp._metric.encoding import HOPS, choose_encoding, smallest_positive
from gpuapsp._metric.potentials import Potentials, SignedGraph

TOO_HEAVY = (
    "the integer weights are so large that path lengths could pass 63 bits; "
    "scale them down, and mark absent edges with inf or a mask, not with a huge number"
)
# Covers the rounding of a bound that was summed in float64.
_BOUND_MARGIN = 1 + 1e-6
_LOAD_CELLS = 1 << 22


def _negative_cycle(cycle: list[Hashable], graph: GraphData) -> NegativeCycleError:
    """The error for a cycle.

    If all negative weights are equal, it suggests that they mean "no edge".
    """
    weights = np.append(graph.arcs.weights, graph.loop_weights)
    marks = np.unique(weights[weights < 0])
    if len(marks) > 1:
        return NegativeCycleError(cycle)
    mark, where = float(marks[0]), "" if in_command() else " where the graph is read or made"
    return NegativeCycleError(
        cycle,
        advice=f". Every negative weight is {mark:.15g}; if that means no edge, say so with "
        f"{option('missing', mark)}{where}",
    )


def stays_dense(graph: GraphData, unweighted: bool) -> bool:
    """Whether a matrix can be encoded without taking its arcs out."""
    matrix = graph.adjacency
    whole = isinstance(matrix, Dense) and matrix.size > 0 and not graph.junctions
    return whole and (unweighted or matrix.lowest >= 0)


class EncodedGraph(Lazy):
    """A graph with non-negative weight codes, and what it takes to turn distances back.

    It knows no query, and never changes. Vertices keep their positions, and the further parts
    of split ones come after them.
    """

    def __init__(self, graph: GraphData, unweighted: bool, host: Host) -> None:
        self.graph, self.unweighted, self.host = graph, unweighted, host
        self.n = graph.junctions.split_size(graph.n)
        self.single = graph.single and not unweighted
        self.dense: Dense | None = None
        self.potentials: Potentials | None = None
        self.turn_costs: np.ndarray | None = None  # by arc, whose code includes them
        self.resident = Resident()
        self._in_types: dict[tuple[bool, np.dtype], CSR] = {}  # by whether they run forward

        if len(graph.loops) and not unweighted and graph.loop_weights.min() < 0:
            raise _negative_cycle([graph.labels[graph.loops[graph.loop_weights < 0][0]]], graph)
        if stays_dense(graph, unweighted):
            assert isinstance(graph.adjacency, Dense)
            self.dense = graph.adjacency.unweighted() if unweighted else graph.adjacency
            self._encode(self.dense.matrix, self.dense.lowest, self.dense.highest)
        else:
            try:
                self.arcs = self._prepare(graph.arcs, unweighted)
            except NegativeCycleError as error:
                raise _negative_cycle(error.cycle, graph) from None
        # Otherwise a distance is only a decoded sum, and a search starts at its own source.
        self.is_transformed = self.potentials is not None or bool(graph.junctions)

    def _encode(self, weights: Array, lowest: float, highest: float) -> None:
        self._weights, self._lowest = weights, lowest
        self.encoding = choose_encoding(
            weights, lowest, highest, self.n, self.single, self.graph.may_round
        )
        self.unit = lowest == highest > 0  # every code is 1
        self.heaviest = self.encoding.code(max(highest, -lowest))

    def _codes(self, weights: np.ndarray) -> np.ndarray:
        """The arcs with encoded weights: float64, or int64 where float sums could be rounded."""
        codes = self.encoding.codes(weights)
        return codes.astype(np.int64) if self._is_wide else codes

    @property
    def _is_wide(self) -> bool:
        return self.encoding.integer and 4 * self.n * self.heaviest > EXACT_FLOAT64

    def cost_of_turns(self, loads: np.ndarray) -> float:
        """Given the load of each arc."""
        return 0.0 if self.turn_costs is None else float(loads @ self.turn_costs)

    def starts(self, positions: np.ndarray) -> np.ndarray:
        """The vertices at which routes from these positions start."""
        return self.graph.junctions.starts(positions)

    def pair_starts(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Likewise for pairs. The route from a zone to itself is empty."""
        starts = self.starts(sources)
        return np.where(sources == targets, sources, starts) if self.graph.junctions else starts

    def _prepare(self, arcs: CSR, unweighted: bool) -> CSR:
        junctions = self.graph.junctions
        if junctions.has_turns and not unweighted:
            costs = junctions.layout(arcs)[1]
            self.turn_costs = costs if costs.any() else None
        arcs = junctions.split(arcs)
        if unweighted or not arcs.size:
            self._weights, self._lowest = np.ones(1), 1
            self.encoding, self.unit, self.heaviest = HOPS, True, 1
            codes = np.ones(arcs.size)
        elif self.turn_costs is None:
            self._encode(arcs.weights, arcs.lowest, arcs.highest)
            codes = self._codes(arcs.weights)
        else:
            codes = self._with_turns(arcs.weights, self.turn_costs)
        if codes is not arcs.weights:
            undirected = self.graph.both_ways is True and not self.graph.junctions
            arcs = arcs.with_weights(codes).known_symmetric(undirected)
        return self._reweight(arcs) if self._lowest < 0 else arcs

    def _with_turns(self, weights: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """Each is encoded before they are added, so that decimals stay exact."""
        costs = costs.astype(np.float32).astype(FLOAT64) if self.single else costs
        if weights.dtype.kind == "i" and (costs % 1 == 0).all() and costs.max() < INT64_MAX / 2:
            costs = costs.astype(np.int64)
        # The 0 keeps equal weights from passing for a graph whose codes are all 1.
        both = np.concatenate([weights, costs, [0]])
        self._encode(both, both.min().item(), both.max().item())
        self._lowest, self.heaviest = weights.min().item(), 2 * self.heaviest
        return self._codes(weights.astype(both.dtype)) + self._codes(costs.astype(both.dtype))

    def _reweight(self, arcs: CSR) -> CSR:
        integer = self.encoding.integer
        if arcs.weights.dtype.kind == "i":
            heaviest = np.zeros(self.n)
            np.maximum.at(heaviest, arcs.tails, np.abs(arcs.weights.astype(float)))
            if 2 * heaviest.sum() * _BOUND_MARGIN >= INT64_MAX:
                raise GraphError(TOO_HEAVY)
        labels, junctions = self.graph.labels, self.graph.junctions
        if junctions.has_turns:
            labels = Labels(labels.take(junctions.joined(np.arange(self.n))))
        signed = SignedGraph.of(arcs, labels, self.host, integer, self.single)
        arcs, self.potentials = signed.reweight()
        self.heaviest = arcs.highest
        return arcs

    @lazy
    def arcs(self) -> CSR:
        """The encoded arcs. They are extracted from a dense graph only if a sparse method asks."""
        assert self.dense is not None
        arcs = self.dense.arcs(self._heaviest_useful())
        return arcs.with_weights(self._codes(arcs.weights)).known_symmetric(self.symmetric)

    def _heaviest_useful(self) -> float:
        """The weight above which an edge exceeds every distance, and is on no shortest path."""
        return self.encoding.weight(self.bound) * _BOUND_MARGIN

    @lazy
    def size(self) -> int:
        """The number of arcs that a sparse method would see."""
        if self.dense is None:
            return self.arcs.size
        return bounds.count_up_to(self.dense, self._heaviest_useful())

    @lazy
    def arc_edges(self) -> np.ndarray:
        """For each of `arcs`, the number of the edge that it stands for."""
        every = self.graph.junctions.split(self.graph.arcs.with_weights(self.graph.arc_edges))
        if every.size == self.arcs.size:
            return every.weights
        keys = [arcs.tails.astype(np.int64) * self.n + arcs.heads for arcs in (every, self.arcs)]
        return every.weights[keys[0].searchsorted(keys[1])]

    @lazy
    def float_arcs(self) -> CSR:
        arcs = self.arcs
        return arcs if arcs.weights.dtype.kind == "f" else arcs.with_weights(arcs.weights + 0.0)

    @lazy
    def symmetric(self) -> bool:
        return self.dense.symmetric if self.dense else self.host.reverse(self.arcs) is self.arcs

    @lazy
    def lightest(self) -> float:
        """The least size of a weight other than zero."""
        return smallest_positive(self._weights, self._lowest)

    def can_absorb(self, work: np.dtype) -> bool:
        """Whether a real sum in this type might not grow along some arc."""
        return self._lowest <= float(np.finfo(work).eps) * self.encoding.weight(self.loose_bound)

    @property
    def loose_bound(self) -> float:
        """A cheap upper bound on every finite distance, in weight codes."""
        complete = self.dense is not None and self.dense.size == self.n * (self.n - 1)
        heaviest = int(self.heaviest) if self.encoding.integer else self.heaviest
        return heaviest * (1 if complete else max(self.n - 1, 0))

    @lazy
    def bound(self) -> float:
        """A tighter bound than `loose_bound`, which costs a few searches."""
        if self.dense is None:
            bound = self.host.distance_bound(self.float_arcs, self.float_arcs.reversed)
        elif on_device(self.dense.matrix):
            bound = math.inf
        else:
            bound = bounds.dense_bound(self.dense, self.encoding, self.host)
        if not self.encoding.integer or bound > EXACT_FLOAT64:
            bound *= _BOUND_MARGIN
        bound = min(bound, self.loose_bound)
        return int(bound) if self.encoding.integer else bound

    def is_known_to_reach(self, code: float) -> bool:
        """Whether one short search shows some finite distance to be at least this."""
        if self.dense is not None or not self.size:
            return False
        arcs = self.float_arcs
        middle = arcs.heads[arcs.size // 2 :][:1]
        near, further = (self.host.probe(arcs, middle, x)[0] for x in (float(code), 2.0 * code))
        return further.vertices > near.vertices

    def work_arcs(self, work: np.dtype) -> tuple[CSR, CSR]:
        """The forward and the backward arcs, in a work type."""
        forward = self.forward_arcs(work)
        backward = self.host.reverse(self.arcs)
        if backward is self.arcs:
            return forward, forward
        return forward, self._in_type(backward, work)

    def forward_arcs(self, work: np.dtype) -> CSR:
        return self._in_type(self.arcs, work)

    def _in_type(self, arcs: CSR, work: np.dtype) -> CSR:
        """Converts arcs to a work type.

        The result is cached, so that a GPU need not upload it again.
        """
        if (key := (arcs is self.arcs, work)) not in self._in_types:
            self._in_types[key] = arcs.with_weights(to_work(arcs.weights, work))
        return self._in_types[key]

    def load_rows(self, rows: slice, out: Array, backend: Backend) -> None:
        """Fills the contiguous `out` with rows of the matrix of codes, zero on the diagonal."""
        if self.dense is None:
            own = self.arcs.rows(np.arange(rows.start, rows.stop))
            return backend.scatter(
                out, own.with_weights(to_work(own.weights, out.dtype)), rows.start
            )
        # A matrix that is not held is read through a temporary.
        cells = STORED_BLOCK if isinstance(self.dense.matrix, StoredMatrix) else _LOAD_CELLS
        for few in spans(len(out), cells // self.n):
            weights = self.dense.matrix[rows.start + few.start : rows.start + few.stop]
            backend.encode(out[few], weights, self.encoding.divisor, self.encoding.step)
        out.reshape(-1)[rows.start :: self.n + 1] = 0

    def reversed(self) -> "EncodedGraph":
        """The graph with every arc reversed, whose rows are this one's columns."""
        other = copy.copy(self)
        other.arcs = self.host.reverse(self.arcs)
        other.__dict__.pop("float_arcs", None)
        other._in_types = {}
        if self.potentials is not None:
            other.potentials = replace(self.potentials, heights=-self.potentials.heights)
        return other

    @property
    def may_cancel(self) -> bool:
        """Whether subtracting a potential from a distance could cancel its significant digits."""
        return self.potentials is not None and not self.encoding.integer

    @property
    def breaks_ties(self) -> bool:
        """Whether the codes are positive integers, to which the rule for ties applies as it is."""
        return self.encoding.integer and self._lowest > 0

    @property
    def has_zeros(self) -> bool:
        return self._lowest == 0

    def with_codes(self, codes: np.ndarray, bound: float) -> "EncodedGraph":
        """The same arcs with other positive codes, in which no distance passes `bound`.

        They are int64, or real like its own.
        """
        other = object.__new__(EncodedGraph)
        other.graph, other.unweighted, other.host, other.n = self.graph, False, self.host, self.n
        other.single, other.dense, other.potentials, other.turn_costs = False, None, None, None
        other.resident, other._in_types, other.is_transformed = (
            Resident(),
            {},
            bool(self.graph.junctions),
        )
        other._weights, other._lowest, other.encoding, other.unit = codes, 1, HOPS, False
        other.heaviest = codes.max().item()
        if codes.dtype.kind == "f":
            other._lowest, other.encoding = codes.min().item(), self.encoding
        other.arcs = self.arcs.with_weights(codes if other._is_wide else codes.astype(np.float64))
        if bound > EXACT_FLOAT64:  # the searches for a tighter one would gain no narrower type
            other.bound = bound
        return other

    def on(self, host: Host) -> "EncodedGraph":
        other = copy.copy(self)
        other.host = host
        return other
