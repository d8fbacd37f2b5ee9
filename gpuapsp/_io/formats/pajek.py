"""Pajek: *Vertices, then any of *Arcs, *Edges, *Arcslist, *Edgeslist and *Matrix."""

import re

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData, Remark
from gpuapsp._graph.labels import Labels
from gpuapsp._io.edges import Edges
from gpuapsp._io.ids import ids_as_labels
from gpuapsp._io.request import Request
from gpuapsp._io.text import (
    LineError,
    Text,
    count,
    position,
    require_count,
    shown,
    weight,
    words,
)

Section = tuple[int, list[str], list[tuple[int, list[str]]]]
_LINKS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
# In a project file these follow the network, each with a *Vertices of its own.
_AFTER_NETWORK = ("partition", "vector", "permutation", "cluster", "hierarchy")
_RELATION = re.compile(r"^\d+\s*:\s*")  # the number of the relation that a line belongs to


def _sections(text: Text) -> list[Section]:
    sections: list[Section] = []
    skipping = False
    for line, row in text.content("%#"):
        if row.startswith("*"):
            heading = row[1:].lower().replace(":", " :").split() or [""]
            skipping = heading[0] in _AFTER_NETWORK or (skipping and heading[0] != "network")
            if not skipping:
                sections.append((line, heading, []))
        elif not sections:
            raise LineError(line, f"expected *Vertices, but found {shown(row)}")
        elif not skipping:
            in_links = sections[-1][1][0] != "vertices"
            sections[-1][2].append(
                (line, words(_RELATION.sub("", row) if in_links else row) or [""])
            )
    return [section for section in sections if section[1][0] not in ("network", "description")]


def read(text: Text, request: Request) -> GraphData:
    sections = _sections(text)
    if not sections or sections[0][1][0] != "vertices" or len(sections[0][1]) < 2:
        raise GraphError("it does not start with '*Vertices N'")
    first, heading, vertex_rows = sections[0]
    ids = text.vertices(heading[1], first)
    if len(sections) == 1:
        raise GraphError("it has vertices but no *Arcs or *Edges; is it cut off?")
    first_mode = count(heading[2], first) if len(heading) > 2 else 0
    edges, both_ways, valued = Edges.collector(True), [], False
    for line, (kind, *rest), rows in sections[1:]:
        if kind not in _LINKS:
            raise LineError(line, f"*{kind} does not belong in a file of one network")
        before = len(edges)
        if kind == "matrix":
            _add_matrix(edges, rows, len(ids), first_mode)
            valued = True
        elif kind.endswith("list"):
            for number, (tail, *heads) in rows:
                for head in heads:
                    edges.add(position(tail, number, ids), position(head, number, ids))
        else:
            valued |= _add_pairs(edges, rows, ids)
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


def _add_pairs(edges: Edges, rows: list[tuple[int, list[str]]], ids: Labels) -> bool:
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
        value = weight(cells[2], line) if given else 1.0
        edges.add(position(cells[0], line, ids), position(cells[1], line, ids), value)
        valued |= given
    return valued


def _add_matrix(edges: Edges, rows: list[tuple[int, list[str]]], n: int, first_mode: int) -> None:
    """That of a two-mode network has a row for each vertex of the first mode only."""
    values = [weight(word, line) for line, cells in rows for word in cells]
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
