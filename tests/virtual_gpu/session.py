"""Puts virtual GPUs under CuPy: `install` once for the process, then `machine` for each test."""

import importlib.util
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from functools import cache
from unittest.mock import patch

from tests.virtual_gpu import api, hooks, toolchain
from tests.virtual_gpu.machine import Machine

_MOST_DEVICES = 8
_last_capability = None


def has_gpu():
    """Without starting CUDA, after which a process could not fork."""
    if not shutil.which("nvidia-smi"):
        return False
    return b"GPU 0" in subprocess.run(["nvidia-smi", "-L"], capture_output=True).stdout


@cache
def install():
    """Returns what is lacking, or None. Outside `machine`, CuPy then finds no driver."""
    if sys.platform != "linux" or not shutil.which(toolchain.COMPILER):
        return "Linux and g++"
    if "cupy_backends" in sys.modules or not importlib.util.find_spec("cupy"):
        return "a CuPy that is not yet imported"
    cache_folder = str(toolchain.CACHE / "cupy")
    os.environ.update(CUPY_COMPILE_WITH_PTX="1", CUPY_ACCELERATORS="", CUPY_CACHE_DIR=cache_folder)
    # The runtime module itself calls the driver module, so that comes first.
    hooks.redirect(
        importlib.import_module("cupy_backends.cuda.api.driver"), api.functions(api.Driver)
    )
    hooks.redirect(
        importlib.import_module("cupy_backends.cuda.api.runtime"), api.functions(api.Runtime)
    )
    return None


@cache
def _cupy():
    import cupy

    # CuPy sizes each thread's table of streams once, by the number of devices.
    with patch.object(api, "machine", Machine(devices=_MOST_DEVICES)):
        cupy.cuda.get_current_stream().use()
    return cupy


@contextmanager
def machine(**settings):
    """A fresh Machine with these settings, empty memory pools, and checked launches."""
    global _last_capability
    from gpuapsp._backends.cuda import device, loader
    from gpuapsp._planning import backends
    from tests.virtual_gpu import arguments

    cupy, made, load = _cupy(), Machine(**settings), loader.load
    pool, pinned = cupy.cuda.MemoryPool(), cupy.cuda.PinnedMemoryPool()

    def allocate(size):
        # Without the pool, ASan knows the bounds of each array.
        memory = (
            cupy.cuda.MemoryPointer(cupy.cuda.Memory(size), 0)
            if made.sanitized
            else pool.malloc(size)
        )
        made.declare_array(memory.ptr, size, api.stream_of(cupy.cuda.get_current_stream().ptr))
        return memory

    def load_checked(*kernel):
        # Only our kernels are compiled for the card. CuPy's own do not depend on it.
        with patch.object(cupy.cuda.compiler, "_get_arch", lambda: str(made.capability)):
            return arguments.checked(load(*kernel), cupy)

    if _last_capability != made.capability:
        _last_capability = made.capability
        cupy.clear_memo()
        loader.forget()
    with ExitStack() as stack:
        for owner, name, value in (
            (api, "machine", made),
            (cupy, "_default_memory_pool", pool),
            (cupy, "_default_pinned_memory_pool", pinned),
            (cupy.cuda.compiler, "_get_arch", lambda: "80"),
            (cupy.cuda.compiler, "_get_arch_for_options_for_nvrtc", _as_ptx),
            (loader, "load", load_checked),
            (device, "_streams", {}),
            (backends, "_verdicts", {}),
        ):
            stack.enter_context(patch.object(owner, name, value))
        cupy.cuda.set_allocator(allocate)
        cupy.cuda.set_pinned_memory_allocator(pinned.malloc)
        try:
            yield made
        finally:
            made.busy_streams.clear()  # work that nobody waited for is dropped
            cupy.cuda.set_allocator(None)


def _as_ptx(architecture=None):
    return f"-arch=compute_{architecture or 80}", "ptx"
