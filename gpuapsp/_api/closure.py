"""`transitive_closure`."""

from typing import Any

from gpuapsp._api.graph import as_graph_data
from gpuapsp._api.reach import Reach
from gpuapsp._core.options import Options
from gpuapsp._engine.closure import close_graph
from gpuapsp._stripes.mpi import joined


def transitive_closure(
    graph: Any,
    *,
    reflexive: bool = False,
    method: str = "auto",
    backend: str = "auto",
    stripes: int | None = None,
    contract: bool | None = None,
    weight: str | None = None,
    directed: bool | None = None,
    threads: int | None = None,
    devices: Any = None,
    comm: Any = None,
) -> Reach:
    """Which vertices reach which, in one bit a pair. A weight matters only if it is inf.

    Args:
        reflexive: Every vertex reaches itself, and not only those on a cycle or a self-loop.
        method: "components" ORs rows in topological order; "warshall" is blocked Warshall.
        stripes: Runs the bulk-synchronous algorithm on so many stripes, and reports its `rounds`.
            Several `devices`, or the ranks of `comm`, are a stripe each.
        contract: Whether to contract and sort the strong components first. Only "warshall" without
            stripes does not by default, and "components" always does.

    >>> import gpuapsp
    >>> reach = gpuapsp.transitive_closure(gpuapsp.Graph.from_edges([1, 2], [2, 3]))
    >>> reach.reaches(1, 3), reach.reaches(3, 1), reach.count()
    (True, False, 3)
    """
    options = Options(
        weight=weight,
        directed=directed,
        unweighted=True,
        backend=backend,
        threads=threads,
        devices=devices,
        comm=comm,
    )
    with joined(options) as options:
        data = as_graph_data(graph, options)
        return Reach(close_graph(data, options, method, stripes, contract, reflexive))
