"""The compiled backend: each operation is one call into kernels/cpu."""

from typing import Any

from gpuapsp._backends.cpu.bits import CpuBitKernels
from gpuapsp._backends.cpu.dense import CpuDenseKernels
from gpuapsp._backends.cpu.hierarchy import CpuHierarchyKernels
from gpuapsp._backends.cpu.reduce import CpuReduceKernels
from gpuapsp._backends.cpu.routes import CpuRouteKernels
from gpuapsp._backends.cpu.search import CpuSearchKernels
from gpuapsp._backends.fused import Fused
from gpuapsp._backends.interface import Host


class CpuBackend(
    CpuDenseKernels,
    CpuSearchKernels,
    CpuHierarchyKernels,
    CpuRouteKernels,
    CpuReduceKernels,
    CpuBitKernels,
):
    name = "cpu"
    tallies = True

    def __reduce__(self) -> tuple[Any, ...]:
        return CpuBackend, (self.workers,)

    @property
    def fused(self) -> Fused:
        return self

    def in_min_max(self) -> Host:
        backend = CpuBackend(self.workers)
        backend._min_max = True
        return backend
