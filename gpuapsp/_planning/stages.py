"""Places a stage that has no rival method: on the GPUs asked for, on one that pays, or the host."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gpuapsp._backends.cuda import device
from gpuapsp._backends.interface import Backend, Host, Resident, Value
from gpuapsp._backends.routes import RouteHierarchy
from gpuapsp._core.errors import DeviceError
from gpuapsp._core.options import Options
from gpuapsp._planning import backends, cards, checks
from gpuapsp._planning.costs import NANO, RATES

# An arc of a route sweep for one source, and the arcs that a source or a target adds to the sweep.
_ROUTE_ARC, _ARCS_OF_AN_END = 0.4 * NANO, 50


class Stage(NamedTuple):
    seconds: float  # on the host; inf if its input lies on a GPU
    kernel: str  # its main one
    check: Callable[..., bool]
    work: np.dtype
    resident: Resident | None = None


def on_best_backends(
    work: Callable[[Sequence[Backend]], Value], stage: Stage, options: Options, host: Host
) -> Value:
    """If a GPU that nobody asked for fails, the work runs again on the host."""
    if options.on_gpu:
        return work(backends.gpu_backends(options, host, stage.resident))
    start = backends.start_seconds()
    if options.backend == "auto" and stage.seconds >= start and device.has_cupy():
        with suppress(DeviceError):
            (gpu,) = backends.gpu_backends(options, host, stage.resident)
            if stage.seconds >= start + cards.compile_seconds(gpu.device, stage.kernel, stage.work):
                backends.require_trust(gpu, stage.check, stage.work)
                return work([gpu])
    return work([host])


def dense_stage(
    updates: float, kernel: str, check: Callable[..., bool], work: np.dtype, host: Host
) -> Stage:
    seconds = updates * work.itemsize * RATES[host.name].update / host.workers
    return Stage(seconds, kernel, check, work)


def route_stage(
    routes: RouteHierarchy, shape: tuple[int, int], host: Host, resident: Resident
) -> Stage:
    arcs = min(routes.size, routes.into_core.size + _ARCS_OF_AN_END * sum(shape))
    seconds = math.ceil(shape[0] / host.workers) * arcs * _ROUTE_ARC
    return Stage(seconds, "choose_arcs", checks.routes, routes.hierarchy.work, resident)
