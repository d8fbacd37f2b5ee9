"""Runs a device's kernels on tiny problems, against the NumPy reference."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gpuapsp._algorithms import closure, floyd_warshall
from gpuapsp._algorithms.workload import Workload
from gpuapsp._backends.block import PARENTS, Block, Decoding
from gpuapsp._backends.interface import Backend
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._core.numbers import (
    FLOAT32,
    FLOAT64,
    RESULT_TYPES,
    UNSIGNED,
    infinity,
    to_host,
    to_work,
    unreachable,
)
from gpuapsp._core.progress import SILENT
from gpuapsp._graph import generators, inputs
from gpuapsp._hierarchy import elimination
from gpuapsp._hierarchy.contraction import Contraction
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._planning.methods import METHODS

Check = Callable[[Backend], bool]
WORK_TYPES = (*UNSIGNED[1:], FLOAT32, FLOAT64)
_N = 70  # past one tile, one warp and one word


def _workload(backend: Backend, work: np.dtype, hops: bool = False) -> Workload:
    rng = np.random.default_rng(0)
    graph = generators.gnm(_N, 2 * _N, rng, directed=True)
    tails, heads = (
        np.append(graph.tails, range(1, _N)),
        np.append(graph.heads, [0] * (_N - 1)),
    )  # a hub
    edges = inputs.from_edges(tails, heads, rng.integers(0, 9, len(tails)), _N)
    return Workload(EncodedGraph(edges, hops, backend.host), backend, work, infinity(work), _N, _N)


def _block(workload: Workload, out: np.ndarray) -> Block:
    return Block(np.arange(_N, dtype=np.int32), np.arange(_N), None, out, Decoding(workload.limit))


def _expected(workload: Workload) -> np.ndarray:
    block = _block(workload, np.empty((_N, _N)))
    NumpyBackend().dijkstra(workload.encoded.forward_arcs(workload.work), block)
    return block.out


def method(name: str, work: np.dtype, backend: Backend) -> bool:
    """Its rows must be right, both when they go to the host and when they stay."""
    workload = _workload(backend, work, hops=name in ("bfs", "pst"))
    if own := METHODS[name].prepare:
        variants = [own]
    else:
        contraction = Contraction.start(workload.encoded).advanced(backend.host)
        variants = [
            partial(elimination.prepare, contraction=contraction, dense_core=dense)
            for dense in (False, True)
        ]
    expected, few = _expected(workload), np.arange(1, _N, 9, dtype=np.int32)
    for prepare in variants:
        solver = prepare(workload, SILENT)
        for out, columns in (
            (np.empty((_N, _N)), None),
            (backend.empty((_N, len(few)), FLOAT64), few),
        ):
            solver.fill(_block(workload, out)._replace(columns=columns))
            if not np.array_equal(to_host(out), expected if columns is None else expected[:, few]):
                return False
    return True


def panels(work: np.dtype, backend: Backend) -> bool:
    """Floyd-Warshall past one tile, on a ring whose distances are known."""
    n = backend.largest_tile + 8
    gaps = np.abs(np.arange(n)[:, None] - np.arange(n))
    gaps = np.minimum(gaps, n - gaps)
    matrix = backend.upload(to_work(np.where(gaps <= 1, gaps, math.inf), work))
    floyd_warshall.close(matrix, backend, symmetric=True)
    return np.array_equal(to_host(matrix), gaps)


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
    return all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-12) for a, b in zip(*found, strict=True)
    )


def predecessors(work: np.dtype, backend: Backend) -> bool:
    workload = _workload(backend, work)
    distances, parents = _expected(workload), np.empty((_N, _N), np.int32)
    block = _block(workload, parents)._replace(decoding=PARENTS)
    backend.predecessors(
        *workload.encoded.work_arcs(work), backend.upload(to_work(distances, work)), block
    )
    weights = np.empty((_N, _N))
    NumpyBackend().scatter(weights, workload.encoded.arcs)
    rows, columns = np.nonzero(np.isfinite(distances) & ~np.eye(_N, dtype=bool))
    before = parents[rows, columns]
    if (parents >= 0).sum() != len(rows) or not (0 <= before.min() <= before.max() < _N):
        return False
    return bool(
        (distances[rows, before] + weights[before, columns] == distances[rows, columns]).all()
    )


def _agree(backend: Backend, operation: Callable[..., object], *arrays: np.ndarray) -> bool:
    """operation(backend, *arrays) must change the arrays as it does on the reference."""
    theirs = [array.copy() for array in arrays]
    ours = [backend.upload(array.copy()) for array in arrays]
    operation(NumpyBackend(), *theirs)
    operation(backend, *ours)
    return all(np.array_equal(to_host(a), b) for a, b in zip(ours, theirs, strict=True))


def product(work: np.dtype, backend: Backend) -> bool:
    a, b = np.random.default_rng(0).integers(-9, 9, (2, _N, _N)).astype(work)
    c, witnesses = np.full((_N, _N), math.inf, work), np.full((_N, _N), -1)
    plain = _agree(backend, lambda on, *arrays: on.accumulate_signed(*arrays), c, a, b)
    return plain and _agree(
        backend, lambda on, *arrays: on.accumulate_witnesses(*arrays), c, witnesses, a, b
    )


def stack_product(work: np.dtype, backend: Backend) -> bool:
    a, b = np.random.default_rng(0).integers(-9, 9, (2, 3, 11, 11)).astype(work)
    c, witnesses = np.zeros_like(a), np.zeros(a.shape, np.int64)
    return _agree(backend, lambda on, *arrays: on.multiply(*arrays, True), c, witnesses, a, b)


def conversion(work: np.dtype, backend: Backend) -> bool:
    def convert(on: Backend, weights: np.ndarray, codes: np.ndarray, cells: np.ndarray) -> None:
        on.encode(codes, weights, 4, 1)
        on.mirror(codes)
        on.write_rows(codes, np.arange(_N), _block(_workload(on, work), cells))

    weights = np.random.default_rng(0).integers(0, 99, (_N, _N)) / 4
    weights[5] = math.inf
    cells = np.zeros((_N, _N), np.int16 if work.kind == "u" else FLOAT32)
    return all(
        _agree(backend, convert, weights.astype(kind), np.zeros((_N, _N), work), cells)
        for kind in (FLOAT32, FLOAT64)
    )


def batch(backend: Backend) -> bool:
    cells = np.random.default_rng(0).integers(1, 99, (3, 9, 9)) * (1 - np.eye(9))
    layout, ours, theirs = (np.arange(3) * 81, np.full(3, 9)), cells.flatten(), cells.flatten()
    backend.close_many(ours, *layout)
    NumpyBackend().close_many(theirs, *layout)
    return np.array_equal(ours, theirs)


def warshall(backend: Backend) -> bool:
    arcs = _workload(backend, FLOAT64).encoded.arcs
    return _agree(
        backend,
        lambda on, bits: closure.warshall(bits, on),
        closure.bit_matrix(_N, _N, arcs.tails, arcs.heads),
    )


def everything() -> Iterator[tuple[str, Check]]:
    for name, entry in METHODS.items():
        if "cuda" in entry.backends:
            for work in UNSIGNED[1:3] if name in ("bfs", "pst") else WORK_TYPES:
                yield f"{name} in {work}", partial(method, name, work)
    for check, types in (
        (conversion, WORK_TYPES),
        (panels, WORK_TYPES),
        (deep_search, WORK_TYPES[:2]),
        (reduction, RESULT_TYPES),
        (predecessors, WORK_TYPES[1:]),
        (product, WORK_TYPES[3:]),
        (stack_product, WORK_TYPES[3:]),
    ):
        yield from ((f"{check.__name__} in {work}", partial(check, work)) for work in types)
    yield from (("batch", batch), ("warshall", warshall))
