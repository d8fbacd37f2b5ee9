"""Chooses how traffic is assigned. The rates were fitted to `python -m bench equilibrium`."""

import math
from typing import NamedTuple

from gpuapsp._backends.interface import Host
from gpuapsp._core.options import Options
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.costs import MICRO, NANO

# For each origin: a vertex of its bush, with its share of the pairs of segments.
_BUSH_BYTES = 28
# In one iteration: a link of one bush, a link of one origin's loads, and a link's new weight.
_BUSH_LINK, _LOADED_LINK, _WEIGHTED_LINK = 15 * NANO, 3.5 * NANO, 300 * NANO
_ITERATION = 1500 * MICRO
# How many cores a GPU stands for in loads. `python -m bench gpu` estimates it.
_DEVICE_CORES = 16


class Size(NamedTuple):
    vertices: int
    links: int
    bushes: int
    rows: int  # the origins of every class


def against_bushes(size: Size, host: Host, options: Options, own_delay: bool) -> str | None:
    needed = _BUSH_BYTES * size.bushes * size.vertices
    refusals = {
        f"{host.name} has no kernel for them": not host.fused,
        "the delay is a Python function": own_delay,
        "they would not fit in memory": not MemoryBudget(0, options.memory_limit).has(needed),
    }
    return next(filter(refusals.get, refusals), None)


def choose(
    size: Size, gap: float, host: Host, options: Options, refusal: str | None
) -> tuple[str, str]:
    """The method and the reason. The threads have no say, so that they cannot change the flows."""
    if refusal:
        return "frank-wolfe", f"no bushes are used, since {refusal}"
    gap, workers = min(max(gap, 1e-16), 0.1), 2 * (options.comm.size if options.comm else 1)
    if options.on_gpu:
        workers *= _DEVICE_CORES // 2 * len(options.devices or [0])
    shared = _ITERATION + size.links * _WEIGHTED_LINK
    by_bushes = -1.5 * math.log10(gap) * (shared + size.bushes * size.links * _BUSH_LINK)
    by_loads = (2 + 0.6 / math.sqrt(gap)) * (
        shared + size.rows * size.links * _LOADED_LINK / workers
    )
    (best, name), (other, rival) = sorted([(by_bushes, "bushes"), (by_loads, "frank-wolfe")])
    return name, f"for a gap of {gap:g}, {rival} is estimated at {other / best:,.1f}x the work"
