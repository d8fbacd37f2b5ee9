"""Demand in memory: matrices and tables of any library, and dictionaries."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import as_weights, on_device
from gpuapsp._core.tensors import as_array, without_nulls
from gpuapsp._graph.device_sparse import is_cupy_sparse
from gpuapsp._graph.inputs import sparse_entries
from gpuapsp._graph.trips import Rows
from gpuapsp._io.demand.data import DemandData, Side, summed
from gpuapsp._io.demand.request import DemandRequest
from gpuapsp._io.gate import is_sparse
from gpuapsp._io.tables import frames
from gpuapsp._io.tables.decimals import looks_numeric
from gpuapsp._io.tables.ends import is_series, named_ends

IsLabel = Callable[[Any], bool]


def from_object(demand: Any, request: DemandRequest, is_label: IsLabel | None) -> DemandData:
    """`is_label` knows the graph, if there is one."""
    if is_sparse(demand) or is_cupy_sparse(demand):  # one kind of them is a dictionary too
        return _from_matrix(demand if is_sparse(demand) else demand.get())
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if pandas and isinstance(demand, pandas.Series) and demand.index.nlevels == 2:
        levels = named_ends([*map(str, demand.index.names)]) or (0, 1)
        origins, destinations = map(demand.index.get_level_values, levels)
        return _from_pairs(origins, destinations, demand, request)
    if isinstance(demand, Mapping) and all(type(x) is tuple and len(x) == 2 for x in demand):
        origins, destinations = ([pair[end] for pair in demand] for end in (0, 1))
        return _from_pairs(origins, destinations, list(demand.values()), request)
    if frames.is_frame(demand) or isinstance(demand, Mapping):
        return _from_frame(demand, request, is_label)
    if xarray and isinstance(demand, xarray.DataArray) and demand.ndim == 2:
        return _from_xarray(demand)
    return _from_matrix(demand)


def _from_matrix(matrix: Any) -> DemandData:
    if not is_sparse(matrix):
        matrix = as_array(matrix)
        if isinstance(matrix, np.ndarray):
            matrix = np.asarray(matrix) if isinstance(matrix, np.matrix) else matrix
        elif not on_device(matrix):
            matrix = as_weights(_with_nan_for_nulls(matrix), "the demand")
    if len(matrix.shape) != 2:
        raise GraphError(f"the demand has shape {matrix.shape}, but must have two sides")
    cells = summed(*sparse_entries(matrix), matrix.shape) if is_sparse(matrix) else matrix
    return DemandData(cells, Side(matrix.shape[0]), Side(matrix.shape[1]))


def _with_nan_for_nulls(rows: Any) -> Any:
    try:
        array = np.asarray(rows)
    except (TypeError, ValueError):
        return rows  # the conversion to numbers then says what is wrong
    return without_nulls(array) if array.dtype.kind == "O" and array.ndim == 2 else array


def _from_xarray(array: Any) -> DemandData:
    if named_ends([str(name).rstrip("s") for name in array.dims]) == (1, 0):
        array = array.T
    sides = []
    for axis, size in zip(array.dims, array.shape, strict=True):
        along = {name: values for name, values in array.coords.items() if values.dims == (axis,)}
        if len(along) > 1 and axis not in along:
            raise GraphError(f"any coordinate of {axis!r} could hold its labels; use set_index")
        labels = along.get(axis, next(iter(along.values()), None))
        sides.append(Side(size, None if labels is None else labels.to_numpy().tolist()))
    return DemandData(array.to_numpy(), sides[0], sides[1])


def _from_pairs(
    origins: Any, destinations: Any, amounts: Any, request: DemandRequest
) -> DemandData:
    table = {"origin": origins, "destination": destinations, "trips": amounts}
    return _from_table(table, replace(request, weight="trips"))


def _from_table(table: Any, request: DemandRequest) -> DemandData:
    demand = DemandData.of_edges(frames.from_table(table, request, request.notes))
    return with_note_on_counting(demand, request)


def with_note_on_counting(demand: DemandData, request: DemandRequest) -> DemandData:
    if demand.amount is None and not request.wants_no_weight:
        request.notes.append(
            f"it has no amounts, so each of its rows is one trip (see {option('weight')})"
        )
    return demand


def _from_frame(table: Any, request: DemandRequest, is_label: IsLabel | None) -> DemandData:
    """Columns that are named like vertices make a matrix, and those named like ends a list."""
    frame, is_pandas = frames.Frame(table), frames.is_pandas(table)
    top = table.columns.tolist() if is_pandas else frame.names
    index = _side(table.index) if is_pandas else None
    if is_label is None:
        down = {*map(str, index.labels or () if index else ()), *frame.sample(0)} if top else set()
        known = [looks_numeric(str(name)) or str(name) in down for name in top]
    else:
        known = [*map(is_label, top)]
    listing = bool(named_ends(frame.names)) and not (is_series(frame.names) and any(known))
    if request.ends or (listing and not (all(known) and len(frame.names) <= len(top) + 1)):
        return _from_table(table, request)
    bare_rows = index is None or (index.counting and not index.named)
    if bare_rows and len(top) > 1 and isinstance(top[0], str) and not known[0]:
        if not any(known):
            return _from_table(table, request)
        if not frame.holds_numbers(0) or frame.column(0).dtype.kind in "iu":
            origins = Side(len(frame.column(0)), frame.column(0).tolist())
            return DemandData(_Columns(frame, 1, len(top)), origins, Side(len(top) - 1, top[1:]))
    if index is None:
        height = len(frame.column(0)) if top else 0
        return DemandData(_Columns(frame, 0, len(top)), Side(height), Side(len(top), top))
    return DemandData(_PandasRows(table), index, _side(table.columns))


def _side(axis: Any) -> Side:
    counting = type(axis).__name__ == "RangeIndex" and axis.equals(type(axis)(len(axis)))
    return Side(len(axis), axis.tolist(), counting, axis.name is not None)


@dataclass(frozen=True, eq=False)
class _PandasRows:
    """A whole table would be copied unless all its columns share one array."""

    table: Any

    def __getitem__(self, rows: Rows) -> np.ndarray:
        return self.table.iloc[rows].to_numpy()


@dataclass(frozen=True, eq=False)
class _Columns:
    frame: frames.Frame
    first: int
    stop: int

    def __getitem__(self, rows: Rows) -> np.ndarray:
        columns = [self.frame.column(i)[rows] for i in range(self.first, self.stop)]
        return np.stack([as_weights(column, "the demand") for column in columns], axis=1)
