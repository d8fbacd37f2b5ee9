"""A pandas table as an adjacency matrix. Rows and columns that have labels are matched by label."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import require_memory
from gpuapsp._core.tensors import without_nulls
from gpuapsp._graph import inputs
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels, label_array
from gpuapsp._io.read.ids import ids_as_labels
from gpuapsp._io.read.request import Request

_FEW_ROWS = 8  # up to here, a list of edges may be square by chance


def not_a_matrix(shape: tuple[int, int]) -> GraphError:
    return GraphError(
        f"a table of shape {shape} is no adjacency matrix, which is square and holds numbers, and "
        "no columns are named like the ends of an edge; for edges, use "
        "Graph.from_table(table, ends=(..., ...))"
    )


def may_be_edges(cells: np.ndarray) -> list[str]:
    """A note for a small square of numbers whose diagonal does not show it to be a matrix."""
    if len(cells) < _FEW_ROWS and np.nan_to_num(cells.diagonal(), posinf=0).any():
        return ["the table was read as a matrix; for edges, use Graph.from_table"]
    return []


def from_pandas(table: Any, request: Request, notes: list[str]) -> GraphData:
    rows, columns = table.index.tolist(), table.columns.tolist()
    cells = table.to_numpy()
    cells = without_nulls(cells) if cells.dtype.kind == "O" else cells
    if cells.dtype.kind not in "biuf":
        raise not_a_matrix(table.shape)
    if set(rows) != set(columns):
        columns = _as_in_index(columns, rows)
    if set(rows) == set(columns):
        _require_distinct(rows, columns)
        if rows != columns:
            place = {label: i for i, label in enumerate(columns)}
            cells = cells[:, [place[label] for label in rows]]
        graph = inputs.from_dense(cells, request.missing, request.copy_limit)
        return replace(graph, labels=Labels.of(rows))

    numbers = all(isinstance(label, int) for label in rows + columns)
    if _is_unlabelled(table.index, numbers) or _is_unlabelled(table.columns, numbers):
        if len(rows) != len(columns):
            raise not_a_matrix(table.shape)
        notes += may_be_edges(cells)
        return inputs.from_dense(cells, request.missing, request.copy_limit)

    shared = set(rows) & set(columns)
    stray = next(label for label in rows + columns if label not in shared)
    if not shared or not (numbers or (table.index.name and table.columns.name)):
        raise GraphError(
            f"the table's rows and columns have different names, such as {stray!r}. To match them "
            "by position, pass its .to_numpy(); for edges, use Graph.from_table"
        )
    notes.append(f"rows and columns were matched by label, although only one side has {stray!r}")
    return _from_cross_tabulation(cells, rows, columns, request.missing)


def _is_unlabelled(axis: Any, all_numbers: bool) -> bool:
    """Whether the axis has only the default labels of pandas, which mean positions."""
    counts = axis.name is None and axis.tolist() == list(range(len(axis)))
    return counts and (type(axis).__name__ == "RangeIndex" or not all_numbers)


def _require_distinct(*axes: list[Any]) -> None:
    if any(len(set(axis)) < len(axis) for axis in axes):
        raise GraphError("two of the table's labels are the same")


def _as_in_index(columns: list[Any], rows: list[Any]) -> list[Any]:
    """The column labels in the type of the index.

    After read_csv the heading is still text, although the index has become numbers.
    """
    if not all(isinstance(label, str) for label in columns):
        return columns
    spelled = {str(label): label for label in rows}
    if spelled.keys() == set(columns):
        return [spelled[label] for label in columns]
    numbers = ids_as_labels(columns)
    with suppress(ValueError):
        numbers = numbers if numbers is not columns else [float(label) for label in columns]
    return numbers if set(numbers) & set(rows) else columns


def _from_cross_tabulation(
    cells: np.ndarray, rows: list[Any], columns: list[Any], missing: float | None
) -> GraphData:
    """Reads a table whose sides have different labels.

    It has no row for a vertex without outgoing edges, and no column for one without incoming edges.
    """
    _require_distinct(rows, columns)
    both = label_array(rows + columns)
    labels, (places, _) = inputs.number_ends(both, both)
    n = len(labels)
    require_memory(16 * n * n, f"a matrix of {n:,} rows", "Pass the edges to Graph.from_table.")
    absent = missing if missing is not None else math.inf if (cells == math.inf).any() else 0
    whole = np.full((n, n), absent, cells.dtype if absent == 0 else np.result_type(cells, 0.0))
    whole[np.ix_(places[: len(rows)], places[len(rows) :])] = cells
    return replace(inputs.from_dense(whole, missing), labels=labels)
