"""What an assignment is of, and the questions that both its methods ask of the engine."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gpuapsp._assignment.delay import Delay
from gpuapsp._assignment.links import Links
from gpuapsp._core.errors import GraphError
from gpuapsp._core.options import Options
from gpuapsp._engine.builder import Builder
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.selection import Selection
from gpuapsp._graph.trips import Trips
from gpuapsp._planning.backends import host_backend
from gpuapsp._questions.demand_cost import demand_cost


class UserClass(NamedTuple):
    name: str
    trips: Any  # a SciPy matrix between all vertices, without its diagonal
    pce: float
    fixed_costs: np.ndarray  # by link; inf where it is closed to the class


class Group:
    """Classes with the same costs, which take the same routes."""

    def __init__(self, graph: GraphData, classes: list[UserClass]) -> None:
        self.classes, self.fixed_costs = classes, classes[0].fixed_costs
        in_cars = (own.trips if own.pce == 1 else own.trips * own.pce for own in classes)
        self.matrix = reduce(add, in_cars)
        self.trips = trips_of(graph, self.matrix)


class Flows(NamedTuple):
    """Of one class, in vehicles."""

    on_links: np.ndarray
    at_turns: float  # what its turns cost in all


def as_matrix(trips: Trips) -> Any:
    graph, selection = trips.selection.graph, trips.selection
    rows = trips.of(slice(0, len(trips.lines)))
    heads, tails = selection.targets[rows.heads], selection.sources.repeat(rows.degrees)
    kept = (rows.weights > 0) & (heads != tails)
    return sparse.csr_array((rows.weights[kept], (tails[kept], heads[kept])), (graph.n, graph.n))


def rows_of(matrix: Any, origins: np.ndarray) -> CSR:
    """The origins are ascending, and include every row that has trips."""
    offsets = np.append(matrix.indptr[origins], matrix.nnz).astype(np.int64)
    return CSR(offsets, matrix.indices.astype(np.int32, copy=False), matrix.data)


def trips_of(graph: GraphData, matrix: Any) -> Trips:
    origins = np.flatnonzero(np.diff(matrix.indptr)).astype(np.int32)
    rows, wanted = rows_of(matrix, origins), np.bincount(matrix.indices, minlength=graph.n) > 0
    columns = (np.cumsum(wanted, dtype=np.int32) - 1)[rows.heads]
    selection = Selection(graph, origins, np.flatnonzero(wanted).astype(np.int32))
    cells, count = CSR(rows.offsets, columns, rows.weights), len(origins)
    return Trips(selection, cells, np.arange(count), float(rows.weights.sum()), max(count, 1))


@dataclass(eq=False)
class Problem:
    links: Links
    delay: Delay
    classes: Sequence[UserClass]
    selections: Mapping[str, np.ndarray]  # by name, a mask of links
    options: Options

    def __post_init__(self) -> None:
        alike: dict[bytes, list[UserClass]] = {}
        for own in self.classes:
            alike.setdefault(own.fixed_costs.tobytes(), []).append(own)
        self.groups = [Group(self.links.graph, classes) for classes in alike.values()]
        self.host = host_backend(self.options.backend, self.options.threads)
        self._builder = Builder(self.options, customizes=True)

    def in_cars(self, flows: Iterable[tuple[float, Flows]]) -> np.ndarray:
        return sum((pce * own.on_links for pce, own in flows), np.zeros(len(self.links)))

    def prepared(self, costs: np.ndarray, graph: GraphData | None = None) -> PreparedGraph:
        weighted = (graph or self.links.graph).with_weights(costs)
        return PreparedGraph.of(weighted, self.options, self.host).for_many_queries(self._builder)

    def least_cost(self, group: Group, times: np.ndarray) -> float:
        """What the group's trips would cost on their shortest routes."""
        prepared = self.prepared(times + group.fixed_costs)
        cost, stranded = demand_cost(on_graph(group.trips, prepared), self.options, prepared)
        if stranded:
            own = next(own for own in group.classes if own.trips[stranded])
            origin, destination = (self.links.graph.labels[vertex] for vertex in stranded)
            of_class = f" of class {own.name!r}" * (len(self.classes) > 1)
            raise GraphError(
                f"the {own.trips[stranded]:g} trips{of_class} from {origin!r} to {destination!r} "
                "have no route; open a link for them, or take them out of the demand"
            )
        return cost


def on_graph(trips: Trips, prepared: PreparedGraph) -> Trips:
    return replace(trips, selection=trips.selection._replace(graph=prepared.graph))


def fixed_cost(fixed_costs: np.ndarray, flows: Flows) -> float:
    return float(np.where(fixed_costs < math.inf, fixed_costs, 0) @ flows.on_links + flows.at_turns)
