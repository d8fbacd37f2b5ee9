"""Tables with a number for each edge or vertex."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gpuapsp._graph.data import GraphData
from gpuapsp._io.store.csv_file import csv_encoding, label_cell
from gpuapsp._io.store.writing import replacing


def write_edge_scores(path: Path, graph: GraphData, name: str, scores: np.ndarray) -> None:
    """A row per edge, in the order of the graph's file."""
    _write(path, graph, f"source,target,{name}", (graph.edges.tails, graph.edges.heads), scores)


def write_vertex_scores(path: Path, graph: GraphData, name: str, scores: np.ndarray) -> None:
    _write(path, graph, f"vertex,{name}", (np.arange(graph.n),), scores)


def _write(
    path: Path, graph: GraphData, header: str, vertices: Sequence[np.ndarray], scores: np.ndarray
) -> None:
    labels = np.array([label_cell(label) for label in graph.labels.array.tolist()], object)
    numbers = (str(score).removesuffix(".0") for score in scores.tolist())
    rows = map(",".join, zip(*(labels[column] for column in vertices), numbers, strict=True))
    text = "\r\n".join([header, *rows, ""])
    with replacing(path) as file:
        file.write(text.encode(csv_encoding([text])))
