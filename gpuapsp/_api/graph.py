"""The public graph."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.options import Options
from gpuapsp._graph import inputs
from gpuapsp._graph.data import GraphData
from gpuapsp._io import gate
from gpuapsp._io.request import Request


class Graph:
    """A checked graph. Make one with a `from_` method, or with `gpuapsp.read_graph`."""

    __module__ = "gpuapsp"

    def __init__(self, _data: GraphData) -> None:
        if not isinstance(_data, GraphData):
            raise TypeError("make a Graph with Graph.from_edges, Graph.from_dense or read_graph")
        self._data = _data

    @classmethod
    def from_edges(
        cls,
        tails: Iterable[Any],
        heads: Iterable[Any],
        weights: Any = None,
        *,
        n: int | None = None,
        directed: bool = True,
        attributes: Mapping[str, Any] | None = None,
    ) -> "Graph":
        """A graph from the two ends of each edge, and their weights (1 if none are given).

        With `n`, the ends are positions from 0. Without it they are any ids, and the labels are
        the distinct ids, sorted. A weight of 0 is an edge and inf is none; of parallel edges the
        lightest counts. `attributes` gives further numbers for each edge, by name.
        """
        data = inputs.from_edges(tails, heads, weights, n, attributes)
        return cls(data.with_direction(directed))

    @classmethod
    def from_table(
        cls,
        table: Any,
        *,
        ends: Sequence[str | int] | None = None,
        weight: str | int | None = None,
        directed: bool | None = None,
        missing: float | None = None,
    ) -> "Graph":
        """A graph from a table with one edge per row: pandas, GeoPandas, Polars, Arrow or a dict.

        Columns are chosen as in a file (see docs/formats.md), and the other numeric ones become
        attributes. A column that gives each link's direction is obeyed.

        Args:
            ends: The columns of the tail and the head, by name or by number from 1.
            weight: The column of the weights, or "none" to count edges.
            directed: False lets every edge run both ways.
            missing: The weight that means "no edge", such as -1 or NaN.
        """
        request = Request(ends=ends, weight=weight, directed=directed, missing=missing)
        return cls(gate.from_table(table, request))

    @classmethod
    def from_dense(
        cls, matrix: Any, *, missing: float | None = None, directed: bool = True
    ) -> "Graph":
        """A graph from a square matrix, which is copied.

        Off the diagonal, inf, masked cells and 0 mean no edge. With `missing`, that value takes
        the place of 0, so `missing=np.inf` makes 0 an edge, as it is in a masked array. A
        pandas table whose rows and columns have the same names keeps them as its labels.
        """
        if gate.is_sparse(matrix):
            raise GraphError("from_dense takes a dense matrix; pass a sparse one to solve as it is")
        return cls(gate.from_dense(matrix, missing).with_direction(directed))

    @property
    def n(self) -> int:
        """The number of vertices."""
        return self._data.n

    @property
    def labels(self) -> np.ndarray:
        """The label of each vertex, in the order of a result's rows and columns."""
        return self._data.labels.array

    @property
    def directed(self) -> bool:
        return self._data.directed

    @property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The labels of each edge's tail and head, in the order in which the edges were given.

        Parallel edges, self-loops and edges of weight inf are all there. The edges of a matrix are
        its cells that are not absent, row by row.
        """
        edges, labels = self._data.edges, self._data.labels
        return labels.take(edges.tails), labels.take(edges.heads)

    @property
    def attributes(self) -> dict[str, np.ndarray]:
        """By name, a read-only array with one number per edge; NaN where an edge has none."""
        views = {name: values.view() for name, values in self._data.attributes.items()}
        for view in views.values():
            view.flags.writeable = False
        return views

    def __repr__(self) -> str:
        size = self._data.adjacency.size
        edges = f"{size:,} arcs" if self.directed else f"{size // 2:,} undirected edges"
        return f"<gpuapsp.Graph of {self.n:,} vertices and {edges}>"


def read_graph(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    directed: bool | None = None,
    weight: str | int | None = None,
    through_zones: bool = False,
    missing: float | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    ends: Sequence[str | int] | None = None,
) -> Graph:
    """Reads a graph file, or standard input if `path` is "-". See docs/formats.md.

    Whatever had to be guessed or skipped is reported by a `GraphWarning`.

    Args:
        format: The format, if the file's name and first lines do not give it.
        directed: Overrides what the file says.
        weight: The column (by name, or by number from 1) or attribute that holds the weights.
        through_zones: Lets routes pass through the zones of a TNTP network.
        missing: The value that means "no edge", as a cell of a matrix or as an edge's weight.
        encoding: That of a text file that is not Unicode.
        header: Whether a table's first row names its columns, where that is not evident.
        decimal: A table's decimal mark, "." or ",", where that is not evident.
        ends: A table's columns for the tail and the head, by name or by number from 1.
    """
    request = Request(
        format, directed, weight, through_zones, missing, encoding, header, decimal, ends
    )
    return Graph(gate.from_file(path, request))


def unwrapped(graph: Any) -> Any:
    return graph._data if isinstance(graph, Graph) else graph


def as_graph_data(graph: Any, options: Options) -> GraphData:
    return gate.admit(unwrapped(graph), options)
