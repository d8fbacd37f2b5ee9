"""NumPy's .npy and .npz, in the layouts that people save graphs in. Pickles are never loaded."""

import math
import re
from dataclasses import replace
from typing import IO, Any

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import EXACT_FLOAT64, is_single
from gpuapsp._graph import inputs
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.dense import CellReader
from gpuapsp._graph.labels import Labels
from gpuapsp._io.npy import Archive, FileMatrix, read_npy
from gpuapsp._io.read.formats.adjacency import matrix_graph
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import FREE_VERTICES
from gpuapsp._io.tables import doubts
from gpuapsp._io.tables.ends import given_ends
from gpuapsp._io.tables.names import is_called_weight, is_named_like_weight

_END_KEYS = (
    *(("src", "dst"), ("source", "target"), ("sources", "targets"), ("tails", "heads")),
    *(("row", "col"), ("rows", "cols"), ("senders", "receivers"), ("u", "v"), ("from", "to")),
)
_EDGE_KEYS = ("edges", "edge_index", "edge_list", "edgelist")
_COUNT_KEYS = ("n", "num_nodes", "n_nodes", "num_vertices")
_VERTEX_KEYS = ("x", "y", "pos", "labels", "node_labels", "nodes", "shape")
_OF_VERTICES = re.compile(r"(nodes?|vertex|vertices|n|v)_|node|vertex|vwgt", re.I)
_SPARSE_PARTS = ("data", "indices", "indptr", "shape")
_LAYOUTS = (
    "scipy.sparse.save_npz; edges (m x 2) with optional weights and n; src, dst and weight; "
    "edge_index (2 x m) and edge_weight; indptr, indices and data, with any prefix; "
    "one square matrix"
)


def read_single(source: str | IO[bytes], request: Request) -> GraphData:
    array = read_npy(source, request.copy_limit < math.inf)
    too_big = 8 * array.size > request.copy_limit
    if not (too_big and isinstance(array, np.memmap) and array.dtype.kind in "biuf"):
        return _single(array, request)
    inputs.require_square(array.shape)
    reader = CellReader(FileMatrix(array), None, request.missing)
    edges = reader.stored()
    if array.dtype.kind != "f" and max(edges.highest, -edges.lowest) >= EXACT_FLOAT64:
        return _single(array, request)
    graph = inputs.from_cells(reader, edges, is_single(array.dtype))
    return graph if request.takes_only_weight(True) else graph.without_weights()


def _single(array: np.ndarray, request: Request) -> GraphData:
    if array.ndim == 2 and array.shape[0] == array.shape[1]:
        return matrix_graph(array, Labels(range(len(array))), request)
    raise GraphError(
        f"its array has shape {array.shape}, so it is not a square matrix; "
        "save edges with numpy.savez(path, edges=..., weights=...)"
    )


def read_archive(source: str | IO[bytes], request: Request, notes: list[str]) -> GraphData:
    with Archive(source) as arrays:
        keys = set(arrays)
        if {"distances", "format_version"} <= keys:
            raise GraphError("it is a result of gpuapsp, not a graph")
        prefixes = sorted(key[:-6] for key in keys if key.endswith("indptr"))
        if request.ends:
            graph = _from_edges(arrays, request, notes)
        elif {"format", "shape", "data"} <= keys:
            graph = _from_scipy(arrays, "", request, notes)
        elif prefixes:
            graph = _from_scipy(arrays, _adjacency_prefix(arrays, prefixes), request, notes)
        elif keys & set(_EDGE_KEYS) or any(keys >= set(pair) for pair in _END_KEYS):
            graph = _from_edges(arrays, request, notes)
        elif len(squares := [key for key in arrays if _is_square(arrays.shape(key))]) == 1:
            graph = _single(arrays[squares[0]], request)
        else:
            found = ", ".join(f"{key} {arrays.shape(key)}" for key in sorted(keys)[:20])
            raise GraphError(
                f"no graph among its arrays: {found or 'none'}. Known layouts: {_LAYOUTS}"
            )
        if "directed" in keys and request.directed is None:
            graph = graph.with_direction(bool(_integer(arrays, "directed")))
        return graph


def _is_square(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and shape[0] == shape[1]


def _integer(arrays: Archive, key: str) -> int:
    value = arrays[key]
    if value.size != 1 or value.dtype.kind not in "biuf" or value.item() % 1 != 0:
        raise GraphError(f"its {key!r} must be one whole number")
    return int(value.item())


def vertex_count(n: int, ids: int) -> int:
    if n > (most := FREE_VERTICES + 16 * ids):
        raise GraphError(f"it has {n:,} vertices, where a file this size may have {most:,}")
    return inputs.check_vertex_count(n)


def _adjacency_prefix(arrays: Archive, prefixes: list[str]) -> str:
    """Graph-learning data sets keep a feature matrix beside the adjacency matrix."""
    named = [prefix for prefix in prefixes if re.match("adj|graph", prefix, re.I)]
    square = [
        p for p in prefixes if f"{p}shape" in arrays and len(set(arrays[f"{p}shape"].flat)) == 1
    ]
    for candidates in (prefixes, named, square):
        if len(candidates) == 1:
            return candidates[0]
    raise GraphError(f"it holds several sparse matrices ({', '.join(prefixes)}); save one alone")


def _sparse_layout(arrays: Archive, prefix: str) -> str:
    """CSR, unless the archive says otherwise: in an array, or in the names of its arrays."""
    for key in (f"{prefix}format", "format"):
        if key in arrays and arrays[key].size == 1 and arrays[key].dtype.kind in "SU":
            layout = arrays[key].astype(str).item().lower().partition("_")[0]
            if layout in ("csc", "bsr") or {key, f"{prefix}shape", "data"} <= set(arrays):
                return layout
    return "csc" if "csc" in prefix.lower() else "csr"


def _from_scipy(arrays: Archive, prefix: str, request: Request, notes: list[str]) -> GraphData:
    from scipy import sparse

    def part(name: str) -> np.ndarray:
        if prefix + name not in arrays:
            raise GraphError(f"its sparse matrix has no {prefix + name!r}")
        array = arrays[prefix + name]
        if array.size and array.dtype.kind not in "iu":
            raise GraphError(f"its {prefix + name!r} must hold integers, not {array.dtype}")
        return array

    layout = _sparse_layout(arrays, prefix)
    if layout not in ("csr", "csc", "bsr", "coo", "dia"):
        raise GraphError(f"the sparse format {layout!r} is unknown")
    key = _values_key(arrays, prefix, request, notes)
    data = np.ones(part("indices").shape) if key is None else arrays[key]
    has_shape = f"{prefix}shape" in arrays
    shape = (
        tuple(part("shape").reshape(-1).tolist()) if has_shape else (part("indptr").size - 1,) * 2
    )
    vertex_count(max(shape, default=0), data.size)
    inputs.require_square(shape)
    data = data.astype(np.float32) if data.dtype == np.float16 else data
    parts: tuple[Any, ...]
    if layout == "coo":
        parts = (part("coords") if "coords" in arrays else (part("row"), part("col")),)
    else:
        parts = (part("offsets"),) if layout == "dia" else (part("indices"), part("indptr"))
    try:
        matrix = getattr(sparse, f"{layout}_array")((data, *parts), shape=shape)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    except (ValueError, TypeError, IndexError, ZeroDivisionError) as error:
        raise GraphError(f"its sparse matrix is malformed ({error})") from None
    if key is None:
        return inputs.from_sparse(matrix).without_weights()
    return sparse_graph(
        matrix, request if request.wants_no_weight else replace(request, weight=None)
    )


def _values_key(arrays: Archive, prefix: str, request: Request, notes: list[str]) -> str | None:
    """The array with a value for each entry of a sparse matrix, which need not be its `data`."""
    data, indices = f"{prefix}data", f"{prefix}indices"
    parts = {prefix + name for name in ("indptr", "indices", "shape", "format")}
    size = arrays.shape(indices) if indices in arrays else None
    names = [name for name in arrays if name not in parts and arrays.shape(name) == size]
    names = [name for name in names if name.startswith(prefix) or not name.endswith(_SPARSE_PARTS)]
    if data in arrays and request.weight not in names:
        request.takes_only_weight(True)
        for name in names if request.weight is None else ():
            if name != data and is_named_like_weight(name) and not _OF_VERTICES.match(name):
                notes.append(f"the weights are {data!r}, and not {name!r} (see {option('weight')})")
        return data
    chosen = _choose_weight(names, request, notes)
    return None if chosen is None else names[chosen]


def _choose_weight(names: list[str], request: Request, notes: list[str]) -> int | None:
    """Among arrays that have one number per edge, or as many by chance."""
    of_edges = [
        i
        for i, name in enumerate(names)
        if name not in _VERTEX_KEYS and not _OF_VERTICES.match(name)
    ]
    # These are features or masks more often than weights.
    likely = [i for i in of_edges if not re.search("attr|mask|label|type|feat", names[i])]
    chosen = request.choose_weight(names, likely)
    notes += doubts.unheeded(
        names, {chosen}, lambda i: ["array"], request, counted=False, has_directions=False
    )
    if request.weight is None:
        for i in of_edges:
            if chosen is None and "attr" in names[i]:
                notes.append(
                    f"edges were counted; {option('weight', names[i])} would add up that array"
                )
        if chosen is not None and not is_named_like_weight(names[chosen]):
            notes.append(
                f"the array {names[chosen]!r} was taken as the weights (see {option('weight')})"
            )
    return chosen


def sparse_graph(matrix: Any, request: Request) -> GraphData:
    if request.closes_edges:
        matrix = matrix.tocoo(copy=True)
        matrix.data = request.without_missing(matrix.data)
    graph = inputs.from_sparse(matrix)
    if not request.takes_only_weight(True):
        return graph.without_weights()
    return replace(graph, origin=replace(graph.origin, weight="the stored values"))


def _from_edges(arrays: Archive, request: Request, notes: list[str]) -> GraphData:
    extra: dict[str, Any] = {}
    pair = next((pair for pair in _END_KEYS if pair[0] in arrays and pair[1] in arrays), None)
    key = next((key for key in _EDGE_KEYS if key in arrays), None)
    if request.ends:
        keys = list(arrays)
        tail, head = given_ends(request.ends, keys, len(keys))
        key, pair = None, (keys[tail], keys[head])
    if key:
        tails, heads, *rest = _edge_columns(arrays, key)
        extra = {"weight": rest[0]} if rest else {}
    else:
        assert pair
        tails, heads = arrays[pair[0]], arrays[pair[1]]
    reserved = {key, *(pair or ()), *_COUNT_KEYS, *_VERTEX_KEYS, "directed"}
    names = [*extra, *(name for name in arrays if name not in reserved)]
    fitting = [
        i
        for i, name in enumerate(names)
        if name in extra or arrays.shape(name) in ((tails.size,), (tails.size, 1))
    ]
    # An array called "weights" is meant as such, so it must fail if it has the wrong length.
    offered = [
        i
        for i, name in enumerate(names)
        if i in fitting or is_called_weight(name) or name == request.weight
    ]
    chosen = _choose_weight([names[i] for i in offered], request, notes)
    chosen = None if chosen is None else offered[chosen]
    weights = None
    if chosen is not None:
        weights = extra[names[chosen]] if names[chosen] in extra else arrays[names[chosen]]
        weights = weights[:, 0] if weights.shape[1:] == (1,) else weights
    n = _declared_vertices(arrays)
    if tails.dtype.kind == "S":
        tails, heads = (np.char.decode(ends, "utf-8", "replace") for ends in (tails, heads))
    if tails.dtype.kind in "iuf" and heads.dtype.kind in "iuf":
        largest = max(tails.max(initial=0), heads.max(initial=0)) if tails.size else -1
        if not np.isfinite(largest):
            raise GraphError("a vertex id is not a finite number")
        n = vertex_count(int(largest) + 1 if n is None else n, tails.size)
    elif tails.dtype.kind == heads.dtype.kind == "U":
        n = None
    else:
        raise GraphError(
            f"vertex ids must be integers or text, not {tails.dtype} and {heads.dtype}"
        )
    unchosen = (names[i] for i in fitting if i != chosen and not _OF_VERTICES.match(names[i]))
    others = {name: extra[name] if name in extra else arrays[name] for name in unchosen}
    attributes = {
        name: array.reshape(-1) for name, array in others.items() if _holds_weights(array)
    }
    graph = inputs.from_edges(tails, heads, request.without_missing(weights), n, attributes)
    graph = graph if chosen is None else graph.with_weight_named(names[chosen])
    name = None if chosen is None else f"array {names[chosen]!r}"
    return replace(graph, origin=replace(graph.origin, weight=name))


def _holds_weights(array: np.ndarray) -> bool:
    return array.dtype.kind in "bif" or (array.dtype.kind == "u" and array.max(initial=0) < 1 << 63)


def _declared_vertices(arrays: Archive) -> int | None:
    for key in _COUNT_KEYS:
        if key in arrays:
            return _integer(arrays, key)
    if "shape" in arrays and arrays["shape"].dtype.kind in "iu":
        return inputs.require_square(tuple(arrays["shape"].reshape(-1).tolist()))
    return arrays.shape("x")[0] if "x" in arrays and arrays.shape("x") else None


def _edge_columns(arrays: Archive, key: str) -> list[np.ndarray]:
    edges = arrays[key]
    if not edges.size:
        return [np.zeros(0, int)] * 2
    if edges.dtype.names and edges.ndim == 1 and len(edges.dtype.names) in (2, 3):
        return [edges[name] for name in edges.dtype.names]
    if edges.ndim == 2:
        by_rows = edges.shape[1] in (2, 3)
        weighted = any(name in arrays for name in ("weights", "weight", "edge_weight"))
        if len(edges) == 2 and (
            key == "edge_index" or not by_rows or (edges.shape[1] == 3 and weighted)
        ):
            return list(edges)
        if edges.shape == (2, 3) and edges.dtype.kind != "f":
            raise GraphError(
                f"its {key!r} could be two weighted edges or three plain ones; save it as m x 2"
            )
        if by_rows:
            return list(edges.T)
    raise GraphError(f"its {key!r} has shape {edges.shape}, not m x 2, m x 3 or 2 x m")
