"""One GPU: whether it can be used, its memory, and launches on it."""

import importlib.util
import re
import sys
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from gpuapsp._backends.cuda import loader
from gpuapsp._backends.interface import Resident
from gpuapsp._core.advice import option
from gpuapsp._core.errors import DeviceError, DeviceMemoryError
from gpuapsp._core.numbers import Array, on_device, to_host, to_namespace
from gpuapsp._graph.csr import CSR

THREADS = 256
OLDEST_CAPABILITY = 75
# Earlier releases never find our kernels in their cache, and so compile them in every process.
OLDEST_CUPY = (14, 2)
MOST_GRID_ROWS = 65535
# Enough blocks to fill a device. Kernels stride over their items, so no grid passes its limit.
_BLOCKS_PER_PROCESSOR = 16
_INSTALL = 'install the extra for your CUDA version, as in pip install ".[cuda12]" or ".[cuda13]"'
NO_CUPY = f"CuPy is not installed; {_INSTALL}"

Value = TypeVar("Value")
# By device and purpose. CuPy's pool keeps freed memory for each stream, so streams are made once.
_streams: dict[tuple[int, str], Any] = {}


def has_cupy() -> bool:
    if "cupy" in sys.modules:
        return sys.modules["cupy"] is not None
    return _is_installed("cupy", tuple(sys.path))


@cache
def _is_installed(name: str, path: tuple[str, ...]) -> bool:
    """Cached, because searching the path takes as long as a small solve."""
    return importlib.util.find_spec(name) is not None


def import_cupy() -> Any:
    if not has_cupy():
        raise DeviceError(NO_CUPY)
    try:
        import cupy
    except (ImportError, OSError, RuntimeError) as error:
        raise DeviceError(f"CuPy cannot be imported ({_brief(error)}); {_INSTALL}") from None
    if tuple(map(int, re.findall(r"\d+", cupy.__version__)[:2])) < OLDEST_CUPY:
        oldest = ".".join(map(str, OLDEST_CUPY))
        raise DeviceError(f"CuPy {cupy.__version__} is too old; upgrade it to {oldest} or later")
    return cupy


def _brief(error: BaseException) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip(" =")]
    return lines[0][:200] if lines else type(error).__name__


def any_is_open() -> bool:
    return bool(_streams)


def device_count() -> int:
    cupy = import_cupy()
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        advice = {
            3: "CUDA cannot be used in a process forked after its first use; use spawn",
            35: "there is no NVIDIA driver, or it is too old for this CuPy; install or update it",
            100: "the driver finds no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES",
        }
        cause = advice.get(getattr(error, "status", 0), "CUDA does not start; check nvidia-smi")
        raise DeviceError(f"{cause} ({_brief(error)})") from None
    if not count:
        raise DeviceError("the driver finds no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES")
    return count


@contextmanager
def on_stream(number: int, handle: int) -> Iterator[None]:
    """Makes a device, and a stream of another library's, CuPy's current ones.

    The device stays current, since switching back would open a context on the earlier one.
    """
    cuda = import_cupy().cuda
    cuda.Device(number).use()
    with cuda.Stream.from_external(SimpleNamespace(__cuda_stream__=lambda: (0, handle))):
        yield


def _forget(resident: "weakref.ref[Resident]", key: Any, array: object) -> None:
    if (arrays := resident()) is not None:
        arrays.pop(key, None)


class Device:
    """One GPU. Creating this opens no context on the card; all work happens inside `run`."""

    def __init__(self, number: int | None = None, resident: Resident | None = None) -> None:
        """`resident` keeps the uploaded arrays of a graph for its later queries."""
        count, self.cupy = device_count(), import_cupy()
        runtime = self.cupy.cuda.runtime
        self.number = runtime.getDevice() if number is None else number
        if self.number >= count:
            raise DeviceError(f"there is no GPU {self.number}; the devices are 0 to {count - 1}")
        properties = runtime.getDeviceProperties(self.number)
        self.name: str = properties["name"].decode()
        self.capability: int = 10 * properties["major"] + properties["minor"]
        self.processors: int = properties["multiProcessorCount"]
        if self.capability < OLDEST_CAPABILITY:
            raise DeviceError(
                f"the {self.name} has compute capability {self.capability / 10}, and the kernels "
                f"need {OLDEST_CAPABILITY / 10}; use a newer card or {option('backend', 'cpu')}"
            )
        try:
            self.cupy.cuda.nvrtc.getVersion()
        except (ImportError, OSError, RuntimeError) as error:
            raise DeviceError(f"NVRTC is missing ({_brief(error)}); {_INSTALL}") from None
        self._kernels: dict[tuple[Any, ...], Any] = {}
        self._resident = Resident() if resident is None else resident
        self._interrupted = False

    def attribute(self, name: str) -> int:
        """The value of a cudaDeviceAttr, or 0 if this driver does not give it."""
        runtime = self.cupy.cuda.runtime
        try:
            return runtime.deviceGetAttribute(getattr(runtime, f"cudaDevAttr{name}"), self.number)
        except (AttributeError, runtime.CUDARuntimeError):
            return 0

    def run(self, work: Callable[[], Value]) -> Value:
        """Does the work on this device, waits for it, and turns CuPy's failures into ours.

        On the current device it uses the caller's current stream. For another device it takes a
        thread of its own: switching back afterwards would open a context on the caller's device,
        which may belong to another process.
        """
        if self.cupy.cuda.runtime.getDevice() == self.number:
            return self._run_here(work)
        with ThreadPoolExecutor(1) as thread:
            try:
                return thread.submit(self._run_here, work).result()
            except KeyboardInterrupt:
                self._interrupted = True
                raise

    def _run_here(self, work: Callable[[], Value]) -> Value:
        cuda = self.cupy.cuda
        try:
            cuda.Device(self.number).use()
            self.stream("copy")
            value = work()
            cuda.get_current_stream().synchronize()
            return value
        except cuda.memory.OutOfMemoryError as error:
            raise DeviceMemoryError(
                f"the {self.name} is out of memory ({_brief(error)}); free some, choose fewer "
                f"sources, share the job with {option('devices')}, "
                f"or use {option('backend', 'cpu')}"
            ) from None
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            raise DeviceError(
                f"the {self.name} failed ({_brief(error)}); run gpuapsp doctor"
            ) from error

    def stream(self, purpose: str) -> Any:
        """The purpose is "copy" for transfers, or "ahead" for kernels that go first."""
        if (key := (self.number, purpose)) not in _streams:
            made = self.cupy.cuda.Stream(non_blocking=True, priority=-int(purpose == "ahead"))
            _streams.setdefault(key, made)
        return _streams[key]

    def free_bytes(self) -> int:
        """Free bytes. The driver counts what CuPy's pool has cached as used."""
        pool = self.cupy.get_default_memory_pool()
        free = self.cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def owns(self, array: Array) -> bool:
        return on_device(array) and array.device.id == self.number

    def upload(self, array: Array) -> Array:
        return array if self.owns(array) else to_namespace(self.cupy, to_host(array))

    def kept(self, owner: object, purpose: str, make: Callable[[], Value]) -> Value:
        """What `make` puts on the device, once for as long as the owner lives.

        That must never change, nor refer to the owner.
        """
        key, resident = (self.number, id(owner), purpose), self._resident
        if (found := resident.get(key)) is None:
            made = make()
            self.cupy.cuda.get_current_stream().synchronize()  # another stream may use it next
            forget = weakref.ref(owner, partial(_forget, weakref.ref(resident), key))
            found = resident.setdefault(key, (forget, made))
        return found[1]

    def constant(self, array: np.ndarray) -> Array:
        return self.kept(array, "copy", partial(self.upload, array))

    def pattern(self, arcs: CSR) -> tuple[Array, Array]:
        return self.constant(arcs.offsets), self.constant(arcs.heads)

    def arcs(self, arcs: CSR) -> tuple[Array, Array, Array]:
        return *self.pattern(arcs), self.constant(arcs.weights)

    def strided(self, view: Array) -> tuple[Any, ...]:
        """The memory that a view spans and its strides, since a kernel takes only an address."""
        if min(view.strides) < 0:
            view = view.copy()
        strides = [stride // view.itemsize for stride in view.strides]
        span = 1 + sum((size - 1) * step for size, step in zip(view.shape, strides, strict=True))
        return self.cupy.ndarray((span,), view.dtype, view.data), *strides

    def rows(self, view: Array) -> tuple[Array, int]:
        """Likewise for a view whose rows are contiguous, with only the stride between rows."""
        assert view.shape[-1] == 1 or view.strides[-1] == view.itemsize
        assert min(view.strides) >= 0
        memory, *strides = self.strided(view)
        return memory, strides[-2]

    def launch(
        self, name: str, types: loader.Types, grid: tuple[int, ...], *arguments: Any
    ) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        if 0 in grid:  # CuPy would make it 1
            return
        if (name, types) not in self._kernels:
            self._kernels[name, types] = self._compile(name, types)
        self._kernels[name, types](grid, (THREADS,), arguments)

    def each(self, name: str, types: loader.Types, items: int, *arguments: Any) -> None:
        """Launches a kernel that strides over its items."""
        self.launch(name, types, (self.blocks(items),), *arguments)

    def blocks(self, threads: int) -> int:
        """The blocks needed for this many threads, but no more than fill the device."""
        return min(-(-threads // THREADS), self.full_grid)

    @property
    def full_grid(self) -> int:
        return _BLOCKS_PER_PROCESSOR * self.processors

    def _compile(self, name: str, types: loader.Types) -> Any:
        try:
            return loader.load(self.cupy, self.capability, name, types)
        except (self.cupy.cuda.compiler.CompileException, OSError, RuntimeError) as error:
            raise DeviceError(
                f"the kernel {name} does not compile ({_brief(error)}); {_INSTALL}"
            ) from error

    def record_event(self) -> Any:
        """An event after all that the current stream has been given."""
        return self.cupy.cuda.get_current_stream().record()

    def wait_event(self, event: Any) -> None:
        self.cupy.cuda.get_current_stream().wait_event(event)


class Latest:
    """What was last made on a device from some arrays, for a loop that passes equal ones again."""

    def __init__(self) -> None:
        self._entry: tuple[list[np.ndarray], Any, Any] | None = None

    def of(self, device: Device, arrays: list[np.ndarray], make: Callable[[], Value]) -> Value:
        entry = self._entry
        if entry is None or not all(map(np.array_equal, arrays, entry[0])):
            made = make()
            entry = self._entry = [array.copy() for array in arrays], made, device.record_event()
        device.wait_event(entry[2])
        return entry[1]


def transpose(device: Device, out: Array, matrix: Array, mirror: bool = False) -> None:
    if matrix.size:
        # A block for each tile of 32 x 32, along the one axis of a grid that is long enough.
        grid = (-(-matrix.shape[0] // 32) * -(-matrix.shape[1] // 32),)
        views = *device.rows(matrix), *matrix.shape, *device.rows(out)
        device.launch("transpose", (out.dtype,), grid, *views, int(mirror))


def fill_with_ones(device: Device, array: Array) -> Array:
    """Sets every bit, which makes an integer -1 and needs no kernel."""
    if array.size:
        array.data.memset_async(0xFF, array.nbytes, device.cupy.cuda.get_current_stream())
    return array


def bits_of(value: float, dtype: np.dtype) -> int:
    """The value's bits as an integer, for kernels that store cells of any type."""
    return np.array([value], dtype).view(f"i{dtype.itemsize}").item()
