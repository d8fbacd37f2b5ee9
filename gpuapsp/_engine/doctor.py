"""What can run on this machine, whether it gives right answers, and how fast."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from gpuapsp import __version__
from gpuapsp._backends.cpu import CpuBackend
from gpuapsp._backends.cuda import device, peers
from gpuapsp._backends.cuda.backend import CudaBackend
from gpuapsp._backends.interface import Backend
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._core import machine, native
from gpuapsp._core.errors import BackendError
from gpuapsp._engine.measure import measure_card, update_rate
from gpuapsp._planning import checks
from gpuapsp._planning.backends import host_backend
from gpuapsp._planning.cards import save_rates


def _corrupt_senders(backend: CudaBackend) -> list[int]:
    senders = []
    for number in range(device.device_count()):
        with suppress(backend.device.cupy.cuda.runtime.CUDARuntimeError):  # it has its own report
            senders += [] if peers.copies_arrive(backend.device, number) else [number]
    return senders


def _facts(backend: Backend, save: bool) -> dict[str, Any]:
    verdicts = {title: check(backend) for title, check in checks.everything()}
    failed = [title for title, passed in verdicts.items() if not passed]
    facts: dict[str, Any] = {"checks": len(verdicts), "failed": failed}
    if isinstance(backend, CpuBackend):
        facts |= {"instruction_set": backend.instruction_set, "threads": backend.workers}
    if not isinstance(backend, CudaBackend):
        return facts | {"updates_per_second": update_rate(backend)}
    gpu, rates = backend.device, measure_card(backend)
    return facts | {
        "updates_per_second": rates.updates["float32"],
        "device": gpu.number,
        "model": gpu.name,
        "capability": gpu.capability / 10,
        "free_bytes": gpu.free_bytes(),
        "corrupts_copies_from": _corrupt_senders(backend),
        "rates": rates._asdict(),
        "saved_to": str(save_rates(gpu, rates)) if save and not failed else None,
    }


def _examine(name: str, make: Callable[[], Backend], save: bool = False) -> dict[str, Any]:
    try:
        backend = make()
        return {"name": name, "available": True, **backend.run(lambda: _facts(backend, save))}
    except BackendError as error:
        return {"name": name, "available": False, "reason": str(error)}


def examine(save: bool = False) -> dict[str, Any]:
    """With `save`, the planner will use the measured rates of each card that passes its checks."""
    backends = [_examine("numpy", NumpyBackend), _examine("cpu", lambda: host_backend("cpu"))]
    try:
        for number in range(device.device_count()):
            card = partial(CudaBackend, host_backend("cuda"), number)
            backends.append(_examine("cuda", card, save))
    except BackendError as error:
        backends.append({"name": "cuda", "available": False, "reason": str(error)})
    return {
        "version": __version__,
        "cores": machine.cores(),
        "memory_bytes": machine.available_memory(),
        "instruction_sets": native.instruction_sets(),
        "backends": backends,
    }
