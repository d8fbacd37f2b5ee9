"""A digest of a graph that is the same in every process."""

import hashlib
import zlib
from collections.abc import Set
from typing import Any

import numpy as np

from gpuapsp._core.numbers import row_spans, to_host
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.dense import Dense
from gpuapsp._graph.labels import Labels


def digest(*arrays: Any) -> str:
    state = hashlib.sha256()
    for array in arrays:
        state.update(f"{array.dtype} {array.shape}".encode())
        for rows in row_spans(array):
            # A checksum is many times faster than a cryptographic hash, and only accidental
            # differences need to be found.
            block = np.ascontiguousarray(to_host(array[rows])).view(np.uint8)
            state.update(zlib.crc32(block.data).to_bytes(4))
    return state.hexdigest()


def _spelling(label: Any) -> str:
    """The label as text that is the same in every process: without set order or addresses."""
    if isinstance(label, tuple | Set):
        parts = [*map(_spelling, label)]
        return str(parts if isinstance(label, tuple) else sorted(parts))
    return type(label).__name__ if type(label).__repr__ is object.__repr__ else repr(label)


def labels_digest(labels: Labels) -> str:
    if labels.array.dtype.kind != "O":
        return digest(labels.array)
    return hashlib.sha256(ascii([*map(_spelling, labels.array)]).encode()).hexdigest()


def graph_facts(graph: GraphData) -> dict[str, Any]:
    """What must be equal in two graphs that are the same, by the name of each part."""
    arcs, junctions = graph.adjacency, graph.junctions
    parts = [arcs.matrix] if isinstance(arcs, Dense) else [arcs.offsets, arcs.heads, arcs.weights]
    return {
        "edges or weights": (digest(*parts, graph.loops), graph.directed),
        "zones or turns": digest(junctions.zones, junctions.closed, *junctions.turns),
        "labels": labels_digest(graph.labels),
    }
