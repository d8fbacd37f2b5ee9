"""The tiny problems of the checks."""

from collections.abc import Callable

import numpy as np

from gpuapsp._algorithms.workload import Workload
from gpuapsp._backends.block import Block, Decoding
from gpuapsp._backends.interface import Backend
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._core.numbers import (
    infinity,
    to_host,
)
from gpuapsp._graph import generators, inputs
from gpuapsp._metric.encoded import EncodedGraph

N = 70  # past one tile, one warp and one word


def sample(backend: Backend, work: np.dtype, hops: bool = False, lightest: int = 0) -> Workload:
    rng = np.random.default_rng(0)
    graph = generators.gnm(N, 2 * N, rng, directed=True)
    tails, heads = (
        np.append(graph.tails, range(1, N)),
        np.append(graph.heads, [0] * (N - 1)),
    )  # a hub
    edges = inputs.from_edges(tails, heads, rng.integers(lightest, 9, len(tails)), N)
    return Workload(EncodedGraph(edges, hops, backend.host), backend, work, infinity(work), N, N)


def all_rows(workload: Workload, out: np.ndarray) -> Block:
    return Block(np.arange(N, dtype=np.int32), np.arange(N), None, out, Decoding(workload.limit))


def distances_of(workload: Workload) -> np.ndarray:
    block = all_rows(workload, np.empty((N, N)))
    NumpyBackend().dijkstra(workload.encoded.forward_arcs(workload.work), block)
    return block.out


def agree(backend: Backend, operation: Callable[..., object], *arrays: np.ndarray) -> bool:
    """operation(backend, *arrays) must change the arrays as it does on the reference."""
    theirs = [array.copy() for array in arrays]
    ours = [backend.upload(array.copy()) for array in arrays]
    operation(NumpyBackend(), *theirs)
    operation(backend, *ours)
    return all(np.array_equal(to_host(a), b) for a, b in zip(ours, theirs, strict=True))
