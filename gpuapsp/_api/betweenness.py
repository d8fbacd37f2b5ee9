"""`betweenness` and its result."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuapsp._api.solve import select
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._parallel.mpi import joined
from gpuapsp._questions import betweenness as engine


@dataclass(frozen=True, eq=False)
class Betweenness:
    """The scores that `betweenness` returns.

    Attributes
    ----------
    vertices : ndarray of float64
        One per vertex, in the order of `labels`.
    edges : ndarray of float64
        One per edge, in the order of `Graph.edges`.
    labels : ndarray
        The label of each vertex.
    plan : Plan
        How the distances were found.

    Examples
    --------
    >>> import gpuapsp
    >>> scores = gpuapsp.betweenness(gpuapsp.Graph.from_edges(["a", "b"], ["b", "c"]))
    >>> scores.vertices, scores.edges
    (array([0., 1., 0.]), array([2., 2.]))
    """

    __module__ = "gpuapsp"

    vertices: np.ndarray
    edges: np.ndarray
    labels: np.ndarray
    plan: Plan


def betweenness(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    normalized: bool = False,
    weight: str | None = None,
    directed: bool | None = None,
    unweighted: bool = False,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    devices: Any = None,
    comm: Any = None,
    memory_limit: int | str | None = None,
    progress: bool = False,
) -> Betweenness:
    """For each vertex and edge, the shares of all pairs' shortest paths that pass through it.

    The definition is Brandes', and the scales are NetworkX's. Ties are exact for integer and
    decimal weights; other real lengths are tied if they differ by less than 2**-40 of their size.
    Equally light parallel edges count as one, and share its score.

    Parameters
    ----------
    graph : Graph, path, matrix, table or NetworkX graph
        Anything that `solve` takes.
    sources, targets : sequences of labels, or "zones"
        Only the paths between these count. All vertices by default; repeats count once.
    normalized : bool
        Divides by the number of ordered pairs that could pass: (n - 1)(n - 2) for a vertex, and
        n(n - 1) for an edge. Otherwise the two directions of an undirected pair count as one.
    weight, directed, unweighted
        What the graph means, as in `solve`.
    method, backend, threads, devices, comm, memory_limit, progress
        How it runs, as in `solve`. With `comm`, every rank gets the whole answer.

    Returns
    -------
    Betweenness
        With `vertices` and `edges`.

    Raises
    ------
    GraphError
        If an edge has a weight of 0 or less.

    Examples
    --------
    >>> import gpuapsp
    >>> scores = gpuapsp.betweenness(gpuapsp.Graph.from_edges([1, 2], [2, 3], directed=False))
    >>> scores.vertices, scores.edges
    (array([0., 1., 0.]), array([2., 2.]))
    """
    options = Options(
        weight=weight,
        directed=directed,
        unweighted=unweighted,
        method=method,
        backend=backend,
        threads=threads,
        devices=devices,
        comm=comm,
        memory_limit=memory_limit,
        progress=progress,
    )
    with joined(options) as options:
        selection = select(graph, sources, targets, options)
        vertices, edges, plan = engine.betweenness(selection, options, bool(normalized))
    return Betweenness(vertices, edges, selection.graph.labels.array, plan)
