"""`solve_batch`."""

from typing import Any

from gpuapsp._api.graph import unwrapped
from gpuapsp._core.options import Options
from gpuapsp._engine.batch import solve_all


def solve_batch(
    graphs: Any,
    *,
    weight: str | None = None,
    directed: bool | None = None,
    unweighted: bool = False,
    cutoff: float | None = None,
    dtype: Any = None,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
) -> Any:
    """The distance matrices of many graphs. The arguments are those of `solve`.

    A list of graphs gives a list of matrices, and a (B, n, n) array gives one such array. With
    dtype="compact" they all have the same type. An error names the index of its graph.

    >>> import gpuapsp
    >>> gpuapsp.solve_batch([[[0, 2], [0, 0]], [[0]]])
    [array([[ 0.,  2.],
           [inf,  0.]]), array([[0.]])]
    """
    options = Options(
        weight=weight,
        directed=directed,
        unweighted=unweighted,
        cutoff=cutoff,
        dtype=dtype,
        method=method,
        backend=backend,
        threads=threads,
    )
    return solve_all(graphs, options, unwrapped)
