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
    """The distance matrices of many small graphs, in one call.

    Parameters
    ----------
    graphs : iterable of graphs, or array of shape (B, n, n)
        Each is anything that `solve` takes. Matrices of up to 64 vertices are the fastest.
    weight, directed, unweighted, cutoff, dtype
        What is asked, as in `solve`. With dtype="compact" all matrices get the same type.
    method, backend, threads
        How it runs, as in `solve`.

    Returns
    -------
    list of ndarray, or ndarray
        A matrix per graph; one array of shape (B, n, n) if that is what was given.

    Raises
    ------
    GraphError, NegativeCycleError
        As in `solve`. The message names the index of the graph.

    Examples
    --------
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
