"""Sends a selection down the fast path that fits it, or to the sink that `out` asks for."""

import os
from typing import Any

from gpuapsp._core.errors import GraphError
from gpuapsp._core.options import Options
from gpuapsp._core.planes import Cells
from gpuapsp._engine.outputs import array, file
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph.selection import Selection
from gpuapsp._io.header import Header
from gpuapsp._questions import fast_path


def solve(
    selection: Selection, options: Options, out: Any = None, prepared: PreparedGraph | None = None
) -> tuple[Header, Cells]:
    """Without `prepared`, the sink prepares the graph once it has checked that the result fits."""
    if out is not None and isinstance(out, str | os.PathLike):
        return file.write(out, selection, options, prepared)
    if options.comm:
        if out is not None:
            raise GraphError("with comm, out must be a path that all ranks can write to")
        return array.gather_own_rows(selection, options, prepared)
    if out is not None:
        return array.gather_into(out, selection, options, prepared)
    if prepared:
        quick = fast_path.solve_table(prepared, selection, options)
    else:
        quick = fast_path.solve_tile(selection, options)
    return quick or array.gather(selection, options, prepared)
