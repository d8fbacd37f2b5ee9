"""The family of kernels for predecessors, and sums, loads and dependencies along routes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._core.numbers import Array
from gpuapsp._graph.csr import CSR, offsets_of


class Sums(NamedTuple):
    """Sums of values[arc, k] over the route from sources[i] to targets[j].

    Each goes to out[k][rows[i], j], and is inf where there is no route.
    """

    sources: np.ndarray  # int32
    rows: np.ndarray  # int64
    targets: np.ndarray  # int32
    values: np.ndarray
    out: list[np.ndarray]


class Loads(NamedTuple):
    """Row i of `demand` travels from sources[i] to targets[j], for each j that the row lists."""

    sources: np.ndarray
    targets: np.ndarray
    demand: CSR
    loads: np.ndarray  # by arc; they are added to
    unrouted: np.ndarray  # by source: its demand that has no route


class Dependencies(NamedTuple):
    """The shares of shortest paths that pass each vertex and arc are added to the scores."""

    sources: np.ndarray
    origins: np.ndarray  # the vertex that each source stands for, which is none of its targets
    source_counts: np.ndarray  # float64: each source counts as this many
    target_counts: np.ndarray  # likewise by vertex; 0 for one that is no target
    tolerance: float  # real lengths that differ by less than this share are tied
    vertex_scores: Array
    arc_scores: Array

    def part(self, slots: slice) -> "Dependencies":
        return Dependencies(self[0][slots], self[1][slots], self[2][slots], *self[3:])


class PairRoutes(NamedTuple):
    """The route of pair i is arcs[offsets[i]:offsets[i + 1]], if found[i]."""

    offsets: np.ndarray
    arcs: np.ndarray
    found: np.ndarray


@dataclass(frozen=True, eq=False)
class RouteHierarchy:
    """A hierarchy with what its arcs stand for. See legs.hpp.

    It has no legs on NumPy, or if it has dropped its ties. Routes then walk the graph's own arcs.
    """

    graph: CSR  # in the type of the hierarchy, with positive weights
    hierarchy: Hierarchy
    into_core: CSR
    # Two for each numbered arc: those of `up`, of `down`, and of `into_core`.
    legs: np.ndarray

    @property
    def size(self) -> int:
        return self.hierarchy.up.size + self.hierarchy.down.size + self.into_core.size

    def between(self, starts: np.ndarray, targets: np.ndarray) -> "RouteSelection":
        """The part that routes between these vertices can use, like the selection of RPHAST."""
        hierarchy, core = self.hierarchy, self.into_core
        climbed = hierarchy.ancestors(hierarchy.up, starts)
        # A climbed vertex needs its descending arcs too, since one of them may win a tie.
        needed = hierarchy.ancestors(hierarchy.down, targets, climbed)
        kept = needed.copy()
        kept[: core.n] = True
        vertices, numbers = np.flatnonzero(kept), np.cumsum(kept, dtype=np.int32) - 1

        def rows_of(arcs: CSR, wanted: np.ndarray) -> tuple[CSR, np.ndarray]:
            counts = np.zeros(len(vertices), np.int64)
            own, counts[wanted[vertices]] = arcs.leaving(np.flatnonzero(wanted))
            return CSR(offsets_of(counts), numbers[arcs.heads[own]], arcs.weights[own]), own

        (up, ups), (down, downs) = rows_of(hierarchy.up, climbed), rows_of(hierarchy.down, needed)
        first_core = hierarchy.up.size + hierarchy.down.size
        arcs = np.concatenate([ups, hierarchy.up.size + downs, first_core + np.arange(core.size)])
        tails = np.concatenate([up.tails, down.heads, core.heads])
        schedule = numbers[core.n :][needed[core.n :]]
        return RouteSelection(up, down, hierarchy.core, core, tails, schedule, arcs, self, numbers)


@dataclass(frozen=True, eq=False)
class UnweightedRoutes(RouteHierarchy):
    """A pattern, whose weights and legs a device works out from those of the graph."""

    close_core: Callable[[Array, Any], None] | None  # Floyd-Warshall, if the core is to be closed


class RouteSelection(NamedTuple):
    """A part of a route hierarchy. It has numbers of its own, so that its lanes fit the cache."""

    up: CSR
    down: CSR
    core: CSR
    into_core: CSR
    tails: np.ndarray
    schedule: np.ndarray  # the vertices outside the core that the sweep descends to, ascending
    arcs: np.ndarray  # the number that each arc has in the whole hierarchy
    whole: RouteHierarchy
    numbers: np.ndarray

    def number(self, vertices: np.ndarray) -> np.ndarray:
        """The numbers that vertices of the graph have in this selection."""
        return self.numbers[self.whole.hierarchy.order[vertices]]


@dataclass(eq=False)
class ArcValues:
    """Attributes that are summed along the routes of one hierarchy."""

    by_arc: np.ndarray  # a row of float64 for each arc of the graph
    by_shortcut: np.ndarray | None = None  # a host keeps their sums by numbered arc here


class Router(ABC):
    """Follows the routes from some starts to some targets on the shortcuts of a hierarchy.

    Each call takes any of those starts.
    """

    @abstractmethod
    def write_sums(self, starts: np.ndarray, values: ArcValues, out: list[np.ndarray]) -> None:
        """Each attribute has a matrix with a row for each start. Unreached cells are void."""

    @abstractmethod
    def add_loads(self, starts: np.ndarray, demand: CSR) -> None:
        """Row i of the demand travels from starts[i] to the targets that it lists."""

    @abstractmethod
    def loads(self) -> tuple[np.ndarray, float]:
        """The load of each arc of the graph, and the demand without a route. It ends the work."""


class RouteKernels(ABC):
    @abstractmethod
    def predecessors(self, forward: CSR, backward: CSR, distances: Array, block: Block) -> None:
        """Fills an int32 block with loop-free trees; distances[i] is from block.sources[i].

        With positive integer weights, the heaviest of tied arcs wins, and then the lowest tail.
        """

    @abstractmethod
    def add_dependencies(self, backward: CSR, distances: Array, task: Dependencies) -> None:
        """For positive weights in uint32, uint64 or float64; distances[i] is from task.sources[i].

        Arcs are numbered as in `backward`. It raises ValueError if a vertex has no tight arc.
        """

    def router(self, routes: RouteHierarchy, starts: np.ndarray, targets: np.ndarray) -> Router:
        """For vertices of the graph. NumPy has none, and follows predecessors."""
        raise NotImplementedError


class HostRouteKernels(RouteKernels):
    @abstractmethod
    def follow_predecessors(self, arcs: CSR, parents: np.ndarray, task: Sums | Loads) -> None:
        """parents[i] is the whole tree of task.sources[i]. The rows of `arcs` are sorted."""

    def route_hierarchy(self, hierarchy: Hierarchy, graph: CSR) -> RouteHierarchy:
        """Readies a hierarchy of positive integer weights for `find_routes`."""
        return RouteHierarchy(graph, hierarchy, hierarchy.core.reversed, np.zeros(0, np.int32))

    @abstractmethod
    def find_routes(
        self, routes: RouteHierarchy, sources: np.ndarray, targets: np.ndarray
    ) -> PairRoutes:
        """The arcs of the graph from each source to its target, as `predecessors` would choose."""
