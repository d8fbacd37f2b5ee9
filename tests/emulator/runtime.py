"""Devices, streams and events of the stand-in.

A stream does nothing until something waits for it, so a missing wait reads garbage. With
`eager_copies`, side streams instead run as early as they may, which shows a copy that overwrites
what another stream has yet to read.
"""

import threading
import time
from collections import Counter, deque

import numpy as np


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"cudaError {status}")
        self.status = status


class CUDADriverError(RuntimeError):
    pass


class CompileException(Exception):
    pass


class OutOfMemoryError(MemoryError):
    pass


class Machine:
    """Tests set it up, and read what happened."""

    def __init__(
        self, devices=1, capability=90, memory=1 << 30, seed=0, eager_copies=False, flags=None
    ):
        self.count, self.capability, self.memory = devices, capability, memory
        self.eager_copies = eager_copies
        self.flags = flags or {}  # by kernel file, with "*" for all
        self.rng, self.lock, self.local = (
            np.random.default_rng(seed),
            threading.RLock(),
            threading.local(),
        )
        self.garbage = self.rng.integers(256, size=1 << 16, dtype=np.uint8)
        self.null_streams = [_Queue(device) for device in range(devices)]
        self.used, self.peak, self.launches = Counter(), Counter(), Counter()
        self.waits = self.downloaded = 0
        self.driver_status, self.has_nvrtc, self.executes = 0, True, True
        self.log = []

    @property
    def device(self):
        return getattr(self.local, "device", 0)

    def stream(self):
        return self.null_streams[self.device]


machine = None  # set by stand_in.install


class _Queue:
    def __init__(self, device):
        self.device_id, self._work, self._given, self._done = device, deque(), 0, 0

    def give(self, work):
        with machine.lock:
            self._work.append(work)
            self._given += 1

    def run_to(self, position):
        with machine.lock:
            while self._done < position:
                self._work.popleft()()
                self._done += 1

    def synchronize(self):
        machine.waits += 1
        self.run_to(self._given)

    def record(self, event=None):
        event = event or Event()
        event.record(self)
        return event

    def wait_event(self, event):
        queue, position = event.place
        self.give(lambda: queue.run_to(position))


class Stream(_Queue):
    def __init__(self, *, non_blocking=False):
        assert non_blocking, "the stand-in does not model the null stream's implicit waits"
        super().__init__(machine.device)

    def give(self, work):
        super().give(work)
        if machine.eager_copies:
            self.run_to(self._given)


class Event:
    def __init__(self):
        self.device_id = machine.device

    def record(self, stream=None):
        stream = stream or machine.stream()
        if stream.device_id != self.device_id:
            raise CUDARuntimeError(400)
        stream.give(lambda: setattr(self, "time", time.perf_counter()))
        self.place = stream, stream._given

    def synchronize(self):
        machine.waits += 1
        self.place[0].run_to(self.place[1])


class Device:
    def __init__(self, device=None):
        self.id = machine.device if device is None else device
        self._before = []

    def __enter__(self):
        if not 0 <= self.id < getDeviceCount():
            raise CUDARuntimeError(101)
        self._before.append(machine.device)
        machine.local.device = self.id
        return self

    def __exit__(self, *error):
        machine.local.device = self._before.pop()


class MemoryPool:
    def free_bytes(self):
        return 0

    def used_bytes(self):
        return machine.used[machine.device]

    def get_limit(self):
        return 0


class Pinned(bytearray):
    pass


def alloc_pinned_memory(size):
    return Pinned(np.resize(machine.garbage, size).tobytes())


def get_current_stream():
    return machine.stream()


def get_elapsed_time(start_event, end_event):
    return 1000 * (end_event.time - start_event.time)


def getDeviceCount():
    if machine.driver_status:
        raise CUDARuntimeError(machine.driver_status)
    return machine.count


def getDevice():
    return machine.device


def getDeviceProperties(device):
    major, minor = divmod(machine.capability, 10)
    facts = {"major": major, "minor": minor, "multiProcessorCount": 1}
    return {"name": b"emulated GPU", **facts}


cudaDevAttrClockRate = 13


def deviceGetAttribute(attrib, device):
    return {cudaDevAttrClockRate: 1_000_000}[attrib]


def memGetInfo():
    return machine.memory - machine.used[machine.device], machine.memory


def getVersion():
    if not machine.has_nvrtc:
        raise RuntimeError("Failure finding libnvrtc.so.12")
    return 12, 9
