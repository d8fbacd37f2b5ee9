"""A table of distances: by a fast path if one fits, and into the output that `out` asks for."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.options import Options
from gpuapsp._core.plan import logged
from gpuapsp._core.planes import DISTANCES, Cells
from gpuapsp._engine.lookup import small_table
from gpuapsp._engine.outputs import array, file
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph.selection import Selection
from gpuapsp._io.header import Header
from gpuapsp._questions.tile import solve_tile


def solve(
    selection: Selection, options: Options, prepared: PreparedGraph | None = None, out: Any = None
) -> tuple[Header, Cells]:
    """Without `prepared`, the output prepares the graph once it knows that the result fits."""
    if out is None:
        found = in_memory(selection, options, prepared)
    elif isinstance(out, str | os.PathLike):
        whole = partial(in_memory, selection, options, prepared)
        found = file.write(out, selection, options, prepared, whole)
    elif options.comm:
        raise GraphError("with comm, out must be a path that all ranks can write to")
    else:
        found = _into(out, selection, options, prepared)
    logged(found[0].plan)
    return found


def in_memory(
    selection: Selection, options: Options, prepared: PreparedGraph | None
) -> tuple[Header, Cells]:
    if options.comm:
        return array.gather_own_rows(selection, options, prepared)
    quick = (
        small_table(prepared, selection, options) if prepared else solve_tile(selection, options)
    )
    return quick or array.gather(selection, options, prepared)


def _into(
    out: Any, selection: Selection, options: Options, prepared: PreparedGraph | None
) -> tuple[Header, Cells]:
    array.check_out(out, selection, options)
    options = replace(options, dtype=out.dtype)
    if (
        prepared
        and isinstance(out, np.ndarray)
        and (quick := small_table(prepared, selection, options))
    ):
        out[...] = quick[1][DISTANCES]
        return quick[0], quick[1] | {DISTANCES: out}
    return array.gather_into(out, selection, options, prepared)
