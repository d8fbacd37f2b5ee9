"""Launches of kernels/cuda/routes/betweenness.cu."""

import math
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._backends.cuda import tiles
from gpuapsp._backends.cuda.device import Device, transpose
from gpuapsp._backends.interface import Host
from gpuapsp._backends.routes import Dependencies
from gpuapsp._core.numbers import FLOAT64, Array, spans
from gpuapsp._graph.csr import CSR

_HOST_CELLS = 1 << 23


class _Outgoing(NamedTuple):
    arcs: CSR  # on the host
    numbers: Array  # that each has among the incoming arcs
    heads: Array  # of the incoming arcs


def _outgoing(device: Device, backward: CSR) -> _Outgoing:
    forward = backward.with_weights(np.arange(backward.size, dtype=np.uint32)).reversed
    # Without arcs that is its own reverse, and would then keep its owner alive.
    forward = CSR(forward.offsets, forward.heads.copy(), forward.weights.view(np.int32))
    return _Outgoing(forward, device.upload(forward.weights), device.upload(backward.tails))


def add_dependencies(
    device: Device, host: Host, backward: CSR, distances: Array, task: Dependencies
) -> None:
    out = device.kept(backward.heads, "outgoing", lambda: _outgoing(device, backward))
    # The scores of the task stay as they are until no pass can fail.
    vertex_scores, arc_scores, passing = map(device.cupy.zeros, (backward.n, *[backward.size] * 2))
    source_bytes = backward.n * (17 + distances.itemsize) + backward.size / 2
    for slots in tiles.passes(device, len(distances), tiles.GROUP_BYTES // 8, source_bytes):
        own = task.part(slots)
        if _add_pass(device, backward, out, distances[slots], own, arc_scores, passing):
            continue
        # The host can count any number of paths, and says if a weight is lost in rounding.
        own = own._replace(vertex_scores=np.zeros(backward.n), arc_scores=np.zeros(backward.size))
        for few in spans(len(own.sources), _HOST_CELLS // backward.n):
            host.add_dependencies(backward, distances[slots][few].get(), own.part(few))
        vertex_scores += device.upload(own.vertex_scores)
        arc_scores += device.upload(own.arc_scores)
    arguments = device.constant(out.arcs.offsets), out.numbers, passing, backward.n, vertex_scores
    device.each("score_vertices", (), backward.n, *arguments)
    task.vertex_scores[...] += vertex_scores
    task.arc_scores[...] += arc_scores


def _add_pass(
    device: Device,
    backward: CSR,
    out: _Outgoing,
    distances: Array,
    task: Dependencies,
    scores: Array,
    passing: Array,
) -> bool:
    """Adds nothing, and returns False, if the paths cannot be counted."""
    cupy, n, rows = device.cupy, backward.n, slice(0, backward.n)
    counts, shares = (tiles.new_tile(device, n, len(distances), FLOAT64) for _ in range(2))
    tile, vectors = cupy.empty(counts.shape, distances.dtype), counts.shape[1] // 2
    tight, flags = (cupy.empty((size, vectors), np.uint8) for size in (backward.size, n))
    failed, incoming = cupy.zeros(1, np.int32), device.pattern(backward)
    transpose(device, tile[:, : len(distances)], distances)
    sources, source_counts, origins = (
        tiles.by_lane(device, counts, values)
        for values in (task.sources, task.source_counts, task.origins)
    )
    given = tile, *device.arcs(backward), float(task.tolerance), sources
    found = tight, flags, counts, shares, failed
    tiles.visit(device, "find_tight_arcs", (tile.dtype,), counts, rows, *given, *found)

    def in_waves(kernel: str, spreading: CSR, *arguments: Any) -> None:
        def launch(wave: int, due: tuple[Any, ...]) -> None:
            tiles.visit(device, kernel, (), counts, rows, *arguments, *due)

        tiles.Marks(device, counts).run_waves(spreading, launch, math.inf, all_due=True)

    in_waves("count_paths", out.arcs, counts, tight, flags, *incoming, failed)
    if failed.get()[0]:
        return False
    pairs = counts, device.constant(task.target_counts), source_counts, origins
    outgoing = *device.pattern(out.arcs), out.numbers
    in_waves("share_paths", backward, shares, tight, flags, *outgoing, *pairs)
    state = counts, shares, tight, flags, vectors, incoming[1], out.heads, backward.size
    device.each("score_arcs", (), tiles.WARP * backward.size, *state, scores, passing)
    return True
