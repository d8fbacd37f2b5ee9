"""Tables in memory, from pandas, GeoPandas, Polars or Arrow: as edges, or as a matrix."""

import math
import string
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import cache, partial
from typing import Any

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import as_weights
from gpuapsp._core.tensors import is_present, without_nulls
from gpuapsp._graph import inputs
from gpuapsp._graph.data import GraphData, Remark
from gpuapsp._graph.labels import label_array
from gpuapsp._io.read.edges import Edges
from gpuapsp._io.read.ids import look_alikes
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import is_number, weight_array
from gpuapsp._io.tables import decimals, doubts, labelled_matrix
from gpuapsp._io.tables.directions import Directions
from gpuapsp._io.tables.ends import first_ends, given_ends, is_series, named_ends
from gpuapsp._io.tables.names import is_named_like_weight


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
        self._raw = cache(lambda i: _as_column(getters[i][1]()))
        self.column = cache(lambda i: _in_seconds(self._raw(i)))

    def holds_numbers(self, i: int) -> bool:
        column = self.column(i)
        return column.ndim == 1 and column.dtype.kind in "iuf"

    def holds_durations(self, i: int) -> bool:
        return self.column(i) is not self._raw(i)

    def names_connectors(self, i: int) -> bool:
        words = () if self.holds_numbers(i) else set(_words(self.column(i)))
        return any("connector" in word.casefold() for word in words)

    def sample(self, i: int) -> list[str]:
        return _words(self.column(i)[:200])


def _in_seconds(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind == "O" and isinstance(next(filter(is_present, column), 0), timedelta):
        with suppress(AttributeError):
            return np.array([x.total_seconds() if is_present(x) else math.nan for x in column])
    return column / np.timedelta64(1, "s") if column.dtype.kind == "m" else column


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
        notes.append(
            f"edges run from {names[ends[0]]!r} to {names[ends[1]]!r} (see {option('ends')})"
        )
    labels, (tails, heads) = inputs.number_ends(frame.column(ends[0]), frame.column(ends[1]))
    if labels.array.dtype.kind == "U":
        notes += look_alikes(labels.array.tolist())
    elif labels.array.dtype.kind == "O":
        notes += _same_as_text(labels.array.tolist())

    directions = _find_directions(frame, ends) if request.lists_links else Directions()
    numeric = [i for i in range(len(names)) if i not in ends and frame.holds_numbers(i)]
    chosen, taken = directions.twin_named(request), {*ends, *directions.no_weights}
    chosen = _weight(frame, numeric, taken, request) if chosen is None else chosen
    edges = Edges(tails, heads, None if chosen is None else _weights(frame, chosen))
    for i in numeric:
        with suppress(GraphError):  # such as ids past 63 bits
            edges.attributes |= inputs.checked_attributes({str(i): frame.column(i)}, len(tails))
    both_ways: Any = False
    if directions:
        both_ways = directions.orient(edges, _listed_ways(directions, frame), chosen, notes)
    edges.attributes = {names[int(i)]: x for i, x in edges.attributes.items() if int(i) != chosen}
    name = None if chosen is None else names[chosen]
    if request.lists_links:
        notes += doubts.serial_numbers(name or "", edges.weights if name else None, request)
        notes += doubts.unheeded(
            names,
            {*taken, chosen},
            frame.sample,
            request,
            counted=chosen is None,
            has_directions=bool(directions),
        )
    notes += doubts.connectors(names, frame.names_connectors, request)
    if chosen is not None and frame.holds_durations(chosen):
        notes.append(Remark(f"the durations in {name!r} were taken in seconds"))
    source = name and f"column {name!r}"
    graph = edges.graph(labels, request, source, both_ways, directions.outranks_caller)
    graph = replace(graph, origin=replace(graph.origin, ends=(names[ends[0]], names[ends[1]])))
    return graph if name is None else graph.with_weight_named(name)


def _find_directions(frame: Frame, ends: tuple[int, int]) -> Directions:
    """A twin that holds no numbers is none."""
    found = Directions.of(frame.names, ends, frame.sample)
    texts = {i for pair in found.twins.items() for i in pair if not frame.holds_numbers(i)}
    names = ["" if i in texts else name for i, name in enumerate(frame.names)]
    return Directions.of(names, ends, frame.sample) if texts else found


def _same_as_text(labels: list[Any]) -> list[str]:
    """One column of ends may have been read as numbers, and the other as text."""
    texts = {label for label in labels if isinstance(label, str)}
    for label in labels:
        if not isinstance(label, str) and str(label).removesuffix(".0") in texts:
            return [f"labels that look alike, such as {label!r} and '{label}', were kept apart"]
    return []


def _weight(frame: Frame, numeric: list[int], taken: set[int], request: Request) -> int | None:
    if request.weight is not None:
        if (chosen := request.named_weight(frame.names)) in taken:
            raise GraphError(f"{request.weight!r} is an end of the edge, or its direction")
        return chosen
    others = ["" if i in taken else name for i, name in enumerate(frame.names)]
    # A column of plain numbers that is named like a weight goes before one of durations.
    plain = [i for i in numeric if not frame.holds_durations(i)]
    with suppress(GraphError):
        chosen = request.choose_weight(others, plain) if plain != numeric else None
        if chosen is not None and is_named_like_weight(others[chosen]):
            return chosen
    return request.choose_weight(others, numeric, texts=range(len(others)))


def _weights(frame: Frame, i: int) -> np.ndarray:
    column = frame.column(i)
    if column.dtype.kind in "OU" and all(map(_is_number_or_empty, cells := _words(column))):
        column = weight_array([decimals.weight(x, 0, ".") if x else math.nan for x in cells])
    values = as_weights(column, f"the weights in {frame.names[i]!r}")
    return values.astype(np.float32) if column.dtype == np.float32 else values


def _is_number_or_empty(cell: str) -> bool:
    return not cell or is_number(cell)


def _words(values: np.ndarray) -> list[str]:
    return [str(value) if is_present(value) else "" for value in values.tolist()]


def _listed_ways(directions: Directions, frame: Frame) -> np.ndarray:
    if directions.column is None:
        return np.zeros(0, np.int8)
    words = _words(frame.column(directions.column))
    known = {word: directions.of_cell(word) for word in set(words)}
    for word in (word for word in words if known[word] is None):
        name, row = frame.names[directions.column], words.index(word)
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
