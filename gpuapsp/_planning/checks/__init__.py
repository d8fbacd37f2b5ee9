"""Runs a device's kernels on tiny problems, against the NumPy reference."""

from collections.abc import Callable, Iterator
from functools import partial

from gpuapsp._backends.interface import Backend
from gpuapsp._core.numbers import FLOAT32, FLOAT64, RESULT_TYPES, UNSIGNED
from gpuapsp._planning.checks.following import dependencies, predecessors, routes
from gpuapsp._planning.checks.matrices import batch, bottlenecks, conversion, panels, product
from gpuapsp._planning.checks.searches import (
    deep_search,
    method,
    opportunities,
    reduction,
    tally,
    warshall,
)
from gpuapsp._planning.methods import METHODS

Check = Callable[[Backend], bool]
WORK_TYPES = (*UNSIGNED[1:], FLOAT32, FLOAT64)
# By Reduction.check: the check, and the narrowest integers that its kernels take.
OF_REDUCTIONS = {
    "reduction": (reduction, FLOAT64),
    "tally": (tally, UNSIGNED[1]),
    "opportunities": (opportunities, UNSIGNED[1]),
    "dependencies": (dependencies, UNSIGNED[2]),
}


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
        (batch, WORK_TYPES[3:]),
        (bottlenecks, (UNSIGNED[2], FLOAT32, FLOAT64)),
        (tally, (*UNSIGNED[1:], FLOAT64)),
        (opportunities, (*UNSIGNED[1:], FLOAT64)),
        (routes, UNSIGNED[2:]),
        (dependencies, (*UNSIGNED[2:], FLOAT64)),
    ):
        yield from ((f"{check.__name__} in {work}", partial(check, work)) for work in types)
    yield "warshall", warshall
