"""`solve_batch`."""

from typing import Any, Literal, TypeAlias, TypedDict, Unpack, overload

import numpy as np

from gpuapsp._api.graph import unwrapped
from gpuapsp._core.options import Options
from gpuapsp._questions.batch import solve_all

_Matrices: TypeAlias = list[np.ndarray] | np.ndarray


class _Keywords(TypedDict, total=False):
    weight: str | None
    directed: bool | None
    unweighted: bool
    cutoff: float | None
    dtype: Any
    method: str
    backend: str
    threads: int | None


@overload
def solve_batch(
    graphs: Any, *, predecessors: Literal[False] = False, **keywords: Unpack[_Keywords]
) -> _Matrices: ...
@overload
def solve_batch(
    graphs: Any, *, predecessors: Literal[True], **keywords: Unpack[_Keywords]
) -> tuple[_Matrices, _Matrices]: ...
@overload
def solve_batch(
    graphs: Any, *, predecessors: bool, **keywords: Unpack[_Keywords]
) -> _Matrices | tuple[_Matrices, _Matrices]: ...
def solve_batch(
    graphs: Any,
    *,
    weight: str | None = None,
    directed: bool | None = None,
    unweighted: bool = False,
    cutoff: float | None = None,
    predecessors: bool = False,
    dtype: Any = None,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
) -> _Matrices | tuple[_Matrices, _Matrices]:
    """The distance matrices of many small graphs, in one call.

    Parameters
    ----------
    graphs : iterable of graphs, or array of shape (B, n, n)
        Each is anything that `solve` takes. Matrices of up to 64 vertices are the fastest.
    weight, directed, unweighted, cutoff, dtype
        What is asked, as in `solve`. With dtype="compact" all matrices get the same type.
    predecessors : bool
        Also gives the vertex before the target on each path.
    method, backend, threads
        How it runs, as in `solve`.

    Returns
    -------
    distances : list of ndarray, or ndarray
        A matrix per graph; one array of shape (B, n, n) if that is what was given.
    predecessors : list of ndarray, or ndarray
        Only with `predecessors`: laid out like the distances, in int32, with -1 on the diagonal and
        where there is no path.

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
        predecessors=predecessors,
        dtype=dtype,
        method=method,
        backend=backend,
        threads=threads,
    )
    return solve_all(graphs, options, unwrapped)
