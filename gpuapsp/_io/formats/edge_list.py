"""Edge lists and edge tables: SNAP, KONECT, NetworkX, Gephi and spreadsheets."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels, number_ids
from gpuapsp._io import decimals
from gpuapsp._io.columns import Columns, find_columns
from gpuapsp._io.edges import Edges, PlainTable, sort_names
from gpuapsp._io.request import Request
from gpuapsp._io.table import Table
from gpuapsp._io.text import LineError, Text, require_count, shown


@dataclass
class Declared:
    """What the comments of a SNAP or KONECT file say."""

    undirected: bool = False
    bipartite: bool = False
    weighted: bool = True
    edges: int = 0

    @staticmethod
    def of(comments: list[str]) -> "Declared":
        declared, text = Declared(), "\n".join(comments)
        if konect := re.match(r"%\s*(sym|asym|bip)\s+([\w-]+)(?:.*\n%\s*(\d{1,18})\b)?", text):
            declared.undirected, declared.bipartite = konect[1] != "asym", konect[1] == "bip"
            declared.weighted = konect[2] not in ("unweighted", "dynamic")
            declared.edges = int(konect[3] or 0)
        elif snap := re.search(r"Nodes:\s*[\d,]+\s+Edges:\s*(\d[\d,]{0,24})", text, re.I):
            declared.edges = int(snap[1].replace(",", ""))
        declared.undirected |= bool(re.search(r"^\W*undirected\b", text, re.I | re.M))
        return declared


def read(text: Text, request: Request, table: Table | None = None) -> GraphData:
    table = table or Table(text)
    declared = Declared.of(table.preamble)
    if not table.sample:
        require_count(0, declared.edges, "edges")
        raise GraphError("it has no edges")
    columns = find_columns(table, request, declared.weighted)
    start = text.offset(columns.first_line)
    plain = _read_plain(table, columns, start, request)
    edges, names, both_ways = plain or _read_rows(table, columns, start, request)
    if not len(edges):
        raise GraphError("it has a header but no edges")
    require_count(len(edges), declared.edges, "edges", more_allowed=True)
    if columns.declared not in (0, len(edges)):
        raise LineError(
            table.sample[0].line,
            f"this is neither an edge like the rest nor a count of the {len(edges):,} that follow",
        )
    labels = _number(edges, names, declared.bipartite)
    if request.header is None and columns.first_line == table.sample[0].line:
        _check_first_row(edges, labels, columns, text)
    text.notes += [*columns.notes, *_look_alikes(names)]
    weight = None if columns.weight is None else columns.weight_name
    edges.attributes = {columns.name(int(i)): values for i, values in edges.attributes.items()}
    graph = edges.graph(labels, request, weight, declared.undirected or both_ways)
    named = columns.weight is not None and bool(columns.names or columns.attributes)
    return graph.with_weight_named(columns.name(columns.weight or 0)) if named else graph


def _read_plain(
    table: Table, columns: Columns, start: int, request: Request
) -> tuple[Edges, list[str], bool] | None:
    data = table.text.data
    doubtful_points = table.delimiter == ";" and request.decimal is None and b"." in data
    if columns.direction is not None or request.decimal == "," or doubtful_points:
        return None
    if not table.delimiter.isascii():
        return None
    weight = -1 if columns.weight is None else columns.weight
    layout = PlainTable(
        table.delimiter,
        columns.fields,
        columns.tail,
        columns.head,
        weight,
        "",
        table.comments,
        True,
        columns.attributes,
    )
    parsed = layout.parse(table.text, start)
    if parsed is None:
        return None
    names = parsed[1]
    repeated_header = columns.names and columns.names[columns.tail] in names
    unusual = any(
        name[0] in "#%/" or len(table.split(name)) != 1 or name != name.strip()
        for name in names
        if not name.isalnum()
    )
    return None if repeated_header or unusual else (*parsed, False)


def _read_rows(
    table: Table, columns: Columns, start: int, request: Request
) -> tuple[Edges, list[str], bool | np.ndarray]:
    numbers: dict[str, int] = {}
    edges, cells, both_ways = Edges.collector(False), [], []
    needed = max(columns.tail, columns.head, columns.weight or 0) + 1
    spaced = table.delimiter == " "
    others: dict[int, list[str]] = {column: [] for column in columns.attributes}
    for line, row in table.rows(start):
        if row == columns.names and len(row) > 2:
            continue
        if len(row) > columns.fields or (spaced and len(row) < needed):
            raise LineError(
                line,
                f"expected {columns.fields} columns but found {len(row)}: {shown(' '.join(row))}"
                + ("; a label that holds the delimiter needs quotes" * (len(row) > columns.fields)),
            )
        row += [""] * (columns.fields - len(row))
        tail, head = row[columns.tail], row[columns.head]
        if not tail or not head:
            raise LineError(line, "an end of the edge is missing")
        edges.add(numbers.setdefault(tail, len(numbers)), numbers.setdefault(head, len(numbers)))
        if columns.weight is not None:
            cells.append((line, row[columns.weight]))
        for column, seen in others.items():
            seen.append(row[column])
        if columns.direction is not None:
            both_ways.append(row[columns.direction].casefold() in ("undirected", "mutual"))
    if columns.weight is not None:
        mark = request.decimal or decimals.decimal_mark(cells, table.delimiter)
        edges.weights = [decimals.weight(cell, line, mark) for line, cell in cells]
    for column, seen in others.items():
        if (values := decimals.attribute(seen, request.decimal, table.delimiter)) is not None:
            edges.attributes[str(column)] = values
    return edges, list(numbers), np.array(both_ways) if both_ways else False


def _number(edges: Edges, names: list[str], bipartite: bool) -> Labels:
    """Replaces the ids of the edges by positions."""
    if bipartite:  # each side counts from 1
        sides = [replace(edges, tails=ends, heads=ends) for ends in (edges.tails, edges.heads)]
        left, right = (_number(side, names, False).array.tolist() for side in sides)
        ends = np.concatenate([sides[0].tails, sides[1].tails + len(left)])
        used, ends = np.unique(ends, return_inverse=True)
        edges.tails, edges.heads = np.split(ends, 2)
        every = [f"L{label}" for label in left] + [f"R{label}" for label in right]
        return Labels.of(every[i] for i in used)
    if names:
        labels, positions = sort_names(names)
        edges.tails, edges.heads = positions[edges.tails], positions[edges.heads]
    else:
        labels, (edges.tails, edges.heads) = number_ids(edges.tails, edges.heads)
    return labels


def _look_alikes(names: list[str]) -> list[str]:
    """A note, since they may be slips of typing or may be different ids."""
    seen: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (other := seen.setdefault(plain, name)) != name:
            return [f"labels that look alike, such as {other!r} and {name!r}, were kept apart"]
    return []


def _check_first_row(edges: Edges, labels: Labels, columns: Columns, text: Text) -> None:
    """Looks for a header or a row of counts that was taken for an edge."""
    tail, head = edges.tails[0], edges.heads[0]
    lone = {
        end for end in (tail, head) if end not in edges.tails[1:] and end not in edges.heads[1:]
    }
    counts = (labels[tail], labels[head]) == (len(labels) - len(lone), len(edges) - 1)
    if counts and lone and columns.fields == 2 and len(edges) > 3:
        raise LineError(
            columns.first_line,
            "this could be an edge, or the numbers of vertices and edges; "
            "say which with --no-header or --header",
        )
    if (
        len(lone) == 2
        and isinstance(labels[tail], str)
        and len(edges) > 2
        and columns.weight is None
    ):
        text.notes.append(f"line {columns.first_line} was read as an edge; --header would skip it")
