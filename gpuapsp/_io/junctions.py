"""Gives a graph the zones and the turns that its caller lists, or that its files mark."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._core.tensors import is_present
from gpuapsp._graph.data import GraphData, Remark
from gpuapsp._graph.dense import Dense
from gpuapsp._graph.junctions import Turns
from gpuapsp._graph.labels import Labels
from gpuapsp._io.nodes import NodeTable
from gpuapsp._io.read.source import read_bytes
from gpuapsp._io.read.text import LineError, Text, naming_the_file
from gpuapsp._io.tables import decimals, frames
from gpuapsp._io.tables.doubts import ConnectorNote
from gpuapsp._io.tables.heading import below_titles
from gpuapsp._io.tables.names import words_of
from gpuapsp._io.tables.table import Table

# The words by which a header names the columns of a turn.
_COLUMNS = (
    {"from", "source", "origin", "tail", "i", "a"},
    {"via", "through", "thru", "at", "j", "b"},
    {"to", "target", "destination", "head", "k", "c"},
    {"cost", "penalty", "delay", "weight", "time", "minutes", "seconds"},
)
_BAN = re.compile("ban(ned)?|prohibited|forbidden", re.I)


class Spelled(list[str]):
    """Labels as a command line spells them."""


def with_junctions(
    graph: GraphData, zones: Any, turns: Any, notes: list[str], through_zones: bool = False
) -> GraphData:
    """`notes` may have doubts about centroids, which zones then settle."""
    labels, junctions = graph.labels, replace(graph.junctions, n=graph.n)
    positions: np.ndarray | None
    if zones is not None:
        zones = [*map(labels.parse, zones)] if isinstance(zones, Spelled) else zones
        positions = labels.positions(zones, "zones")
    else:
        positions = _centroids(graph, notes)
    if positions is not None or through_zones:
        notes[:] = [note for note in notes if not isinstance(note, ConnectorNote)]
    if positions is not None:
        closed, counts = np.unique(positions, return_counts=True)
        for zone in closed[counts > 1][:1]:
            raise GraphError(f"zone {labels[zone]!r} is listed twice")
        junctions = replace(
            junctions, zones=positions, closed=closed[: 0 if through_zones else None]
        )
    if turns is not None:
        junctions = replace(junctions, turns=_checked(graph, _rows(turns, labels), notes))
    if positions is None and turns is None:
        return graph
    if junctions and isinstance(graph.adjacency, Dense):  # a split graph is no square of cells
        graph = replace(graph, adjacency=graph.arcs)
    return replace(graph, junctions=junctions)


def _centroids(graph: GraphData, notes: list[str]) -> np.ndarray | None:
    """Those that the table of nodes beside a table of links marks."""
    if not (graph.origin.path and all("node" in end.casefold() for end in graph.origin.ends)):
        return None
    try:
        nodes = NodeTable.beside(graph.origin.path) if graph.origin.ends else None
    except GraphError as error:
        notes.append(f"its nodes were not searched for centroids: {error}")
        return None
    found = [graph.labels.find_spelled(node) for node in nodes.centroids] if nodes else []
    positions = [*dict.fromkeys(position for position in found if position is not None)]
    if not (nodes and positions):
        return None
    marked = f"the {len(positions):,} centroids of {Path(nodes.path).name} are its zones"
    notes.append(Remark(f"{marked} (see {option('zones')} and {option('through_zones', True)})"))
    return np.array(positions, np.int32)


def _in_order(names: Sequence[str]) -> list[int]:
    """The columns of from, via, to and any cost: by name if all ends have one, or else by place."""
    words = [set(words_of(name)) for name in names]
    named = [[i for i, own in enumerate(words) if own & wanted] for wanted in _COLUMNS]
    ends = [columns[0] for columns in named[:3] if len(columns) == 1]
    if len(set(ends)) < 3:
        if len(names) not in (3, 4):
            raise GraphError(
                f"turns need the columns from, via, to and cost, not {', '.join(names)}"
            )
        return [*range(len(names))]
    others = [i for i in range(len(names)) if i not in ends]
    costs = [i for i in named[3] if i in others] or others
    if len(costs) > 1:
        choices = ", ".join(names[i] for i in costs)
        raise GraphError(f"any of {choices} could be the cost of a turn; keep only one")
    return ends + costs


def _rows(turns: Any, labels: Labels) -> list[tuple[Any, ...]]:
    """Each turn as three positions and a cost."""
    if isinstance(turns, str | os.PathLike):
        with naming_the_file(os.fspath(turns)):
            return _read(Table(Text(read_bytes(os.fspath(turns)))), labels)
    if frames.is_frame(turns) or isinstance(turns, Mapping):
        frame = frames.Frame(turns)
        turns = zip(*(frame.column(i).tolist() for i in _in_order(frame.names)), strict=True)
    rows = []
    for row in turns.tolist() if isinstance(turns, np.ndarray) else _each(turns):
        cells = [*_each(row)]
        if len(cells) not in (3, 4):
            raise GraphError(f"a turn is (from, via, to, cost), not {row!r}")
        rows.append((*map(labels.position, cells[:3]), *(cells[3:] or [math.inf])))
    return rows


def _each(items: Any) -> Iterable[Any]:
    if not isinstance(items, Iterable) or isinstance(items, str | Mapping):
        raise GraphError(f"turns are rows of (from, via, to, cost), not {items!r}")
    return items


def _read(table: Table, labels: Labels) -> list[tuple[Any, ...]]:
    rows, found = below_titles(table, labels.spells), []
    if not rows:
        raise GraphError("it is empty; a table without turns still needs its header")
    first = rows[0].cells
    headed = not any(labels.spells(x) or decimals.looks_numeric(x) for x in first)
    columns = _in_order(first) if headed else [*range(max(len(x.cells) for x in rows))]
    for line, cells, _ in rows[headed:]:
        if len(columns) not in (3, 4) or len(cells) <= max(columns):
            raise LineError(line, "a turn needs from, via, to and a cost; a cost of inf bans it")
        cost = cells[columns[3]] if len(columns) == 4 else "inf"
        mark = "," if table.delimiter != "," and "," in cost else "."
        try:
            ends = [labels.position_of_cell(cells[i]) for i in columns[:3]]
        except GraphError as error:
            raise LineError(line, str(error)) from None
        found.append(
            (*ends, math.inf if _BAN.fullmatch(cost) else decimals.weight(cost, line, mark))
        )
    return found


def _checked(graph: GraphData, rows: list[tuple[Any, ...]], notes: list[str]) -> Turns:
    def named(turn: Sequence[int]) -> str:
        return "from {!r} via {!r} to {!r}".format(*(graph.labels[vertex] for vertex in turn))

    costs: dict[tuple[int, ...], float] = {}
    for *turn, cost in rows:
        if not (isinstance(cost, Real) and is_present(cost) and float(cost) >= 0):
            raise GraphError(
                f"the turn {named(turn)} costs {cost!r}; a cost is 0 or more, and inf is a ban"
            )
        if costs.setdefault(tuple(turn), float(cost)) != cost:
            raise GraphError(f"the turn {named(turn)} is listed with two costs")
    vertices = np.array([*costs], np.int32).reshape(-1, 3)
    tails, heads, _ = graph.edges.directed(graph.both_ways)
    pairs = vertices[:, :2].astype(np.int64) * graph.n + vertices[:, 1:]
    real = np.isin(pairs, (tails.astype(np.int64) * graph.n + heads)[tails != heads]).all(axis=1)
    if not real.all():
        first = named(vertices[~real][0].tolist())
        notes.append(f"{(~real).sum():,} turns, such as that {first}, do not follow two edges")
    values = np.array([*costs.values()], np.float64)
    return Turns(vertices[values > 0], values[values > 0])
