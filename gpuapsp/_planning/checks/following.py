"""Checks of the kernels for predecessors, and for sums, loads and dependencies along routes."""

import numpy as np

from gpuapsp._backends.block import PARENTS
from gpuapsp._backends.interface import Backend
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._backends.routes import ArcValues, Dependencies, Loads, RouteHierarchy, Sums
from gpuapsp._core.numbers import (
    to_host,
    to_work,
)
from gpuapsp._graph.trips import listed_rows
from gpuapsp._hierarchy import customization
from gpuapsp._planning.checks.samples import N, all_rows, distances_of, sample

_VERTICES = np.arange(N, dtype=np.int32)


def predecessors(work: np.dtype, backend: Backend) -> bool:
    workload = sample(backend, work)
    distances, parents = distances_of(workload), np.empty((N, N), np.int32)
    block = all_rows(workload, parents)._replace(decoding=PARENTS)
    backend.predecessors(
        *workload.encoded.work_arcs(work), backend.upload(to_work(distances, work)), block
    )
    weights = np.empty((N, N))
    NumpyBackend().scatter(weights, workload.encoded.arcs)
    rows, columns = np.nonzero(np.isfinite(distances) & ~np.eye(N, dtype=bool))
    before = parents[rows, columns]
    if (parents >= 0).sum() != len(rows) or not (0 <= before.min() <= before.max() < N):
        return False
    return bool(
        (distances[rows, before] + weights[before, columns] == distances[rows, columns]).all()
    )


def routes(work: np.dtype, backend: Backend) -> bool:
    """On a hierarchy with many ties, against the trees of the reference."""
    workload, reference, host = sample(backend, work, lightest=6), NumpyBackend(), backend.host
    forward, backward = workload.encoded.work_arcs(work)
    distances, parents = distances_of(workload), np.empty((N, N), np.int32)
    trees = all_rows(workload, parents)._replace(decoding=PARENTS)
    reference.predecessors(forward, backward, to_work(distances, work), trees)
    rng, reached = np.random.default_rng(0), np.isfinite(distances)
    values, demand = rng.integers(9, size=(forward.size, 1)) + 0.0, rng.integers(9, size=(N, N))
    sums = Sums(_VERTICES, np.arange(N), _VERTICES, values, [np.empty((N, N))])
    trips = listed_rows(demand + 0.0)
    loads = Loads(_VERTICES, _VERTICES, trips, np.zeros(forward.size), np.zeros(N))
    for task in (sums, loads):
        reference.follow_predecessors(forward, parents, task)

    shape = customization.shape_of(forward).advanced(host).advanced(host).advanced(host)
    pattern = customization.pattern_of(shape, host)
    hierarchies: list[RouteHierarchy] = []
    if backend is not host:
        hierarchies += [customization.unweighted_routes(pattern, forward, c) for c in (False, True)]
    if host.fused:
        hierarchies += [
            host.route_hierarchy(customization.customized(pattern, forward, host), forward)
        ]
    for hierarchy in hierarchies:
        router, found = backend.router(hierarchy, _VERTICES, _VERTICES), np.empty((N, N))
        router.write_sums(_VERTICES, ArcValues(values), [found])
        router.add_loads(_VERTICES, trips)
        on_arcs, unrouted = router.loads()
        right = (found == sums.out[0])[reached].all() and (on_arcs == loads.loads).all()
        if not (right and unrouted == loads.unrouted.sum()):
            return False
    return True


def dependencies(work: np.dtype, backend: Backend) -> bool:
    workload, found = sample(backend, work, lightest=6), []
    backward, distances = workload.encoded.work_arcs(work)[1], distances_of(workload)
    counts = np.arange(N) % 3 + 0.0
    for on in (backend, NumpyBackend()):
        scores = [on.upload(np.zeros(size)) for size in (N, backward.size)]
        task = Dependencies(_VERTICES, _VERTICES, counts + 1, counts, 2.0**-48, *scores)
        on.add_dependencies(backward, on.upload(to_work(distances, work)), task)
        found.append(np.concatenate([*map(to_host, scores)]))
    return np.allclose(found[0], found[1], 1e-12)
