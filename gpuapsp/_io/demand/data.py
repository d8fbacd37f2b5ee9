"""Demand as it was given, before it has met a graph."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import as_weights, to_host
from gpuapsp._core.tensors import without_nulls
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.trips import Rows


class Side(NamedTuple):
    """The origins or the destinations."""

    size: int
    labels: list[Any] | None = None
    # The labels count from 0, as those that pandas makes up do, and so may only be positions.
    counting: bool = False
    named: bool = False


@dataclass(frozen=True, eq=False)
class DemandData:
    # Lists with float64 amounts, or anything that gives rows of a matrix when it is indexed.
    cells: Any
    origins: Side
    destinations: Side
    no_trips: tuple[float, ...] = ()  # amounts that mean none, as NaN always does
    amount: str | None = None  # where the amounts are from
    path: str | None = None
    ends: tuple[str, ...] = ()  # the columns of a table that held them

    @property
    def shape(self) -> tuple[int, int]:
        return self.origins.size, self.destinations.size

    @property
    def is_by_zone(self) -> bool:
        return all_say(self.ends, "zone", "taz")

    @staticmethod
    def of_edges(graph: GraphData, labelled: bool = True) -> "DemandData":
        """From a table or a file that was read as a graph whose edges are trips."""
        edges, n = graph.edges, graph.n
        origins, destinations, listed = edges.directed(graph.both_ways)
        amounts = np.ones(len(origins)) if edges.weights is None else edges.weights[listed]
        side = Side(n, graph.labels.array.tolist() if labelled else None)
        cells = summed(origins, destinations, amounts, (n, n))
        return DemandData(cells, side, side, amount=graph.origin.weight, ends=graph.origin.ends)

    def dense_rows(self, rows: Rows) -> np.ndarray:
        """As float64, with 0 for no trips. The caller's array is never changed."""
        given = self.cells[rows]
        given = to_host(given.filled(0) if np.ma.isMaskedArray(given) else given)
        given = without_nulls(given) if given.dtype.kind == "O" else given
        amounts = given if given.dtype == np.float64 else as_weights(given, "the demand")
        if self.no_trips or np.isnan(amounts.max(initial=0)):
            blank = np.isnan(amounts) | np.isin(given, self.no_trips)
            amounts = np.where(blank, 0, amounts)
        return amounts.astype(np.float64, copy=False)


def all_say(names: tuple[str, ...], *words: str) -> bool:
    """Whether there are names, and each holds one of the words."""
    return bool(names) and all(any(word in name.casefold() for word in words) for name in names)


def summed(rows: np.ndarray, columns: np.ndarray, amounts: Any, shape: tuple[int, int]) -> CSR:
    """Entries as lists. Those of one pair add up in float64, so that a narrow type cannot wrap."""
    from scipy import sparse

    for indices, size, what in zip((rows, columns), shape, ("row", "column"), strict=True):
        if len(indices) and not 0 <= indices.min() <= indices.max() < size:
            stray = indices[(indices < 0) | (indices >= size)][0]
            raise GraphError(f"the demand has an entry in {what} {stray}, outside 0..{size - 1}")
    amounts = as_weights(amounts, "the demand").astype(np.float64, copy=False)
    amounts[amounts != amounts] = 0
    lists = sparse.csr_array((amounts, (rows, columns)), shape)
    return CSR(lists.indptr.astype(np.int64), lists.indices.astype(np.int32), lists.data)
