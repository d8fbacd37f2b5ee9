"""Edges as a reader collects them, and their way into graph data."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpuapsp._core import machine, native
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.inputs import from_positions
from gpuapsp._graph.labels import Labels
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.text import Text, weight_array


@dataclass
class Edges:
    tails: Any
    heads: Any
    weights: Any = None
    attributes: dict[str, np.ndarray] = field(default_factory=dict)
    ways: np.ndarray | None = None  # as in EdgeList

    @staticmethod
    def collector(weighted: bool) -> "Edges":
        return Edges([], [], [] if weighted else None)

    def __len__(self) -> int:
        return len(self.tails)

    def add(self, tail: Any, head: Any, weight: float = 1.0) -> None:
        self.tails.append(tail)
        self.heads.append(head)
        if self.weights is not None:
            self.weights.append(weight)

    def weight_array(self) -> np.ndarray | None:
        return weight_array(self.weights) if isinstance(self.weights, list) else self.weights

    def keep(self, rows: np.ndarray) -> None:
        """Only these edges, in this order."""
        self.tails, self.heads = np.asarray(self.tails)[rows], np.asarray(self.heads)[rows]
        weights = self.weight_array()
        self.weights = None if weights is None else weights[rows]
        self.attributes = {name: values[rows] for name, values in self.attributes.items()}

    def graph(
        self,
        labels: Labels,
        request: Request,
        weight: str | None,
        both_ways: bool | np.ndarray = False,
        symmetric_format: bool = False,
    ) -> GraphData:
        """From positions. `both_ways` is what the file says, for all edges or for each.

        If the caller asks for a directed graph, a list of edges is taken as it is written, but a
        format that stores half of a symmetric matrix still stands for the whole of it.
        """
        tails, heads = np.asarray(self.tails, np.int32), np.asarray(self.heads, np.int32)
        weights = request.without_missing(self.weight_array())
        undirected = bool(np.all(both_ways) and np.size(both_ways))
        mixed = both_ways if np.any(both_ways) and not undirected else False
        graph = from_positions(labels, tails, heads, weights, self.attributes, mixed)
        origin = replace(graph.origin, weight=None if weights is None else weight)
        graph = replace(graph, origin=origin, given=replace(graph.edges, ways=self.ways))
        if undirected and (symmetric_format or not request.directed):
            return graph.with_direction(False)
        return graph


@dataclass(frozen=True)
class PlainTable:
    """Rows without quotes or surprises, which the compiled parser can read."""

    delimiter: str  # " " is any run of blanks
    fields: int
    tail: int
    head: int
    weight: int = -1
    marker: str = ""  # every row starts with this letter
    comments: str = ""
    named: bool = False  # ids may be other than integers
    attributes: tuple[int, ...] = ()  # further columns of numbers, ascending

    def parse(self, text: Text, start: int) -> tuple[Edges, list[str]] | None:
        """The edges, whose ends index the names if there are any; None if a row is not plain.

        Attributes are named by the index of their column.
        """
        kernels = native.graph_kernels()
        if kernels is None or text.data.find(b'"', start) >= 0:
            return None
        room = text.count_lines(start)
        ends = np.empty((2, room), np.int64)
        weights = np.empty(room if self.weight >= 0 else 0)
        pool = kernels.ThreadPool(machine.cores())
        others = np.empty((len(self.attributes), room))
        count, names = kernels.parse_table(pool, text.data, start, self, *ends, weights, others)
        if count < 0:
            return None
        edges = Edges(
            ends[0, :count], ends[1, :count], weights[:count] if self.weight >= 0 else None
        )
        edges.attributes = dict(zip(map(str, self.attributes), others[:, :count], strict=True))
        return edges, names.decode().split("\n")[:-1]

    def parse_positions(self, text: Text, start: int, labels: Labels) -> Edges | None:
        """For ids that count from 1. None too if one is out of range."""
        parsed = self.parse(text, start)
        if parsed is None or not len(edges := parsed[0]):
            return None
        for ends in (edges.tails, edges.heads):
            ends -= 1
            if ends.min() < 0 or ends.max() >= len(labels):
                return None
        return edges
