"""MATLAB's .mat, from version 4 to 7: a dense or sparse square matrix."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError, listed
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels
from gpuapsp._io.read.formats.adjacency import matrix_graph
from gpuapsp._io.read.formats.arrays import sparse_graph, vertex_count
from gpuapsp._io.read.formats.matlab_variables import variables
from gpuapsp._io.read.request import Request
from gpuapsp._io.tables.names import plain_name

_USUAL_NAMES = ("a", "w", "adj", "adjacency", "network", "graph", "cij", "problema", "connectivity")


def read(data: bytes, request: Request, notes: list[str]) -> GraphData:
    """`weight` names the variable, if there are several."""
    shapes, matrices = [], {}
    for name, value in variables(data):
        shapes.append(f"{name} {getattr(value, 'shape', value)}")
        if _is_square(value):
            matrices[name] = value
    if not matrices:
        found = ", ".join(shapes[:20]) or "it has no numbers"
        raise GraphError(f"none of its variables is a square matrix: {found}")

    names = list(matrices)
    named = request.weight is not None and not request.wants_no_weight and len(names) > 1
    if named or request.weight in names:
        names, request = [names[request.named_weight(names) or 0]], replace(request, weight=None)
    usual = [name for name in names if plain_name(name) in _USUAL_NAMES]
    if len(names) > 1 and len(usual) != 1:
        raise GraphError(f"any of {listed(names)} could be meant; choose with {option('weight')}")
    name = usual[0] if len(names) > 1 else names[0]
    if len(names) > 1:
        notes.append(
            f"of its square matrices, {name!r} was read ({option('weight')} names another)"
        )
    if isinstance(matrix := matrices[name], np.ndarray):
        return matrix_graph(matrix, Labels(range(len(matrix))), request)
    vertex_count(matrix.shape[0], matrix.nnz + len(data))
    return sparse_graph(matrix, request)


def _is_square(value: Any) -> bool:
    shape: Any = getattr(value, "shape", ())
    return len(shape) == 2 and shape[0] == shape[1] > 1
