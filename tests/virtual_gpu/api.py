"""The part of the CUDA runtime and driver that CuPy needs, on the current Machine.

The names and arguments are those of `cupy_backends.cuda.api`. Any other call reaches the real
runtime, which has no driver and so raises an error.
"""

import ctypes
import itertools
import time
from dataclasses import dataclass

from tests.virtual_gpu import kernels
from tests.virtual_gpu.machine import Machine, Stream, lock

INVALID_VALUE, OUT_OF_MEMORY, NO_DRIVER, UNAVAILABLE = 1, 2, 35, 46
INVALID_DEVICE, INVALID_HANDLE, NOT_READY = 101, 400, 600
_TO_DEVICE, _TO_HOST = 1, 2
_PER_THREAD_STREAM = 2

machine = Machine(driver_status=NO_DRIVER)
_objects, _handles = {}, itertools.count(1000)
_device_memory, _pinned_memory = {}, {}  # by address: the size, the machine and the device
_libc = ctypes.CDLL(None)
_libc.aligned_alloc.restype, _libc.aligned_alloc.argtypes = ctypes.c_void_p, [ctypes.c_size_t] * 2
_libc.free.argtypes = [ctypes.c_void_p]


@dataclass
class _Event:
    device: int
    stream: Stream | None = None
    position: int = 0
    time: float = 0


def _fail(status):
    from cupy_backends.cuda.api import runtime

    raise runtime.CUDARuntimeError(status)


def _handle(value):
    _objects[handle := next(_handles)] = value
    return handle


def _open(device):
    if machine.driver_status:
        _fail(machine.driver_status)
    if not 0 <= device < machine.devices:
        _fail(INVALID_DEVICE)
    if device in machine.exclusive:
        _fail(UNAVAILABLE)
    machine.opened.add(device)
    return device


def stream_of(handle):
    device = _open(machine.device)
    if handle == _PER_THREAD_STREAM:
        own = vars(machine.thread).setdefault("streams", {})
        return own.setdefault(device, Stream(machine, device, "blocking"))
    return machine.null_streams[device] if handle < _PER_THREAD_STREAM else _objects[handle]


def _lies_in(memory, address):
    # Listing the items allocates, and a garbage collection could free a block meanwhile.
    return any(start <= address < start + size for start, (size, *_) in memory.copy().items())


def _device_of(address):
    places = list(_device_memory.copy().items())
    return next((at[2] for start, at in places if start <= address < start + at[0]), None)


def _allocate(memory, size):
    address = _libc.aligned_alloc(512, size + -size % 512)
    memory[address] = size, machine, machine.device
    return address


def _wait(stream, position):
    machine.waits += 1
    stream.run_to(position)


class Runtime:
    def getDeviceCount():
        return _fail(machine.driver_status) if machine.driver_status else machine.devices

    def getDevice():
        return _fail(machine.driver_status) if machine.driver_status else machine.device

    def setDevice(device):
        machine.thread.device = _open(device)  # since CUDA 12 this makes a context

    def _ensure_context():
        _open(machine.device)

    def driverGetVersion():
        return 0 if machine.driver_status == NO_DRIVER else 12090

    def getDeviceProperties(device):
        major, minor = divmod(machine.capability, 10)
        processors = {"multiProcessorCount": machine.processors}
        return {"name": b"virtual GPU", "major": major, "minor": minor, **processors}

    def deviceGetAttribute(attribute, device):
        return {
            1: 1024,  # threads in a block
            13: machine.clock_khz,
            16: machine.processors,
            36: machine.memory_clock_khz,
            37: machine.memory_bus_bits,
            75: machine.capability // 10,
            76: machine.capability % 10,
            87: 2 if machine.capability in (80, 90, 100) else 32,  # float32 over float64 speed
            115: 0,  # memory pools of the driver
        }[attribute]

    def deviceCanAccessPeer(device, peer):
        return 0

    def deviceSynchronize():
        machine.waits += 1
        machine.finish(machine.device)

    def memGetInfo():
        return machine.memory - machine.used[_open(machine.device)], machine.memory

    def malloc(size):
        device = _open(machine.device)
        with lock:
            if machine.used[device] + size > machine.memory:
                _fail(OUT_OF_MEMORY)
            machine.used[device] += size
            machine.peak[device] = max(machine.peak[device], machine.used[device])
            return _allocate(_device_memory, size)

    def free(address):
        with lock:
            size, owner, device = _device_memory.pop(address)
            owner.finish()
            owner.used[device] -= size
            kernels.executor().forget(address, address + size)
            _libc.free(address)

    def hostAlloc(size, flags):
        _open(machine.device)
        machine.pinned += size
        machine.peak_pinned = max(machine.peak_pinned, machine.pinned)
        return _allocate(_pinned_memory, size)

    def freeHost(address):
        size, owner, _ = _pinned_memory.pop(address)
        owner.finish()
        owner.pinned -= size
        _libc.free(address)

    def pointerGetMemoryType(address):
        return 1 if _lies_in(_pinned_memory, address) else 2 * _lies_in(_device_memory, address)

    def memcpyAsync(target, source, size, kind, handle):
        """With pageable memory, an upload takes a copy at once, and a download waits."""
        stream, on_host = stream_of(handle), {_TO_DEVICE: source, _TO_HOST: target}.get(kind)
        pageable = on_host is not None and not _lies_in(_pinned_memory, on_host)
        machine.uploaded += size * (kind == _TO_DEVICE)
        machine.downloaded += size * (kind == _TO_HOST)
        machine.pageable += size * pageable
        if machine.corrupts_peer_copies and len({*map(_device_of, (target, source))} - {None}) > 1:
            stream.give(lambda: ctypes.memset(target, 0, size))
        elif not machine.executes and kind == _TO_HOST:
            ctypes.memset(target, 0, size)
        elif machine.executes:
            held = ctypes.string_at(source, size) if pageable and kind == _TO_DEVICE else source
            stream.give(lambda: ctypes.memmove(target, held, size))
        if pageable and kind == _TO_HOST:
            machine.blocking_copies += 1
            stream.run_to(stream.given)

    def memsetAsync(address, value, size, handle):
        if machine.executes:
            stream_of(handle).give(lambda: ctypes.memset(address, value, size))

    def streamCreateWithFlags(flags):
        kind = "non-blocking" if flags & 1 else "blocking"
        return _handle(Stream(machine, _open(machine.device), kind))

    def streamCreateWithPriority(flags, priority):
        return Runtime.streamCreateWithFlags(flags)

    def streamDestroy(handle):
        del _objects[handle]

    def streamIsCapturing(handle):
        return False

    def streamSynchronize(handle):
        stream = stream_of(handle)
        stream.give(lambda: None)
        _wait(stream, stream.given)

    def streamWaitEvent(handle, event, flags=0):
        other, position = _objects[event].stream, _objects[event].position
        if other:
            stream_of(handle).give(lambda: other.run_to(position))

    def eventCreateWithFlags(flags):
        return _handle(_Event(_open(machine.device)))

    def eventDestroy(handle):
        del _objects[handle]

    def eventRecord(handle, stream_handle):
        event, stream = _objects[handle], stream_of(stream_handle)
        if stream.device != event.device:
            _fail(INVALID_HANDLE)
        with lock:
            stream.give(lambda: setattr(event, "time", time.perf_counter()))
            event.stream, event.position = stream, stream.given

    def eventQuery(handle):
        event = _objects[handle]
        return NOT_READY if event.stream and event.stream.done < event.position else 0

    def eventSynchronize(handle):
        _wait(_objects[handle].stream, _objects[handle].position)

    def eventElapsedTime(start, end):
        return 1000 * (_objects[end].time - _objects[start].time)


class Driver:
    def moduleLoadData(image):
        _open(machine.device)
        return _handle(image.decode())

    def moduleUnload(handle):
        del _objects[handle]

    def moduleGetFunction(module, symbol):
        return _handle(kernels.Kernel(_objects[module], symbol))

    def launchKernel(function, *arguments):
        *shape, dynamic_shared, handle, pointers, _ = arguments
        kernel, stream = _objects[function], stream_of(handle)
        threads = shape[3] * shape[4] * shape[5]
        if shape[0] >= 1 << 31 or max(shape[1:3]) > 65535 or threads > 1024 or dynamic_shared:
            _fail(INVALID_VALUE)
        if stream.device != machine.device:
            _fail(INVALID_HANDLE)
        machine.launch(kernel, tuple(shape), kernel.copy_arguments(pointers), stream)


def kernel_of(handle):
    return _objects[handle]


def functions(holder):
    return {name: value for name, value in vars(holder).items() if not name.startswith("__")}
