"""One GPU: whether it can be used, its memory, and launches on it."""

import importlib.util
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpuapsp._backends.cuda import loader
from gpuapsp._core.errors import DeviceError, DeviceMemoryError
from gpuapsp._core.numbers import Array, on_device
from gpuapsp._graph.csr import CSR

THREADS = 256
OLDEST_CAPABILITY = 75
# Enough blocks to fill a device. Kernels stride over their items, so no grid passes its limit.
_BLOCKS_PER_PROCESSOR = 16
_INSTALL = 'install the extra for your CUDA version, as in pip install ".[cuda12]" or ".[cuda13]"'
NO_CUPY = f"CuPy is not installed; {_INSTALL}"


def has_cupy() -> bool:
    if "cupy" in sys.modules:
        return sys.modules["cupy"] is not None
    return importlib.util.find_spec("cupy") is not None


def import_cupy() -> Any:
    if not has_cupy():
        raise DeviceError(NO_CUPY)
    try:
        import cupy
    except (ImportError, OSError, RuntimeError) as error:
        raise DeviceError(f"CuPy cannot be imported ({_brief(error)}); {_INSTALL}") from None
    return cupy


def _brief(error: BaseException) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip(" =")]
    return lines[0][:200] if lines else type(error).__name__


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


class Device:
    """Work goes to the calling thread's current stream, in order with the caller's own."""

    def __init__(self, number: int | None = None) -> None:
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
                f'need {OLDEST_CAPABILITY / 10}; use a newer card or backend="cpu"'
            )
        try:
            self.cupy.cuda.nvrtc.getVersion()
        except (ImportError, OSError, RuntimeError) as error:
            raise DeviceError(f"NVRTC is missing ({_brief(error)}); {_INSTALL}") from None
        self._kernels: dict[tuple[Any, ...], Any] = {}
        self._constants: dict[int, tuple[Any, Array]] = {}
        with self.active():
            self.copy_stream = self.cupy.cuda.Stream(non_blocking=True)

    @contextmanager
    def active(self) -> Iterator[None]:
        """Makes it the current device, and turns CuPy's failures into ours."""
        cuda = self.cupy.cuda
        try:
            with cuda.Device(self.number):
                yield
        except cuda.memory.OutOfMemoryError as error:
            raise DeviceMemoryError(
                f"the {self.name} is out of memory ({_brief(error)}); free some, choose fewer "
                'sources, share the job with devices=, or use backend="cpu"'
            ) from None
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            raise DeviceError(
                f"the {self.name} failed ({_brief(error)}); run gpuapsp doctor"
            ) from error

    def free_bytes(self) -> int:
        """Free bytes. The driver counts what CuPy's pool has cached as used."""
        pool = self.cupy.get_default_memory_pool()
        free = self.cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def owns(self, array: Array) -> bool:
        return on_device(array) and array.device.id == self.number

    def upload(self, array: Array) -> Array:
        if self.owns(array):
            return array
        if on_device(array):
            with array.device:
                array = array.get()
        return self.cupy.asarray(np.ascontiguousarray(array))

    def constant(self, array: np.ndarray) -> Array:
        """Uploads an array that never changes, once for as long as it lives."""
        key, constants = id(array), self._constants
        if key not in constants:
            constants[key] = (
                weakref.ref(array, lambda _: constants.pop(key, None)),
                self.upload(array),
            )
        return constants[key][1]

    def pattern(self, arcs: CSR) -> tuple[Array, Array]:
        return self.constant(arcs.offsets), self.constant(arcs.heads)

    def arcs(self, arcs: CSR) -> tuple[Array, Array, Array]:
        return *self.pattern(arcs), self.constant(arcs.weights)

    def strided(self, matrix: Array) -> tuple[Array, int, int]:
        """A kernel sees only an address: this is the memory that a view spans, and its strides."""
        if min(matrix.strides) < 0:
            matrix = matrix.copy()
        strides = [stride // matrix.itemsize for stride in matrix.strides]
        span = 1 + sum((size - 1) * step for size, step in zip(matrix.shape, strides, strict=True))
        return self.cupy.ndarray((span,), matrix.dtype, matrix.data), strides[0], strides[1]

    def rows(self, matrix: Array) -> tuple[Array, int]:
        """Likewise for a view whose rows are contiguous."""
        assert matrix.shape[1] == 1 or matrix.strides[1] == matrix.itemsize
        assert matrix.strides[0] >= 0
        return self.strided(matrix)[:2]

    def launch(
        self, name: str, types: tuple[np.dtype, ...], grid: tuple[int, ...], *arguments: Any
    ) -> None:
        if 0 in grid:  # CuPy would make it 1
            return
        if (name, types) not in self._kernels:
            self._kernels[name, types] = self._compile(name, types)
        self._kernels[name, types](grid, (THREADS,), arguments)

    def each(self, name: str, types: tuple[np.dtype, ...], items: int, *arguments: Any) -> None:
        """Launches a kernel that strides over its items."""
        blocks = min(-(-items // THREADS), _BLOCKS_PER_PROCESSOR * self.processors)
        self.launch(name, types, (blocks,), *arguments)

    def _compile(self, name: str, types: tuple[np.dtype, ...]) -> Any:
        try:
            return loader.load(self.cupy, name, types)
        except (self.cupy.cuda.compiler.CompileException, OSError, RuntimeError) as error:
            raise DeviceError(
                f"the kernel {name} does not compile ({_brief(error)}); {_INSTALL}"
            ) from error

    def record_event(self) -> Any:
        """An event after all that the current stream has been given."""
        return self.cupy.cuda.get_current_stream().record()

    def wait_event(self, event: Any) -> None:
        self.cupy.cuda.get_current_stream().wait_event(event)


def tiles(rows: int, columns: int) -> tuple[int]:
    """A grid with a block for each tile of 32 x 32, along the one axis that is long enough."""
    return (-(-rows // 32) * -(-columns // 32),)
