"""`betweenness` and its result."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gpuapsp._api.asking import Shared, asking, question
from gpuapsp._api.frames import by_vertex, table
from gpuapsp._core.advice import in_command, option
from gpuapsp._core.errors import GraphError, listed
from gpuapsp._core.plan import Plan
from gpuapsp._graph.labels import Labels
from gpuapsp._io.amounts import matching
from gpuapsp._io.store.score_files import link_columns
from gpuapsp._questions import betweenness as engine

if TYPE_CHECKING:
    import pandas

TOLERANCE = engine.TOLERANCE


@dataclass(frozen=True, eq=False, repr=False)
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
    _ends: dict[str, np.ndarray] = field(default_factory=dict)  # of each edge, as positions
    _links: dict[str, np.ndarray] = field(default_factory=dict)

    def to_pandas(self, *, edges: bool = False) -> "pandas.DataFrame":
        """A table of the scores.

        Parameters
        ----------
        edges : bool
            A row for each edge, with its source, its target and any id of its link. By default
            there is one for each vertex.

        Returns
        -------
        pandas.DataFrame
            With the column "betweenness".

        Raises
        ------
        GraphError
            If pandas is not installed.

        Examples
        --------
        >>> import gpuapsp
        >>> scores = gpuapsp.betweenness(gpuapsp.Graph.from_edges(["a", "b"], ["b", "c"]))
        >>> scores.to_pandas(edges=True)
          source target  betweenness
        0      a      b          2.0
        1      b      c          2.0
        """
        if not edges:
            return by_vertex(self.labels, {"betweenness": self.vertices})
        ends = {name: self.labels[positions] for name, positions in self._ends.items()}
        return table(ends | {"betweenness": self.edges} | self._links)

    def __repr__(self) -> str:
        return (
            f"<gpuapsp.Betweenness of {len(self.vertices):,} vertices, {len(self.edges):,} edges>"
        )


@question
def betweenness(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    cutoff: float | None = None,
    endpoints: bool = False,
    vertex_weights: Any = None,
    normalized: bool = False,
    method: str = "auto",
    **shared: Unpack[Shared],
) -> Betweenness:
    """For each vertex and edge, the shares of all pairs' shortest paths that pass through it.

    The definition is Brandes', and the scales are NetworkX's. Ties are exact for integer and
    decimal weights; other real lengths are tied if they differ by no more than their rounding.
    Equally light parallel edges count as one, and share its score. A weight of 0 is infinitesimal:
    of equally short paths, those with the fewest such edges count.

    Parameters
    ----------
    graph : Graph, Solver, path, matrix, table or NetworkX graph
        Anything that `solve` takes.
    sources, targets : sequences of labels, or "zones"
        Only the paths between these count. All vertices by default; repeats count once.
    cutoff : number, optional
        Only the pairs within this distance count.
    endpoints : bool
        Whether a path also counts for its first and its last vertex.
    vertex_weights : array, Series, dict or path, optional
        A number of 0 or more for each vertex, given like the opportunities of `accessibility`. A
        pair counts as the product of its two.
    normalized : bool
        Divides by the number of ordered pairs that could pass: (n - 1)(n - 2) for a vertex, and
        n(n - 1) for an edge or with `endpoints`. Otherwise the two directions of an undirected pair
        count as one.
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
        If an edge has a negative weight, or a vertex weight is negative, NaN or misplaced.

    Examples
    --------
    >>> import gpuapsp
    >>> scores = gpuapsp.betweenness(gpuapsp.Graph.from_edges([1, 2], [2, 3], directed=False))
    >>> scores.vertices, scores.edges
    (array([0., 1., 0.]), array([2., 2.]))
    """
    with asking(graph, shared, cutoff=cutoff, method=method) as job:
        weights = None if vertex_weights is None else _weights(vertex_weights, job.graph.labels)
        counting = engine.Counting(bool(normalized), bool(endpoints), weights)
        vertices, edges, plan = engine.betweenness(*job.on(sources, targets), counting)
    ends = {"source": job.graph.edges.tails, "target": job.graph.edges.heads}
    return Betweenness(vertices, edges, job.graph.labels.array, plan, ends, link_columns(job.graph))


def _weights(given: Any, labels: Labels) -> np.ndarray:
    values, kinds = matching.admit(given, labels, None, "vertex_weights")
    if kinds and len(kinds) > 1:
        choice = f" with {option('column')}" if in_command() else ""
        raise GraphError(f"vertex_weights has the columns {listed(kinds)}; choose one{choice}")
    weights = values[:, 0]
    for vertex in np.flatnonzero(weights < 0)[:1]:
        raise GraphError(
            f"in vertex_weights, the value at {labels[vertex]!r} is {weights[vertex]:g}; it must "
            "be 0 or more"
        )
    # Their products, and the sums of those, must stay within the range of float64.
    positive = weights[weights > 0]
    if positive.min(initial=1) < 1e-100 or positive.max(initial=1) > 1e100:
        raise GraphError("vertex_weights must be 0, or lie between 1e-100 and 1e100; scale them")
    return weights
