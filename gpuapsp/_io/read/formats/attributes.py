"""The named attributes of edges, and the choice of the weight among them."""

import math
import re
from array import array
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import EXACT_FLOAT64
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.inputs import worth_a_column
from gpuapsp._graph.labels import Labels
from gpuapsp._io.read import text
from gpuapsp._io.read.edges import Edges
from gpuapsp._io.read.request import Request
from gpuapsp._io.tables import doubts

_EXACT = float(EXACT_FLOAT64)
_MAY_BE_NUMBER = re.compile(r"\s*[-+]?(\.?\d|inf|nan)", re.I)


class Attribute:
    """The values of one attribute, as they come. Of those that are no numbers, one is kept."""

    def __init__(self) -> None:
        self.edges, self.values = array("q"), array("d")
        self.default: Any = None
        self._exact: dict[int, int] = {}  # integers that a float would round
        self.texts, self.example = 0, (0, "")

    def add(self, edge: int, value: Any) -> None:
        try:
            number: float = float(value)
            if not -_EXACT < number < _EXACT:
                number = text.weight(str(value).strip(), 0)
                if type(number) is int:
                    self._exact[edge] = number
        except (TypeError, ValueError, OverflowError):
            self.example = self.example if self.texts else (edge, value)
            self.texts += 1
        else:
            self.edges.append(edge)
            self.values.append(number)

    def extend(self, edges: list[int], cells: list[str]) -> None:
        """As `add` for each, but much faster where all or none of the cells are numbers."""
        with suppress(ValueError):
            numbers = array("d", map(float, cells))
            if (np.abs(np.frombuffer(numbers)) < _EXACT).all():
                self.edges.extend(edges)
                self.values.extend(numbers)
                return
        if not any(map(_MAY_BE_NUMBER.match, set(cells))):
            self.example = self.example if self.texts else (edges[0], cells[0])
            self.texts += len(cells)
            return
        for edge, cell in zip(edges, cells, strict=True):
            self.add(edge, cell)

    def column(self, count: int, default: Any = None) -> np.ndarray:
        """NaN where an edge has no value."""
        fill = math.nan
        with suppress(TypeError, ValueError):
            fill = float(default if self.default is None else self.default)
        column = np.full(count, fill)
        column[np.frombuffer(self.edges, np.int64)] = np.frombuffer(self.values)
        if not self._exact:
            return column
        exact = [self._exact.get(edge, value) for edge, value in enumerate(column.tolist())]
        return text.weight_array(exact)

    @property
    def sample(self) -> list[str]:
        return [str(self.example[1]), *map(str, self.values[:1])]

    @property
    def is_numeric(self) -> bool:
        if len(self.values):
            return len(self.values) >= self.texts
        return not self.texts and text.is_number(str(self.default).strip())


class AttributedEdges:
    """Edges whose attributes have names. The ends are positions."""

    def __init__(self) -> None:
        self.tails, self.heads, self.both_ways = array("i"), array("i"), bytearray()
        self.attributes: dict[str, Attribute] = {}

    def attribute(self, name: str) -> Attribute:
        if name not in self.attributes:
            self.attributes[name] = Attribute()
        return self.attributes[name]

    def add(self, tail: int, head: int, both_ways: bool, items: Mapping[Any, Any]) -> None:
        for name, value in items.items():
            if value is not None:
                # A flag is no weight, although Python would make a number of it.
                cell = str(value) if type(value) is bool else value
                self.attribute(str(name)).add(len(self.tails), cell)
        self.tails.append(tail)
        self.heads.append(head)
        self.both_ways.append(both_ways)

    def renumber(self, positions: Any) -> None:
        """Replaces each end by the position at that index."""
        for ends in (self.tails, self.heads):
            view = np.frombuffer(ends, np.int32)
            view[:] = np.asarray(positions, np.int32)[view]

    def graph(
        self, labels: Labels, request: Request, notes: list[str], undirected: bool = False
    ) -> GraphData:
        """`undirected` is what the file says of a graph that has no edges."""
        edges = Edges(np.array(self.tails, np.int32), np.array(self.heads, np.int32))
        present = {
            name: attribute
            for name, attribute in self.attributes.items()
            if len(attribute.values) or attribute.texts or attribute.default is not None
        }
        names = list(present)
        numeric = [i for i, name in enumerate(names) if present[name].is_numeric]
        filled = {i: len(present[names[i]].values) for i in numeric}
        for i in worth_a_column(filled, len(edges)):
            with suppress(GraphError):
                edges.attributes[names[i]] = present[names[i]].column(len(edges))
        chosen = request.choose_weight(names, numeric, texts=range(len(names)))
        name = None if chosen is None else names[chosen]
        if name is not None:
            edges.weights = self._weights(name, labels, request, notes)
            edges.attributes.pop(name, None)
            notes += doubts.serial_numbers(name, edges.weights, request)
        # The format gives the directions. What OSMnx notes beside them is no news.
        used = {chosen, *(i for i, x in enumerate(names) if x in ("oneway", "directed"))}
        notes += doubts.unheeded(
            names,
            used,
            lambda i: present[names[i]].sample,
            request,
            counted=chosen is None,
            has_directions=False,
        )
        both_ways = np.frombuffer(self.both_ways, bool) if len(edges) else undirected
        graph = edges.graph(labels, request, name and f"attribute {name!r}", both_ways, True)
        return graph if name is None else graph.with_weight_named(name)

    def _weights(self, name: str, labels: Labels, request: Request, notes: list[str]) -> np.ndarray:
        def place(edge: int) -> str:
            return f"the edge from {labels[self.tails[edge]]!r} to {labels[self.heads[edge]]!r}"

        attribute, count = self.attributes[name], len(self.tails)
        if attribute.texts and not request.nan_is_missing:
            edge, value = attribute.example
            shown = text.shown(str(value))
            raise GraphError(f"{place(edge)} has {name} = {shown}, which is no weight")
        weights = attribute.column(count)
        lacking = np.flatnonzero(weights != weights)
        if not len(lacking) or request.nan_is_missing:
            return weights
        # Gephi and NetworkX leave out a weight of 1, but no one leaves out a length.
        if name.casefold() != "weight":
            raise GraphError(
                f"{place(lacking[0])} has no {name!r}; choose with {option('weight')}, "
                f"or count edges with {option('weight', 'none')}"
            )
        notes.append(f"{len(lacking):,} edges have no {name!r}, and weigh 1")
        return attribute.column(count, 1)
