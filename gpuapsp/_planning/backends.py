"""Chooses the backend, and with it the method."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from gpuapsp._algorithms.workload import Workload
from gpuapsp._backends.cpu import CpuBackend
from gpuapsp._backends.cpu.compiled import NOT_COMPILED
from gpuapsp._backends.cuda import device
from gpuapsp._backends.cuda.backend import CudaBackend
from gpuapsp._backends.interface import Host, Resident
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._core import machine, native
from gpuapsp._core.errors import BackendError, DeviceError, TooLargeError
from gpuapsp._core.numbers import FLOAT64, UNSIGNED, on_device
from gpuapsp._core.options import Options, check_choice
from gpuapsp._graph.dense import Dense
from gpuapsp._planning import cards, checks, estimates
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.facts import Facts
from gpuapsp._planning.methods import MATRIX_RELAX, METHODS
from gpuapsp._planning.planner import Choice, Planner

# About what it takes to import CuPy, start CUDA and load kernels that are already compiled.
GPU_START_SECONDS = 0.7
# The share of that which is left once this process has used a GPU.
_WARM_START = 0.03
TOO_SMALL = "the job is too small to repay a GPU"
# By device and check: whether its kernels agreed with the reference.
_verdicts: dict[tuple[Any, ...], bool] = {}


@cache
def _warn_once() -> None:
    message = f"gpuapsp runs on its slow numpy backend: {NOT_COMPILED}"
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def host_backend(name: str = "auto", threads: int | None = None) -> Host:
    """The backend of that name; for "auto" and "cuda", the best one on the host."""
    if name == "numpy":
        return NumpyBackend()
    if name != "cpu" and native.graph_kernels() is None:
        if name == "auto":
            _warn_once()
        return NumpyBackend()
    return CpuBackend(min(int(threads or machine.cores()), 1024))


def start_seconds() -> float:
    """The time to start using a GPU. A shorter job stays on the host."""
    return GPU_START_SECONDS * (_WARM_START if device.any_is_open() else 1)


def gpu_backends(
    options: Options, host: Host, resident: Resident | None = None
) -> list[CudaBackend]:
    """One for each device asked for; under MPI, the one that falls to this rank."""
    numbers: Any = options.devices or (None,)
    if options.comm:
        numbers = options.devices or range(device.device_count())
        numbers = [numbers[options.comm.local_rank % len(numbers)]]
    if len(numbers) == 1:
        return [CudaBackend(host, numbers[0], resident)]
    threads = max(host.workers // len(numbers), 1)  # each worker needs a host of its own
    return [CudaBackend(host_backend("cuda", threads), number, resident) for number in numbers]


def host_note(options: Options, host: Host) -> str:
    """For the plan of a stage that stays on the host. A named device must still be there."""
    if not options.on_gpu:
        return ""
    gpu_backends(options, host)
    return "; this runs on the host, which is the faster at it"


def require_trust(backend: CudaBackend, check: Callable[..., bool], *arguments: Any) -> None:
    """`auto` uses no kernel on a device before it has seen it give a right answer there."""
    key = backend.device.cupy, backend.device.number, check, *arguments
    if key not in _verdicts:
        _verdicts[key] = backend.run(lambda: check(*arguments, backend))
        if not _verdicts[key]:
            message = f"the {backend.device.name} gave a wrong answer in a test, so the CPU is used"
            warnings.warn(f"{message}; run gpuapsp doctor", RuntimeWarning, stacklevel=2)
    if not _verdicts[key]:
        raise DeviceError(f"the {backend.device.name} failed its self-test")


def check_method(options: Options) -> None:
    check_choice("method", options.method, ("auto", *METHODS))
    if options.method == "auto":
        return
    method, backend = METHODS[options.method], "cuda" if options.on_gpu else options.backend
    if backend not in ("auto", *method.backends):
        raise BackendError(
            f"{options.method} runs on {' and '.join(method.backends)}, not on {backend}"
        )
    if (options.comm or len(options.devices or ()) > 1) and not method.divisible:
        others = ", ".join(name for name in METHODS if METHODS[name].divisible)
        raise BackendError(
            f"{options.method} cannot be shared among devices or ranks; {others} can"
        )


def choose(
    workload: Workload, sources: np.ndarray, budget: MemoryBudget, options: Options
) -> Choice:
    """Chooses the backend and the method. `workload` comes with the host backend."""
    runs_on = METHODS[options.method].backends if options.method in METHODS else ("cuda",)
    if runs_on == ("numpy",):
        workload = replace(workload, backend=NumpyBackend())
    planner = Planner(workload, Facts(workload, sources), budget)
    if options.on_gpu:
        return _left_to_host(planner, options) or _on_gpu(planner, options)[0]
    if options.backend != "auto" or "cuda" not in runs_on:
        return planner.choose(options.method)

    on_host = None if _lies_on_device(workload) else planner.choose(options.method)
    if on_host and not device.has_cupy():
        return on_host.because("no GPU is used: CuPy is not installed")
    if on_host and planner.seconds(on_host) < start_seconds():
        return on_host.because(TOO_SMALL)
    try:
        choice, seconds = _on_gpu(planner, options)
        if on_host and (reason := _objection(choice, seconds, planner.seconds(on_host))):
            return on_host.because(reason)
        _require_trust(choice, options)
    except DeviceError as error:
        return (on_host or planner.choose(options.method)).because(f"no GPU is used: {error}")
    return choice


def _lies_on_device(workload: Workload) -> bool:
    adjacency = workload.encoded.graph.adjacency
    return isinstance(adjacency, Dense) and on_device(adjacency.matrix)


def _left_to_host(planner: Planner, options: Options) -> Choice | None:
    """The CPU's choice if no device can run it, since naming a GPU must not pick a worse one."""
    workload = planner.workload
    if options.method != "auto" or _lies_on_device(workload) or not workload.backend.host.fused:
        return None
    with suppress(TooLargeError):  # the device may still have room
        if (choice := planner.choose("auto")).needs_host and choice.method is not MATRIX_RELAX:
            reason = choice.reason + host_note(options, workload.backend.host)
            return replace(choice, reason=reason, named="cuda")
    return None


def _objection(choice: Choice, seconds: float, on_host: float) -> str | None:
    backend = choice.workload.backend
    assert isinstance(backend, CudaBackend)
    spare = on_host - seconds - start_seconds()
    if spare < 0:
        return f"the {backend.device.name} would not repay its start and the transfer"
    kernel = cards.main_kernel(choice.method.name)
    if spare < cards.compile_seconds(backend.device, kernel, choice.workload.work):
        return "compiling for the GPU would not pay; gpuapsp doctor compiles everything once"
    return None


def _on_gpu(on_host: Planner, options: Options) -> tuple[Choice, float]:
    """The choice of method on a GPU, and its estimated seconds, or 0 if the GPU was asked for."""
    workload, encoded = on_host.workload, on_host.workload.encoded
    backends = gpu_backends(options, encoded.host, encoded.resident)
    if encoded.graph.on_device and options.devices:
        # Other threads will read the input. Their streams do not wait for the caller's, and their
        # devices cannot compute on it.
        _ = encoded.symmetric
        backends[0].device.cupy.cuda.get_current_stream().synchronize()
    work = backends[0].work_type(workload.work, dense=False)
    parts = workload.parts * len(backends)
    workload = replace(workload, backend=backends[0], work=work, parts=parts, triangle=False)
    planner = Planner(workload, on_host.facts.on(workload), on_host.budget)
    choice = planner.choose(options.method)
    seconds = 0 if options.on_gpu else planner.seconds(choice) + planner.costs.transfer()
    if choice.method.estimator is estimates.floyd_warshall:
        work = backends[0].work_type(work, dense=True)
        choice = replace(choice, workload=replace(workload, work=work))
    return replace(choice, backends=tuple(backends)), seconds


def _require_trust(choice: Choice, options: Options) -> None:
    backend, work = choice.workload.backend, choice.workload.work
    assert isinstance(backend, CudaBackend)
    require_trust(backend, checks.method, choice.method.name, work)
    require_trust(backend, checks.conversion, work)
    if choice.method.whole or choice.method.name == "elimination":
        require_trust(backend, checks.panels, work)
    reduction, wide = choice.workload.reduction, work if work.itemsize >= 4 else UNSIGNED[2]
    if reduction:
        check, narrowest = checks.OF_REDUCTIONS[reduction.check]
        kind = FLOAT64 if work.kind == "f" else np.promote_types(work, narrowest)
        require_trust(backend, check, kind)
    elif options.predecessors:
        require_trust(backend, checks.predecessors, wide)
