"""`assign` and `TrafficClass`."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any, Unpack

import numpy as np

from gpuapsp._api.asking import Shared, asking, question
from gpuapsp._api.assignment import Assignment
from gpuapsp._api.demand import as_trips
from gpuapsp._api.graph import Graph
from gpuapsp._assignment.delay import delay_of
from gpuapsp._assignment.equilibrium import METHODS, Start, equilibrate
from gpuapsp._assignment.links import Links
from gpuapsp._assignment.problem import Problem, UserClass, as_matrix
from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError, warn
from gpuapsp._core.options import check_choice, check_count
from gpuapsp._core.progress import progress_bar
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.selection import positions_of
from gpuapsp._graph.trips import Trips


@dataclass(frozen=True, eq=False)
class TrafficClass:
    """One kind of vehicle or traveller, for `assign`.

    Attributes
    ----------
    demand : matrix, table, path or Demand
        Its trips, in vehicles.
    pce : float
        How many passenger cars one of them counts as, in the flow of a link.
    fixed_cost : number, array or str, optional
        What it pays on each edge, on top of the `fixed_cost` of all. inf closes an edge to it.

    Examples
    --------
    >>> import gpuapsp
    >>> bridge = gpuapsp.Graph.from_edges(["a"], ["b"], [10])
    >>> lorries = gpuapsp.TrafficClass([[0, 40], [0, 0]], pce=2.5)
    >>> gpuapsp.assign(bridge, {"lorry": lorries}, capacity=100).flows
    array([100.])
    """

    __module__ = "gpuapsp"

    demand: Any
    _: KW_ONLY
    pce: float = 1.0
    fixed_cost: Any = None

    def __post_init__(self) -> None:
        if not (isinstance(self.pce, Real) and 0 < float(self.pce) < math.inf):
            raise GraphError(f"pce must be a finite number above 0, not {self.pce!r}")


@question
def assign(
    graph: Any,
    demand: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    capacity: Any = "capacity",
    alpha: Any = None,
    beta: Any = None,
    delay: str | Callable[[np.ndarray], Any] = "bpr",
    fixed_cost: Any = None,
    gap: float = 1e-4,
    max_iterations: int | None = None,
    select: Mapping[str, Any] | None = None,
    start: Assignment | None = None,
    method: str = "auto",
    **shared: Unpack[Shared],
) -> Assignment:
    """Assigns traffic to a user equilibrium, in which no trip could take a cheaper route.

    Parameters
    ----------
    graph : Graph, Solver, path, matrix, table or NetworkX graph
        Its weights are the free-flow times. Each way along a two-way edge has its own flow.
    demand : matrix, table, path, Demand, TrafficClass, or a dict of them by class
        As in `edge_loads`.
    sources, targets : sequences of labels, or "zones"
        As in `edge_loads`.
    capacity, alpha, beta : number, array or str
        Each is a number, one for each edge, or the name of an attribute. By default alpha and beta
        are the attributes `b` and `power`, or else 0.15 and 4.
    delay : "bpr", "conical" or function
        BPR is `t (1 + alpha (flow / capacity)^beta)`. The steepness of a conical delay is `alpha`
        if that is given, and otherwise beta. A function gets the flows of the edges of the result's
        graph, and returns their times and the derivatives of those.
    fixed_cost : number, array or str, optional
        What every class pays on an edge beside its time, in the same unit. inf closes the edge.
    gap : float
        It stops once the relative gap is this small.
    max_iterations : int, optional
        By default it goes on for as long as the gap improves.
    select : mapping, optional
        By name, positions among the edges of the result's graph, for select-link matrices.
    start : Assignment, optional
        An earlier result on the same edges, with any weights, capacities and demand.
    method : "auto", "bushes" or "frank-wolfe"
        docs/assignment.md says when each wins.
    **shared

    Returns
    -------
    Assignment

    Raises
    ------
    GraphError
        For a capacity of 0 or less, negative demand, a delay that falls, or trips without a route.
        The message names the link or the zones.

    Warns
    -----
    GraphWarning
        If it stops short of the gap.

    Examples
    --------
    >>> import gpuapsp
    >>> roads = gpuapsp.Graph.from_edges(["a", "a"], ["b", "b"], [10, 20])
    >>> result = gpuapsp.assign(roads, [[0, 300], [0, 0]], capacity=100, alpha=1, beta=1)
    >>> result.flows.round(), result.times.round()
    (array([233.,  67.]), array([33., 33.]))
    """
    check_choice("method", method, ("auto", *METHODS))
    check_count("max_iterations", max_iterations)
    if not (isinstance(gap, Real) and gap >= 0):
        raise GraphError(f"gap must be a number of 0 or more, not {gap!r}")
    if not isinstance(select, Mapping | None):
        raise GraphError("select must map each name to a list of edges")
    with asking(graph, shared) as job:
        links = Links(job.graph.without_weights() if job.options.unweighted else job.graph)
        options = replace(job.options, weight=None, directed=None, unweighted=False, progress=False)
        kinds = _classes_of(demand)
        trips = {name: _trips(name, kinds, job.graph, sources, targets) for name in kinds}
        classes = [
            UserClass(name, as_matrix(trips[name]), own.pce, _fixed_costs(links, fixed_cost, own))
            for name, own in kinds.items()
        ]
        selections = {name: links.mask(edges, name) for name, edges in (select or {}).items()}
        delays = delay_of(links, delay, capacity, alpha, beta)
        problem = Problem(links, delays, classes, selections, options)
        with progress_bar(job.options.progress, "assigning") as progress:
            limits = float(gap), max_iterations or math.inf
            found = equilibrate(problem, method, *limits, _start(start, links), progress)
    rows, columns = (
        _side(links.graph, given, axis, classes, trips)
        for axis, given in enumerate((sources, targets))
    )
    standing, flows = found.standing, found.method.class_flows()
    if standing.gap > gap:
        stopped = len(found.history) == max_iterations
        cause = f"raise {option('max_iterations')}" if stopped else "it no longer improves"
        warn(
            f"the gap is {standing.gap:.1e} after {len(found.history):,} iterations, "
            f"and not {gap:g}; {cause}"
        )
    return Assignment(
        graph=Graph(links.graph),
        flows=standing.flows,
        times=np.where(links.open, standing.times, math.inf),
        class_flows={name: flows[name].on_links for name in kinds},
        selected={name: _table(found.method.selected(name), rows, columns) for name in selections},
        sources=links.graph.labels.take(rows),
        targets=links.graph.labels.take(columns),
        gap=float(standing.gap),
        objective=delays.integral(standing.flows) + standing.fixed_cost,
        converged=bool(standing.gap <= gap),
        history=np.array(found.history, float),
        plan=found.plan,
        _fixed_costs={own.name: own.fixed_costs for own in classes},
        _options=replace(options, comm=None),
        _memory=found.method.memory(),
    )


def _classes_of(demand: Any) -> dict[str, TrafficClass]:
    def is_column(values: Any) -> bool:
        if isinstance(values, list | tuple):
            return not any(isinstance(item, list | tuple | np.ndarray) for item in values[:1])
        by_pair = getattr(getattr(values, "index", None), "nlevels", 1) > 1
        return len(getattr(values, "shape", ())) == 1 and not by_pair

    if isinstance(demand, Mapping) and not demand:
        raise GraphError("the demand has no class")
    # A dict of columns is one table of trips.
    named = isinstance(demand, Mapping) and not all(map(is_column, demand.values()))
    return {
        name: own if isinstance(own, TrafficClass) else TrafficClass(own)
        for name, own in (demand if named else {"trips": demand}).items()
    }


def _trips(
    name: str, kinds: dict[str, TrafficClass], graph: GraphData, sources: Any, targets: Any
) -> Trips:
    demand = kinds[name].demand
    try:
        return (
            demand if isinstance(demand, Trips) else as_trips(demand, graph, sources, targets, None)
        )
    except GraphError as error:
        if len(kinds) == 1 or isinstance(demand, str | os.PathLike):
            raise
        raise GraphError(f"class {name!r}: {error}") from None


def _fixed_costs(links: Links, of_all: Any, own: TrafficClass) -> np.ndarray:
    parts = (links.values(x, "fixed_cost") for x in (of_all, own.fixed_cost) if x is not None)
    costs = sum(parts, np.zeros(len(links)))
    links.require(costs >= -links.free_times, "fixed cost", costs, "no less than minus its time")
    return np.where(links.open, costs, math.inf)


def _start(start: Assignment | None, links: Links) -> Start:
    if not isinstance(start, Assignment | None):
        raise GraphError(f"start must be an earlier result of assign, not {type(start).__name__}")
    if start and all(map(np.array_equal, start.graph.edges, Graph(links.graph).edges)):
        return Start(np.ascontiguousarray(start.flows, float), start._memory)
    if start:
        warn("start is of a network with other edges, so it is not used; to close one, give it inf")
    return Start(np.zeros(len(links)))


def _side(
    graph: GraphData, given: Any, axis: int, classes: list[UserClass], trips: dict[str, Trips]
) -> np.ndarray:
    """The sources or the targets: those given or the zones, and then any others that have trips."""
    if given is not None:
        return positions_of(graph, given, ("sources", "targets")[axis])
    zones = graph.junctions.zones
    whole = any(len(own.selection.targets) == graph.n for own in trips.values())
    if whole and not len(zones):
        return np.arange(graph.n, dtype=np.int32)
    busy = np.zeros(graph.n, bool)
    for own in classes:
        busy[own.trips.indices if axis else np.diff(own.trips.indptr) > 0] = True
    busy[zones] = False
    return np.append(zones, np.flatnonzero(busy))


def _table(matrix: Any, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    cells = matrix[rows][:, columns].toarray()
    # A vertex that is listed twice has its trips in its first place.
    firsts = [
        np.isin(np.arange(len(x)), np.unique(x, return_index=True)[1]) for x in (rows, columns)
    ]
    return cells * np.outer(*firsts)
