"""`prepare`, and the Solver that it returns."""

import os
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from gpuapsp._api.asking import IsPrepared, Shared, asking, question
from gpuapsp._api.graph import Graph
from gpuapsp._api.loads import edge_loads
from gpuapsp._api.result import Result
from gpuapsp._backends.interface import Value
from gpuapsp._core.options import Options, check_count
from gpuapsp._core.progress import progress_bar
from gpuapsp._engine.builder import Builder
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph.inputs import as_column
from gpuapsp._graph.selection import Selection, paired_positions
from gpuapsp._planning.backends import host_note
from gpuapsp._questions import nearest, pairs, table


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
    graph : Graph, Solver, path, matrix or NetworkX graph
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
    shared = Shared(
        weight=weight,
        directed=directed,
        unweighted=unweighted,
        backend=backend,
        threads=threads,
        devices=devices,
    )
    # A Solver never changes, so it takes a copy of a matrix whatever the limit.
    with asking(graph, shared) as job:
        limit = job.options.memory_limit if memory_limit is None else memory_limit
        options = replace(job.options, memory_limit=limit)
    if job.prepared:
        return Solver(job.prepared, options)
    with progress_bar(progress, "preparing") as bar:
        return Solver(
            PreparedGraph.of(job.graph, options).for_many_queries(Builder(options), bar), options
        )


class Solver(IsPrepared):
    """A prepared graph. Make one with `gpuapsp.prepare`.

    It never changes, may be used from several threads at once, and can be pickled. Every answer is
    that of the plain function. With real weights the two may differ in the last bits, as any two
    methods may. Any function that takes a graph takes a Solver too.

    Examples
    --------
    >>> import gpuapsp
    >>> solver = gpuapsp.prepare(gpuapsp.Graph.from_edges(["a", "b"], ["b", "c"], [1, 2]))
    >>> solver.distances(["a", "b"], ["c", "c"])
    array([3., 2.])
    """

    __module__ = "gpuapsp"

    def __init__(self, _prepared: PreparedGraph, _options: Options) -> None:
        if not isinstance(_prepared, PreparedGraph):
            raise TypeError("make a Solver with gpuapsp.prepare")
        self._prepared, self._options = _prepared, _options

    @property
    def graph(self) -> Graph:
        """The graph that was prepared, with the weights of any `with_weights`."""
        return Graph(self._prepared.graph)

    @question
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
        out: np.ndarray | str | os.PathLike[str] | None = None,
        **shared: Unpack[Shared],
    ) -> Result:
        """A table of distances from some sources to some targets.

        Parameters
        ----------
        sources, targets, cutoff, predecessors, along, dtype, method, out
            As in `gpuapsp.solve`. Predecessors need whole rows, so with them the time follows the
            size of the graph; for a few routes, `paths` is much faster.
        **shared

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
        unset = cutoff is None and dtype is None and not (predecessors or shared)
        # Checking options takes longer than a small table does.
        if unset and along is None and method == "auto":
            selection = Selection.of(prepared.encoded.graph, sources, targets)
            header, cells = table.solve(selection, options, prepared, out)
            return Result(header, cells, prepared)
        with asking(
            self,
            shared,
            cutoff=cutoff,
            predecessors=predecessors,
            along=along,
            dtype=dtype,
            method=method,
        ) as job:
            return Result(*table.solve(*job.on(sources, targets), out), job.prepared)

    def _on_pairs(
        self, find: Callable[..., Value], sources: Any, targets: Any, shared: Shared
    ) -> Value:
        prepared, options = self._prepared, self._options
        if not shared:
            return find(prepared, *paired_positions(prepared.graph, sources, targets), options)
        with asking(self, shared) as job:
            graph, options, kept = job
            host_note(options, prepared.encoded.host)
            prepared = kept or PreparedGraph.of(graph, options).for_many_queries(Builder(options))
            return find(prepared, *paired_positions(graph, sources, targets), options)

    @question
    def distances(
        self, sources: Iterable[Hashable], targets: Iterable[Hashable], **shared: Unpack[Shared]
    ) -> np.ndarray:
        """The distance from each source to the target in the same place.

        Parameters
        ----------
        sources, targets : sequences of labels
            Of equal length.
        **shared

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
        return self._on_pairs(pairs.distances_between, sources, targets, shared)

    @question
    def paths(
        self, sources: Iterable[Hashable], targets: Iterable[Hashable], **shared: Unpack[Shared]
    ) -> list[list[Any]]:
        """A shortest route from each source to the target in the same place.

        Parameters
        ----------
        sources, targets : sequences of labels
            Of equal length.
        **shared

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
        return self._on_pairs(pairs.routes_between, sources, targets, shared).paths()

    @question
    def routes(
        self, sources: Iterable[Hashable], targets: Iterable[Hashable], **shared: Unpack[Shared]
    ) -> list[np.ndarray | None]:
        """The edges on the route from each source to the target in the same place.

        They are the routes of `paths`, and tell parallel edges apart.

        Parameters
        ----------
        sources, targets : sequences of labels
            Of equal length.
        **shared

        Returns
        -------
        list
            For each pair, an array of positions in `graph.edges`; None where there is no route.

        Raises
        ------
        GraphError
            If a label is unknown, or the lengths differ.

        Examples
        --------
        >>> import gpuapsp
        >>> solver = gpuapsp.prepare(gpuapsp.Graph.from_edges([1, 2], [2, 3], [4, 5]))
        >>> solver.routes([1, 3], [3, 1])
        [array([0, 1]), None]
        """
        return self._on_pairs(pairs.routes_between, sources, targets, shared).edges()

    @question
    def nearest(
        self,
        targets: Any,
        k: int = 1,
        *,
        sources: Any = None,
        cutoff: float | None = None,
        **shared: Unpack[Shared],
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
        **shared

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
        with asking(self, shared, cutoff=cutoff) as job:
            return nearest.nearest(*job.on(sources, targets), int(k))

    @question
    def edge_loads(
        self, demand: Any, *, sources: Any = None, targets: Any = None, **shared: Unpack[Shared]
    ) -> np.ndarray:
        """The traffic on each edge when all demand takes shortest routes.

        Parameters
        ----------
        demand, sources, targets
            As in `gpuapsp.edge_loads`.
        **shared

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
        return edge_loads(self, demand, sources=sources, targets=targets, **shared)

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
        graph, options = self._prepared.graph, replace(self._options, unweighted=False, weight=None)
        if isinstance(weights, str):
            data = graph.weighted_by(weights)
        else:
            data = graph.with_weights(as_column(weights))
        prepared = PreparedGraph.of(data, options, self._prepared.encoded.host)
        assert self._prepared.builder
        builder = replace(self._prepared.builder, options=options, customizes=True)
        return Solver(prepared.for_many_queries(builder), options)

    def __repr__(self) -> str:
        hierarchy = self._prepared.hierarchy
        assert hierarchy
        n, core = self._prepared.graph.n, hierarchy.core.n
        return f"<gpuapsp.Solver of {n:,} vertices, with a core of {core:,}>"
