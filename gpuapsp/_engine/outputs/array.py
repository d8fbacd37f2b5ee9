"""The sink that gathers all the rows of a query in arrays."""

import math
from contextlib import ExitStack
from typing import Any

import numpy as np

from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import available_memory, too_large
from gpuapsp._core.numbers import RESULT_TYPES, namespace, to_namespace
from gpuapsp._core.options import Options
from gpuapsp._core.planes import DISTANCES, Cells, cell_bytes, planes_of
from gpuapsp._core.progress import progress_bar
from gpuapsp._engine import compact
from gpuapsp._engine.execution import start
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._engine.stream import Stream, with_settled_type
from gpuapsp._graph.dense import Dense
from gpuapsp._graph.selection import Selection
from gpuapsp._io.header import Header
from gpuapsp._metric.precision import default_type
from gpuapsp._planning.backends import host_backend
from gpuapsp._planning.methods import METHODS

_WAYS_OUT = (
    'Write it to disk with out="distances.zarr", take it in blocks with iter_rows, reduce it with '
    'summarize or solve_within, choose fewer sources or targets, or use dtype="compact".'
)
_WARMED_BYTES = 8 << 20


def _known_type(selection: Selection, options: Options) -> np.dtype:
    if options.dtype is None:
        return default_type(selection.graph.single and not options.unweighted)
    return np.dtype(np.uint8) if options.compact else options.dtype


def least_bytes(selection: Selection, options: Options) -> int:
    """The size of the result, as far as it is known before the weights are looked at."""
    height, width = selection.shape
    return (
        height
        * width
        * cell_bytes(
            planes_of(_known_type(selection, options), options.predecessors, len(options.along))
        )
    )


def require_result_memory(selection: Selection, size: int, options: Options) -> float | None:
    """Raises if the result cannot fit. It returns the free memory, if it had to look that up."""
    if selection.graph.on_device or size < min(_WARMED_BYTES, options.memory_limit or math.inf):
        return None
    free = available_memory()
    if size > (room := min(free, options.memory_limit or math.inf)):
        raise too_large(size, "a result of {:,} x {:,}".format(*selection.shape), room, _WAYS_OUT)
    return free


def gather_own_rows(
    selection: Selection, options: Options, prepared: PreparedGraph | None
) -> tuple[Header, Cells]:
    """Under MPI: the result for this rank's stripe of the sources."""
    query = with_settled_type(Query.of(prepared, selection, options))
    rows = query.ranks.share(query.height)
    own = selection.rows(rows)
    size = len(own.sources) * query.row_bytes
    require_result_memory(own, size, options)
    with progress_bar(options.progress) as progress:
        execution, progress = start(query.plan(size), progress)
        cells = query.allocate(len(own.sources))
        execution.fill(rows, cells, progress)
    return execution.header._replace(selection=own), cells


def gather(
    selection: Selection, options: Options, prepared: PreparedGraph | None
) -> tuple[Header, Cells]:
    size = least_bytes(selection, options)
    free = require_result_memory(selection, size, options)
    host = prepared.encoded.host if prepared else host_backend(options.backend, options.threads)
    early: Cells = {}
    with progress_bar(options.progress) as progress:
        with ExitStack() as meanwhile:
            if size >= _WARMED_BYTES and _is_written_by_rows(selection, options):
                early[DISTANCES] = np.empty(selection.shape, _known_type(selection, options))
                meanwhile.enter_context(host.warming(early[DISTANCES]))
            prepared = prepared or PreparedGraph.of(selection.graph, options, host)
            query = Query.of(prepared, selection, options)
            size = query.height * query.row_bytes
            if options.compact:
                require_result_memory(selection, size, options)
            planned = query.plan(size, at_once=True, reusable=not early, free=free)
            execution, progress = start(planned, progress)
        if not early and (matrix := execution.finished_matrix()) is not None:
            cells = {DISTANCES: matrix}
        else:
            cells = query.allocate(query.height, given=early)
            execution.fill(slice(0, query.height), cells, progress)
    if not options.compact:
        return execution.header, cells
    cells[DISTANCES] = compact.narrowest(cells[DISTANCES])
    planes = planes_of(cells[DISTANCES].dtype, options.predecessors, len(options.along))
    return execution.header._replace(planes=planes), cells


def _is_written_by_rows(selection: Selection, options: Options) -> bool:
    """Whether the result's array can be made before the plan is."""
    dense = isinstance(selection.graph.adjacency, Dense)
    whole = options.method in METHODS and METHODS[options.method].whole
    return not (dense or whole or options.compact)


def check_out(out: Any, selection: Selection, options: Options) -> None:
    """`out` is any array that takes assignments to slices of rows."""
    if not hasattr(out, "dtype") or not hasattr(out, "__setitem__"):
        raise GraphError(f"out must be an array or a path, not {type(out).__name__}")
    if tuple(out.shape) != selection.shape:
        raise GraphError(f"out has shape {tuple(out.shape)}, but the result has {selection.shape}")
    if out.dtype not in RESULT_TYPES or not (
        options.dtype is None or options.compact or options.dtype == out.dtype
    ):
        raise GraphError(f"out holds {out.dtype}, but the result is {options.dtype or 'float64'}")
    if isinstance(out, np.ndarray) and not out.flags.writeable:
        raise GraphError("out is read-only")


def gather_into(
    out: Any, selection: Selection, options: Options, prepared: PreparedGraph | None
) -> tuple[Header, Cells]:
    query = Query.of(prepared, selection, options)
    xp, others = namespace(out), query.planes[1:]
    held = query.height * query.width * cell_bytes(others)
    require_result_memory(selection, held, options)
    cells = {DISTANCES: out} | {name: xp.empty(selection.shape, dtype) for name, dtype, _ in others}
    direct = isinstance(out, np.ndarray) and out.flags.aligned and out.strides[1] == out.itemsize
    with progress_bar(options.progress) as progress:
        if direct or (xp is not np and out.flags.c_contiguous):
            execution, progress = start(query.plan(held, at_once=True), progress)
            plain = cells | {DISTANCES: np.asarray(out)} if direct else cells
            execution.fill(slice(0, query.height), plain, progress)
            return execution.header, cells
        stream = Stream(query)
        for rows, block in stream.blocks(progress):
            for name, array in cells.items():
                array[rows] = to_namespace(xp, block[name])
    # Predecessors belong to the rows as they were found, which a cutoff can make unsymmetric.
    if isinstance(out, np.ndarray) and selection.symmetric and not (others and options.cutoff):
        NumpyBackend().mirror(out)
    return stream.header, cells
