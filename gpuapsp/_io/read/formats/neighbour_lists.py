"""Formats with a vertex and its neighbours on each line: NetworkX's adjacency lists, and SIF."""

import re
from itertools import islice

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._graph.data import GraphData
from gpuapsp._io.read.formats import attribute_list
from gpuapsp._io.read.formats.attributes import AttributedEdges
from gpuapsp._io.read.ids import sort_names
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import LineError, Text, count, shown, words
from gpuapsp._io.tables.table import split_cells

_NEIGHBOUR = re.compile(r"([^{]*[^{ \t,;])[ \t,;]+(\{.*\})")


class _Lists:
    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.edges = AttributedEdges()

    def number(self, name: str) -> int:
        return self.numbers.setdefault(name, len(self.numbers))

    def add(self, tail: str, heads: list[str], items: dict[str, str] | None = None) -> None:
        vertex = self.number(tail)
        for head in heads:
            self.edges.add(vertex, self.number(head), False, items or {})

    def graph(self, text: Text, request: Request) -> GraphData:
        if not self.numbers:
            raise LineError(1, "it has no vertices")
        labels, positions = sort_names(list(self.numbers), text.notes)
        self.edges.renumber(positions)
        return self.edges.graph(labels, request, text.notes)


def _cells(row: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return words(row if " " in row else row.replace(",", " "))
    return [cell for cell in split_cells(row, delimiter) if cell]


def _delimiter(text: Text, skip: re.Pattern[str] | None = None) -> str:
    """The one that makes the most labels come again, since a label may hold any of the others."""
    lines = (row[:2000] for _, row in islice(text.content("#"), 2000))
    rows = [row for row in lines if not (skip and skip.fullmatch(row))]

    def score(delimiter: str) -> tuple[int, int]:
        split = [_cells(row, delimiter) for row in rows]
        cells = [cell for row in split for cell in row]
        # Words that come again within longer names, or with a delimiter attached, do not count.
        owners = {row[0] for row in split if row}
        if delimiter == " " and any(cell[-1:] in ";,|" for cell in cells):
            return -1, 0
        named = sum(cell in owners for row in split for cell in row[1:]) - len(rows) + len(owners)
        return named, sum(len(row) > 1 for row in split)

    present = [mark for mark in "\t;,|" if any(mark in row for row in rows)]
    return max([" ", *present], key=score)


def read_sif(text: Text, request: Request) -> GraphData:
    """`source relation target ...`. If the file has a tab anywhere, names may hold spaces."""
    lists = _Lists()
    delimiter = "\t" if b"\t" in text.data else _delimiter(text)
    for line, row in text.content():
        if not (cells := row.split() if delimiter == " " else _cells(row, delimiter)):
            continue
        if len(cells) == 2:
            raise LineError(line, f"expected 'SOURCE RELATION TARGET', but found {shown(row)}")
        lists.add(cells[0], cells[2:])
    if request.directed is None:
        text.notes.append(
            f"SIF does not say which relations run both ways; see {option('directed', False)}"
        )
    return lists.graph(text, request)


def read_adjlist(text: Text, request: Request) -> GraphData:
    """`vertex neighbour ...`; or `vertex degree`, and then a line for each neighbour."""
    lists, rows, owners = _Lists(), text.content("#"), []
    in_many_lines = any(_NEIGHBOUR.fullmatch(row) for _, row in text.content("#"))
    delimiter = _delimiter(text, skip=_NEIGHBOUR)
    for line, row in rows:
        row = row.partition(" #")[0]
        if not (cells := _cells(row, delimiter)):
            continue
        if not all(cells) or (in_many_lines and len(cells) != 2):
            raise LineError(line, f"expected a vertex and its degree, but found {shown(row)}")
        lists.add(cells[0], [] if in_many_lines else cells[1:])
        owners.append(lists.number(cells[0]))
        for _ in range(count(cells[1], line) if in_many_lines else 0):
            line, row = next(rows, (line, ""))
            if not (found := _NEIGHBOUR.fullmatch(row)):
                raise LineError(line, f"a neighbour of {cells[0]!r} is missing; is it cut off?")
            lists.add(cells[0], [found[1]], attribute_list.items_of(found[2]))

    # NetworkX lists an undirected edge once, at the end whose line comes first.
    place = np.full(len(lists.numbers), len(owners))
    place[owners[::-1]] = np.arange(len(owners))[::-1]
    tails, heads = np.array(lists.edges.tails, int), np.array(lists.edges.heads, int)
    if request.directed is None and len(tails) and (place[tails] <= place[heads]).all():
        text.notes.append(
            "edges are listed as in an undirected graph, and were read so "
            f"(see {option('directed', True)})"
        )
        lists.edges.both_ways[:] = b"\x01" * len(tails)
    return lists.graph(text, request)
