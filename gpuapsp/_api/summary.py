"""`summarize`, and the Summary that it returns."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from gpuapsp._api.asking import Shared, asking, question
from gpuapsp._api.frames import by_vertex
from gpuapsp._backends.reduce import RowTotals
from gpuapsp._core.plan import Plan
from gpuapsp._questions import summary

if TYPE_CHECKING:
    import pandas


class Histogram(NamedTuple):
    """As from numpy.histogram: counts[i] pairs have edges[i] <= distance < edges[i + 1]."""

    counts: np.ndarray
    edges: np.ndarray


@dataclass(frozen=True, eq=False)
class Summary:
    """Figures over the ordered pairs of different vertices that have a path.

    `summarize` makes these. Each array has an entry per source, and looks outward from it.

    Attributes
    ----------
    diameter : float
        The greatest distance; 0 if there is no pair.
    radius : float
        The least eccentricity among the sources that reach another vertex; 0 if none does.
    mean_distance : float
        NaN if there is no pair.
    reachable_pairs : int
        The number of pairs.
    eccentricity : ndarray
        The greatest distance from each source; 0 if it reaches nothing.
    closeness : ndarray
        For a source that reaches r of the t other targets, (r / t) * r / (their sum of distances),
        as Wasserman and Faust define it; 0 if that sum is not positive.
    harmonic : ndarray
        The sum of 1 / distance, leaving out distances of 0.
    histogram : named tuple
        `counts` and `edges`, as from `numpy.histogram`.
    sources : ndarray
        The label of each source.
    plan : Plan
        How the distances were found.

    Examples
    --------
    >>> import gpuapsp
    >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
    >>> gpuapsp.summarize(graph).eccentricity
    array([3., 2., 0.])
    """

    __module__ = "gpuapsp"

    diameter: float
    radius: float
    mean_distance: float
    reachable_pairs: int
    eccentricity: np.ndarray = field(repr=False)
    closeness: np.ndarray = field(repr=False)
    harmonic: np.ndarray = field(repr=False)
    histogram: Histogram = field(repr=False)
    sources: np.ndarray = field(repr=False)
    plan: Plan = field(repr=False)
    _totals: RowTotals = field(repr=False)

    def _columns(self) -> dict[str, np.ndarray]:
        own = {name: getattr(self, name) for name in ("eccentricity", "closeness", "harmonic")}
        return own | {"reached": self._totals.reached.astype(np.int64)}

    def to_pandas(self) -> "pandas.DataFrame":
        """A table with a row for each source.

        Returns
        -------
        pandas.DataFrame
            Its eccentricity, closeness and harmonic centrality, and how many targets it reaches.

        Raises
        ------
        GraphError
            If pandas is not installed.

        Examples
        --------
        >>> import gpuapsp
        >>> gpuapsp.summarize(gpuapsp.Graph.from_edges(["a"], ["b"], [4])).to_pandas()
           eccentricity  closeness  harmonic  reached
        a           4.0       0.25      0.25        1
        b           0.0       0.00      0.00        0
        """
        return by_vertex(self.sources, self._columns())


@question
def summarize(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    cutoff: float | None = None,
    method: str = "auto",
    **shared: Unpack[Shared],
) -> Summary:
    """The diameter, centralities and a histogram of the distances, without holding the matrix.

    Parameters
    ----------
    graph : Graph, Solver, path, matrix, table or NetworkX graph
        Anything that `solve` takes.
    sources, targets, cutoff
        What is asked, as in `solve`.
    method : str
        As in `solve`.
    **shared

    Returns
    -------
    Summary
        Figures over the ordered pairs of different vertices that have a path.

    Raises
    ------
    GraphError
        If the input or an argument is not valid.
    NegativeCycleError
        If the graph has a cycle of negative weight.

    Examples
    --------
    >>> import gpuapsp
    >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
    >>> gpuapsp.summarize(graph)
    Summary(diameter=3.0, radius=2.0, mean_distance=2.0, reachable_pairs=3)
    """
    with asking(graph, shared, cutoff=cutoff, method=method) as job:
        selection, options, prepared = job.on(sources, targets)
        totals, bins, plan = summary.summarize(selection, options, prepared)
    reached, sums, farthest = totals.reached, totals.sums, totals.greatest
    others = selection.other_targets()
    active, pairs = farthest[reached > 0], int(reached.astype(np.int64).sum())
    return Summary(
        diameter=float(active.max()) if pairs else 0.0,
        radius=float(active.min()) if pairs else 0.0,
        mean_distance=math.fsum(sums.data) / pairs if pairs else math.nan,
        reachable_pairs=pairs,
        eccentricity=np.where(reached > 0, farthest, 0),
        closeness=reached / np.where(sums > 0, sums, math.inf) * (reached / np.maximum(others, 1)),
        harmonic=totals.reciprocal_sums,
        histogram=Histogram(bins.counts, bins.edges),
        sources=selection.graph.labels.array[selection.sources],
        plan=plan,
        _totals=totals,
    )
