"""Demand between sources and targets: as a matrix in memory, or from a file."""

import math
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import as_weights, to_host
from gpuapsp._core.tensors import as_array
from gpuapsp._graph.csr import CSR, offsets_of
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.device_sparse import is_cupy_sparse
from gpuapsp._graph.selection import Selection
from gpuapsp._io import frames
from gpuapsp._io.gate import is_sparse


def demand_of(graph: GraphData, demand: Any, sources: Any, targets: Any) -> tuple[Selection, CSR]:
    """Row i lists the columns that have demand from source i. Repeated entries add up."""
    if frames.is_pandas(demand):
        demand, sources, targets = _by_labels(demand, sources, targets)
    selection = Selection.of(graph, sources, targets)
    demand = demand.get() if is_cupy_sparse(demand) else demand
    if not is_sparse(demand):
        if np.ma.isMaskedArray(demand):
            demand = demand.filled(0)
        demand = as_weights(to_host(as_array(demand)), "the demand")
    if demand.shape != selection.shape:
        raise GraphError(
            "the demand has shape {}, but there are {:,} sources and {:,} targets".format(
                demand.shape, *selection.shape
            )
        )
    if is_sparse(demand):
        rows = demand.tocsr()
        amounts = as_weights(rows.data, "the demand").astype(np.float64)
        trips = CSR(rows.indptr.astype(np.int64), rows.indices.astype(np.int32), amounts)
    elif 2 * np.count_nonzero(listed := demand != 0) > demand.size:  # zeros cost less than a copy
        height, width = demand.shape
        columns = np.tile(np.arange(width, dtype=np.int32), height)
        amounts = np.ascontiguousarray(demand, np.float64).ravel()
        trips = CSR(np.arange(height + 1) * width, columns, amounts)
    else:
        columns = np.broadcast_to(np.arange(demand.shape[1], dtype=np.int32), demand.shape)[listed]
        trips = CSR(offsets_of(listed.sum(axis=1)), columns, demand[listed].astype(np.float64))
    _require_amounts(selection, trips)
    return selection, trips


def _by_labels(table: Any, sources: Any, targets: Any) -> tuple[np.ndarray, Any, Any]:
    """An axis with labels of its own names the sources or targets, or is matched to those given."""
    chosen = []
    for axis, given in enumerate((sources, targets)):
        labels = table.axes[axis]
        if type(labels).__name__ != "RangeIndex" or labels.start != 0:
            if given is not None:
                if isinstance(given, str) or set(given := list(given)) != set(labels):
                    raise GraphError(
                        "the labels of the demand are not those of sources= or targets=; "
                        "to match them by position, pass its .to_numpy()"
                    )
                table = table.reindex(given, axis=axis)
            given = table.axes[axis].tolist()
        chosen.append(given)
    return table.to_numpy(), chosen[0], chosen[1]


def _require_amounts(selection: Selection, trips: CSR) -> None:
    if not trips.size or (trips.weights.min() >= 0 and trips.weights.max() < math.inf):
        return
    entry = np.flatnonzero(~((trips.weights >= 0) & (trips.weights < math.inf)))[0]
    labels, amount = selection.graph.labels, trips.weights[entry]
    source, target = selection.sources[trips.tails[entry]], selection.targets[trips.heads[entry]]
    raise GraphError(
        f"the demand from {labels[source]!r} to {labels[target]!r} is "
        f"{'NaN' if amount != amount else amount}; it must be a finite number of 0 or more"
    )
