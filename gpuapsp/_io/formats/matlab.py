"""MATLAB's .mat, up to version 7, read by SciPy: a dense or sparse square matrix."""

import io
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import require_memory
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels
from gpuapsp._io import extras
from gpuapsp._io.formats.adjacency import matrix_graph
from gpuapsp._io.formats.arrays import sparse_graph
from gpuapsp._io.request import Request, plain_name

MAGIC = b"MATLAB 5.0"
_USUAL_NAMES = ("a", "w", "adj", "adjacency", "network", "graph", "cij", "problema", "connectivity")


def read(data: bytes, request: Request, notes: list[str]) -> GraphData:
    """`weight` names the variable, if there are several."""
    from scipy import io as scipy_io
    from scipy import sparse

    with extras.parsing("MATLAB data"):
        listed = scipy_io.whosmat(io.BytesIO(data))
        size = sum(
            8 * math.prod(shape) for _, shape, kind in listed if kind not in ("sparse", "logical")
        )
        require_memory(size, "its arrays", "Save the matrix alone, or as a sparse one.")
        matrices = dict(_square_matrices(scipy_io.loadmat(io.BytesIO(data))))
    if not matrices:
        found = ", ".join(f"{name} {shape}" for name, shape, _ in listed[:20])
        raise GraphError(f"none of its variables is a square matrix: {found or 'it has none'}")

    names = list(matrices)
    named = request.weight is not None and not request.wants_no_weight and len(names) > 1
    if named or request.weight in names:
        names, request = [names[request.named_weight(names) or 0]], replace(request, weight=None)
    usual = [name for name in names if plain_name(name) in _USUAL_NAMES]
    if len(names) > 1 and len(usual) != 1:
        raise GraphError(f"any of {', '.join(names)} could be the graph; choose with --weight NAME")
    name = usual[0] if len(names) > 1 else names[0]
    if len(names) > 1:
        notes.append(f"of its square matrices, {name!r} was read (--weight names another)")
    if sparse.issparse(matrix := matrices[name]):
        return sparse_graph(matrix, request)
    return matrix_graph(matrix, Labels(range(len(matrix))), request)


def _square_matrices(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The square matrices of the file, including those in a struct, as SuiteSparse ships them."""
    for name, value in variables.items():
        fields = value.dtype.names if isinstance(value, np.ndarray) and value.size == 1 else None
        if fields:
            inner = {field: value.flat[0][field] for field in fields}
            yield from _square_matrices(inner, f"{prefix}{name}.")
        elif _is_square(getattr(value, "shape", ())) and value.dtype.kind in "biuf":
            yield prefix + name, value


def _is_square(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and shape[0] == shape[1] > 1
