"""`summarize`, and the Summary that it returns."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._api.solve import select
from gpuapsp._backends.interface import RowTotals
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.sinks.reduction import reduce_rows
from gpuapsp._graph.selection import Selection
from gpuapsp._stripes.mpi import joined


class Histogram(NamedTuple):
    """As from numpy.histogram: counts[i] pairs have edges[i] <= distance < edges[i + 1]."""

    counts: np.ndarray
    edges: np.ndarray


@dataclass(frozen=True, eq=False)
class Summary:
    """Figures over the ordered pairs of different vertices that have a path.

    The arrays have an entry for each label in `sources`, and look outward from it.

    Attributes:
        diameter: The greatest distance; 0 if there is no pair.
        radius: The least eccentricity among the sources that reach another vertex; 0 if none does.
        mean_distance: NaN if there is no pair.
        eccentricity: The greatest distance from each source; 0 if it reaches nothing.
        closeness: For a source that reaches r of the t other targets, (r / t) * r / (their sum of
            distances), as Wasserman and Faust define it; 0 if that sum is not positive.
        harmonic: The sum of 1 / distance, leaving out distances of 0.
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
    _sketch: np.ndarray = field(repr=False)  # evenly spaced rows and columns


def summarize(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    weight: str | None = None,
    directed: bool | None = None,
    unweighted: bool = False,
    cutoff: float | None = None,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    devices: Any = None,
    comm: Any = None,
    memory_limit: int | str | None = None,
    progress: bool = False,
) -> Summary:
    """Diameter, centralities and more, without holding the matrix. The arguments are `solve`'s.

    >>> import gpuapsp
    >>> gpuapsp.summarize(gpuapsp.Graph.from_edges([1, 2], [2, 3]))
    Summary(diameter=2.0, radius=1.0, mean_distance=1.3333333333333333, reachable_pairs=3)
    """
    options = Options(
        weight=weight,
        directed=directed,
        unweighted=unweighted,
        cutoff=cutoff,
        method=method,
        backend=backend,
        threads=threads,
        devices=devices,
        comm=comm,
        memory_limit=memory_limit,
        progress=progress,
    )
    with joined(options) as options:
        return summarize_selection(select(graph, sources, targets, options), options)


def summarize_selection(selection: Selection, options: Options, sketch_side: int = 0) -> Summary:
    """A sketch of the matrix, for a plot, keeps up to `sketch_side` rows and columns."""
    prepared = PreparedGraph.of(selection.graph, options)
    totals, bins, sketch, plan = reduce_rows(prepared, selection, options, sketch_side)
    reached, sums, farthest = totals.reached, totals.sums, totals.greatest
    others = selection.other_targets()
    active, pairs = farthest[reached > 0], int(reached.astype(np.int64).sum())
    return Summary(
        diameter=float(active.max()) if pairs else 0.0,
        radius=float(active.min()) if pairs else 0.0,
        mean_distance=math.fsum(sums) / pairs if pairs else math.nan,
        reachable_pairs=pairs,
        eccentricity=np.where(reached > 0, farthest, 0),
        closeness=reached / np.where(sums > 0, sums, math.inf) * (reached / np.maximum(others, 1)),
        harmonic=totals.reciprocal_sums,
        histogram=Histogram(bins.counts, bins.edges),
        sources=selection.graph.labels.array[selection.sources],
        plan=plan,
        _totals=totals,
        _sketch=sketch,
    )
