"""Edge lists and edge tables: SNAP, KONECT, NetworkX, Gephi, GMNS and spreadsheets."""

from dataclasses import replace
from functools import cache

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData, Remark
from gpuapsp._graph.labels import Labels, number_ids
from gpuapsp._io.read.edges import Edges, PlainTable
from gpuapsp._io.read.formats.declarations import Declared, follow_konect
from gpuapsp._io.read.ids import sort_names
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import LineError, require_count, shown
from gpuapsp._io.tables import decimals, doubts
from gpuapsp._io.tables.columns import Columns, find_columns
from gpuapsp._io.tables.ends import named_ends
from gpuapsp._io.tables.table import Table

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
            raise GraphError(
                f"its format is unknown; if it lists edges, give {option('format', 'edgelist')}"
            )
        notes.append(
            f"its format is unknown, but each line was read as an edge (see {option('format')})"
        )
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
    has_word = cache(lambda: any(word in table.text.data for word in (b"onnector", b"ONNECTOR")))
    notes += doubts.connectors(columns.heading.names, lambda _: has_word(), request)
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
    names, directions = columns.heading.names, columns.directions
    both_ways: bool | np.ndarray = declared.undirected
    if directions:
        both_ways = directions.orient(edges, ways, columns.weight, notes) | both_ways
    edges.attributes.pop(str(columns.weight), None)
    edges.attributes = {columns.name(int(i)): values for i, values in edges.attributes.items()}
    weight = None if columns.weight is None else columns.weight_name
    graph = edges.graph(labels, request, weight, both_ways, directions.outranks_caller)
    graph = replace(graph, origin=replace(graph.origin, ends=columns.end_names))
    if names and columns.weight is not None and request.lists_links:
        notes += doubts.serial_numbers(names[columns.weight], graph.edges.weights, request)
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
    directions, header = columns.directions, columns.heading.names
    way = directions.column
    if not table.has_plain_numbers(request.decimal) or way not in (None, *columns.attributes):
        return None
    layout = PlainTable(
        table.delimiter,
        columns.heading.fields,
        columns.tail,
        columns.head,
        -1
        if columns.weight is None or columns.weight in columns.directions.twins
        else columns.weight,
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
    if way is None:
        twins = (edges.attributes[str(i)] for pair in directions.twins.items() for i in pair)
        has_gaps = any(np.isnan(values).any() for values in twins)
        return None if has_gaps else (edges, names, np.zeros(0, np.int8))
    values, rows = np.unique(edges.attributes[str(way)], return_inverse=True)
    meanings = [directions.of_cell(str(value)) for value in values]
    return None if None in meanings else (edges, names, np.array(meanings, np.int8)[rows])


def _read_rows(
    table: Table, columns: Columns, fields: int, start: int, request: Request
) -> tuple[Edges, list[str], np.ndarray]:
    numbers: dict[str, int] = {}
    edges, lines, cells, ways = Edges.collector(False), [], [], []
    weight = None if columns.weight in columns.directions.twins else columns.weight
    needed = max(columns.tail, columns.head, weight or 0) + 1
    spaced, directions, header = table.delimiter == " ", columns.directions, columns.heading.names
    way, tagged = directions.column, 0
    last = max(needed - 1, way or 0, *columns.attributes)
    others: dict[int, list[str]] = {column: [] for column in columns.attributes}
    for line, row, _ in table.rows(start):
        if row == header:
            continue
        if len(row) > fields and _ends_in_tags(row, columns, request):
            row, tagged = row[:fields], tagged or line
        if len(row) > fields or (spaced and len(row) < needed):
            advice = "; a label that holds the delimiter needs quotes" if len(row) > fields else ""
            found = f"found {len(row)}: {shown(' '.join(row[:30]))}"
            raise LineError(line, f"expected {columns.heading.fields} columns but {found}{advice}")
        row += [""] * (last + 1 - len(row))
        tail, head = row[columns.tail], row[columns.head]
        if not tail or not head:
            raise LineError(line, "an end of the edge is missing")
        edges.add(numbers.setdefault(tail, len(numbers)), numbers.setdefault(head, len(numbers)))
        lines.append(line)
        if weight is not None:
            cells.append((line, row[weight]))
        for column, seen in others.items():
            seen.append(row[column])
        if way is not None:
            ways.append(directions.of_cell(row[way]))
            if ways[-1] is None:
                raise LineError(line, f"{header[way]} = {shown(row[way])} is no direction")
    if tagged and not request.ends:
        table.text.notes.append(f"words after the last column, as in line {tagged}, were left out")
    if weight is not None:
        mark = request.decimal or decimals.decimal_mark(cells, table.delimiter)
        edges.weights = [request.weight_in(cell, line, mark) for line, cell in cells]
    twins = {*directions.twins, *directions.twins.values()}
    for column, seen in others.items():
        if column in twins and directions.deciding is not None:
            # Here a cell that is no number would close its way without a word.
            mark = request.decimal or decimals.decimal_mark(
                zip(lines, seen, strict=True), table.delimiter
            )
            for line, cell in zip(lines, seen, strict=True):
                if cell.casefold() not in decimals.NO_VALUE:
                    decimals.weight(cell, line, mark)
        if (values := decimals.attribute(seen, request.decimal, table.delimiter)) is not None:
            edges.attributes[str(column)] = values
    return edges, list(numbers), np.array(ways, np.int8)


def _ends_in_tags(row: list[str], columns: Columns, request: Request) -> bool:
    """Whether a row is too long only by cells that cannot matter.

    Otherwise a label or a number may hold the delimiter, and have moved the cells after it.
    """
    surplus = row[columns.heading.fields :]
    if columns.weight is not None and any(map(decimals.looks_numeric, surplus)):
        return False
    numbered = all(decimals.looks_numeric(row[end]) for end in (columns.tail, columns.head))
    if request.ends:
        return numbered or not columns.heading.names
    marked = all(cell.startswith(("#", "@")) for cell in surplus)
    return marked or (numbered and not any(map(decimals.looks_numeric, surplus)))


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
            notes.append(f"line {line} was read as an edge; {option('header', True)} would skip it")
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
        raise LineError(
            line,
            f"this {doubt}; say which with {option('header', False)} or {option('header', True)}",
        )
    notes.append(
        f"line {line} {doubt}; it was read as an edge ({option('header', True)} would skip it)"
    )
    return False
