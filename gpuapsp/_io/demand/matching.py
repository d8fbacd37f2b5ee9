"""Puts demand on the vertices of a graph: by label if it has any, and otherwise by position."""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from gpuapsp._core.advice import advising, option
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import spans
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels
from gpuapsp._graph.selection import Selection, positions_of
from gpuapsp._graph.trips import DenseRows, Trips, listed_rows, rows_at_once
from gpuapsp._io.demand.data import DemandData, Side
from gpuapsp._io.demand.files import from_file
from gpuapsp._io.demand.gmns import ZoneNodes
from gpuapsp._io.demand.objects import from_object
from gpuapsp._io.demand.request import DemandRequest
from gpuapsp._io.read.text import naming_the_file

_ROLES = ("sources", "targets")
_UNKNOWN = -1


def admit(demand: Any, graph: GraphData, request: DemandRequest) -> DemandData:
    if isinstance(demand, DemandData):
        return demand

    def is_label(label: Any) -> bool:
        return _find(graph.labels, label) != _UNKNOWN

    if not isinstance(demand, str | os.PathLike):
        with advising(reads="table"):
            return from_object(demand, request, is_label)
    with advising(reads="demand", through="read_demand"):
        return from_file(demand, request, is_label)


def trips_of(
    demand: DemandData,
    graph: GraphData,
    chosen: tuple[Any, Any],
    memory_limit: float | None,
    notes: list[str],
) -> Trips:
    """`chosen` are the caller's sources and targets. Only the sources that have trips are kept."""
    given = [
        x if x is None else positions_of(graph, x, role)
        for x, role in zip(chosen, _ROLES, strict=True)
    ]
    sides = demand.origins, demand.destinations
    with naming_the_file(demand.path) if demand.path else nullcontext():
        by_label = [
            _goes_by_label(side, other, graph, own, notes)
            for side, other, own in zip(sides, sides[::-1], given, strict=True)
        ]
        places = [
            None if labelled else _by_position(side, graph, own)
            for side, own, labelled in zip(sides, given, by_label, strict=True)
        ]
        shape = [side.size if x is None else len(x) for side, x in zip(sides, places, strict=True)]
        if tuple(shape) != demand.shape:
            raise GraphError(
                f"the demand has shape {demand.shape}, but there are {shape[0]:,} sources and "
                f"{shape[1]:,} targets"
            )
        most_rows = rows_at_once(demand.shape[1], memory_limit)
        names = [partial(_label_at, side, graph, x) for side, x in zip(sides, places, strict=True)]
        cells, totals = _checked(demand, most_rows, names)
        zones = ZoneNodes(graph, demand, notes) if any(by_label) else None
        sources, targets = (
            _by_label(side, busy > 0, graph, own, zones, role) if found is None else found
            for side, busy, own, found, role in zip(
                sides, totals, given, places, _ROLES, strict=True
            )
        )
    busy = np.flatnonzero(totals[0])
    most_rows = max(len(busy), 1) if isinstance(cells, CSR) else most_rows
    selection = Selection(graph, sources[busy], targets)
    return Trips(selection, cells, busy, float(totals[0].sum()), most_rows)


def _find(labels: Labels, label: Any) -> int:
    """Files spell every label as text, and read_csv does so along the top but not down the side."""
    found = labels.find(label)
    if found is None:
        found = labels.find_spelled(str(label).removesuffix(".0"))
    return _UNKNOWN if found is None else found


def _by_position(side: Side, graph: GraphData, given: np.ndarray | None) -> np.ndarray:
    if given is not None:
        return given
    zones = graph.junctions.zones
    return zones if side.size == len(zones) > 0 else np.arange(graph.n, dtype=np.int32)


def _goes_by_label(
    side: Side, other: Side, graph: GraphData, given: np.ndarray | None, notes: list[str]
) -> bool:
    """A pandas index that counts from 0 may hold zone numbers, or may have been made up."""
    if side.labels is None or not side.counting:
        return side.labels is not None
    by_label = np.array([_find(graph.labels, label) for label in side.labels], np.int32)
    by_position = _by_position(side, graph, given)
    if np.array_equal(by_label, by_position):
        return False
    theirs = set() if other.counting else {_find(graph.labels, x) for x in other.labels or ()}
    meant = side.named or other.named or theirs.issuperset(by_label.tolist())
    known = by_label.min(initial=0) >= 0 and (given is None or np.isin(by_label, given).all())
    if len(by_position) != side.size:
        chosen = meant or (known and (side.size == other.size or not other.counting))
        doubtful = chosen and not meant
    else:
        chosen, doubtful = known and meant, not meant if known else side.named
    note = (
        f"an index that counts from 0 was matched by {'label' if chosen else 'position'}; name it "
        "to match by label, or pass the table's .to_numpy() to match by position"
    )
    notes += [note] if doubtful and note not in notes else []
    return bool(chosen)


def _by_label(
    side: Side,
    busy: np.ndarray,
    graph: GraphData,
    given: np.ndarray | None,
    zones: ZoneNodes | None,
    role: str,
) -> np.ndarray:
    """A label without trips need not be a vertex. Any vertex then stands in for it."""
    assert side.labels is not None
    names = [side.labels[i] for i in np.flatnonzero(busy).tolist()]
    names = [*map(zones.node, names)] if zones else names
    found = np.array([_find(graph.labels, name) for name in names], np.int32)
    for i in np.flatnonzero(found == _UNKNOWN)[:1]:
        graph.labels.position(names[i])  # raises the error that suggests near labels
    for i in () if given is None else np.flatnonzero(~np.isin(found, given))[:1]:
        raise GraphError(
            f"the demand has trips at {names[i]!r}, which is not among {option(role)}; it is "
            "matched by its labels, so leave that out"
        )
    places = np.full(side.size, found[0] if len(found) else 0, np.int32)
    places[busy] = found
    return places


def _checked(
    demand: DemandData, most_rows: int, names: Sequence[Callable[[int], Any]]
) -> tuple[CSR | DenseRows, tuple[np.ndarray, np.ndarray]]:
    """The cells for Trips, and the trips from each row and to each column.

    Dense demand is listed only if the lists fit in memory. `names` label a row and a column.
    """
    (height, width), cells = demand.shape, demand.cells
    if isinstance(cells, CSR):
        tails = cells.tails
        for entry in _faults(cells.weights):
            pair = names[0](tails[entry]), names[1](cells.heads[entry])
            raise _bad_amount(demand, pair, cells.weights.item(entry))
        totals = (
            np.bincount(tails, cells.weights, height),
            np.bincount(cells.heads, cells.weights, width),
        )
        return cells, totals
    leaving, arriving, amounts = np.zeros(height), np.zeros(width), np.zeros((0, width))
    for rows in spans(height if width else 0, most_rows):
        amounts = demand.dense_rows(rows)
        for entry in _faults(amounts):
            pair = names[0](rows.start + entry // width), names[1](entry % width)
            raise _bad_amount(demand, pair, amounts.item(entry))
        leaving[rows] = amounts.sum(axis=1)
        arriving += amounts.sum(axis=0)
    return listed_rows(amounts) if len(amounts) == height else demand.dense_rows, (
        leaving,
        arriving,
    )


def _bad_amount(demand: DemandData, pair: tuple[Any, Any], amount: float) -> GraphError:
    advice = ""
    if demand.path and amount < 0:
        with advising(reads="demand", through="read_demand"):
            advice = f". If that means no trips, give {option('missing', amount)}"
    return GraphError(
        f"the demand from {pair[0]!r} to {pair[1]!r} is {amount}; it must be a finite number of 0 "
        f"or more{advice}"
    )


def _label_at(side: Side, graph: GraphData, places: np.ndarray | None, index: int) -> Any:
    return (side.labels or [])[index] if places is None else graph.labels[places[index]]


def _faults(amounts: np.ndarray) -> np.ndarray:
    """The flat index of the first amount that is negative or infinite, if there is one."""
    if amounts.min(initial=0) >= 0 and amounts.max(initial=0) < math.inf:
        return np.zeros(0, np.int64)
    return np.flatnonzero(~((amounts >= 0) & (amounts < math.inf)))[:1]
