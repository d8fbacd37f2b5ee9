"""Files of demand: TNTP trips, an origin-destination table, Open Matrix, or any matrix."""

import re
from collections import Counter
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData
from gpuapsp._io import text as words
from gpuapsp._io.extras import parsing, require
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
    """A matrix, and the labels along both sides, or None if the file has only positions."""
    from scipy import sparse

    with naming_the_file(path):
        if path.lower().endswith(".omx"):
            matrix, zones = _read_omx(path, column, notes)
            return matrix, None if zones is None else _labels(graph, zones)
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
        labels = _labels(graph, ids)
    return sparse.coo_array((amounts, (origins, destinations)), (len(ids),) * 2), labels


def _labels(graph: GraphData, ids: list[Any]) -> np.ndarray:
    return np.fromiter((graph.labels.parse(str(name)) for name in ids), object, len(ids))


def _read_omx(path: str, name: str | None, notes: list[str]) -> tuple[np.ndarray, list[Any] | None]:
    """One of its matrices, and its zones if it has a mapping."""
    h5py = require("h5py", "omx", "an .omx file")
    with open(path, "rb") as stream, parsing("Open Matrix"), h5py.File(stream) as file:
        matrices, mappings = list(file["data"]), list(file.get("lookup", ()))
        name = matrices[0] if name is None and len(matrices) == 1 else name
        if name not in matrices:
            raise GraphError(
                f"choose a matrix with --amount; it has {', '.join(map(repr, matrices))}"
            )
        if len(mappings) > 1:
            raise GraphError(
                f"it has several zone mappings, {' and '.join(mappings)}; keep only one"
            )
        zones = _zone_names(file["lookup"][mappings[0]][:]) if mappings else None
        cells, mark = file["data"][name][:], file["data"][name].attrs.get("NA")
        if mark is not None and cells.dtype.kind in "iuf":
            mark = np.asarray(mark).astype(cells.dtype if cells.dtype.kind == "f" else float).item()
            absent = np.isnan(cells) if np.isnan(mark) else (cells == mark) & (cells != 0)
            if absent.any():
                cells[absent] = 0
                notes.append(f"{path} marks {absent.sum():,} of its cells as NA; they are no trips")
    if repeated := [zone for zone, count in Counter(zones).items() if count > 1]:
        raise GraphError(f"its zone mapping lists {repeated[0]!r} more than once")
    return cells, zones


def _zone_names(mapping: np.ndarray) -> list[Any]:
    if mapping.dtype.kind == "f":  # as R and MATLAB write whole numbers
        return [int(zone) if zone.is_integer() else zone for zone in mapping.tolist()]
    return [zone.decode() if isinstance(zone, bytes) else zone for zone in mapping.tolist()]


def _for_demand(advice: str) -> str:
    """Rewords a reader's advice, so that it names the flags for the demand file."""
    return advice.replace("--format", "--demand-format").replace("--weight", "--amount")


def _read_trips(path: str) -> tuple[list[int], np.ndarray, np.ndarray, np.ndarray] | None:
    """Reads a TNTP trips file. It returns None for any other kind of file."""
    if path == "-":
        raise GraphError("the demand must be a file")
    try:
        text = Text(read_bytes(path))
    except GraphError:
        return None
    if not _TRIPS.search(text.data[: 1 << 16].decode(errors="ignore")):
        if path.lower().endswith(".tntp"):
            raise GraphError("it is not a TNTP trips file, since no line says 'Origin ZONE'")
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
