"""Edge lists and edge tables: SNAP, KONECT, NetworkX, Gephi, GMNS and spreadsheets."""

import math
from dataclasses import replace

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData, Remark
from gpuapsp._graph.labels import Labels, number_ids
from gpuapsp._io import decimals, directions
from gpuapsp._io.columns import Columns, find_columns
from gpuapsp._io.edges import Edges, PlainTable
from gpuapsp._io.ends import named_ends
from gpuapsp._io.formats.declarations import Declared, follow_konect
from gpuapsp._io.ids import sort_names
from gpuapsp._io.request import Request
from gpuapsp._io.table import Table
from gpuapsp._io.text import LineError, require_count, shown

_KONECT_FIELDS = 4  # the last two are optional on every line


def read(table: Table, request: Request, expected: bool = True) -> GraphData:
    """Unless an edge list is `expected`, as it is of a .txt, the content must show it to be one."""
    notes, declared = table.text.notes, Declared.of(table.preamble)
    if not table.sample:
        require_count(0, declared.edges, "edges")
        raise GraphError("it has no edges")
    columns = find_columns(table, request, declared.konect is not None, declared.weighted)
    heading = columns.heading
    if not (expected or declared.lists_edges or named_ends(heading.names)):
        if heading.skipped and not heading.declared:
            raise GraphError("its format is unknown; if it lists edges, give --format edgelist")
        notes.append("its format is unknown, but each line was read as an edge (see --format)")
    edges, labels, ways = _read_edges(table, columns, declared, request)
    bare = request.header is None and not (heading.names or heading.skipped or declared.lists_edges)
    if bare and _starts_with_counts(edges, labels, columns, notes):
        columns = replace(columns, first_line=table.sample[1].line)
        edges, labels, ways = _read_edges(table, columns, declared, request)
    require_count(len(edges), declared.edges, "edges", more_allowed=True)
    if heading.declared not in (0, len(edges)):
        raise LineError(
            table.sample[0].line,
            f"this is neither an edge like the rest nor a count of the {len(edges):,} that follow",
        )
    notes += columns.notes
    if request.directed is None:
        notes += declared.notes
    follow_konect(declared, edges, notes)
    return _graph(edges, labels, ways, columns, declared, request, notes)


def _graph(
    edges: Edges,
    labels: Labels,
    ways: np.ndarray,
    columns: Columns,
    declared: Declared,
    request: Request,
    notes: list[str],
) -> GraphData:
    names, way = columns.heading.names, columns.direction
    both_ways: bool | np.ndarray = declared.undirected
    if way and not both_ways:
        ways = directions.settle(way, names, ways, edges.tails, edges.heads, notes)
        twins = {str(a): str(b) for a, b in columns.twins.items()}
        both_ways = directions.orient(edges, ways, twins)
    if columns.weight in columns.twins:
        edges.weights = edges.attributes.pop(str(columns.weight), np.full(len(edges), math.nan))
    edges.attributes = {columns.name(int(i)): values for i, values in edges.attributes.items()}
    weight = None if columns.weight is None else columns.weight_name
    graph = edges.graph(labels, request, weight, both_ways, bool(way and way.outranks_caller))
    named = columns.weight is not None and bool(names or columns.attributes)
    return graph.with_weight_named(columns.name(columns.weight or 0)) if named else graph


def _read_edges(
    table: Table, columns: Columns, declared: Declared, request: Request
) -> tuple[Edges, Labels, np.ndarray]:
    """The edges between positions, their labels, and each edge's direction if a column gives it."""
    start = table.text.offset(columns.first_line)
    plain = _read_plain(table, columns, start, request)
    fields = max(columns.heading.fields, _KONECT_FIELDS if declared.konect else 0)
    edges, names, ways = plain or _read_rows(table, columns, fields, start, request)
    if not len(edges):
        raise GraphError("it has a header but no edges")
    return edges, _number(edges, names, declared.bipartite, table.text.notes), ways


def _read_plain(
    table: Table, columns: Columns, start: int, request: Request
) -> tuple[Edges, list[str], np.ndarray] | None:
    way, header = columns.direction, columns.heading.names
    if not table.has_plain_numbers(request.decimal) or (
        way and way.column not in columns.attributes
    ):
        return None
    layout = PlainTable(
        table.delimiter,
        columns.heading.fields,
        columns.tail,
        columns.head,
        -1 if columns.weight is None or columns.weight in columns.twins else columns.weight,
        "",
        table.comments,
        True,
        columns.attributes,
    )
    parsed = layout.parse(table.text, start)
    if parsed is None:
        return None
    edges, names = parsed
    unusual = any(
        name[0] in "#%/" or len(table.split(name)) != 1 or name != name.strip()
        for name in names
        if not name.isalnum()
    )
    if unusual or (header and header[columns.tail] in names):  # the header comes again
        return None
    if not way:
        return edges, names, np.zeros(0, np.int8)
    values, rows = np.unique(edges.attributes[str(way.column)], return_inverse=True)
    meanings = [way.of(str(value)) for value in values]
    return None if None in meanings else (edges, names, np.array(meanings, np.int8)[rows])


def _read_rows(
    table: Table, columns: Columns, fields: int, start: int, request: Request
) -> tuple[Edges, list[str], np.ndarray]:
    numbers: dict[str, int] = {}
    edges, cells, ways = Edges.collector(False), [], []
    weight = None if columns.weight in columns.twins else columns.weight
    needed = max(columns.tail, columns.head, weight or 0) + 1
    spaced, way, header = table.delimiter == " ", columns.direction, columns.heading.names
    others: dict[int, list[str]] = {column: [] for column in columns.attributes}
    for line, row, _ in table.rows(start):
        if row == header:
            continue
        if len(row) > fields or (spaced and len(row) < needed):
            advice = "; a label that holds the delimiter needs quotes" if len(row) > fields else ""
            found = f"found {len(row)}: {shown(' '.join(row[:30]))}"
            raise LineError(line, f"expected {columns.heading.fields} columns but {found}{advice}")
        row += [""] * (fields - len(row))
        tail, head = row[columns.tail], row[columns.head]
        if not tail or not head:
            raise LineError(line, "an end of the edge is missing")
        edges.add(numbers.setdefault(tail, len(numbers)), numbers.setdefault(head, len(numbers)))
        if weight is not None:
            cells.append((line, row[weight]))
        for column, seen in others.items():
            seen.append(row[column])
        if way:
            ways.append(way.of(row[way.column]))
            if ways[-1] is None:
                raise LineError(
                    line, f"{header[way.column]} = {shown(row[way.column])} is no direction"
                )
    if weight is not None:
        mark = request.decimal or decimals.decimal_mark(cells, table.delimiter)
        absent = decimals.NO_VALUE if request.nan_is_missing else ()
        edges.weights = [
            math.inf if absent and cell.casefold() in absent else decimals.weight(cell, line, mark)
            for line, cell in cells
        ]
    for column, seen in others.items():
        if (values := decimals.attribute(seen, request.decimal, table.delimiter)) is not None:
            edges.attributes[str(column)] = values
    return edges, list(numbers), np.array(ways, np.int8)


def _number(edges: Edges, names: list[str], bipartite: bool, notes: list[str]) -> Labels:
    """Replaces the ids of the edges by positions."""
    if bipartite:  # each side counts from 1
        sides = [replace(edges, tails=ends, heads=ends) for ends in (edges.tails, edges.heads)]
        left, right = (_number(side, names, False, notes).array.tolist() for side in sides)
        ends = np.concatenate([sides[0].tails, sides[1].tails + len(left)])
        used, ends = np.unique(ends, return_inverse=True)
        edges.tails, edges.heads = np.split(ends, 2)
        every = [f"L{label}" for label in left] + [f"R{label}" for label in right]
        return Labels.of(every[i] for i in used)
    if names:
        labels, positions = sort_names(names, notes)
        edges.tails, edges.heads = positions[edges.tails], positions[edges.heads]
    else:
        labels, (edges.tails, edges.heads) = number_ids(edges.tails, edges.heads)
    return labels


def _starts_with_counts(edges: Edges, labels: Labels, columns: Columns, notes: list[str]) -> bool:
    """Judges by the whole file whether the first row, which was read as an edge, is none."""
    line, fields, others = columns.first_line, columns.heading.fields, len(edges) - 1
    first = [int(edges.tails[0]), int(edges.heads[0])]
    lone = {end for end in first if end not in edges.tails[1:] and end not in edges.heads[1:]}
    tail, head = labels[first[0]], labels[first[1]]
    if isinstance(tail, str):
        if len(lone) == 2 and others > 1 and (columns.weight is None):
            notes.append(f"line {line} was read as an edge; --header would skip it")
        return False
    if others < 3 or others not in (tail, head):
        return False
    vertices = tail if head == others else head
    highest = labels[int(max(edges.tails[1:].max(), edges.heads[1:].max()))]
    if vertices < highest:
        return False
    borne_out = bool(lone) and head == others and vertices == len(labels) - len(lone)
    if borne_out and fields > 2:
        notes.append(Remark(f"line {line} gives the numbers of vertices and edges"))
        return True
    doubt = "could be an edge, or the numbers of vertices and edges"
    if borne_out:
        raise LineError(line, f"this {doubt}; say which with --no-header or --header")
    notes.append(f"line {line} {doubt}; it was read as an edge (--header would skip it)")
    return False
