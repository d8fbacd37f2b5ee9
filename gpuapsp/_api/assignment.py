"""`Assignment`, the result of `assign`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuapsp._api.frames import table
from gpuapsp._api.graph import Graph
from gpuapsp._api.solver import Solver
from gpuapsp._core.errors import GraphError, listed
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._engine.builder import Builder
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph import derived
from gpuapsp._io.store.score_files import link_columns

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Assignment:
    """The flows of a user equilibrium, as `assign` returns them.

    Attributes
    ----------
    graph : Graph
        The network with its free-flow times, in which each way along a two-way edge is an edge.
    flows, times : ndarray
        For each of its edges: the flow in passenger-car equivalents, and the time that follows.
    class_flows : dict
        By class, the flows in vehicles. A single demand is the class "trips".
    selected : dict
        By selection, a matrix of the trips from each of `sources` to each of `targets` that use one
        of its edges.
    sources, targets : ndarray
        The labels of its rows and columns.
    gap : float
        1 - (cost on shortest routes) / (cost on the routes in use), for these flows.
    objective : float
        Beckmann's: the integral of each link's time, with all fixed costs and those of turns.
    converged : bool
        Whether the gap is as small as was asked.
    history : ndarray
        The gap of each iteration.
    plan : Plan
        What ran, and why.

    Examples
    --------
    >>> import gpuapsp
    >>> bridge = gpuapsp.Graph.from_edges(["a"], ["b"], [10])
    >>> gpuapsp.assign(bridge, [[0, 100], [0, 0]], capacity=100).times
    array([11.5])
    """

    __module__ = "gpuapsp"

    graph: Graph
    flows: np.ndarray
    times: np.ndarray
    class_flows: dict[str, np.ndarray]
    selected: dict[str, np.ndarray]
    sources: np.ndarray
    targets: np.ndarray
    gap: float
    objective: float
    converged: bool
    history: np.ndarray
    plan: Plan
    _fixed_costs: dict[str, np.ndarray]
    _options: Options
    _memory: Any = field(default=None)

    def __getstate__(self) -> dict[str, Any]:
        """What the method kept for a warm start holds only in this process."""
        return vars(self) | {"_memory": None}

    def solver(self, name: str | None = None) -> Solver:
        """A Solver on the final costs of a class, for skims and routes.

        Parameters
        ----------
        name : str, optional
            The class. It may be left out if all have the same costs.

        Returns
        -------
        Solver
            Its weights are the times plus the class's fixed costs. Its graph also has the attribute
            "congested_time", for `along`.

        Raises
        ------
        GraphError
            If there is no such class, or the classes differ and none is named.

        Examples
        --------
        >>> import gpuapsp
        >>> bridge = gpuapsp.Graph.from_edges(["a"], ["b"], [10])
        >>> result = gpuapsp.assign(bridge, [[0, 100], [0, 0]], capacity=100)
        >>> result.solver().distances(["a"], ["b"])
        array([11.5])
        """
        first, *others = self._fixed_costs.values()
        if name is None and all(np.array_equal(first, other) for other in others):
            name = next(iter(self._fixed_costs))
        if name not in self._fixed_costs:
            asked = (
                "the classes differ in their costs"
                if name is None
                else f"there is no class {name!r}"
            )
            raise GraphError(f"{asked}; choose among {listed([*self._fixed_costs])}")
        graph = derived.with_attributes(self.graph._data, {"congested_time": self.times})
        graph, options = graph.with_weights(self.times + self._fixed_costs[name]), self._options
        return Solver(PreparedGraph.of(graph, options).for_many_queries(Builder(options)), options)

    def _columns(self) -> dict[str, np.ndarray]:
        several = self.class_flows.items() if len(self.class_flows) > 1 else ()
        by_class = {f"flow_{name}": flows for name, flows in several}
        return {"flow": self.flows, "time": self.times} | by_class

    def to_pandas(self) -> "pandas.DataFrame":
        """A table with a row for each edge of `graph`.

        Returns
        -------
        pandas.DataFrame
            Its source, target, flow and time; with several classes, the flow of each; and any id of
            its link, with its direction along that link's row.

        Raises
        ------
        GraphError
            If pandas is not installed.

        Examples
        --------
        >>> import gpuapsp
        >>> bridge = gpuapsp.Graph.from_edges(["a"], ["b"], [10])
        >>> gpuapsp.assign(bridge, [[0, 100], [0, 0]], capacity=100).to_pandas()
          source target   flow  time
        0      a      b  100.0  11.5
        """
        ends = dict(zip(("source", "target"), self.graph.edges, strict=True))
        return table(ends | self._columns() | link_columns(self.graph._data))

    def __repr__(self) -> str:
        state = f"a gap of {self.gap:.1e} after {len(self.history):,} iterations"
        return f"<gpuapsp.Assignment on {len(self.flows):,} links, with {state}>"
