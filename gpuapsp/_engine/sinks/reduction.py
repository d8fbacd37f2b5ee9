"""`summarize`: the sink that reduces the rows of a job."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._api.solve import select
from gpuapsp._core.numbers import FLOAT64, unreachable
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import progress_bar
from gpuapsp._engine.query import Job
from gpuapsp._engine.sinks.histogram import Bins
from gpuapsp._engine.stream import Stream
from gpuapsp._graph.csr import columns_by_vertex
from gpuapsp._graph.selection import Selection
from gpuapsp._planning.backends import host_backend
from gpuapsp._problem.encoded import EncodedGraph
from gpuapsp._stripes.mpi import joined

_BLOCK_BYTES, _SKETCH_SIDE = 96 << 20, 256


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
    _totals: np.ndarray = field(repr=False)
    _sketch: np.ndarray = field(repr=False)  # evenly spaced rows and columns


def summarize(
    graph: Any,
    *,
    sources: Any = None,
    targets: Any = None,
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
    with joined(Options.of(locals())) as options:
        return summarize_selection(select(graph, options), options)


def _spaced(count: int) -> np.ndarray:
    size = min(count, _SKETCH_SIDE)
    return (2 * np.arange(size) + 1) * count // max(2 * size, 1)


def summarize_selection(selection: Selection, options: Options) -> Summary:
    host = host_backend(options.backend, options.threads)
    encoded = EncodedGraph(selection.graph, options.unweighted, host)
    whole = encoded.encoding.whole
    job = Job(selection, replace(options, dtype="compact" if whole else FLOAT64), encoded)
    stream, none = Stream(job, _BLOCK_BYTES), unreachable(job.dtype)
    own_columns = columns_by_vertex(selection.targets, selection.graph.n)
    totals, bins = np.zeros((job.height, 5)), Bins(whole)
    sketch_rows, sketch_columns = _spaced(job.height), _spaced(job.width)
    sketch = np.zeros((len(sketch_rows), len(sketch_columns)))
    with progress_bar(options.progress) as progress:
        for rows, cells in stream.in_any_order(progress):
            _, here, there = np.intersect1d(rows, sketch_rows, return_indices=True)
            picked = cells[np.ix_(here, sketch_columns)]
            sketch[there] = np.where(picked == none, math.inf, picked)
            own = own_columns.rows(selection.sources[rows])
            cells[own.tails, own.heads] = none
            totals[rows] = found = host.total_rows(cells)
            if found[:, 0].any():
                bins.cover(found[:, 3].min(), found[:, 4].max())
                host.count_cells(cells, bins.width, bins.first, bins.counts)
    if job.comm:
        parts = job.comm.gather((totals[job.own], bins, sketch))
        totals = np.concatenate([part[0] for part in parts])
        sketch = np.sum([part[2] for part in parts], axis=0)
        bins = Bins.merged([part[1] for part in parts])

    reached, sums, harmonic, _, farthest = totals.T
    others = selection.other_targets()
    active, pairs = farthest[reached > 0], int(reached.astype(np.int64).sum())
    return Summary(
        diameter=float(active.max()) if pairs else 0.0,
        radius=float(active.min()) if pairs else 0.0,
        mean_distance=math.fsum(sums) / pairs if pairs else math.nan,
        reachable_pairs=pairs,
        eccentricity=np.where(reached > 0, farthest, 0),
        closeness=reached / np.where(sums > 0, sums, math.inf) * (reached / np.maximum(others, 1)),
        harmonic=harmonic.copy(),
        histogram=Histogram(bins.counts, bins.edges),
        sources=selection.graph.labels.array[selection.sources],
        plan=job.header.plan,
        _totals=totals,
        _sketch=sketch,
    )
