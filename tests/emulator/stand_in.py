"""Puts the stand-in together as a module called cupy."""

import os
import sys
from types import ModuleType, SimpleNamespace

from tests.emulator import arrays, build, kernels, runtime


def _picked(module, names):
    return {name: getattr(module, name) for name in names.split()}


def module():
    cupy = ModuleType("cupy")
    vars(cupy).update(
        _picked(arrays, "ndarray empty zeros full asarray where count_nonzero minimum rint abs"),
        RawModule=kernels.RawModule,
        RawKernel=kernels.RawKernel,
        get_default_memory_pool=lambda: runtime.MemoryPool(),
        cuda=SimpleNamespace(
            **_picked(runtime, "Device Stream Event MemoryPool alloc_pinned_memory"),
            **_picked(runtime, "get_current_stream get_elapsed_time"),
            MemoryPointer=arrays.MemoryPointer,
            runtime=SimpleNamespace(
                **_picked(runtime, "deviceGetAttribute cudaDevAttrClockRate"),
                **_picked(
                    runtime,
                    "getDeviceCount getDevice getDeviceProperties memGetInfo CUDARuntimeError",
                ),
            ),
            driver=SimpleNamespace(CUDADriverError=runtime.CUDADriverError),
            compiler=SimpleNamespace(CompileException=runtime.CompileException),
            memory=SimpleNamespace(OutOfMemoryError=runtime.OutOfMemoryError),
            nvrtc=SimpleNamespace(getVersion=runtime.getVersion),
        ),
    )
    return cupy


def install(monkeypatch, **settings):
    """Returns the emulated machine; `settings` are those of runtime.Machine."""
    if os.environ.get("GPUAPSP_TEST_SANITIZE"):
        settings["flags"] = {"*": build.SANITIZE}
    monkeypatch.setattr(runtime, "machine", runtime.Machine(**settings))
    monkeypatch.setitem(sys.modules, "cupy", module())
    return runtime.machine
