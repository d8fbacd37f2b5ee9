"""`betweenness` and its result."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from gpuapsp._api.asking import Shared, asking, question
from gpuapsp._core.plan import Plan
from gpuapsp._questions import betweenness as engine

TOLERANCE = engine.TOLERANCE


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


@question
def betweenness(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    normalized: bool = False,
    method: str = "auto",
    **shared: Unpack[Shared],
) -> Betweenness:
    """For each vertex and edge, the shares of all pairs' shortest paths that pass through it.

    The definition is Brandes', and the scales are NetworkX's. Ties are exact for integer and
    decimal weights; other real lengths are tied if they differ by no more than their rounding.
    Equally light parallel edges count as one, and share its score.

    Parameters
    ----------
    graph : Graph, Solver, path, matrix, table or NetworkX graph
        Anything that `solve` takes.
    sources, targets : sequences of labels, or "zones"
        Only the paths between these count. All vertices by default; repeats count once.
    normalized : bool
        Divides by the number of ordered pairs that could pass: (n - 1)(n - 2) for a vertex, and
        n(n - 1) for an edge. Otherwise the two directions of an undirected pair count as one.
    method : str
        As in `solve`.
    **shared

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
    with asking(graph, shared, method=method) as job:
        vertices, edges, plan = engine.betweenness(*job.on(sources, targets), bool(normalized))
    return Betweenness(vertices, edges, job.graph.labels.array, plan)
