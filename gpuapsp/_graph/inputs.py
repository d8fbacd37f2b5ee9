"""Builds graph data from edges, matrices and NetworkX graphs, and checks them."""

import math
import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from gpuapsp._core.errors import GraphError, warn
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import (
    EXACT_FLOAT64,
    MAX_VERTICES,
    as_weights,
    is_single,
    on_device,
    to_host,
    usable_on_device,
)
from gpuapsp._core.tensors import as_array
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData, Origin, checked_weights, no_such_weight
from gpuapsp._graph.dense import CellReader, Dense, bad_weight
from gpuapsp._graph.edges import EdgeList
from gpuapsp._graph.labels import Labels, label_array, number_ids

_NOT_LENGTHS = ("id", "key", "osmid", "oneway", "reversed")
# Columns of attributes may have this many cells, and as many more for each value that they hold.
_FREE_CELLS, _CELLS_PER_VALUE = 1 << 22, 16
Name = TypeVar("Name")


def check_vertex_count(n: Any) -> int:
    if type(n) is int and 0 <= n <= 1 << 16:
        return n
    if not isinstance(n, numbers.Integral) or not 0 <= int(n) <= MAX_VERTICES:
        raise GraphError(f"the number of vertices must be 0 to {MAX_VERTICES:,}, not {n}")
    require_memory(48 * int(n), f"a graph of {n:,} vertices", "Check the vertex count.")
    return int(n)


def from_positions(
    labels: Labels,
    tails: np.ndarray,
    heads: np.ndarray,
    weights: Any,
    attributes: Mapping[str, np.ndarray] | None = None,
    both_ways: bool | np.ndarray = False,
) -> GraphData:
    """A directed graph, from ends that lie in 0..n-1. It keeps the ends if they are int32.

    `both_ways` may mark single edges that also run backward.
    """
    tails, heads = np.ascontiguousarray(tails, np.int32), np.ascontiguousarray(heads, np.int32)
    values, single = np.ones(len(tails)), False
    if weights is not None:
        values, single = checked_weights(weights, labels, tails, heads)
    edges = EdgeList(tails, heads, None if weights is None else values, attributes or {})
    if np.any(both_ways):
        tails, heads, listed = edges.directed(both_ways)
        values = values[listed]
    if weights is not None and len(values) and values.max() == math.inf:
        finite = values < math.inf
        tails, heads, values = tails[finite], heads[finite], values[finite]
    origin = Origin(weight=None if weights is None else "given", records=len(tails))
    loops, arcs = tails == heads, CSR.build(len(labels), tails, heads, values)
    return GraphData(
        labels, arcs, tails[loops], values[loops], edges, both_ways, single=single, origin=origin
    )


def as_column(values: Any) -> Any:
    """One value per edge, from any library's array or from any iterable."""
    values = to_host(as_array(values))
    return list(values) if _is_plain_iterable(values) else values


def checked_attributes(attributes: Any, count: int) -> dict[str, np.ndarray]:
    """Copies, with NaN where an edge has no value."""
    if not hasattr(attributes, "keys"):
        raise GraphError("attributes must map each name to one number per edge")
    checked = {}
    for name, given in attributes.items():
        if not isinstance(name, str):
            raise GraphError(f"the name of an attribute must be text, not {name!r}")
        column = as_column(given)
        if np.ma.is_masked(column):
            column = np.where(column.mask, math.nan, column.data)
        values = as_weights(column, f"attribute {name!r}")
        if values.shape != (count,):
            raise GraphError(
                f"there are {count:,} edges, but attribute {name!r} has shape {values.shape}"
            )
        single = hasattr(column, "dtype") and is_single(np.asarray(column).dtype)
        checked[name] = values.astype(np.float32) if single else values
    return checked


def worth_a_column(filled: Mapping[Name, int], edges: int) -> list[Name]:
    """Given how many edges have each attribute, those to keep. The rarest go first.

    Every attribute has a cell for every edge, so many rare ones would fill the memory.
    """
    most = (_FREE_CELLS + _CELLS_PER_VALUE * (sum(filled.values()) + edges)) // max(edges, 1)
    kept = set(sorted(filled, key=lambda name: -filled[name])[:most])
    return [name for name in filled if name in kept]


def _is_plain_iterable(values: Any) -> bool:
    """Whether it is an ordered iterable.

    The items of a set or mapping would not match the edges.
    """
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


def number_ends(tails: Any, heads: Any) -> tuple[Labels, list[np.ndarray]]:
    """The distinct ids in sorted order, and both columns as positions among them."""
    return number_ids(*_end_columns(tails, heads))


def _end_columns(tails: Any, heads: Any) -> tuple[np.ndarray, np.ndarray]:
    tails, heads = _ids(as_array(tails), "tails"), _ids(as_array(heads), "heads")
    if len(tails) != len(heads):
        raise GraphError(f"there are {len(tails):,} tails but {len(heads):,} heads")
    return tails, heads


def from_edges(
    tails: Any, heads: Any, weights: Any = None, n: int | None = None, attributes: Any = None
) -> GraphData:
    tails, heads = _end_columns(tails, heads)
    attributes = {} if attributes is None else checked_attributes(attributes, len(tails))
    if n is None:
        labels, (tails, heads) = number_ids(tails, heads)
    else:
        labels = Labels(range(check_vertex_count(n)))
        tails, heads = _own_positions(tails, n), _own_positions(heads, n)
    return from_positions(labels, tails, heads, as_column(weights), attributes)


def _own_positions(ids: np.ndarray, n: int) -> np.ndarray:
    """Checks and copies the ids, so that later changes to the input do not reach the graph."""
    check_positions(ids, n)
    return ids.astype(np.int32)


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
    tails, heads, weights = sparse_entries(matrix)
    tails, heads = _own_positions(tails, n), _own_positions(heads, n)
    return from_positions(Labels(range(n)), tails, heads, weights)


def sparse_entries(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, columns and values of a SciPy matrix, with repeats. Its indices are not checked.

    SciPy's compiled conversions trust the offsets, so none runs before those are known to be sound.
    """
    if matrix.format in ("csr", "csc", "bsr"):
        offsets, counts = matrix.indptr, np.diff(matrix.indptr)
        lines = matrix.shape[matrix.format == "csc"] // getattr(matrix, "blocksize", (1,))[0]
        fit = len(offsets) == lines + 1 and offsets[-1] <= min(
            len(matrix.indices), len(matrix.data)
        )
        if not fit or offsets[0] or counts.min(initial=0) < 0:
            raise GraphError("the sparse matrix is malformed: its indptr does not fit its entries")
        if matrix.format != "bsr":
            major = np.arange(lines, dtype=np.int32).repeat(counts)
            minor, values = matrix.indices[: len(major)], matrix.data[: len(major)]
            return (major, minor, values) if matrix.format == "csr" else (minor, major, values)
    try:
        triples = matrix.tocoo()
    except ValueError as error:
        raise GraphError(f"the sparse matrix is malformed ({error})") from None
    padded = matrix.format == "bsr" and matrix.blocksize != (1, 1)  # with zeros
    kept = triples.data != 0 if padded else slice(None)
    return triples.row[kept], triples.col[kept], triples.data[kept]


def from_dense(
    matrix: Any, missing: float | None = None, copy_limit: float = math.inf
) -> GraphData:
    """The matrix is copied, unless that would take more than `copy_limit` bytes."""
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
    if n * n * reader.dtype.itemsize > copy_limit and not on_device(matrix):
        return from_cells(reader, reader.borrowed(), single)
    return from_cells(reader, reader.arcs() if reader.looks_sparse() else reader.dense(), single)


def from_cells(reader: CellReader, adjacency: CSR | Dense, single: bool) -> GraphData:
    labels, diagonal = Labels(range(adjacency.n)), reader.diagonal()
    loops = np.flatnonzero(diagonal < math.inf)
    origin = Origin(weight="the matrix's cells")
    return GraphData(labels, adjacency, loops, diagonal[loops], single=single, origin=origin)


def from_networkx(graph: Any, weight: Any = None, unweighted: bool = False) -> GraphData:
    """Vertices and edges keep NetworkX's order. An edge without a `weight` attribute weighs 1.

    With `unweighted`, any value passes for a weight, but inf still closes its edge.
    """
    index = {node: position for position, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    tails = np.fromiter((index[edge[0]] for edge in edges), np.int32, len(edges))
    heads = np.fromiter((index[edge[1]] for edge in edges), np.int32, len(edges))
    items = [edge[2] for edge in edges]
    names = Counter(name for item in items for name in item)
    attributes = {
        name: column
        for name in worth_a_column(names, len(items))
        if isinstance(name, str) and (column := _numeric_column(items, name)) is not None
    }
    weights = None
    if weight is None or (isinstance(weight, Hashable) and weight in names) or weight == "weight":
        weights = _networkx_weights(edges, "weight" if weight is None else weight, unweighted)
    elif str(weight).casefold() != "none":
        raise no_such_weight(weight, attributes)
    others = [name for name in attributes if name not in _NOT_LENGTHS]
    if weight is None and not unweighted and "weight" not in names and others:
        warn(
            f"no edge has a 'weight', so edges are counted; weight={others[0]!r} would add up that "
            f"attribute (the numeric ones are {', '.join(others)}), and unweighted=True is silent"
        )
    data = from_positions(Labels.of(graph), tails, heads, weights, attributes)
    return data.with_direction(graph.is_directed())


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) or isinstance(value, numbers.Real | np.bool_)


def _numeric_column(items: list[dict[Any, Any]], name: str) -> np.ndarray | None:
    if not _is_number(items[0].get(name, 0)):
        return None
    with suppress(GraphError):
        return as_weights([item.get(name, math.nan) for item in items], name)
    return None


def _networkx_weights(edges: list[tuple[Any, Any, Any]], name: Any, unweighted: bool) -> list[Any]:
    default = 1 if name == "weight" else None
    values = [edge[2].get(name, default) for edge in edges]
    if unweighted:
        return [math.inf if _is_number(value) and value == math.inf else 1 for value in values]
    if not set(map(type, values)) <= {int, float}:
        for (tail, head, item), value in zip(edges, values, strict=True):
            if name not in item and default is None:
                raise GraphError(f"the edge from {tail!r} to {head!r} has no {name!r}")
            if not _is_number(value):
                raise bad_weight(tail, head, repr(value))
    return values
