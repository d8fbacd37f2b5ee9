"""What whole jobs launch and move on the virtual GPU, and the times that would follow on a card.

A card's time is an estimate: the host's measured time, the bus, and the longer of the launches and
the kernels. A kernel is bound by its sectors, with no help from a cache, or by its instructions,
and reaches 60% of that bound. The float64 units are not modelled, which flatters a T4. The CPU's
time on 16 cores is an estimate too: all but that host time is taken to scale perfectly.
"""

import copy
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from bench.gpu_counts import virtual_gpu
from bench.gpu_jobs import Job, jobs
from bench.harness import CORES, Table, best_of, seconds, verify
from gpuapsp._backends.cuda.device import Device
from gpuapsp._engine.execution import Execution

_EFFICIENCY, _LAUNCH, _WAIT = 0.6, 15e-6, 20e-6


class Card(NamedTuple):
    memory: float  # bytes a second
    instructions: float  # of one thread, a second
    bus: float  # bytes a second


CARDS = {
    "T4": Card(320e9, 40 * 128 * 1.59e9, 12e9),
    "A100": Card(1555e9, 108 * 128 * 1.41e9, 24e9),
    "H100": Card(3350e9, 132 * 128 * 1.98e9, 48e9),
}


class Counts(NamedTuple):
    launches: int
    waits: int
    uploaded: int
    downloaded: int
    host: float  # seconds
    kernels: dict[str, tuple[float, float]]  # the bytes of sectors, and the instructions
    used: float  # the share of the fetched bytes

    def seconds_on(self, card: Card) -> float:
        bounds = (
            max(size / card.memory, n / card.instructions) for size, n in self.kernels.values()
        )
        busy = max(sum(bounds) / _EFFICIENCY, self.launches * _LAUNCH) + self.waits * _WAIT
        return self.host + busy + (self.uploaded + self.downloaded) / card.bus


def _work_of(machine: Any, scale: float = 1) -> dict[str, tuple[float, float]]:
    def size(name: str) -> int:
        return 32 * sum(kind["sectors"] for kind in machine.traffic[name].values())

    return {name: (scale * size(name), scale * n) for name, n in machine.instructions.items()}


def _host_seconds(job: Job) -> float:
    """Nothing runs on the device, and the time that the emulator takes to launch is left out."""
    times = []
    for _ in range(3):
        with patch.object(Device, "launch", lambda *_: None):
            started = time.perf_counter()
            job.call("cuda")
            times.append(time.perf_counter() - started)
    return min(times)


@contextmanager
def _one_pass(machine: Any, size: int, found: dict[str, Any]) -> Iterator[None]:
    """Lets the job prepare as a whole, and then keeps it to one pass of neighbouring sources."""
    visit = Execution.visit

    def visit_few(execution: Execution, rows: np.ndarray, *rest: Any) -> Any:
        if not found:
            machine.finish()
            found.update(before=_work_of(machine), rows=execution.query.height, wanted=rows[:size])
            machine.reset_counts()
        own = rows[:size] if rows[0] == found["wanted"][0] else rows[:0]
        return visit(execution, own, *rest)

    # A full pass gives each block many vertices, and with one multiprocessor so does this one.
    with patch.object(Execution, "visit", visit_few), patch.object(Device, "full_grid", 16):
        yield


def _counts(machine: Any, job: Job) -> Counts:
    few = {"sources": range(16), "method": job.sampled.method} if job.sampled else {}
    machine.executes, machine.traced = True, False
    verify(job.answer("cuda", **few), job.answer("cpu", **few))

    machine.reset_counts()
    machine.traced = True
    found: dict[str, Any] = {}
    with _one_pass(machine, job.sampled.sources, found) if job.sampled else nullcontext():
        job.call("cuda")
    run, kernels = copy.copy(machine), _work_of(machine)
    used = machine.share_used() if machine.log else math.nan
    launches, waits = len(run.log), run.waits + run.blocking_copies

    machine.executes = False
    if job.sampled:
        machine.reset_counts()
        job.call("cuda")
        _, marker, size = job.sampled
        # The first pass of a summary runs twice, since it settles the bins.
        tries = run.launches[marker]
        passes = machine.launches[marker] + tries - 1
        launches = max(len(machine.log), launches * passes // tries)
        waits = machine.waits + machine.blocking_copies
        waits += max(launches - len(machine.log) * passes // machine.launches[marker], 0) // 8
        kernels = _work_of(run, found["rows"] / (size * tries))
        kernels |= {f"preparing: {name}": work for name, work in found["before"].items()}
        run = copy.copy(machine)
    return Counts(launches, waits, run.uploaded, run.downloaded, _host_seconds(job), kernels, used)


def _bytes(size: int, edges: int) -> str:
    return f"{size:,}" + (f" ({size / edges:.1f} an edge)" if edges else "")


def run(only: str) -> None:
    columns = "Launches", "Waits", "Bytes to the device", "Bytes to the host", "Fetched bytes used"
    table, rows = Table("Counts of a repeated call", "Job", *columns), []
    with virtual_gpu() as machine, np.errstate(all="ignore"):  # a job that does not run gives zeros
        for job in jobs(sys.modules["cupy"], only):
            counts, on_cpu = _counts(machine, job), best_of(partial(job.call, "cpu"), 3)
            machine.executes = True
            moved = (_bytes(size, job.edges) for size in counts[2:4])
            used = f"{counts.used:.0%}" if counts.launches else ""
            table.row(job.title, f"{counts.launches:,}", counts.waits, *moved, used)
            rows += [(job.title, counts, on_cpu)] * bool(counts.launches)
    measured = f"cpu, {CORES} cores", "Host time left"
    title = "Estimates; only the first two times are measured"
    table = Table(title, "Job", *measured, "16 cores", *CARDS, "Longest kernel on an A100")
    for title, counts, on_cpu in rows:
        serial = min(counts.host, on_cpu)
        many = serial + (on_cpu - serial) * CORES / 16
        times = [counts.seconds_on(card) for card in CARDS.values()]
        cards = (f"{seconds(time)}, {many / time:.1f}x" for time in times)
        a100 = CARDS["A100"]
        largest = max(
            counts.kernels, key=lambda name: max(np.divide(counts.kernels[name], a100[:2]))
        )
        table.row(title, *map(seconds, (on_cpu, counts.host, many)), *cards, largest)
