"""`prepare`, and the Solver that it returns."""

import os
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gpuapsp._api.demand import as_trips
from gpuapsp._api.graph import as_graph_data
from gpuapsp._api.loads import loads_with_warning
from gpuapsp._api.result import Result
from gpuapsp._core.options import Options, check_count
from gpuapsp._core.progress import progress_bar
from gpuapsp._engine.prepared import PreparedGraph, SharedPattern
from gpuapsp._graph.inputs import as_column
from gpuapsp._graph.selection import Selection, paired_positions
from gpuapsp._parallel.mpi import joined
from gpuapsp._planning.backends import check_method
from gpuapsp._questions import nearest, pairs
from gpuapsp._questions import table as dispatch


def prepare(
    graph: Any,
    *,
    weight: str | None = None,
    directed: bool | None = None,
    unweighted: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    devices: Any = None,
    memory_limit: int | str | None = None,
    progress: bool = False,
) -> "Solver":
    """Prepare a graph once, so that it can be asked many times.

    It builds a contraction hierarchy. On a road network, a route or a small table then takes well
    under a millisecond, however large the network is.

    Parameters
    ----------
    graph : Graph, path, matrix or NetworkX graph
        Anything that `solve` takes. The Solver does not follow later changes to it.
    weight, directed, unweighted
        What the graph means, as in `solve`.
    backend, threads, devices, memory_limit
        How the preparation and all later queries run, as in `solve`.
    progress : bool
        Shows a bar on standard error while the graph is prepared.

    Returns
    -------
    Solver

    Raises
    ------
    GraphError
        If the input or an option is malformed.
    NegativeCycleError
        If the graph has a cycle of negative length.
    TooLargeError
        If the hierarchy does not fit in memory.

    Examples
    --------
    >>> import gpuapsp
    >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
    >>> solver = gpuapsp.prepare(graph)
    >>> solver.distances(["a", "c"], ["c", "a"])
    array([ 3., inf])
    """
    options = Options(
        weight=weight,
        directed=directed,
        unweighted=unweighted,
        backend=backend,
        threads=threads,
        devices=devices,
        memory_limit=memory_limit,
    )
    # A Solver never changes, so it takes a copy of a matrix whatever the limit.
    data = as_graph_data(graph, replace(options, memory_limit=None))
    with progress_bar(progress, "preparing") as bar:
        prepared = PreparedGraph.of(data, options).contracted(options, bar)
        prepared = prepared.for_many_queries(options)
    return Solver(prepared, options, SharedPattern())


class Solver:
    """A prepared graph. Make one with `gpuapsp.prepare`.

    It never changes, may be used from several threads at once, and can be pickled. Every answer is
    that of the plain function. With real weights the two may differ in the last bits, as any two
    methods may.

    Examples
    --------
    >>> import gpuapsp
    >>> solver = gpuapsp.prepare(gpuapsp.Graph.from_edges(["a", "b"], ["b", "c"], [1, 2]))
    >>> solver.distances(["a", "b"], ["c", "c"])
    array([3., 2.])
    """

    __module__ = "gpuapsp"

    def __init__(
        self, _prepared: PreparedGraph, _options: Options, _pattern: SharedPattern
    ) -> None:
        if not isinstance(_prepared, PreparedGraph):
            raise TypeError("make a Solver with gpuapsp.prepare")
        self._prepared, self._options, self._pattern = _prepared, _options, _pattern

    def solve(
        self,
        *,
        sources: Any = None,
        targets: Any = None,
        cutoff: float | None = None,
        predecessors: bool = False,
        along: str | Iterable[str] | None = None,
        dtype: Any = None,
        method: str = "auto",
        comm: Any = None,
        out: np.ndarray | str | os.PathLike[str] | None = None,
        memory_limit: int | str | None = None,
        progress: bool = False,
    ) -> Result:
        """A table of distances from some sources to some targets.

        Parameters
        ----------
        sources, targets, cutoff, predecessors, along, dtype, method, comm, out, progress
            As in `gpuapsp.solve`. Predecessors need whole rows, so with them the time follows the
            size of the graph; for a few routes, `paths` is much faster.
        memory_limit : int or str, optional
            Overrides the limit that was given to `prepare`.

        Returns
        -------
        Result

        Raises
        ------
        GraphError
            If a label is unknown, or a distance does not fit `dtype`.
        TooLargeError
            If the table does not fit in memory.

        Examples
        --------
        >>> import gpuapsp
        >>> solver = gpuapsp.prepare(gpuapsp.Graph.from_edges([1, 2], [2, 3], [4, 5]))
        >>> solver.solve(sources=[1], targets=[2, 3]).distances
        array([[4., 9.]])
        """
        prepared, options = self._prepared, self._options
        unset = cutoff is None and dtype is None and comm is None and memory_limit is None
        # Checking options takes longer than a small table does.
        if not unset or predecessors or along is not None or progress or method != "auto":
            options = replace(
                options,
                cutoff=cutoff,
                predecessors=predecessors,
                along=along,
                dtype=dtype,
                method=method,
                comm=comm,
                memory_limit=options.memory_limit if memory_limit is None else memory_limit,
                progress=progress,
            )
            check_method(options)
        if comm is None:
            selection = Selection.of(prepared.encoded.graph, sources, targets)
            header, cells = dispatch.solve(selection, options, out, prepared)
            return Result(header, cells, prepared)
        with joined(options) as options:
            selection = Selection.of(prepared.graph, sources, targets)
            return Result(*dispatch.solve(selection, options, out, prepared), prepared)

    def distances(self, sources: Iterable[Hashable], targets: Iterable[Hashable]) -> np.ndarray:
        """The distance from each source to the target in the same place.

        Parameters
        ----------
        sources, targets : sequences of labels
            Of equal length.

        Returns
        -------
        ndarray
            One float64 for each pair; inf where there is no route.

        Raises
        ------
        GraphError
            If a label is unknown, or the lengths differ.

        Examples
        --------
        >>> import gpuapsp
        >>> solver = gpuapsp.prepare(gpuapsp.Graph.from_edges([1, 2], [2, 3], [4, 5]))
        >>> solver.distances([1, 2], [3, 3])
        array([9., 5.])
        """
        ends = paired_positions(self._prepared.graph, sources, targets)
        return pairs.distances_between(self._prepared, *ends)

    def paths(self, sources: Iterable[Hashable], targets: Iterable[Hashable]) -> list[list[Any]]:
        """A shortest route from each source to the target in the same place.

        Parameters
        ----------
        sources, targets : sequences of labels
            Of equal length.

        Returns
        -------
        list of lists
            The labels on each route, with both ends; [] where there is no route.

        Raises
        ------
        GraphError
            If a label is unknown, or the lengths differ.

        Examples
        --------
        >>> import gpuapsp
        >>> solver = gpuapsp.prepare(gpuapsp.Graph.from_edges([1, 2], [2, 3], [4, 5]))
        >>> solver.paths([1, 3], [3, 1])
        [[1, 2, 3], []]
        """
        ends = paired_positions(self._prepared.graph, sources, targets)
        return pairs.routes_between(self._prepared, *ends)[0]

    def nearest(
        self, targets: Any, k: int = 1, *, sources: Any = None, cutoff: float | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each source, the k targets that it reaches soonest.

        Parameters
        ----------
        targets : sequence of labels
            The candidates, such as all hospitals.
        k : int
            How many to find for each source.
        sources : sequence of labels, optional
            All vertices by default.
        cutoff : float, optional
            Targets that are farther away do not count.

        Returns
        -------
        distances : ndarray of float64, shape (sources, k)
            Ascending in each row, and inf where fewer than k targets are reached.
        positions : ndarray of int64, shape (sources, k)
            The place of each in `targets`, or -1. Of equally near ones, the earlier comes first.

        Raises
        ------
        GraphError
            If a label is unknown, or k is not a positive integer.

        Examples
        --------
        >>> import gpuapsp
        >>> solver = gpuapsp.prepare(gpuapsp.Graph.from_edges([1, 2], [2, 3], [4, 5]))
        >>> solver.nearest([3, 2], k=2, sources=[1, 3])
        (array([[ 4.,  9.],
               [ 0., inf]]), array([[ 1,  0],
               [ 0, -1]]))
        """
        check_count("k", 0 if k is None else k)
        selection = Selection.of(self._prepared.graph, sources, targets)
        options = replace(self._options, cutoff=cutoff)
        return nearest.nearest(self._prepared, selection, options, int(k))

    def edge_loads(
        self,
        demand: Any,
        *,
        sources: Any = None,
        targets: Any = None,
        comm: Any = None,
        progress: bool = False,
    ) -> np.ndarray:
        """The traffic on each edge when all demand takes shortest routes.

        Parameters
        ----------
        demand, sources, targets, comm, progress
            As in `gpuapsp.edge_loads`.

        Returns
        -------
        ndarray
            One float64 per edge, in the order of `Graph.edges`.

        Raises
        ------
        GraphError
            If a label is unknown, or the demand has the wrong shape or a negative amount.

        Examples
        --------
        >>> import gpuapsp
        >>> solver = gpuapsp.prepare(gpuapsp.Graph.from_edges([1, 2], [2, 3], [4, 5]))
        >>> solver.edge_loads([[10, 3]], sources=[1], targets=[2, 3])
        array([13.,  3.])
        """
        with joined(replace(self._options, comm=comm, progress=progress)) as options:
            trips = as_trips(demand, self._prepared.graph, sources, targets, options.memory_limit)
            return loads_with_warning(self._prepared, trips, options)

    def with_weights(self, weights: Any) -> "Solver":
        """A new Solver for the same edges with other weights.

        The first call also builds a hierarchy that holds for any weights. Later calls, on this
        Solver or on any that came from it, share that and are several times faster than `prepare`
        on road networks. Where that hierarchy would be slower, the graph is contracted anew.

        Parameters
        ----------
        weights : array or str
            One weight per edge, in the order of `Graph.edges`, or the name of an attribute. A
            weight of inf closes its edge.

        Returns
        -------
        Solver

        Raises
        ------
        GraphError
            If a weight is NaN or -inf, their number is wrong, or the attribute is unknown.
        NegativeCycleError
            If the new weights make a cycle of negative length.

        Examples
        --------
        >>> import gpuapsp
        >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
        >>> gpuapsp.prepare(graph).with_weights([1, float("inf"), 5]).paths(["a"], ["c"])
        [['a', 'c']]
        """
        graph, options = self._prepared.graph, replace(self._options, unweighted=False)
        if isinstance(weights, str):
            data = graph.weighted_by(weights)
        else:
            data = graph.with_weights(as_column(weights))
        prepared = PreparedGraph.of(data, options, self._prepared.encoded.host)
        return Solver(prepared.customized(self._pattern, options), options, self._pattern)

    def __repr__(self) -> str:
        hierarchy = self._prepared.hierarchy
        assert hierarchy
        n, core = self._prepared.graph.n, hierarchy.core.n
        return f"<gpuapsp.Solver of {n:,} vertices, with a core of {core:,}>"
