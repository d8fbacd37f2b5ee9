"""`solve_within`."""

from typing import Any

import numpy as np

from gpuapsp._api.solve import select
from gpuapsp._core.errors import GraphError
from gpuapsp._core.options import Options
from gpuapsp._engine.query import Query
from gpuapsp._engine.sinks.sparse import sparse_rows


def solve_within(
    graph: Any,
    cutoff: float,
    *,
    sources: Any = None,
    targets: Any = None,
    weight: str | None = None,
    directed: bool | None = None,
    unweighted: bool = False,
    dtype: Any = None,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    devices: Any = None,
    memory_limit: int | str | None = None,
    progress: bool = False,
) -> Any:
    """A SciPy CSR array of the distances up to `cutoff`. The other arguments are `solve`'s.

    Exactly the pairs within the cutoff are stored: a distance of 0, as on the diagonal, is a stored
    zero. Time and memory follow their number, unless weights are negative.

    >>> import gpuapsp
    >>> gpuapsp.solve_within(gpuapsp.Graph.from_edges([1, 2], [2, 3]), 1).nnz
    5
    """
    from scipy.sparse import csr_array

    options = Options(
        weight=weight,
        directed=directed,
        unweighted=unweighted,
        cutoff=cutoff,
        dtype=dtype,
        method=method,
        backend=backend,
        threads=threads,
        devices=devices,
        memory_limit=memory_limit,
        progress=progress,
    )
    if cutoff is None:
        raise GraphError("solve_within needs a cutoff")
    selection = select(graph, sources, targets, options)
    rows = sparse_rows(Query.of(None, selection, options))
    index = np.int32 if rows.size < 1 << 31 else np.int64
    parts = rows.weights, rows.heads.astype(index, copy=False), rows.offsets.astype(index)
    return csr_array(parts, shape=selection.shape)
