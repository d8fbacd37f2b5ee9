"""`solve_within`."""

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gpuapsp._api.asking import Shared, asking, question
from gpuapsp._core.errors import GraphError
from gpuapsp._questions.within import sparse_rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@question
def solve_within(
    graph: Any,
    cutoff: float,
    *,
    sources: Any = None,
    targets: Any = None,
    dtype: Any = None,
    method: str = "auto",
    **shared: Unpack[Shared],
) -> "csr_array":
    """The distances up to a cutoff, as a sparse matrix.

    Time and memory follow the number of pairs found, unless weights are negative.

    Parameters
    ----------
    graph : Graph, Solver, path, matrix, table or NetworkX graph
        Anything that `solve` takes.
    cutoff : number
        The greatest distance to keep.
    sources, targets, dtype
        What is asked, as in `solve`.
    method : str
        As in `solve`.
    **shared

    Returns
    -------
    scipy.sparse.csr_array
        It stores exactly the pairs within the cutoff, so a distance of 0 is a stored zero.

    Raises
    ------
    GraphError
        If the input or an argument is not valid.
    NegativeCycleError
        If the graph has a cycle of negative weight.
    TooLargeError
        If the job does not fit in memory. The message gives the ways out.

    Examples
    --------
    >>> import gpuapsp
    >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
    >>> gpuapsp.solve_within(graph, 2).data
    array([0., 1., 0., 2., 0.])
    """
    from scipy.sparse import csr_array

    if cutoff is None:
        raise GraphError("solve_within needs a cutoff")
    with asking(graph, shared, cutoff=cutoff, dtype=dtype, method=method) as job:
        selection, options, prepared = job.on(sources, targets)
        rows = sparse_rows(selection, options, prepared)
    index = np.int32 if rows.size < 1 << 31 else np.int64
    parts = rows.weights, rows.heads.astype(index, copy=False), rows.offsets.astype(index)
    return csr_array(parts, shape=selection.shape)
