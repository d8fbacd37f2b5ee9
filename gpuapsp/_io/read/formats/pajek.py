"""Pajek: *Vertices, then any of *Arcs, *Edges, *Arcslist, *Edgeslist and *Matrix."""

import re

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData, Remark
from gpuapsp._graph.labels import Labels
from gpuapsp._io.read.edges import Edges
from gpuapsp._io.read.ids import ids_as_labels
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import (
    LineError,
    Text,
    count,
    position,
    require_count,
    shown,
    words,
)

Section = tuple[int, list[str], list[tuple[int, list[str]]]]
_LINKS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
# A project may hold these anywhere, each with a *Vertices of its own.
_OF_VERTICES = ("partition", "vector", "permutation", "cluster", "hierarchy")
_RELATION = re.compile(r"^\d+\s*:\s*")  # the number of the relation that a line belongs to


def _networks(text: Text) -> list[list[Section]]:
    """For each network, its *Vertices and the sections of its links."""
    networks: list[list[Section]] = []
    rows: list[tuple[int, list[str]]] | None = None  # of the open section, if it is kept
    previous = kind = ""
    for line, row in text.content("%#"):
        if not row.startswith("*"):
            if not kind:
                raise LineError(line, f"expected *Vertices, but found {shown(row)}")
            if rows is not None:
                rows.append(
                    (line, words(_RELATION.sub("", row) if kind in _LINKS else row) or [""])
                )
            continue
        heading = row[1:].lower().replace(":", " :").split() or [""]
        previous, kind, rows = kind, heading[0], None
        if kind == "vertices" and (previous not in _OF_VERTICES or previous == "cluster"):
            networks.append([])
        elif kind not in _LINKS:
            if kind not in (*_OF_VERTICES, "vertices", "network", "description"):
                if re.match("arc|edge|matri|hyper", kind):
                    raise LineError(line, f"*{kind} is not a kind of links that is read")
                text.notes.append(f"line {line}: the section *{kind} is unknown, and was skipped")
            continue
        if not networks:
            raise LineError(line, f"expected *Vertices, but found {shown(row)}")
        rows = []
        networks[-1].append((line, heading, rows))
    return networks


def read(text: Text, request: Request) -> GraphData:
    networks = _networks(text)
    linked = [sections for sections in networks if len(sections) > 1]
    sections = (linked or networks or [[]])[0]
    if not sections or len(sections[0][1]) < 2:
        raise GraphError("it has no network that starts with '*Vertices N'")
    if len(linked) > 1:
        text.notes.append(f"it holds {len(linked)} networks, and only the first was read")
    first, heading, vertex_rows = sections[0]
    ids = text.vertices(heading[1], first)
    if len(sections) == 1:
        raise GraphError("it has vertices but no *Arcs or *Edges; is it cut off?")
    first_mode = count(heading[2], first) if len(heading) > 2 else 0
    edges, both_ways, valued = Edges.collector(True), [], False
    for line, (kind, *rest), rows in sections[1:]:
        before = len(edges)
        if kind == "matrix":
            _add_matrix(edges, rows, len(ids), first_mode, request)
            valued = True
        elif kind.endswith("list"):
            for number, (tail, *heads) in rows:
                for head in heads:
                    edges.add(position(tail, number, ids), position(head, number, ids))
        else:
            valued |= _add_pairs(edges, rows, ids, request)
            if rest and rest[0].isdigit():
                require_count(len(rows), count(rest[0], line), kind, more_allowed=True)
        undirected = kind.startswith("edges") or (kind == "matrix" and first_mode > 0)
        both_ways += [undirected] * (len(edges) - before)
    if len({rest[0] for _, (_, *rest), _ in sections if rest and rest[0].startswith(":")}) > 1:
        text.notes.append(Remark("the lines of all its relations count"))
    if not request.takes_only_weight(valued):
        edges.weights = None
    labels = _labels(vertex_rows, ids, text)
    return edges.graph(labels, request, "the line values", np.array(both_ways, bool), True)


def _add_pairs(
    edges: Edges, rows: list[tuple[int, list[str]]], ids: Labels, request: Request
) -> bool:
    """Returns whether any had a value. Drawing options such as `c Red` may stand in its place."""
    valued = False
    for line, cells in rows:
        if len(cells) < 2:
            raise LineError(line, "a line needs two vertices")
        given = len(cells) > 2 and not (
            len(cells) > 3
            and re.fullmatch("[a-z]{1,3}[12]?", cells[2])
            and cells[2] not in ("inf", "nan")
        )
        given = given and not cells[2].startswith("[")
        value = request.weight_in(cells[2], line) if given else 1.0
        edges.add(position(cells[0], line, ids), position(cells[1], line, ids), value)
        valued |= given
    return valued


def _add_matrix(
    edges: Edges, rows: list[tuple[int, list[str]]], n: int, first_mode: int, request: Request
) -> None:
    """That of a two-mode network has a row for each vertex of the first mode only."""
    values = [request.weight_in(word, line) for line, cells in rows for word in cells]
    width = max(n - first_mode, 0)
    require_count(len(values), (first_mode or n) * width, "matrix cells")
    for cell, value in enumerate(values):
        if value:
            edges.add(cell // width, first_mode + cell % width, value)


def _labels(rows: list[tuple[int, list[str]]], ids: Labels, text: Text) -> Labels:
    named = {position(cells[0], line, ids): cells[1] for line, cells in rows if len(cells) > 1}
    if not named:
        return ids
    names = ids_as_labels([named.get(vertex, str(vertex + 1)) for vertex in range(len(ids))])
    if len(set(names)) == len(ids):
        return Labels.of(names)
    text.notes.append("some vertices share a name, so the labels are their numbers")
    return ids
