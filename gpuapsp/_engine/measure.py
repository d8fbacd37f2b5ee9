"""Times a backend's kernels, on problems that grow until the clock can be trusted."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from gpuapsp._backends.cuda import transfers
from gpuapsp._backends.cuda.backend import CudaBackend
from gpuapsp._backends.interface import Backend
from gpuapsp._core.numbers import FLOAT32
from gpuapsp._planning.cards import CardRates
from gpuapsp._planning.checks import WORK_TYPES

_LONG_ENOUGH = 0.02
_LAUNCHES = 50


def _seconds(backend: Backend, work: Callable[[], object]) -> float:
    """The better of two runs, since the first may compile."""
    times = []
    for _ in range(2):
        backend.run(lambda: None)  # waits for earlier work
        started = time.perf_counter()
        backend.run(work)
        times.append(time.perf_counter() - started)
    return min(times)


def _rate(backend: Backend, dtype: np.dtype, work: Callable[..., object], power: int) -> float:
    """`work` takes two square matrices, and does side**power units of work on them."""
    for side in (128 << doublings for doublings in range(7)):
        out, matrix = (backend.upload(np.ones((side, side), dtype)) for _ in range(2))
        seconds = _seconds(backend, partial(work, out, matrix))
        if seconds > _LONG_ENOUGH or backend.free_bytes() < 200 * side * side:
            break
    return side**power / seconds


def update_rate(backend: Backend, work: np.dtype = FLOAT32) -> float:
    """Min-plus updates per second."""
    return _rate(backend, work, lambda out, matrix: backend.accumulate(out, matrix, matrix), 3)


def measure_card(backend: CudaBackend) -> CardRates:
    """Call it within `backend.run`."""
    updates = {work.name: update_rate(backend, work) for work in WORK_TYPES}
    memory = 2 * FLOAT32.itemsize * _rate(backend, FLOAT32, backend.copy_transposed, 2)
    size = min(transfers.BUFFER_BYTES, int(backend.free_bytes()) // 4)
    sent, pinned = (
        backend.empty((size,), np.dtype(np.uint8)),
        transfers.pinned_buffer(backend.device, size),
    )
    transfer = size / _seconds(backend, lambda: sent.get(out=pinned[:size]))
    cell = backend.upload(np.zeros((1, 1), FLOAT32))

    def launch_many() -> None:
        for _ in range(_LAUNCHES):
            backend.mirror(cell)

    return CardRates(updates, memory, transfer, _seconds(backend, launch_many) / _LAUNCHES)
