"""TNTP road networks: metadata in angle brackets, then a link on each line."""

import re
from dataclasses import replace

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.zones import Zones
from gpuapsp._io import decimals
from gpuapsp._io.edges import Edges
from gpuapsp._io.request import Request, plain_name
from gpuapsp._io.text import LineError, Text, count, position, require_count, shown, weight

_COLUMNS = [
    *("init_node", "term_node", "capacity", "length", "free_flow_time"),
    *("b", "power", "speed", "toll", "link_type"),
]
_TIME = re.compile("freeflow(travel)?time|ff?time|fftt?")


def read(text: Text, request: Request) -> GraphData:
    facts: dict[str, tuple[str, int]] = {}
    links: list[tuple[int, list[str]]] = []
    heading = ""
    for line, row in text.content("#"):
        if fact := re.match(r"<([^>]*)>\s*(\S*)", row):
            facts[" ".join(fact[1].upper().split())] = fact[2], line
        elif row.startswith("~"):
            heading = heading if links else row
        elif cells := row.replace(";", " ").split():
            links.append((line, cells))
    if "NUMBER OF NODES" not in facts or "NUMBER OF LINKS" not in facts:
        raise GraphError(
            "this is not a TNTP network: <NUMBER OF NODES> or <NUMBER OF LINKS> is missing"
        )
    labels = text.vertices(*facts["NUMBER OF NODES"])
    if links and not links[0][1][0].isdigit():  # a heading without its tilde
        heading = "\t".join(links.pop(0)[1])
    names = _names(heading, len(links[0][1]) if links else len(_COLUMNS))
    column = _weight_column(names, request)

    edges = Edges.collector(column is not None)
    for line, cells in links:
        if len(cells) <= max(column or 0, 1):
            raise LineError(line, f"the link has too few columns: {shown(' '.join(cells))}")
        value = 1 if column is None else weight(cells[column], line)
        edges.add(position(cells[0], line, labels), position(cells[1], line, labels), value)
    require_count(len(edges), count(*facts["NUMBER OF LINKS"]), "links")
    for i, name in enumerate(names[2:], 2):
        values = decimals.attribute([cells[i] if i < len(cells) else "" for _, cells in links])
        if values is not None and not np.isnan(values).all():
            edges.attributes[name] = values
    graph = edges.graph(labels, request, None if column is None else names[column])
    zones = min(count(*facts.get("NUMBER OF ZONES", ("0", 0))), len(labels))
    closed = min(max(count(*facts.get("FIRST THRU NODE", ("1", 0))) - 1, 0), len(labels))
    if request.through_zones:
        closed = 0
    elif closed:
        text.notes.append(f"routes do not pass through nodes 1 to {closed} (see --through-zones)")
    return replace(graph, zones=Zones(zones, closed))


def _names(heading: str, width: int) -> list[str]:
    heading = heading.strip("~; \t")
    for names in (re.split(r"\s*\t\s*|\s{2,}", heading), heading.split()):
        if len(names) == width:
            return [
                "free_flow_time" if _TIME.fullmatch(plain_name(name)) else name for name in names
            ]
    return _COLUMNS


def _weight_column(names: list[str], request: Request) -> int | None:
    if request.weight is not None and not _TIME.fullmatch(plain_name(str(request.weight))):
        return request.named_weight(names)
    if "free_flow_time" not in names:
        raise GraphError(f"there is no free-flow time; give --weight one of {', '.join(names[2:])}")
    return names.index("free_flow_time")
