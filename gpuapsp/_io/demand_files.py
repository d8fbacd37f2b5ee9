"""Files of demand: a TNTP trips file, an origin-destination table, or a matrix."""

import re
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData
from gpuapsp._io import text as words
from gpuapsp._io.reading import read_graph_data
from gpuapsp._io.request import Request
from gpuapsp._io.source import read_bytes
from gpuapsp._io.text import LineError, Text, naming_the_file, shown

_TRIPS = re.compile(r"(?im)^\s*origin\s+\d+\s*$")
_ENTRY = re.compile(r"(\S+?)\s*:\s*(\S+)")
# A declared total is often rounded.
_TOTAL_TOLERANCE = 1e-3


def read_demand(
    path: str, graph: GraphData, column: str | None, format: str | None, notes: list[str]
) -> tuple[Any, np.ndarray | None]:
    """A sparse matrix, and the labels along both sides, or None if the file has only positions."""
    from scipy import sparse

    with naming_the_file(path):
        listed = _read_trips(path)
    if listed:
        ids, origins, destinations, amounts = listed
    else:
        # Demand is read as a graph whose edges are trips. Only an empty cell is no entry.
        try:
            data = read_graph_data(path, Request(format=format, weight=column, missing=np.inf))
        except GraphError as error:
            raise GraphError(_for_demand(str(error))) from None
        notes += [
            f"{path}: {_for_demand(note)}" for note in data.origin.notes if "triangle" not in note
        ]
        edges = data.edges
        if data.origin.weight is None:
            notes.append(f"{path} has no amounts, so each of its rows is one trip")
        origins, destinations, listed_edges = edges.directed(data.both_ways)
        amounts = np.ones(len(origins)) if edges.weights is None else edges.weights[listed_edges]
        ids = data.labels.array.tolist()
        positional = data.origin.format in ("npy", "npz", "mat", "matrix", "xlsx", "parquet")
        if positional and data.labels.are_positions:
            return sparse.coo_array((amounts, (origins, destinations)), (len(ids),) * 2), None
    with naming_the_file(path):
        labels = [graph.labels.parse(str(name)) for name in ids]
    matrix = sparse.coo_array((amounts, (origins, destinations)), (len(ids),) * 2)
    return matrix, np.fromiter(labels, object, len(labels))


def _for_demand(advice: str) -> str:
    """The readers name the options of the graph's file."""
    return advice.replace("--format", "--demand-format").replace("--weight", "--amount")


def _read_trips(path: str) -> tuple[list[int], np.ndarray, np.ndarray, np.ndarray] | None:
    """None if it is no TNTP trips file."""
    if path == "-":
        raise GraphError("the demand must be a file")
    try:
        text = Text(read_bytes(path))
    except GraphError:
        return None
    if not _TRIPS.search(text.data[: 1 << 16].decode(errors="ignore")):
        return None
    origin, total, entries = None, None, []
    for line, row in text.content("~#"):
        if fact := re.match(r"<([^>]*)>\s*(\S*)", row):
            total = words.weight(fact[2], line) if "TOTAL" in fact[1].upper() else total
        elif _TRIPS.fullmatch(row):
            origin = words.count(row.split()[1], line)
        else:
            for entry in filter(None, map(str.strip, row.split(";"))):
                if origin is None or not (found := _ENTRY.fullmatch(entry)):
                    raise LineError(line, f"expected 'ZONE : TRIPS', but found {shown(entry)}")
                entries.append((origin, words.count(found[1], line), words.weight(found[2], line)))
    amounts = np.array([entry[2] for entry in entries], np.float64)
    if total is not None and not abs(amounts.sum() - total) <= _TOTAL_TOLERANCE * total + 0.5:
        raise GraphError(f"it declares {total:g} trips but lists {amounts.sum():g}; is it cut off?")
    ids = sorted({end for entry in entries for end in entry[:2]})
    place = {name: i for i, name in enumerate(ids)}
    origins = np.array([place[origin] for origin, _, _ in entries], np.int64)
    destinations = np.array([place[destination] for _, destination, _ in entries], np.int64)
    return ids, origins, destinations, amounts
