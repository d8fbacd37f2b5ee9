"""Tables in memory, from pandas, GeoPandas, Polars or Arrow: as edges, or as a matrix."""

import string
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import as_weights
from gpuapsp._core.tensors import is_present, without_nulls
from gpuapsp._graph import inputs
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import label_array
from gpuapsp._io import directions, labelled_matrix
from gpuapsp._io.edges import Edges
from gpuapsp._io.ends import first_ends, given_ends, is_series, named_ends
from gpuapsp._io.ids import look_alikes
from gpuapsp._io.request import Request


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def is_frame(value: Any) -> bool:
    foreign = type(value).__module__.partition(".")[0] in ("polars", "pyarrow")
    return is_pandas(value) or (foreign and hasattr(value, "columns"))


class Frame:
    """Named columns, each turned into a NumPy array only when it is needed."""

    def __init__(self, table: Any) -> None:
        getters: list[tuple[Any, Callable[[], Any]]]
        if is_pandas(table):
            # OSMnx keeps the ends in the index.
            levels = [(name, i) for i, name in enumerate(table.index.names) if name is not None]
            getters = [(name, partial(_pandas_column, table, i)) for i, name in enumerate(table)]
            getters += [(name, partial(table.index.get_level_values, i)) for name, i in levels]
        elif is_frame(table) or isinstance(table, Mapping):
            names = getattr(table, "column_names", None)  # Arrow's `columns` are no names
            names = getattr(table, "columns", table) if names is None else names
            getters = [(name, partial(table.__getitem__, name)) for name in names]
        else:
            raise GraphError(
                f"cannot take this {type(table).__name__} as a table; pass one from pandas, "
                "Polars or Arrow, or a dict of columns"
            )
        self.names = [str(name) for name, _ in getters]
        self.column = cache(lambda i: _as_column(getters[i][1]()))

    def holds_numbers(self, i: int) -> bool:
        column = self.column(i)
        return column.ndim == 1 and column.dtype.kind in "iuf"


def _pandas_column(table: Any, i: int) -> Any:
    return table.iloc[:, i]


def _as_column(values: Any) -> np.ndarray:
    values = inputs.as_column(values)
    if isinstance(values, list):
        values = label_array(values)
        return without_nulls(values) if values.dtype.kind == "O" else values
    return np.asarray(values)


def from_table(table: Any, request: Request, notes: list[str]) -> GraphData:
    frame = Frame(table)
    names = frame.names
    if len(names) < 2:
        raise GraphError(f"an edge needs two columns, but the table has {len(names)}")
    ends = given_ends(request.ends, names, len(names)) if request.ends else named_ends(names)
    if ends is None:
        ends = first_ends(names)
        notes.append(f"edges run from {names[ends[0]]!r} to {names[ends[1]]!r} (see ends=)")
    labels, (tails, heads) = inputs.number_ends(frame.column(ends[0]), frame.column(ends[1]))
    if labels.array.dtype.kind == "U":
        notes += look_alikes(labels.array.tolist())
    elif labels.array.dtype.kind == "O":
        notes += _same_as_text(labels.array.tolist())

    way = directions.direction_column(names, ends, lambda i: _words(frame.column(i)[:200]))
    twins = directions.twin_columns(names) if way else {}
    numeric = [i for i in range(len(names)) if i not in ends and frame.holds_numbers(i)]
    chosen = directions.twin_weight(names, twins, request)
    if chosen is None:
        taken = {*ends, *twins.values(), *([way.column] if way else [])}
        chosen = _weight(names, numeric, taken, request)
    edges = Edges(tails, heads)
    for i in numeric:
        with suppress(GraphError):  # such as ids past 63 bits
            edges.attributes |= inputs.checked_attributes({names[i]: frame.column(i)}, len(tails))
    if chosen is not None:
        edges.weights = _weights(frame, chosen)
    both_ways: Any = False
    if way:
        ways = directions.settle(way, names, _directions(way, frame), tails, heads, notes)
        both_ways = directions.orient(edges, ways, {names[a]: names[b] for a, b in twins.items()})
    name = None if chosen is None else names[chosen]
    if name in edges.attributes:
        oriented = edges.attributes.pop(name)
        edges.weights = oriented if chosen in twins else edges.weights
    source = name and f"column {name!r}"
    graph = edges.graph(labels, request, source, both_ways, bool(way and way.outranks_caller))
    return graph if name is None else graph.with_weight_named(name)


def _same_as_text(labels: list[Any]) -> list[str]:
    """One column of ends may have been read as numbers, and the other as text."""
    texts = {label for label in labels if isinstance(label, str)}
    for label in labels:
        if not isinstance(label, str) and str(label).removesuffix(".0") in texts:
            return [f"labels that look alike, such as {label!r} and '{label}', were kept apart"]
    return []


def _weight(names: list[str], numeric: list[int], taken: set[int], request: Request) -> int | None:
    if request.weight is not None:
        if (chosen := request.named_weight(names)) in taken:
            raise GraphError(f"{request.weight!r} is an end of the edge, or its direction")
        return chosen
    others = ["" if i in taken else name for i, name in enumerate(names)]
    return request.choose_weight(others, numeric, texts=range(len(names)))


def _weights(frame: Frame, i: int) -> np.ndarray:
    column = frame.column(i)
    values = as_weights(column, f"the weights in {frame.names[i]!r}")
    return values.astype(np.float32) if column.dtype == np.float32 else values


def _words(values: np.ndarray) -> list[str]:
    return [str(value) if is_present(value) else "" for value in values.tolist()]


def _directions(way: directions.DirectionColumn, frame: Frame) -> np.ndarray:
    words = _words(frame.column(way.column))
    known = {word: way.of(word) for word in set(words)}
    for word in (word for word in words if known[word] is None):
        name, row = frame.names[way.column], words.index(word)
        raise GraphError(f"row {row} has {name} = {word!r}, which is no direction")
    return np.array([known[word] for word in words], np.int8)


def from_frame(table: Any, request: Request, notes: list[str]) -> GraphData:
    """A list of edges if columns are named like ends, unless such names are the matrix's labels."""
    frame = Frame(table)
    if request.ends or (named_ends(frame.names) and not _names_are_labels(table, frame)):
        return from_table(table, request, notes)
    graph = from_matrix(table, request, notes)
    return graph if request.weight is None else graph.weighted_by(request.weight)


def _names_are_labels(table: Any, frame: Frame) -> bool:
    if is_pandas(table) and None not in (table.columns.name, table.index.name):
        return True  # a pivot table
    names = frame.names[: table.shape[1]]
    if len(table) != len(names) or not all(map(frame.holds_numbers, range(len(names)))):
        return False
    on_both_sides = is_pandas(table) and len(set(names) & set(map(str, table.index))) > 1
    alphabet = set(map(str.casefold, names)) == set(string.ascii_lowercase[: len(names)])
    return on_both_sides or alphabet or is_series(names)


def from_matrix(table: Any, request: Request, notes: list[str]) -> GraphData:
    if is_pandas(table):
        return labelled_matrix.from_pandas(table, request, notes)
    frame = Frame(table)
    columns = range(len(frame.names))
    if table.shape[0] != table.shape[1] or not all(map(frame.holds_numbers, columns)):
        raise labelled_matrix.not_a_matrix(table.shape)
    cells = np.array([frame.column(i) for i in columns]).T.reshape(table.shape)
    notes += labelled_matrix.may_be_edges(cells)
    return inputs.from_dense(cells, request.missing, request.copy_limit)
