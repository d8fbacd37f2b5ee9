"""Writes files that are not results of `solve`, whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from gpuapsp._graph.generators import Generated
from gpuapsp._io.store.results import check_destination
from gpuapsp._io.store.store import draft_path


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    final = path.resolve()
    draft = draft_path(final)
    try:
        with open(draft, "wb") as file:
            yield file
        os.replace(draft, final)
    finally:
        draft.unlink(missing_ok=True)


def write_graph(path: str, graph: Generated) -> None:
    """Both formats keep the direction, and vertices without edges."""
    destination = check_destination(path, None, (".npz", ".mtx"))
    weights: dict[str, Any] = {} if graph.weights is None else {"weights": graph.weights}
    with replacing(destination) as file:
        if destination.suffix.lower() == ".npz":
            edges = np.column_stack([graph.tails, graph.heads]).astype(np.int32)
            np.savez(file, edges=edges, n=graph.n, directed=graph.directed, **weights)
            return
        columns = [graph.tails + 1, graph.heads + 1]
        if not graph.directed:
            columns = [np.maximum(*columns), np.minimum(*columns)]
        field = "pattern" if graph.weights is None else "real"
        symmetry = "general" if graph.directed else "symmetric"
        banner = f"%%MatrixMarket matrix coordinate {field} {symmetry}"
        header = f"{banner}\n{graph.n} {graph.n} {len(graph.tails)}"
        np.savetxt(
            file,
            np.column_stack([*columns, *weights.values()]),
            "%.17g",
            header=header,
            comments="",
        )
