"""Tables with a number for each edge or vertex."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpuapsp._core.numbers import EXACT_FLOAT64
from gpuapsp._graph.data import GraphData
from gpuapsp._io.store.csv_file import csv_encoding, label_cell
from gpuapsp._io.store.writing import replacing
from gpuapsp._io.tables.names import plain_name

_ID_NAMES = ("linkid", "edgeid", "linkno", "link", "id", "fid", "objectid")


def write_edge_scores(path: Path, graph: GraphData, name: str, scores: np.ndarray) -> None:
    write_edge_table(path, graph, {name: scores})


def write_edge_table(path: Path, graph: GraphData, columns: Mapping[str, np.ndarray]) -> None:
    """A row per edge, in the order of the graph's file."""
    labels = _label_cells(graph.labels.array)
    ends = {"source": labels[graph.edges.tails], "target": labels[graph.edges.heads]}
    _write(path, ends, {**columns} | link_columns(graph))


def link_columns(graph: GraphData) -> dict[str, np.ndarray]:
    """Any id of each edge's link; and its way along that link's row: 1, -1, or 0 for both."""
    edges, name = graph.edges, link_id(graph)
    if name is None and edges.ways is None:
        return {}
    ways = np.where(graph.both_ways, 0, edges.ways_listed())
    if name is None:
        return {"direction": ways}
    ids = edges.attributes[name]
    whole = ((np.abs(ids) <= EXACT_FLOAT64) & (ids == np.trunc(ids))).all()
    return {name: ids.astype(np.int64) if whole else ids, "direction": ways}


def link_id(graph: GraphData) -> str | None:
    """The attribute that names the links."""
    plain = {plain_name(name): name for name in reversed([*graph.attributes])}
    return next((plain[name] for name in _ID_NAMES if name in plain), None)


def write_vertex_table(path: Path, labels: np.ndarray, columns: Mapping[str, np.ndarray]) -> None:
    _write(path, {"vertex": _label_cells(labels)}, columns)


def _label_cells(labels: np.ndarray) -> np.ndarray:
    return np.array([label_cell(label) for label in labels.tolist()], object)


def _write(
    path: Path, vertices: Mapping[str, np.ndarray], columns: Mapping[str, np.ndarray]
) -> None:
    cells: list[Any] = [*vertices.values()]
    cells += [[str(x).removesuffix(".0") for x in values.tolist()] for values in columns.values()]
    header = ",".join(
        name if name.isidentifier() else label_cell(name) for name in [*vertices, *columns]
    )
    text = "\r\n".join([header, *map(",".join, zip(*cells, strict=True)), ""])
    with replacing(path) as file:
        file.write(text.encode(csv_encoding([text])))
