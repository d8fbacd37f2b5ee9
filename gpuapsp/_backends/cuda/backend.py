"""The backend interface on one GPU. Its operations must be called inside `run`."""

from gpuapsp._backends.cuda.batch import CudaBatchKernels
from gpuapsp._backends.cuda.bits import CudaBitKernels
from gpuapsp._backends.cuda.dense import CudaDenseKernels
from gpuapsp._backends.cuda.hierarchy import CudaHierarchyKernels
from gpuapsp._backends.cuda.reduce import CudaReduceKernels
from gpuapsp._backends.cuda.routes import CudaRouteKernels
from gpuapsp._backends.cuda.search import CudaSearchKernels


class CudaBackend(
    CudaDenseKernels,
    CudaBatchKernels,
    CudaSearchKernels,
    CudaHierarchyKernels,
    CudaRouteKernels,
    CudaReduceKernels,
    CudaBitKernels,
):
    name = "cuda"
    tallies = True
