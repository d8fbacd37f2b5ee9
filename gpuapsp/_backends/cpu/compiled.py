"""What the families of the compiled backend share: the modules, their threads, and conversion."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.interface import Host
from gpuapsp._core import native
from gpuapsp._core.errors import BackendError, misfit
from gpuapsp._core.numbers import Array, to_host
from gpuapsp._graph.csr import CSR

NOT_COMPILED = (
    "the compiled kernels are missing; reinstall gpuapsp with GCC or Clang and the Python headers"
)
LANE_BYTES = 64


def vector_kernel(name: str) -> Any:
    """A method that passes its arguments on, to the module of the chosen instruction set."""
    return lambda self, *arguments: self._write(getattr(self._vector, name), *arguments)


def graph_kernel(name: str) -> Any:
    """Likewise, to the module of the scalar kernels."""
    return lambda self, *arguments: getattr(self._graph, name)(self._pool, *arguments)


class Compiled(Host):
    _min_max = False

    def __init__(self, threads: int) -> None:
        graph = native.graph_kernels()
        if graph is None:
            raise BackendError(f"the cpu backend cannot run: {NOT_COMPILED}")
        self.workers = threads
        self.instruction_set = native.instruction_set()
        self._graph, self._vector = graph, native.vector_kernels(self.instruction_set)
        self._pools = threading.local()
        self.vector_bytes: int = self._vector.vector_bytes

    @property
    def _pool(self) -> Any:
        """A pool serves one caller at a time, so each calling thread has its own."""
        pool = getattr(self._pools, "pool", None)
        if pool is None:
            pool = self._pools.pool = self._graph.ThreadPool(self.workers)
        return pool

    def _write(self, kernel: Callable[..., None], *arguments: Any) -> None:
        try:
            kernel(self._pool, *arguments)
        except OverflowError as error:
            if not isinstance(arguments[-1], Block):
                raise
            raise misfit(error, arguments[-1].out.dtype) from None

    @contextmanager
    def warming(self, fresh: np.ndarray) -> Iterator[None]:
        try:
            self._pool.start_warming(fresh)
            yield
            self._pool.stop_warming(True)
        finally:
            self._pool.stop_warming(False)

    def encode(self, out: Array, weights: Array, multiplier: float, divisor: float) -> None:
        self._vector.encode(self._pool, out, to_host(weights), multiplier, divisor)

    def scatter(self, out: Array, arcs: CSR, first: int = 0) -> None:
        self._vector.scatter(self._pool, out, arcs, first)

    def write_rows(self, matrix: Array, rows: np.ndarray, block: Block) -> None:
        self._write(self._vector.write_rows, matrix, rows.astype(np.int64), block)

    def pass_size(self, work: np.dtype | None) -> int:
        return 8 * LANE_BYTES if work is None else LANE_BYTES // work.itemsize

    def reverse(self, arcs: CSR) -> CSR:
        return arcs.reversed_by(self._pool)
