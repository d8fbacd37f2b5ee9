"""PHAST sweeps on a contraction hierarchy.

Idea: a search climbs from its source to the core of the hierarchy, crosses the core, and reaches
every other vertex in one downward sweep, with one vector lane per source.
Invariant: when the sweep comes to a vertex, all vertices of later rounds have their distances.
Cost: the contraction, then per pass of sources each arc of the hierarchy once. The core costs
Floyd-Warshall once, or relaxation in each pass. Within a small cutoff, a pass descends only from
the vertices that it has reached.
Wins on graphs with small separators: roads, meshes, neighbour graphs, trees.
Papers: Delling, Goldberg, Nowatzyk and Werneck, "PHAST: hardware-accelerated shortest path trees",
IPDPS 2011; Sao, Kannan, Gera and Vuduc, "A supernodal all-pairs shortest path algorithm", PPoPP
2020.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gpuapsp._algorithms import searches, triangle
from gpuapsp._algorithms.workload import Locality, RowSolver, Workload, source_order
from gpuapsp._backends.block import LocalGraph
from gpuapsp._backends.hierarchy import Hierarchy
from gpuapsp._core.progress import Progress
from gpuapsp._graph.csr import CSR, stacked
from gpuapsp._hierarchy.contraction import Contraction, in_type, with_closed_core

# Past this many vertices the lanes of a pass leave the cache, so it sweeps a region at a time.
_CACHED_VERTICES, _REGION = 1 << 15, 1 << 12


def prepare(
    workload: Workload, progress: Progress, contraction: Contraction, dense_core: bool
) -> RowSolver:
    backend = workload.backend
    if workload.triangle and not dense_core:
        contraction = contraction.with_hubs_first()
    if workload.encoded.n > _CACHED_VERTICES and backend is backend.host:
        hierarchy = _by_regions(workload, contraction)
    else:
        hierarchy = contraction.hierarchy(backend.host, workload.work)
    if dense_core and hierarchy.core.n:
        hierarchy = with_closed_core(hierarchy, backend)
    if workload.triangle:
        whole = partial(triangle.fill, workload, hierarchy)
        return RowSolver(partial(backend.sweep, hierarchy), order=hierarchy.order, triangle=whole)
    order = source_order(workload, backend.pass_size(workload.work))
    return replace(_sweeps(workload, hierarchy), order=order)


def without_rounds(workload: Workload, progress: Progress) -> RowSolver:
    """Relaxation, which needs the vertex order of a hierarchy to fill a triangle."""
    if workload.triangle:
        return prepare(workload, progress, Contraction.start(workload.encoded), False)
    return searches.relax(workload, progress)


def reuse(workload: Workload, progress: Progress) -> RowSolver:
    """Like `prepare`, but on the hierarchy that a prepared graph already has."""
    assert workload.hierarchy
    hierarchy = in_type(workload.hierarchy, workload.work)
    if hierarchy.closed_core is not None and not hierarchy.core.n:
        hierarchy = replace(hierarchy, closed_core=None)
    return _sweeps(workload, hierarchy)


def prepare_locally(
    workload: Workload, progress: Progress, contraction: Contraction | None = None
) -> RowSolver:
    """For searches that reach few vertices. Without a contraction, the graph is a prepared one."""
    host, work = workload.backend.host, workload.work
    built = contraction.hierarchy(host, work) if contraction else workload.hierarchy
    assert built
    hierarchy = in_type(replace(built, closed_core=None), work)
    numbers, size = hierarchy.order, hierarchy.core.n
    vertices = np.empty_like(numbers)
    vertices[numbers] = np.arange(len(numbers))

    def by_vertex(arcs: CSR) -> CSR:
        return CSR(arcs.offsets, vertices[arcs.heads], arcs.weights).rows(numbers)

    up, counts = hierarchy.up, np.diff(hierarchy.levels, prepend=0)
    climbing = stacked([hierarchy.core, CSR(up.offsets[size:], up.heads, up.weights)])
    heights = np.repeat(np.arange(len(counts), dtype=np.int32)[::-1], counts)[numbers]
    graph = LocalGraph(by_vertex(climbing), host.reverse(by_vertex(hierarchy.down)), heights)
    order = source_order(workload, host.pass_size(work))
    solver = _sweeps(workload, hierarchy)
    return replace(solver, order=order, locality=Locality.LANES, local_graph=graph)


def _sweeps(workload: Workload, hierarchy: Hierarchy) -> RowSolver:
    backend = workload.backend
    return RowSolver(
        partial(backend.sweep, hierarchy),
        backend.pass_size(workload.work) * backend.workers,
        tallies=backend.tallies,
        toward=lambda columns: partial(backend.sweep, backend.toward(hierarchy, columns)),
    )


def _by_regions(workload: Workload, contraction: Contraction) -> Hierarchy:
    """Cuts the graph into compact regions, and puts each vertex in the first that needs it."""
    arcs, host = workload.encoded.arcs, workload.backend.host
    regions = host.cluster_order(arcs, arcs.reversed, _REGION) // _REGION
    for level in contraction.levels:
        np.minimum.at(regions, level.down.heads, regions[level.vertices][level.down.tails])
    levels = tuple(level.sorted_by(regions) for level in contraction.levels)
    hierarchy = replace(contraction, levels=levels).hierarchy(host, workload.work)
    by_number = np.empty_like(regions)
    by_number[hierarchy.order] = regions
    needed = hierarchy.needed
    return replace(hierarchy, schedule=needed[np.argsort(by_number[needed], kind="stable")])
