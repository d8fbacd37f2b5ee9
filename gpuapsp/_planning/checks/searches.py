"""Checks of the kernels that make rows of distances, and of those that reduce them."""

import math
from functools import partial

import numpy as np

from gpuapsp._algorithms import closure, searches
from gpuapsp._backends.block import Block, Decoding, Tally
from gpuapsp._backends.interface import Backend
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._backends.reduce import Binning, Decay, Opportunities
from gpuapsp._core.numbers import (
    FLOAT64,
    UNSIGNED,
    to_host,
    unreachable,
)
from gpuapsp._core.progress import SILENT
from gpuapsp._graph import inputs
from gpuapsp._hierarchy import elimination
from gpuapsp._hierarchy.contraction import Contraction
from gpuapsp._planning.checks.samples import N, agree, all_rows, distances_of, sample
from gpuapsp._planning.methods import METHODS


def method(name: str, work: np.dtype, backend: Backend) -> bool:
    """Its rows must be right, both when they go to the host and when they stay."""
    workload = sample(backend, work, hops=name in ("bfs", "pst"))
    if own := METHODS[name].prepare:
        variants = [own]
    else:
        contraction = Contraction.start(workload.encoded).advanced(backend.host)
        variants = [
            partial(elimination.prepare, contraction=contraction, dense_core=dense)
            for dense in (False, True)
        ]
    expected, few = distances_of(workload), np.arange(1, N, 9, dtype=np.int32)
    for prepare in variants:
        solver = prepare(workload, SILENT)
        for out, columns in (
            (np.empty((N, N)), None),
            (backend.empty((N, len(few)), FLOAT64), few),
        ):
            solver.fill(all_rows(workload, out)._replace(columns=columns))
            if not np.array_equal(to_host(out), expected if columns is None else expected[:, few]):
                return False
    return True


def deep_search(work: np.dtype, backend: Backend) -> bool:
    """Along a path whose hop counts do not fit one byte."""
    n = 140
    path = inputs.from_edges(np.arange(n - 1), np.arange(1, n), None, n).arcs
    first, hops = np.zeros(1, np.int64), np.empty((1, n))
    block = Block(first.astype(np.int32), first, None, hops, Decoding(n))
    backend.bfs(path, path.reversed, work, block)
    return np.array_equal(hops[0], np.arange(n))


def reduction(dtype: np.dtype, backend: Backend) -> bool:
    cells = np.random.default_rng(0).integers(-9 * (dtype.kind != "u"), 99, (3, 300)).astype(dtype)
    rows, columns = np.nonzero(cells % 3 == 0)
    found = []
    for on in (backend, NumpyBackend()):
        own, counts = on.upload(cells.copy()), np.zeros(28, np.int64)
        on.set_cells(own, rows, columns, unreachable(dtype))
        on.count_cells(own, 4.0, -3, counts)
        kept = on.reachable_cells(own)
        found.append([*on.total_rows(own), counts, kept.offsets, kept.heads, kept.weights])
        found[-1].append(on.sum_opportunities(own, _opportunities(300, Decay.GAUSSIAN)))
    return all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-12) for a, b in zip(*found, strict=True)
    )


def tally(work: np.dtype, backend: Backend) -> bool:
    """Totals that are made without rows, against those of the reference's rows."""
    if not backend.tallies:
        return True
    vertices = np.arange(N, dtype=np.int32)
    for hops, columns in ((False, None), (True, None), (True, vertices[::3].copy())):
        workload = sample(backend, work if not hops else UNSIGNED[2], hops)
        cells, counts = distances_of(workload), np.zeros(32, np.int64)
        np.fill_diagonal(cells, math.inf)
        cells = cells if columns is None else cells[:, columns]
        NumpyBackend().count_cells(cells, 2.0, 0, counts)
        rows = vertices, np.arange(N), columns, cells.shape[1], Decoding(workload.limit)
        bins = Binning(2.0, 0, np.zeros_like(counts))
        found = Tally(*rows, np.empty((N, bins.fields)), bins)
        (searches.bfs if hops else searches.relax)(workload, SILENT).fill(found)
        expected = NumpyBackend().total_rows(cells)
        if not (np.allclose(found.totals.T, expected, 1e-12) and (bins.counts == counts).all()):
            return False
    return reduction(FLOAT64, backend)


def _opportunities(targets: int, decay: Decay) -> Opportunities:
    amounts, cutoffs = np.random.default_rng(1).random((targets, 5)), np.array([7.0, 20.0])
    return Opportunities(amounts, cutoffs, cutoffs, decay, 0.01)


def opportunities(work: np.dtype, backend: Backend) -> bool:
    """Likewise for each decay."""
    workload, vertices = sample(backend, work), np.arange(N, dtype=np.int32)
    cells, fill = distances_of(workload), searches.relax(workload, SILENT).fill
    np.fill_diagonal(cells, math.inf)
    for decay in Decay if backend.tallies else ():
        task = _opportunities(N, decay)
        rows = vertices, np.arange(N), None, N, Decoding(workload.limit)
        fill(found := Tally(*rows, np.empty((N, task.fields)), task))
        if not np.allclose(found.totals, NumpyBackend().sum_opportunities(cells, task), 1e-12):
            return False
    return reduction(FLOAT64, backend)


def warshall(backend: Backend) -> bool:
    arcs = sample(backend, FLOAT64).encoded.arcs
    return agree(
        backend,
        lambda on, bits: closure.warshall(bits, on),
        closure.bit_matrix(N, N, arcs.tails, arcs.heads),
    )
