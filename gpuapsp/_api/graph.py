"""The public graph."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._graph import derived, inputs
from gpuapsp._graph.data import GraphData
from gpuapsp._io import gate
from gpuapsp._io.read.request import Request


class HoldsGraph:
    """A Graph or a Solver."""

    _data: GraphData


class Graph(HoldsGraph):
    """A checked graph. Make one with a `from_` method, or with `read_graph`.

    Examples
    --------
    >>> import gpuapsp
    >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
    >>> graph.n, graph.labels.tolist()
    (3, ['a', 'b', 'c'])
    """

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
        zones: Any = None,
        turns: Any = None,
    ) -> "Graph":
        """A graph from the two ends of each edge.

        Parameters
        ----------
        tails, heads : sequences of ids
            Where each edge starts and ends. The labels are the distinct ids, sorted.
        weights : sequence of numbers, optional
            1 by default. A weight of 0 is an edge and inf is none. Of parallel edges the lightest
            counts.
        n : int, optional
            The number of vertices. With it, the ends are positions from 0.
        directed : bool
            False lets every edge run both ways.
        attributes : mapping, optional
            By name, further numbers for each edge.
        zones : sequence of labels, optional
            A route may start or end at a zone, and never passes through one.
        turns : rows, table or path, optional
            Rows of (from, via, to, cost), as labels. A cost of inf bans the turn. Other turns are
            free, U-turns too.

        Returns
        -------
        Graph
            Its edges keep the order in which they were given.

        Raises
        ------
        GraphError
            If the lengths differ, an end is out of range, or a weight is NaN or -inf.

        Examples
        --------
        >>> import gpuapsp
        >>> gpuapsp.Graph.from_edges([1, 2], [2, 3], [4, 5], attributes={"toll": [0, 2]})
        <gpuapsp.Graph of 3 vertices and 2 arcs>
        """
        data = inputs.from_edges(tails, heads, weights, n, attributes)
        return cls(gate.with_listed(data.with_direction(directed), zones, turns))

    @classmethod
    def from_table(
        cls,
        table: Any,
        *,
        ends: Sequence[str | int] | None = None,
        weight: str | int | None = None,
        directed: bool | None = None,
        missing: float | None = None,
        zones: Any = None,
        turns: Any = None,
    ) -> "Graph":
        """A graph from a table with one edge per row.

        Columns are chosen as in a file (see docs/formats.md), and the other numeric ones become
        attributes. A column that gives each link's direction is obeyed.

        Parameters
        ----------
        table : pandas, GeoPandas, Polars or Arrow table, or dict
            The edges.
        ends : pair of str or int, optional
            A table's columns for the tail and the head, by name or by number from 1.
        weight : str or int, optional
            The column of the weights, or "none" to count edges.
        directed : bool, optional
            False lets every edge run both ways.
        missing : float, optional
            The weight that means "no edge", such as -1 or NaN.
        zones, turns
            As in `from_edges`.

        Returns
        -------
        Graph
            Its edges keep the order in which they were given.

        Raises
        ------
        GraphError
            If the columns cannot be told apart, or a cell is not valid.

        Examples
        --------
        >>> import gpuapsp
        >>> gpuapsp.Graph.from_table({"a": [1], "b": [2], "km": [7]}, ends=("a", "b"))
        <gpuapsp.Graph of 2 vertices and 1 arcs>
        """
        request = Request(
            ends=ends, weight=weight, directed=directed, missing=missing, zones=zones, turns=turns
        )
        return cls(gate.from_table(table, request))

    @classmethod
    def from_dense(
        cls,
        matrix: Any,
        *,
        missing: float | None = None,
        directed: bool = True,
        zones: Any = None,
        turns: Any = None,
    ) -> "Graph":
        """A graph from a square matrix, which is copied.

        Parameters
        ----------
        matrix : array or pandas table
            Off the diagonal, inf, masked cells and 0 mean no edge. A table whose rows and columns
            have the same names keeps them as its labels.
        missing : float, optional
            Takes the place of 0, so `missing=np.inf` makes 0 an edge, as it is in a masked array.
        directed : bool
            False lets every edge run both ways.
        zones, turns
            As in `from_edges`.

        Returns
        -------
        Graph
            Its edges are the cells that are not absent, row by row.

        Raises
        ------
        GraphError
            If the matrix is not square, has a NaN, or has both 0 and inf without `missing`.

        Examples
        --------
        >>> import gpuapsp
        >>> gpuapsp.Graph.from_dense([[-1, 0], [-1, -1]], missing=-1).edges
        (array([0]), array([1]))
        """
        if gate.is_sparse(matrix):
            raise GraphError("from_dense takes a dense matrix; pass a sparse one to solve as it is")
        data = gate.from_dense(matrix, missing).with_direction(directed)
        return cls(gate.with_listed(data, zones, turns))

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
        """False if every edge runs both ways."""
        return self._data.directed

    @property
    def zones(self) -> np.ndarray:
        """The labels of the zones, in the order given, which is also that of `sources="zones"`."""
        return self._data.labels.take(self._data.junctions.zones)

    @property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The labels of each edge's tail and head, in the order in which the edges were given.

        Parallel edges, self-loops and edges of weight inf are all there. The edges of a matrix are
        its cells that are not absent, row by row.
        """
        edges, labels = self._data.edges, self._data.labels
        return labels.take(edges.tails), labels.take(edges.heads)

    @property
    def weights(self) -> np.ndarray:
        """A read-only array with the weight of each of `edges`; 1 if the graph has none."""
        weights = self._data.weights
        return _read_only(weights.astype(np.float32) if self._data.single else weights)

    @property
    def attributes(self) -> dict[str, np.ndarray]:
        """By name, a read-only array with one number per edge; NaN where an edge has none."""
        return {name: _read_only(values) for name, values in self._data.attributes.items()}

    def with_attributes(self, /, **columns: Any) -> "Graph":
        """The same graph with more attributes, or with new values for some.

        Parameters
        ----------
        **columns : sequences of numbers
            One number for each of `edges`. The weights stay as they are.

        Returns
        -------
        Graph

        Raises
        ------
        GraphError
            If a column has the wrong length, or holds no numbers.

        Examples
        --------
        >>> import gpuapsp
        >>> graph = gpuapsp.Graph.from_edges([1, 2], [2, 3], [4, 5]).with_attributes(toll=[0, 2])
        >>> gpuapsp.solve(graph, weight="toll").distance(1, 3)
        2.0
        """
        return Graph(derived.with_attributes(self._data, columns))

    def reverse(self) -> "Graph":
        """The graph with every edge turned round, in the same order.

        Returns
        -------
        Graph
            It keeps the labels, attributes, zones and turns.

        Examples
        --------
        >>> import gpuapsp
        >>> gpuapsp.Graph.from_edges([1, 2], [2, 3]).reverse().edges
        (array([2, 3]), array([1, 2]))
        """
        return Graph(derived.reverse(self._data))

    def to_directed(self) -> "Graph":
        """The graph in which the way back along each two-way edge is an edge of its own.

        Each way can then have its own weight and its own load.

        Returns
        -------
        Graph
            The new edges come after the listed ones.
            It keeps the labels, attributes, zones and turns.

        Examples
        --------
        >>> import gpuapsp
        >>> gpuapsp.Graph.from_edges([1, 2], [2, 3], directed=False).to_directed().edges
        (array([1, 2, 2, 3]), array([2, 3, 1, 2]))
        """
        return Graph(derived.to_directed(self._data))

    def __repr__(self) -> str:
        size = self._data.adjacency.size
        edges = f"{size:,} arcs" if self.directed else f"{size // 2:,} undirected edges"
        return f"<gpuapsp.Graph of {self.n:,} vertices and {edges}>"


def _read_only(values: np.ndarray) -> np.ndarray:
    view = values.view()
    view.flags.writeable = False
    return view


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
    zones: Any = None,
    turns: Any = None,
) -> Graph:
    """Reads a graph file. docs/formats.md lists the formats.

    Parameters
    ----------
    path : str or path
        The file, which may be compressed, or "-" for standard input.
    format : str, optional
        The format, if the file's name and first lines do not give it.
    directed : bool, optional
        Overrides what the file says.
    weight : str or int, optional
        The column, by name or by number from 1, or the attribute that holds the weights.
    through_zones : bool
        Lets routes pass through the zones.
    missing : float, optional
        The weight that means "no edge", such as -1 or NaN.
    encoding : str, optional
        That of a text file that is not Unicode.
    header : bool, optional
        Whether a table's first row names its columns, where that is not evident.
    decimal : "." or ",", optional
        A table's decimal mark, where that is not evident.
    ends : pair of str or int, optional
        A table's columns for the tail and the head, by name or by number from 1.
    zones, turns
        As in `Graph.from_edges`. The zones replace those that the file marks.

    Returns
    -------
    Graph
        Its edges keep the order in which they were given.

    Raises
    ------
    GraphError
        If the file is malformed or ambiguous. The message gives the line, and any remedy.

    Warns
    -----
    GraphWarning
        For whatever had to be guessed or skipped.

    Examples
    --------
    >>> import gpuapsp, pathlib
    >>> _ = pathlib.Path("roads.csv").write_text("from,to,km\\nHull,York,60")
    >>> gpuapsp.read_graph("roads.csv").attributes
    {'km': array([60.])}
    """
    request = Request(
        format,
        directed,
        weight,
        through_zones,
        missing,
        encoding,
        header,
        decimal,
        ends,
        zones,
        turns,
    )
    return Graph(gate.from_file(path, request))


def unwrapped(graph: Any) -> Any:
    return graph._data if isinstance(graph, HoldsGraph) else graph
