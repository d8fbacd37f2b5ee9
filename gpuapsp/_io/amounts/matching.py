"""Puts numbers on the vertices of a graph: by label if they have any, and otherwise by position."""

import os
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._core.errors import GraphError, warn
from gpuapsp._core.numbers import FLOAT64, to_host
from gpuapsp._core.tensors import as_array, without_nulls
from gpuapsp._graph.labels import Labels, label_array
from gpuapsp._io.amounts.files import read
from gpuapsp._io.amounts.listed import Listed, id_column
from gpuapsp._io.tables import frames


class Amounts(NamedTuple):
    values: np.ndarray  # float64, with a row for each vertex and a column for each kind
    kinds: list[Any] | None  # None if they had no columns


def admit(given: Any, labels: Labels, targets: np.ndarray | None, what: str) -> Amounts:
    """Entries for one vertex add up. With `targets`, other vertices get nothing."""
    if isinstance(given, str | os.PathLike):
        given = read(given, labels)
    entries = given if isinstance(given, Listed) else _listed(given, what)
    values = _numbers(entries.values, what)
    places = _places(entries, len(values), labels, targets, what)
    columns = values[:, None] if values.ndim == 1 else values
    kinds = None if values.ndim == 1 else entries.kinds or [*range(values.shape[1])]
    for row, column in np.argwhere(~np.isfinite(columns))[:1]:
        kind = f" of {kinds[column]!r}" if kinds else ""
        raise GraphError(
            f"in {what}, the value{kind} at {labels[places[row]]!r} is {columns[row, column]}; "
            "it must be finite, so write 0 where there is nothing"
        )
    totals = np.column_stack([np.bincount(places, own, len(labels)) for own in columns.T])
    if targets is not None:
        totals[np.bincount(targets, minlength=len(labels)) == 0] = 0
    return Amounts(totals.astype(FLOAT64, copy=False), kinds)


def _numbers(values: np.ndarray, what: str) -> np.ndarray:
    values = without_nulls(values) if values.dtype.kind == "O" else values
    if values.ndim not in (1, 2) or 0 in values.shape[1:]:
        raise GraphError(
            f"{what} must have a number or a row of numbers for each vertex, not the shape "
            f"{values.shape}"
        )
    if values.dtype.kind not in "biuf" and values.size:
        odd = next((x for x in values.ravel().tolist() if not isinstance(x, int | float)), None)
        raise GraphError(f"{what} must be numbers, and not like {odd!r}")
    return values.astype(FLOAT64)


def _listed(given: Any, what: str) -> Listed:
    if type(given).__module__.startswith("xarray.") and getattr(given, "ndim", 0) in (1, 2):
        given = given.to_pandas() if given.dims[0] in given.coords else given.values
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(given, pandas.Series):
        return Listed(as_array(given), *_index_of(given, None))
    if isinstance(given, Mapping) and all(map(_is_scalar, given.values())):
        return Listed(label_array([*given.values()]), [*given])
    if isinstance(given, Mapping) and any(map(_has_labels, given.values())):
        return _joined({kind: _listed(column, what) for kind, column in given.items()}, what)
    if isinstance(given, Mapping) or frames.is_frame(given):
        return _from_frame(given, what)
    if isinstance(given, np.ma.MaskedArray):
        given = np.ma.filled(given.astype(FLOAT64), np.nan)
    try:
        return Listed(np.asarray(to_host(as_array(given))))
    except ValueError:
        raise GraphError(f"the rows of {what} differ in their lengths") from None


def _is_scalar(value: Any) -> bool:
    return isinstance(value, str) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0


def _has_labels(column: Any) -> bool:
    return isinstance(column, Mapping) or hasattr(getattr(column, "index", None), "names")


def _index_of(table: Any, kinds: list[Any] | None) -> tuple[Any, list[Any] | None, bool]:
    index = table.index
    counting = type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
    return index.tolist(), kinds, counting and index.name is None


def _joined(columns: dict[Any, Listed], what: str) -> Listed:
    """Columns that each have labels of their own."""
    first, *others = columns.values()
    if all(other.labels == first.labels for other in others):
        values = [_numbers(own.values, what) for own in columns.values()]
        return first._replace(values=np.column_stack(values), kinds=[*columns])
    if any(own.labels is None or own.values.ndim > 1 for own in columns.values()):
        raise GraphError(f"some columns of {what} have labels, and others have none")
    alone = np.eye(len(columns), dtype=bool)
    blocks = [
        np.where(mine, _numbers(own.values, what)[:, None], 0)
        for mine, own in zip(alone, columns.values(), strict=True)
    ]
    labels = [label for own in columns.values() for label in own.labels]
    return Listed(np.vstack(blocks), labels, [*columns])


def _from_frame(table: Any, what: str) -> Listed:
    frame, is_pandas = frames.Frame(table), frames.is_pandas(table)
    names = [*table] if is_pandas or isinstance(table, Mapping) else frame.names
    ids = id_column(frame.names)
    kept = [i for i in range(len(names)) if i != ids]
    for i in kept:
        if frame.column(i).dtype.kind not in "biuf" or frame.column(i).ndim != 1:
            raise GraphError(
                f"the column {names[i]!r} of {what} does not hold numbers; leave it out, or name "
                "it 'vertex' if it holds the vertices"
            )
    if len({len(frame.column(i)) for i in range(len(names))}) > 1 or not kept:
        raise GraphError(f"{what} must have columns of numbers, all of one length")
    values, kinds = np.column_stack([*map(frame.column, kept)]), [names[i] for i in kept]
    if ids is not None:
        return Listed(values, frame.column(ids).tolist(), kinds)
    return Listed(values, *_index_of(table, kinds)) if is_pandas else Listed(values, None, kinds)


def _places(
    entries: Listed, count: int, labels: Labels, targets: np.ndarray | None, what: str
) -> np.ndarray:
    by_position = np.arange(len(labels)) if targets is None or len(targets) != count else targets
    fits = len(by_position) == count
    if entries.labels is None:
        if not fits:
            chosen = "" if targets is None else f"{len(targets):,} targets and "
            raise GraphError(
                f"{what} has {count:,} rows, but there are {chosen}{len(labels):,} vertices"
            )
        return by_position
    if not (entries.counting and fits):
        try:
            return labels.positions(entries.labels, f"the index of {what}")
        except GraphError as error:
            raise GraphError(f"{what} is matched by label, and {error}") from None
    found = [labels.find(label) for label in entries.labels]
    by_label = np.array([-1 if place is None else place for place in found], np.int64)
    if np.array_equal(by_label, by_position):
        return by_label
    known = bool(np.isin(by_label, by_position).all())
    warn(
        f"the index of {what} counts from 0, and was matched by {'label' if known else 'position'};"
        " name it to match by label, or pass .to_numpy() to match by position"
    )
    return by_label if known else by_position
