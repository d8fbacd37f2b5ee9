"""Tells the kinds of JSON apart: node-link, Cytoscape's, GeoJSON, and tables of links."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError, listed
from gpuapsp._core.numbers import EXACT_FLOAT64
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.inputs import worth_a_column
from gpuapsp._io.read.formats import node_link
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import LineError, Text
from gpuapsp._io.tables import frames
from gpuapsp._io.tables.ends import named_ends


def read(text: Text, request: Request) -> GraphData:
    try:
        return _graph(_parsed(text), request, text.notes)
    except json.JSONDecodeError as error:
        raise LineError(error.lineno, f"it is not valid JSON ({error.msg})") from None
    except GraphError:
        raise
    except (RecursionError, ValueError) as error:  # nested too deeply, or a number too long
        raise GraphError(f"it is not valid JSON ({str(error)[:80]})") from None


def _parsed(text: Text) -> Any:
    try:
        return json.loads(text.data)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" or error.colno > 1:
            raise
    # JSON Lines has a record on each line. Commas between them keep the numbers of the lines.
    lines = [line.strip() and line + b"," for line in text.data.rstrip().split(b"\n")]
    return json.loads(b"[" + b"\n".join(lines)[:-1] + b"]")


def _graph(document: Any, request: Request, notes: list[str]) -> GraphData:
    parts = document if isinstance(document, dict) else {}
    elements = parts.get("elements", document)
    if isinstance(parts.get("features"), list):
        return _from_features(parts["features"], request, notes)
    if isinstance(elements, dict) and elements is not parts:
        return node_link.read(parts | elements, request, notes)
    if isinstance(elements, list) and elements and all(map(_is_element, elements)):
        # Cytoscape.js may keep nodes and edges in one list.
        links = [item for item in elements if "source" in item["data"]]
        nodes = [item for item in elements if "source" not in item["data"]]
        return node_link.read(parts | {"nodes": nodes, "links": links}, request, notes)
    if "links" in parts or "edges" in parts:
        return node_link.read(parts, request, notes)
    if isinstance(document, list) and document:
        return _from_records(document, request, notes)
    if named_ends([*parts]) and all(isinstance(column, list) for column in parts.values()):
        return _from_records(_zipped(parts), request, notes)
    raise GraphError(
        "this kind of JSON is not read, only an object with nodes and links, a list of links, "
        "Cytoscape's elements, and GeoJSON"
    )


def _is_element(item: Any) -> bool:
    return isinstance(item, dict) and isinstance(item.get("data"), dict) and "source" not in item


def _zipped(columns: dict[str, list[Any]]) -> list[Any]:
    if len(set(map(len, columns.values()))) > 1:
        raise GraphError("its columns differ in length")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _from_features(features: list[Any], request: Request, notes: list[str]) -> GraphData:
    features = [node_link.flat(item, f"feature {i}") for i, item in enumerate(features)]
    shapes = [feature.get("geometry") for feature in features]
    links = [
        feature.get("properties") or {}
        for feature, shape in zip(features, shapes, strict=True)
        if not (isinstance(shape, dict) and shape.get("type") == "Point")
    ]
    names = [*links[0]] if links and isinstance(links[0], dict) else []
    if not (names and (request.ends or named_ends(names))):
        raise GraphError(
            f"it is GeoJSON, whose lines must name their ends; choose two of their properties "
            f"({listed(names) or 'they have none'}) with {option('ends')}, or number the ends of "
            "the lines in a GIS"
        )
    return _from_records(links, request, notes)


def _from_records(records: list[Any], request: Request, notes: list[str]) -> GraphData:
    if all(isinstance(record, list) for record in records):
        return _from_lists(records, request, notes)
    records = [node_link.flat(record, f"link {i}") for i, record in enumerate(records)]
    filled = Counter(name for record in records for name in record)
    columns = {
        name: _column([record.get(name) for record in records])
        for name in worth_a_column(filled, len(records))
    }
    return frames.from_table(columns, request, notes)


def _column(cells: list[Any]) -> Any:
    """Small numbers with gaps are common, and the general conversion is slow for them."""
    if None in cells and set(map(type, cells)) <= {int, float, type(None)}:
        with suppress(OverflowError):
            if not (np.abs(values := np.array(cells, float)) >= EXACT_FLOAT64).any():
                return values
    return cells


def _from_lists(rows: list[list[Any]], request: Request, notes: list[str]) -> GraphData:
    """Links as [tail, head], with a weight or an object of attributes after them."""
    if not all(2 <= len(row) <= 3 for row in rows):
        raise GraphError("a link that is a list holds two ends, and perhaps a weight")
    if len(rows) == len(rows[0]) and not any(isinstance(row[0], str) for row in rows):
        notes.append("each list was read as a link, although together they could be a matrix")
    records = [node_link.as_record(row) for row in rows]
    return _from_records(records, replace(request, ends=request.ends or (1, 2)), notes)
