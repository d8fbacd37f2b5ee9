"""What can run on this machine, whether it gives right answers, and how fast."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpuapsp import __version__
from gpuapsp._backends.cpu import CpuBackend
from gpuapsp._backends.cuda import device
from gpuapsp._backends.cuda.backend import CudaBackend
from gpuapsp._backends.interface import Backend
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._core import machine, native
from gpuapsp._core.errors import BackendError
from gpuapsp._core.numbers import FLOAT32, to_host
from gpuapsp._planning import checks
from gpuapsp._planning.backends import host_backend


def update_rate(backend: Backend) -> float:
    """float32 min-plus updates a second, on a product that is large enough to time."""
    for side in (128 << power for power in range(7)):
        c, a = (backend.empty((side, side), FLOAT32) for _ in range(2))
        c[...], a[...] = np.inf, 1
        times = []
        for _ in range(2):
            to_host(c[:1])  # waits for the device
            started = time.perf_counter()
            backend.accumulate(c, a, a)
            to_host(c[:1])
            times.append(time.perf_counter() - started)
        if min(times) > 0.02 or backend.free_bytes() < 100 * side * side:
            break
    return side**3 / min(times)


def _examine(name: str, make: Callable[[], Backend]) -> dict[str, Any]:
    try:
        backend = make()
        with backend.active():
            verdicts = {title: check(backend) for title, check in checks.everything()}
            facts: dict[str, Any] = {"updates_per_second": update_rate(backend)}
            if isinstance(backend, CudaBackend):
                gpu = backend.device
                facts |= {
                    "device": gpu.number,
                    "model": gpu.name,
                    "capability": gpu.capability / 10,
                    "free_bytes": gpu.free_bytes(),
                }
    except BackendError as error:
        return {"name": name, "available": False, "reason": str(error)}
    if isinstance(backend, CpuBackend):
        facts |= {"instruction_set": backend.instruction_set, "threads": backend.workers}
    failed = [title for title, passed in verdicts.items() if not passed]
    return {"name": name, "available": True, "checks": len(verdicts), "failed": failed, **facts}


def examine() -> dict[str, Any]:
    backends = [_examine("numpy", NumpyBackend), _examine("cpu", lambda: host_backend("cpu"))]
    try:
        for number in range(device.device_count()):
            backends.append(_examine("cuda", partial(CudaBackend, host_backend("cuda"), number)))
    except BackendError as error:
        backends.append({"name": "cuda", "available": False, "reason": str(error)})
    return {
        "version": __version__,
        "cores": machine.cores(),
        "memory_bytes": machine.available_memory(),
        "instruction_sets": native.instruction_sets(),
        "backends": backends,
    }
