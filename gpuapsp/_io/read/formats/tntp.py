"""TNTP road networks: metadata in angle brackets, then a link on each line."""

import bisect
import re
from dataclasses import replace

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData, Remark
from gpuapsp._graph.junctions import Junctions
from gpuapsp._graph.labels import Labels
from gpuapsp._io.read.edges import Edges
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import LineError, Text, count, position, require_count, shown
from gpuapsp._io.tables import decimals
from gpuapsp._io.tables.ends import named_ends
from gpuapsp._io.tables.names import plain_name

_COLUMNS = [
    *("init_node", "term_node", "capacity", "length", "free_flow_time"),
    *("b", "power", "speed", "toll", "link_type"),
]
_TIME = re.compile("freeflow(travel)?time|ff?time|fftt?")


Link = tuple[int, list[str]]


def read(text: Text, request: Request) -> GraphData:
    facts: dict[str, tuple[str, int]] = {}
    rows: list[tuple[int, str]] = []
    comments: list[str] = []  # those above the links
    for line, row in text.content("#"):
        if fact := re.match(r"<([^>]*)>\s*(\S*)", row):
            facts[" ".join(fact[1].upper().split())] = fact[2], line
        elif row.startswith("~"):
            comments += [] if rows else [row]
        elif row := row.partition("~")[0].replace(";", " ").strip():
            rows.append((line, row))
    if "NUMBER OF NODES" not in facts or "NUMBER OF LINKS" not in facts:
        raise GraphError(
            "this is not a TNTP network: <NUMBER OF NODES> or <NUMBER OF LINKS> is missing"
        )
    if rows and not rows[0][1][0].isdigit():  # a heading without its tilde
        comments.append(rows.pop(0)[1])
    links = _split(rows)
    names = _names(comments, links, text.notes)
    column = _weight_column(names, request)
    require_count(len(links), count(*facts["NUMBER OF LINKS"]), "links")

    last, mark = max((len(cells) for _, cells in links), default=0) - 1, "."
    if request.decimal == "," and any("," in row for _, row in rows):
        mark = ","
    edges = Edges.collector(column is not None)
    for line, cells in links:
        # A blank cell at the end of a line leaves no trace.
        if len(cells) <= (1 if request.nan_is_missing and column == last else max(column or 0, 1)):
            raise LineError(line, f"the link has too few columns: {shown(' '.join(cells))}")
        value = (
            1
            if column is None
            else request.weight_in([*cells, ""][min(column, len(cells))], line, mark)
        )
        edges.add(count(cells[0], line), count(cells[1], line), value)
    labels = _number(edges, text.vertices(*facts["NUMBER OF NODES"]), links)
    for i, name in enumerate(names[2 : 2 + text.most_columns()], 2):
        values = decimals.attribute(
            [cells[i] if i < len(cells) else "" for _, cells in links], mark
        )
        if i != column and values is not None and not np.isnan(values).all():
            edges.attributes[name] = values
    weight = None if column is None else names[column]
    graph = edges.graph(labels, request, weight)
    graph = graph if weight is None else graph.with_weight_named(weight)
    return replace(graph, junctions=_zones(facts, labels, request, text.notes))


def _split(rows: list[tuple[int, str]]) -> list[Link]:
    """Two tabs in a row enclose an empty cell, unless they only align the columns."""
    spaced = [(line, row.split()) for line, row in rows]
    widest = max((len(cells) for _, cells in spaced), default=0)
    tabbed = [(line, [cell.strip() for cell in row.split("\t")]) for line, row in rows]
    if (
        len({len(cells) for _, cells in tabbed}) == 1
        and len(tabbed[0][1]) == len(_COLUMNS) > widest
    ):
        return tabbed
    links = []
    for (line, cells), (_, with_gaps) in zip(spaced, tabbed, strict=True):
        has_gap = len(cells) < widest and len(with_gaps) > len(cells)
        if has_gap and len(with_gaps) > widest:
            raise LineError(line, "the link lacks a column, and its tabs do not show which")
        links.append((line, with_gaps if has_gap else cells))
    return links


def _names(comments: list[str], links: list[Link], notes: list[str]) -> list[str]:
    """The heading is the last comment that starts with the names of two ends."""
    width = max((len(cells) for _, cells in links), default=len(_COLUMNS))
    misfit = False
    for comment in reversed(comments):
        heading = comment.strip("~; \t")
        for names in (re.split(r"\s*\t\s*|\s{2,}", heading), heading.split()):
            names = ["free_flow_time" if _TIME.fullmatch(plain_name(x)) else x for x in names]
            if named_ends(names[:2]) or "free_flow_time" in names:
                if len(names) == width:
                    return names
                misfit |= "free_flow_time" in names and names.index("free_flow_time") != 4
    if misfit:
        notes.append(f"its heading does not fit {width} columns, so the usual order was assumed")
    return _COLUMNS


def _number(edges: Edges, declared: Labels, links: list[Link]) -> Labels:
    """Replaces ids by positions. They are 1 to n, or else there are at most n of them."""
    ids = sorted({*edges.tails, *edges.heads})
    labels = declared if not ids or 1 <= ids[0] <= ids[-1] <= len(declared) else Labels.of(ids)
    if len(ids) > len(declared):
        for line, cells in links:
            position(cells[0], line, declared), position(cells[1], line, declared)
    edges.tails, edges.heads = (
        labels.positions(ends, "ids") for ends in (edges.tails, edges.heads)
    )
    return labels


def _zones(
    facts: dict[str, tuple[str, int]], labels: Labels, request: Request, notes: list[str]
) -> Junctions:
    def nodes_below(id_: int) -> int:
        return bisect.bisect_left(range(len(labels)), id_, key=labels.__getitem__)

    first_thru = count(*facts.get("FIRST THRU NODE", ("0", 0)))
    has_own = request.through_zones or request.zones is not None
    closed = 0 if has_own or first_thru <= 1 else nodes_below(first_thru)
    if closed:
        span = f"{labels[0]} to {labels[closed - 1]}"
        notes.append(
            Remark(f"routes do not pass through nodes {span} (see {option('through_zones', True)})")
        )
    return Junctions.first(len(labels), count(*facts.get("NUMBER OF ZONES", ("0", 0))), closed)


def _weight_column(names: list[str], request: Request) -> int | None:
    if request.weight is not None and not _TIME.fullmatch(plain_name(str(request.weight))):
        return request.named_weight(names)
    if "free_flow_time" not in names:
        raise GraphError(
            f"there is no free-flow time; give {option('weight')} one of {', '.join(names[2:])}"
        )
    return names.index("free_flow_time")
