"""The result of a solve."""

import math
import os
import threading
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import Array, to_host
from gpuapsp._core.plan import Plan
from gpuapsp._engine.reachability import Reach
from gpuapsp._engine.routes import Router, walk_back
from gpuapsp._io import closure_files, results
from gpuapsp._io.header import Header


class Result:
    """Distances from some sources to some targets. `solve` and `load` make these.

    Attributes:
        distances: A row for each source and a column for each target.
        predecessors: For each cell, the position in the graph of the vertex before the target,
            or -1; None unless they were asked for.
    """

    __module__ = "gpuapsp"

    def __init__(self, _header: Header, _distances: Array, _predecessors: Array | None) -> None:
        self._header = _header
        self.distances: Any = _distances
        self.predecessors: Any = _predecessors
        self._routers: dict[int, Router] = {}

    @cached_property
    def sources(self) -> np.ndarray:
        """The label of each row."""
        selection = self._header.selection
        return selection.graph.labels.array[selection.sources]

    @cached_property
    def targets(self) -> np.ndarray:
        """The label of each column."""
        selection = self._header.selection
        return selection.graph.labels.array[selection.targets]

    @property
    def unreachable(self) -> int | float:
        """The cell of a pair without a path: inf, or the largest value of an integer type."""
        return self._header.unreachable

    @property
    def plan(self) -> Plan:
        """What ran: `.method`, `.backend`, the work type `.dtype`, and the `.reason`."""
        return self._header.plan

    def distance(self, u: Hashable, v: Hashable) -> int | float:
        """From label u to label v; math.inf if there is no path."""
        value = self.distances[self._cell(u, v)].item()
        return math.inf if value == self.unreachable else value

    def path(self, u: Hashable, v: Hashable) -> list[Any]:
        """The labels on a shortest path from u to v, both included; [] if there is none."""
        if self.distance(u, v) == math.inf:
            return []
        selection, (row, column) = self._header.selection, self._cell(u, v)
        source, target = int(selection.sources[row]), int(selection.targets[column])
        path = []
        if self.predecessors is not None and selection.all_targets:
            path = walk_back(to_host(self.predecessors[row]), source, target)
        path = path or self._router().route(source, target)[0]
        if not path:
            raise GraphError("this result was stored without its graph, so it has no paths")
        return [selection.graph.labels[position] for position in path]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes an .npz, .npy, .zarr or .csv. `gpuapsp.load` opens all but the last."""
        results.save(path, self._header, self.distances, self.predecessors)

    @cached_property
    def _indices(self) -> list[np.ndarray]:
        """The row and the column of each vertex; -1 if it has none."""
        selection, indices = self._header.selection, []
        for chosen in (selection.sources, selection.targets):
            indices.append(np.full(selection.graph.n, -1))
            indices[-1][chosen] = np.arange(len(chosen))
        return indices

    def _cell(self, u: Hashable, v: Hashable) -> tuple[int, int]:
        labels = self._header.selection.graph.labels
        row, column = self._indices[0][labels.position(u)], self._indices[1][labels.position(v)]
        if row < 0 or column < 0:
            label, role = (u, "sources") if row < 0 else (v, "targets")
            raise GraphError(f"{label!r} is in the graph, but not among this result's {role}")
        return int(row), int(column)

    def _router(self) -> Router:
        # A backend serves one caller at a time.
        header, thread = self._header, threading.get_ident()
        if thread not in self._routers:
            backend = "numpy" if header.plan.backend == "numpy" else "auto"
            self._routers[thread] = Router(header.selection.graph, header.unweighted, backend)
        return self._routers[thread]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_routers": {}}

    def __repr__(self) -> str:
        height, width = self._header.selection.shape
        how = f"{self.plan.method} on {self.plan.backend}"
        return f"<gpuapsp.Result of {height:,} x {width:,} {self._header.dtype}, by {how}>"


def load(path: str | os.PathLike[str]) -> Any:
    """Opens a Result or a Reach that `save`, `out=` or the command wrote.

    A big one is read from its file on demand.
    """
    if closure := closure_files.read_closure(os.fspath(path)):
        return Reach._stored(*closure)
    return Result(*results.open_result(path))
