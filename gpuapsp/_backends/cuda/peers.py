"""Copies between two GPUs.

With some settings of a host's IOMMU, the driver offers direct copies and then corrupts them without
an error. So each pair is tried once, and if it fails its copies go through the host.
"""

from typing import Any

import numpy as np

from gpuapsp._backends.cuda.device import Device
from gpuapsp._core.numbers import Array, to_namespace

_PROBE_WORDS = 1 << 14
# By the stream that copies and the GPU that it copies from.
_verdicts: dict[tuple[int, int], bool] = {}


def copies_arrive(device: Device, sender: int) -> bool:
    """Whether direct copies from that GPU to this one, which is current, arrive whole."""
    stream, cupy = device.stream("copy"), device.cupy
    if sender != device.number and (stream.ptr, sender) not in _verdicts:
        pattern = np.random.default_rng(sender).integers(1, 1 << 32, _PROBE_WORDS, np.uint32)
        with cupy.cuda.Device(sender):
            sent = to_namespace(cupy, pattern)
            stream.wait_event(cupy.cuda.get_current_stream().record())
        received = device.upload(~pattern)
        stream.wait_event(device.record_event())
        received.data.copy_from_device_async(sent.data, sent.nbytes, stream)
        stream.synchronize()
        _verdicts[stream.ptr, sender] = np.array_equal(received.get(), pattern)
    return _verdicts.get((stream.ptr, sender), True)


def fetch(device: Device, out: Array, source: Array, ready: Any) -> Any:
    # A copy between devices waits for nothing by itself: not for the source to be written, nor for
    # this device to finish reading `out`.
    stream = device.stream("copy")
    stream.wait_event(ready)
    stream.wait_event(device.record_event())
    if out.size and copies_arrive(device, source.device.id):
        out.data.copy_from_device_async(source.data, out.nbytes, stream)
    elif out.size:
        ready.synchronize()
        with source.device:
            on_host = source.get()
        out.set(on_host.reshape(out.shape), stream=stream)
    return stream.record()
