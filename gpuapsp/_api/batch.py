"""`solve_batch`."""

from typing import Any, Literal, TypeAlias, Unpack, overload

import numpy as np

from gpuapsp._api.asking import Shared, options_of, question
from gpuapsp._api.graph import unwrapped
from gpuapsp._parallel.mpi import joined
from gpuapsp._questions.batch import solve_all

_Matrices: TypeAlias = list[np.ndarray] | np.ndarray


class _Keywords(Shared, total=False):
    cutoff: float | None
    dtype: Any
    method: str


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
@question
def solve_batch(
    graphs: Any,
    *,
    cutoff: float | None = None,
    predecessors: bool = False,
    dtype: Any = None,
    method: str = "auto",
    **shared: Unpack[Shared],
) -> _Matrices | tuple[_Matrices, _Matrices]:
    """The distance matrices of many small graphs, in one call.

    Parameters
    ----------
    graphs : iterable of graphs, or array of shape (B, n, n)
        Each is anything that `solve` takes. Matrices of up to 64 vertices are the fastest.
    cutoff, dtype, method
        What is asked, as in `solve`. With dtype="compact" all matrices get the same type.
    predecessors : bool
        Also gives the vertex before the target on each path.
    **shared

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
    asked = options_of(shared, cutoff=cutoff, predecessors=predecessors, dtype=dtype, method=method)
    with joined(asked) as options:
        return solve_all(graphs, options, unwrapped)
