"""Floyd-Warshall on row stripes.

Idea: each peer keeps a stripe of rows. In a superstep the pivots' owner broadcasts their panel,
and all update their own rows with it. The next panel's owner updates and closes that one first, so
that it travels during the rest of the update.
Invariant: that of blocked Floyd-Warshall.
Cost: n^3 / p updates per peer; about n / 256 supersteps, in which a peer receives the others' rows.
Wins when one device or machine has too little time or memory for a dense graph.
Paper: Jenq and Sahni, "All pairs shortest paths on a hypercube multiprocessor", ICPP 1987.
"""

from collections.abc import Sequence

import numpy as np

from gpuapsp._algorithms.floyd_warshall import close, close_panel
from gpuapsp._algorithms.workload import RowSolver, Workload
from gpuapsp._backends.dense import PANEL
from gpuapsp._backends.interface import Backend
from gpuapsp._core.numbers import Array, spans, to_host
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._parallel.communicator import Communicator, Transfer
from gpuapsp._parallel.partition import length, partition
from gpuapsp._parallel.threads import ThreadCommunicator, run_on_each


def _panels(stripes: list[slice]) -> list[tuple[int, slice]]:
    """Each panel's owner and rows."""
    return [
        (owner, slice(stripe.start + part.start, stripe.start + part.stop))
        for owner, stripe in enumerate(stripes)
        for part in spans(length(stripe), PANEL)
    ]


def prepare(
    workload: Workload,
    comm: Communicator,
    stripes: list[slice],
    progress: Progress,
    wanted: np.ndarray | None = None,
) -> RowSolver:
    """Serves the sources in the peer's own stripe, or else those in `wanted`."""
    backend, own = workload.backend, stripes[comm.rank]
    rows = backend.empty((length(own), workload.encoded.n), workload.work)
    workload.encoded.load_rows(own, rows, backend)
    _Stripe(rows, stripes, backend, comm).close(progress)
    held = np.arange(own.start, own.stop)
    if wanted is not None:
        held = np.unique(wanted)
        rows = _collect(rows, held, stripes, backend, comm)
    return RowSolver(
        lambda block: backend.write_rows(rows, held.searchsorted(block.sources), block)
    )


def close_on(backends: Sequence[Backend], matrix: np.ndarray, progress: Progress) -> None:
    """Closes a matrix of the host in place, with a stripe on each backend."""
    stripes = partition(len(matrix), len(backends))

    def work(peer: ThreadCommunicator) -> None:
        own = matrix[stripes[peer.rank]]
        rows = peer.backend.upload(own)
        _Stripe(rows, stripes, peer.backend, peer).close(SILENT if peer.rank else progress)
        own[...] = to_host(rows)

    def alone() -> None:
        rows = backends[0].upload(matrix)
        close(rows, backends[0], progress=progress)
        if rows is not matrix:
            rows.get(out=matrix)

    if len(backends) == 1:
        backends[0].run(alone)
    else:
        run_on_each(backends, work)


class _Stripe:
    def __init__(
        self, rows: Array, stripes: list[slice], backend: Backend, comm: Communicator
    ) -> None:
        self.rows, self.backend, self.comm = rows, backend, comm
        self.first, self.panels = stripes[comm.rank].start, _panels(stripes)
        shape = min(PANEL, max(map(length, stripes))), rows.shape[1]
        self.buffers = [backend.empty(shape, rows.dtype) for _ in range(2)]

    def close(self, progress: Progress) -> None:
        transfer = self._send(0)
        for step, (_, pivots) in enumerate(self.panels):
            transfer.wait()
            parts = self._other_rows(step)
            if step + 1 < len(self.panels):
                ahead = self._local(step + 1)
                if ahead is None:  # as much as the owner does before it can send
                    ahead = slice(parts[0].start, min(parts[0].start + 2 * PANEL, parts[0].stop))
                self._update(step, ahead)
                parts = [piece for part in parts for piece in _without(part, ahead)]
                transfer = self._send(step + 1)
            for part in parts:
                middle = part.start + length(part) // (2 * PANEL) * PANEL
                for half in (slice(part.start, middle), slice(middle, part.stop)):
                    transfer.nudge()
                    self._update(step, half)
            progress.advance(length(pivots) / self.rows.shape[1])

    def _local(self, step: int) -> slice | None:
        owner, pivots = self.panels[step]
        return (
            slice(pivots.start - self.first, pivots.stop - self.first)
            if owner == self.comm.rank
            else None
        )

    def _other_rows(self, step: int) -> list[slice]:
        return _without(slice(0, len(self.rows)), self._local(step) or slice(0, 0)) or [slice(0, 0)]

    def _panel(self, step: int) -> Array:
        return self.buffers[step % 2][: length(self.panels[step][1])]

    def _send(self, step: int) -> Transfer:
        (owner, pivots), local = self.panels[step], self._local(step)
        if local is not None:
            close_panel(self.rows[local], pivots, self.backend)
            self._panel(step)[...] = self.rows[local]
        return self.comm.broadcast(self._panel(step), owner)

    def _update(self, step: int, part: slice) -> None:
        if length(part):
            rows = self.rows[part]
            self.backend.accumulate(rows, rows[:, self.panels[step][1]], self._panel(step))


def _without(part: slice, hole: slice) -> list[slice]:
    pieces = (
        slice(part.start, min(part.stop, hole.start)),
        slice(max(part.start, hole.stop), part.stop),
    )
    return [piece for piece in pieces if length(piece) > 0]


def _collect(
    rows: Array, wanted: np.ndarray, stripes: list[slice], backend: Backend, comm: Communicator
) -> Array:
    """Each panel passes everyone once more, and each keeps the rows that it wants."""
    kept, first = backend.empty((len(wanted), rows.shape[1]), rows.dtype), stripes[comm.rank].start
    for owner, part in _panels(stripes):
        panel = backend.empty((length(part), rows.shape[1]), rows.dtype)
        if owner == comm.rank:
            panel[...] = rows[part.start - first : part.stop - first]
        comm.broadcast(panel, owner).wait()
        for place in range(*wanted.searchsorted([part.start, part.stop])):
            kept[place] = panel[int(wanted[place]) - part.start]
    return kept
