"""The checked form of a graph, which every input becomes before anything is solved."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import (
    EXACT_FLOAT64,
    MAX_VERTICES,
    as_weights,
    is_single,
    namespace,
    on_device,
    to_host,
    usable_on_device,
)
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.dense import CellReader, Dense, bad_weight
from gpuapsp._graph.labels import Labels, label_array, number_ids

_NO_LOOPS = np.zeros(0, np.int32)


@dataclass(frozen=True)
class Origin:
    """How the input was read, for the summary."""

    path: str | None = None
    format: str = ""
    weight: str | None = None  # None: no weights were given
    records: int | None = None  # edges as listed, if each is meant to be listed once
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class GraphData:
    labels: Labels
    edges: CSR | Dense  # without self-loops; both ways if undirected
    loops: np.ndarray = field(default_factory=lambda: _NO_LOOPS)  # the vertices that have one
    loop_weights: np.ndarray = field(default_factory=lambda: _NO_LOOPS)
    directed: bool = True
    single: bool = False  # the weights came as float32
    may_round: bool = False  # integer weights may be rounded, as SciPy's are
    zones: int = 0  # this many first vertices are the zones of a transport network
    barred: int = 0  # routes may not pass through this many first vertices
    origin: Origin = field(default_factory=Origin)

    @property
    def n(self) -> int:
        return len(self.labels)

    @property
    def arcs(self) -> CSR:
        return self.edges.arcs() if isinstance(self.edges, Dense) else self.edges

    @property
    def on_device(self) -> bool:
        return self.namespace is not np

    @property
    def namespace(self) -> Any:
        """NumPy, or CuPy if the graph came on a device."""
        return namespace(self.edges.matrix) if isinstance(self.edges, Dense) else np

    def with_direction(self, directed: bool | None) -> "GraphData":
        if isinstance(directed, str):
            raise GraphError(f"directed must be True, False or None, not {directed!r}")
        if directed is None or bool(directed) == self.directed:
            return self
        edges = self.edges if directed else self.edges.undirected()
        return replace(self, edges=edges, directed=bool(directed))

    def without_weights(self) -> "GraphData":
        edges = self.edges
        ones = (
            edges.unweighted()
            if isinstance(edges, Dense)
            else edges.with_weights(np.ones(edges.size))
        )
        origin, loops = replace(self.origin, weight=None), np.ones(len(self.loops))
        return replace(self, edges=ones, loop_weights=loops, single=False, origin=origin)


def check_vertex_count(n: Any) -> int:
    if type(n) is int and 0 <= n <= 1 << 16:
        return n
    if not isinstance(n, numbers.Integral) or not 0 <= int(n) <= MAX_VERTICES:
        raise GraphError(f"the number of vertices must be 0 to {MAX_VERTICES:,}, not {n}")
    require_memory(48 * int(n), f"a graph of {n:,} vertices", "Check the vertex count.")
    return int(n)


def from_positions(labels: Labels, tails: np.ndarray, heads: np.ndarray, weights: Any) -> GraphData:
    """A directed network, from ends that are known to lie in 0..n-1."""
    values = np.ones(len(tails)) if weights is None else as_weights(weights, "weights")
    if values.shape != tails.shape:
        raise GraphError(f"there are {len(tails):,} edges, but weights of shape {values.shape}")
    origin = Origin(weight=None if weights is None else "given", records=len(tails))
    if weights is not None and not (finite := np.isfinite(values)).all():
        for edge in np.flatnonzero(~(values > -math.inf))[:1]:
            raise bad_weight(labels[tails[edge]], labels[heads[edge]], values[edge])
        tails, heads, values = tails[finite], heads[finite], values[finite]
        origin = replace(origin, records=len(tails))
    loops = tails == heads
    arcs = CSR.build(len(labels), tails, heads, values)
    single = hasattr(weights, "dtype") and is_single(np.asarray(weights).dtype)
    return GraphData(labels, arcs, tails[loops], values[loops], single=single, origin=origin)


def _is_plain_iterable(values: Any) -> bool:
    """Not a mapping or a set, whose items would not line up with the edges."""
    if isinstance(values, str | bytes | Mapping | set | frozenset):
        return False
    return isinstance(values, Iterable) and not hasattr(values, "__array__")


def _ids(values: Any, what: str) -> np.ndarray:
    values = to_host(values)
    if _is_plain_iterable(values):
        ids = label_array(values := list(values))
        if ids.dtype.kind == "O" and all(isinstance(item, float | int) for item in values):
            whole = all(item % 1 == 0 for item in values)
            ids = label_array([int(item) for item in values]) if whole else np.array(values)
    else:
        ids = np.asarray(values)
    if ids.ndim != 1:
        raise GraphError(f"{what} must be one-dimensional, not of shape {ids.shape}")
    if ids.dtype.kind == "f":
        if np.isnan(ids).any():
            raise GraphError(f"{what} has a NaN at index {np.isnan(ids).argmax()}")
        if (np.abs(ids) <= EXACT_FLOAT64).all() and (ids == np.rint(ids)).all():
            return ids.astype(np.int64)
    return ids


def check_positions(ids: np.ndarray, n: int) -> None:
    if ids.size and ids.dtype.kind not in "iu":
        raise GraphError(f"vertex ids must be integer positions here, not {ids.dtype}")
    if ids.size and (ids.min() < 0 or ids.max() >= n):
        edge = int(np.flatnonzero((ids < 0) | (ids >= n))[0])
        raise GraphError(f"edge {edge} has the vertex {ids[edge]}, outside 0..{n - 1}")


def from_edges(tails: Any, heads: Any, weights: Any = None, n: int | None = None) -> GraphData:
    tails, heads, weights = _ids(tails, "tails"), _ids(heads, "heads"), to_host(weights)
    weights = list(weights) if _is_plain_iterable(weights) else weights
    if len(tails) != len(heads):
        raise GraphError(f"there are {len(tails):,} tails but {len(heads):,} heads")
    if np.ma.isMaskedArray(weights) and np.ma.is_masked(weights):
        weights = np.where(weights.mask, math.inf, weights.data)
    if n is not None:
        n = check_vertex_count(n)
        check_positions(tails, n)
        check_positions(heads, n)
        return from_positions(Labels(range(n)), tails, heads, weights)
    labels, (tails, heads) = number_ids(tails, heads)
    return from_positions(labels, tails, heads, weights)


def require_square(shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise GraphError(f"an adjacency matrix must be square, but its shape is {shape}")
    return check_vertex_count(shape[0])


def from_sparse(matrix: Any) -> GraphData:
    n = require_square(matrix.shape)
    if matrix.format == "csr" and len(matrix.indptr) == n + 1:
        arcs = CSR.if_sorted(matrix.indptr, matrix.indices, as_weights(matrix.data, "weights"))
        if arcs:
            origin, single = Origin(weight="given", records=arcs.size), is_single(matrix.dtype)
            return GraphData(Labels(range(n)), arcs, single=single, origin=origin)
    if matrix.format in ("csr", "csc"):
        count = matrix.indptr[-1]
        major = np.arange(n, dtype=np.int32).repeat(matrix.indptr[1:] - matrix.indptr[:-1])
        tails, heads, weights = major, matrix.indices[:count], matrix.data[:count]
        if matrix.format == "csc":
            tails, heads = heads, tails
    else:
        triples = matrix.tocoo()
        tails, heads, weights = triples.row, triples.col, triples.data
        if matrix.format == "bsr" and matrix.blocksize != (1, 1):  # its zeros are padding
            tails, heads, weights = (part[weights != 0] for part in (tails, heads, weights))
    check_positions(tails, n)
    check_positions(heads, n)
    return from_positions(Labels(range(n)), tails, heads, weights)


def from_dense(matrix: Any, missing: float | None = None) -> GraphData:
    if missing is not None and not isinstance(missing, numbers.Real):
        raise GraphError(f"missing must be a number such as np.inf or 0, not {missing!r}")
    mask = np.ma.getmaskarray(matrix) if isinstance(matrix, np.ma.MaskedArray) else None
    if isinstance(matrix, np.ndarray):
        matrix = np.asarray(matrix)
    if not (on_device(matrix) or isinstance(matrix, np.ndarray)) or matrix.dtype.kind not in "biuf":
        matrix = as_weights(to_host(matrix), "the cells of a matrix")
    n = require_square(matrix.shape)
    labels, single = Labels(range(n)), is_single(matrix.dtype)
    matrix = usable_on_device(matrix) if on_device(matrix) else matrix
    wide = matrix.dtype.kind in "iu" and matrix.dtype.itemsize == 8 and n > 0
    if wide and max(int(matrix.max()), -int(matrix.min())) > EXACT_FLOAT64:
        matrix = to_host(matrix)
        present = np.ones((n, n), bool) if mask is None else ~mask
        if mask is None or missing is not None:
            present &= matrix != (missing or 0)
        tails, heads = np.nonzero(present)
        return from_positions(labels, tails, heads, matrix[present])
    reader = CellReader(matrix, mask, missing)
    return from_cells(reader, reader.arcs() if reader.looks_sparse() else reader.dense(), single)


def from_frame(frame: Any, missing: float | None = None) -> GraphData:
    """A pandas table. If its rows and columns have the same names, they match by name."""
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    require_square(frame.shape)
    if set(rows) != set(columns):
        numbered = list(range(len(rows)))
        if numbered not in (rows, columns):
            raise GraphError(
                "the table's rows and columns have different names; to match them by position, "
                "pass its .to_numpy()"
            )
        return from_dense(frame.to_numpy(), missing)
    if len(set(rows)) < len(rows):
        raise GraphError("two of the table's labels are the same")
    cells = frame.to_numpy()[:, frame.columns.get_indexer(frame.index)]
    return replace(from_dense(cells, missing), labels=Labels.of(rows))


def from_cells(reader: CellReader, edges: CSR | Dense, single: bool) -> GraphData:
    labels, diagonal = Labels(range(edges.n)), reader.diagonal()
    loops = np.flatnonzero(diagonal < math.inf)
    origin = Origin(weight="the matrix's cells")
    return GraphData(labels, edges, loops, diagonal[loops], single=single, origin=origin)


def from_networkx(graph: Any, weight: Any = "weight") -> GraphData:
    """Vertices keep NetworkX's order; an edge without the attribute weighs 1."""
    labels = Labels.of(graph)
    index = {node: position for position, node in enumerate(graph)}
    edges = list(graph.edges(data=weight, default=1) if weight else graph.edges())
    tails = np.fromiter((index[edge[0]] for edge in edges), np.int32, len(edges))
    heads = np.fromiter((index[edge[1]] for edge in edges), np.int32, len(edges))
    for tail, head, value in edges if weight else ():
        if type(value) not in (int, float) and not isinstance(value, numbers.Real | np.bool_):
            raise bad_weight(tail, head, repr(value))
    data = from_positions(labels, tails, heads, [edge[2] for edge in edges] if weight else None)
    return data.with_direction(graph.is_directed())
