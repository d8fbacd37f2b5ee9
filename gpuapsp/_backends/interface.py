"""What an algorithm may ask of a backend: memory, events, and the families of kernels.

Every backend has the first part of each family. The rest runs on its `host`.

Matrices are the backend's own arrays, in a work type, and may be views. Arcs always live on the
host. Weights are non-negative unless an operation says otherwise, and values saturate at the work
type's infinity.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import numpy as np

from gpuapsp._backends.bits import BitKernels, HostBitKernels
from gpuapsp._backends.block import Block, Decoding
from gpuapsp._backends.dense import DenseKernels, HostDenseKernels
from gpuapsp._backends.fused import Fused
from gpuapsp._backends.hierarchy import HierarchyKernels, HostHierarchyKernels
from gpuapsp._backends.reduce import HostReduceKernels, ReduceKernels
from gpuapsp._backends.routes import HostRouteKernels, RouteKernels
from gpuapsp._backends.search import HostSearchKernels, SearchKernels
from gpuapsp._core.machine import available_memory
from gpuapsp._core.numbers import Array, to_host
from gpuapsp._graph.csr import CSR

Value = TypeVar("Value")


class Resident(dict[Any, Any]):
    """The copies of a graph's arrays that devices hold. They are not pickled with it."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Resident, ()


class Backend(
    DenseKernels, SearchKernels, HierarchyKernels, RouteKernels, ReduceKernels, BitKernels
):
    name: str
    host: "Host"  # does the scalar passes, and any work on host arrays
    workers = 1
    tallies = False  # whether bfs, relax and sweep take a Tally in place of a Block

    def run(self, work: Callable[[], Value]) -> Value:
        """The backend and its arrays may be used within `work`. All is done when this returns."""
        return work()

    def scratch_bytes(self, on_host: float) -> float:
        """How large an array of rows should be, given the size that suits the host."""
        return on_host

    def work_type(self, narrowest: np.dtype, dense: bool) -> np.dtype:
        """The type to work in: for products if `dense`, and otherwise for searches."""
        return narrowest

    @abstractmethod
    def in_min_max(self) -> "Backend":
        """A backend whose `accumulate` and `close_tile` take a maximum in place of each sum."""

    @abstractmethod
    def owns(self, array: Array) -> bool: ...

    @abstractmethod
    def free_bytes(self) -> float:
        """The bytes that are free for the backend's arrays."""

    # A GPU runs asynchronously. The next three operations order the work of several GPUs.

    @abstractmethod
    def record_event(self) -> Any:
        """Returns an event that is complete once all work given so far is done."""

    @abstractmethod
    def wait_event(self, event: Any) -> None:
        """Makes all later operations wait for the event."""

    @abstractmethod
    def fetch(self, out: Array, source: Array, ready: Any) -> Any:
        """Starts to copy another backend's contiguous array once it is ready; returns an event."""

    @abstractmethod
    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> Array: ...

    @abstractmethod
    def upload(self, array: Array) -> Array:
        """The array as one of this backend's, which may be the same memory."""

    @abstractmethod
    def encode(self, out: Array, weights: Array, multiplier: float, divisor: float) -> None:
        """out = weights * multiplier / divisor; rounded and saturated if out holds integers."""

    @abstractmethod
    def scatter(self, out: Array, arcs: CSR, first: int = 0) -> None:
        """Makes `out` the matrix of these arcs, which are those of the vertices from `first` on.

        The diagonal is zero, and other cells are infinite.
        """

    @abstractmethod
    def set_cells(self, matrix: Array, rows: np.ndarray, columns: np.ndarray, value: float) -> None:
        """matrix[rows, columns] = value, in any type. On a device the matrix is contiguous."""

    @abstractmethod
    def update_in_turn(self, parts: Sequence[np.ndarray], update: Callable[[Array], None]) -> Array:
        """Updates contiguous matrices on the host in place, each as an array of the backend's.

        Returns that array for the last part.
        """

    @abstractmethod
    def write_rows(self, matrix: Array, rows: np.ndarray, block: Block) -> None:
        """Decodes matrix[rows[i]], the distances from block.sources[i], into the block."""

    @abstractmethod
    def pass_size(self, work: np.dtype | None) -> int:
        """How many sources share a pass of relax or sweep, or of bfs if `work` is None."""


class Host(
    HostDenseKernels,
    HostSearchKernels,
    HostHierarchyKernels,
    HostRouteKernels,
    HostReduceKernels,
    HostBitKernels,
    Backend,
):
    """A backend on host memory. It also prepares graphs for the others.

    Several threads may use one at once.
    """

    @property
    def host(self) -> "Host":  # type: ignore[override]
        return self

    @property
    def fused(self) -> Fused | None:
        return None

    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        return np.empty(shape, dtype)

    def upload(self, array: Array) -> np.ndarray:
        return to_host(array)

    def owns(self, array: Array) -> bool:
        return isinstance(array, np.ndarray)

    def free_bytes(self) -> float:
        return available_memory()

    def record_event(self) -> None:
        return None

    def wait_event(self, event: Any) -> None:
        return None

    def fetch(self, out: np.ndarray, source: np.ndarray, ready: Any) -> None:
        out[...] = source

    def set_cells(self, matrix: Array, rows: np.ndarray, columns: np.ndarray, value: float) -> None:
        matrix[rows, columns] = value

    def update_in_turn(self, parts: Sequence[np.ndarray], update: Callable[[Array], None]) -> Array:
        for part in parts:
            update(part)
        return parts[-1]

    def warming(self, fresh: np.ndarray) -> AbstractContextManager[object]:
        """During the context, spare workers may get the array's memory ready to be written."""
        return nullcontext()

    def decode(self, values: np.ndarray, rule: Decoding, dtype: np.dtype) -> np.ndarray:
        """The cells for a vector of work values. Any potentials must be those of one source."""
        cells, first = np.empty(len(values), dtype), np.zeros(1, np.int64)
        if len(values):
            row = Block(first.astype(np.int32), first, None, cells[None], rule)
            self.write_rows(values[None], first, row)
        return cells

    def prefault(self, fresh: np.ndarray) -> None:
        with self.warming(fresh):
            pass

    def reverse(self, arcs: CSR) -> CSR:
        """`arcs.reversed`, on the backend's threads."""
        return arcs.reversed
