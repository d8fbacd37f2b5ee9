"""The model of a machine with GPUs: its streams, its memory, and what it counts."""

import ctypes
import random
import threading
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from tests.virtual_gpu import kernels

# The devices run one thing at a time, in whichever host thread waits for it.
lock = threading.RLock()
POISON = 0xA5


class Stream:
    """Work is only queued, and runs when something waits for it. A missing wait therefore shows."""

    def __init__(self, machine, device, kind):
        """`kind` is "legacy" (the null stream), "blocking" or "non-blocking"."""
        self.machine, self.device, self.kind = machine, device, kind
        self._queue, self.given, self.done = deque(), 0, 0

    def give(self, work):
        with lock:
            # The null stream and the blocking ones wait for each other.
            earlier = [
                (other, other.given)
                for other in self.machine.busy_streams
                if other.device == self.device and {self.kind, other.kind} == {"legacy", "blocking"}
            ]
            self._queue.append((earlier, work))
            self.given += 1
            self.machine.busy_streams[self] = None
            if self.machine.eager and self.kind == "non-blocking":
                self.run_to(self.given)

    def run_to(self, count):
        with lock:
            while self.done < count:
                earlier, work = self._queue[0]
                for other, given in earlier:
                    other.run_to(given)
                self._queue.popleft()
                try:
                    work()
                finally:
                    self.done += 1
                    if not self._queue:
                        self.machine.busy_streams.pop(self, None)


class Launch(NamedTuple):
    name: str
    expression: str  # with its template arguments
    grid: tuple[int, int, int]
    device: int
    stream: Stream


@dataclass(eq=False)
class Machine:
    """The defaults describe a small card of the A100's generation."""

    devices: int = 1
    capability: int = 80
    processors: int = 2
    clock_khz: int = 1_410_000
    memory_clock_khz: int = 1_215_000
    memory_bus_bits: int = 5120
    memory: int = 16 << 30
    seed: int = 0
    eager: bool = False  # non-blocking streams run at once, and so overtake the others
    executes: bool = True  # without it, kernels and copies are only counted
    traced: bool = False  # counts the sectors of each request, which is several times slower
    sanitized: bool = False  # runs our kernels from their source, under ASan and UBSan
    mutations: dict[str, str] = field(default_factory=dict)  # by kernel; see ptx.translate
    driver_status: int = 0
    corrupts_peer_copies: bool = False  # they deliver zeros, without an error
    exclusive: tuple[int, ...] = ()  # devices that another process has taken

    def __post_init__(self):
        self.busy_streams = {}
        self.null_streams = [Stream(self, device, "legacy") for device in range(self.devices)]
        self.thread = threading.local()
        self.opened = set()  # the devices that have a context
        self.used, self.pinned = Counter(), 0
        self._chance = random.Random(self.seed)
        self.reset_counts()

    def reset_counts(self):
        self.launches, self.instructions, self.log = Counter(), Counter(), []
        self.peak, self.peak_pinned = Counter(self.used), self.pinned
        self.blocking_copies = 0  # to pageable memory; the host waits for these too
        self.waits = self.uploaded = self.downloaded = self.pageable = 0
        # By kernel and kind of access: its requests, its sectors and its bytes.
        self.traffic = defaultdict(
            lambda: {kind: Counter() for kind in ("load", "store", "atomic")}
        )

    @property
    def device(self):
        return getattr(self.thread, "device", 0)

    def finish(self, device=None):
        with lock:
            for stream in list(self.busy_streams):
                if device in (None, stream.device):
                    stream.run_to(stream.given)

    def declare_array(self, address, size, stream):
        """In the order of the stream, as a memory pool reuses a block."""
        device = self.device

        def declare():
            kernels.executor().declare(address, address + size, device)
            if size < 1 << 30:  # larger ones are there to test 64-bit offsets, and stay unmapped
                ctypes.memset(address, POISON, size)

        if self.executes and size:
            stream.give(declare)

    def launch(self, kernel, shape, arguments, stream):
        device = self.device
        with lock:
            self.launches[kernel.name] += 1
            self.log.append(Launch(kernel.name, kernel.expression, shape[:3], device, stream))
            seed = self._chance.randrange(1, 1 << 31)

        def run():
            if self.sanitized:
                from tests.virtual_gpu import sanitizers

                if sanitizers.run(kernel, shape, arguments, self.capability, seed):
                    return
            mutation = self.mutations.get(kernel.name)
            found, executed = kernel.run(shape, arguments, device, seed, self.traced, mutation)
            self.instructions[kernel.name] += executed
            for total, part in zip(self.traffic[kernel.name].values(), found, strict=True):
                total.update(requests=part.requests, sectors=part.sectors, bytes=part.bytes)

        if self.executes:
            stream.give(run)

    def total(self, kind, *names):
        """The traffic of these kernels, or of all."""
        return sum((self.traffic[name][kind] for name in names or list(self.traffic)), Counter())

    def share_used(self, *names):
        """Of the bytes in the 32-byte sectors that loads fetch."""
        loads = self.total("load", *names)
        return loads["bytes"] / (32 * loads["sectors"])
