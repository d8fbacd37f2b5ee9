"""The links of an assignment, and the numbers that a caller gives for each of them."""

import math
from numbers import Real
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError, listed
from gpuapsp._core.numbers import FLOAT64, as_weights
from gpuapsp._graph import derived
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.inputs import as_column


class Links:
    """Each direction of a two-way edge is a link of its own."""

    def __init__(self, given: GraphData) -> None:
        self.graph = derived.to_directed(given)
        self.listed, self._given = given.edges.directed(given.both_ways)[2], len(given.edges)
        self.free_times = self.graph.weights.astype(FLOAT64)
        self.open = self.free_times < math.inf
        self.require(self.free_times >= 0, "free-flow time", self.free_times, "0 or more")

    def __len__(self) -> int:
        return len(self.open)

    def name(self, link: int) -> str:
        edges, labels = self.graph.edges, self.graph.labels
        return f"link {link}, from {labels[edges.tails[link]]!r} to {labels[edges.heads[link]]!r},"

    def require(self, valid: np.ndarray, what: str, values: np.ndarray, wanted: str) -> None:
        for link in np.flatnonzero(~valid & self.open)[:1].tolist():
            raise GraphError(
                f"the {what} of {self.name(link)} is {values[link]:g}; it must be {wanted}"
            )

    def has(self, attribute: str) -> bool:
        return self.graph.attribute_like(attribute) is not None

    def values(self, given: Any, what: str) -> np.ndarray:
        """From a number, one for each edge as given or for each link, or an attribute's name."""
        if isinstance(given, str):
            name = self.graph.attribute_like(given)
            if name is None:
                known = listed([*self.graph.attributes]) if self.graph.attributes else "none"
                raise GraphError(
                    f"there is no attribute {given!r} for {what}; the graph has {known}"
                )
            return self.graph.attributes[name].astype(FLOAT64)
        column: Any = given if isinstance(given, Real) else as_column(given)
        values = as_weights(np.ma.filled(column, math.nan), what).astype(FLOAT64)
        if values.shape == ():
            return np.full(len(self), values)
        if values.shape not in ((self._given,), (len(self),)):
            raise GraphError(
                f"there are {self._given:,} edges, but {what} has shape {values.shape}"
            )
        return values if len(values) == len(self) else values[self.listed]

    def mask(self, positions: Any, name: str) -> np.ndarray:
        chosen = np.atleast_1d(
            as_column(sorted(positions) if isinstance(positions, set) else positions)
        )
        if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
            raise GraphError(f"selection {name!r} must list positions among the edges")
        for position in chosen[(chosen < 0) | (chosen >= len(self))][:1]:
            raise GraphError(f"selection {name!r} has edge {position}, but there are {len(self):,}")
        return np.bincount(chosen.astype(np.int64), minlength=len(self)) > 0
