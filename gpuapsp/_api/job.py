"""The one path from a graph to rows of distances, whatever they are then used for."""

import math
from dataclasses import replace

import numpy as np

from gpuapsp._algorithms.solver import Solver, Task
from gpuapsp._backends.numpy.convert import write_cells
from gpuapsp._core.block import Block, Decoding
from gpuapsp._core.header import Header, Selection
from gpuapsp._core.numbers import Array, infinity, namespace, on_device, spans
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._planning.backends import choose, host_backend
from gpuapsp._planning.methods import METHODS
from gpuapsp._planning.room import Room
from gpuapsp._problem.precision import choose_precision
from gpuapsp._problem.problem import Problem

_PROGRESS_STEPS = 40
_RAW_BYTES = 48 << 20
# With this many times more sources than targets, searching back from the targets is cheaper.
_TURN_RATIO = 3


class Job:
    def __init__(
        self, selection: Selection, options: Options, problem: Problem | None = None
    ) -> None:
        self.selection, self.options = selection, options
        self.problem = problem = problem or Problem(
            selection.network, options.unweighted, host_backend(options.backend, options.threads)
        )
        self.height, self.width = selection.shape
        self._sources = problem.departures(selection.sources)
        self._columns = None if selection.all_targets else selection.targets
        self._turned = (
            self.height > _TURN_RATIO * self.width
            and problem.dense is None
            and not options.predecessors
        )
        searches = self.width if self._turned else self.height
        self.precision = choose_precision(problem, options, searches)
        self.dtype = self.precision.result
        self.row_bytes = self.width * (self.dtype.itemsize + 4 * options.predecessors)
        self._decoding = self.precision.decoding(problem.potentials, selection.targets)
        self._solver: Solver | None = None
        self._plan = Plan(options.method, options.backend, self.precision.work, "not yet planned")

    def plan(self, held_bytes: int, *, reusable: bool = False, free: float | None = None) -> None:
        """Chooses the method, given how much of the result is in memory at once.

        With `reusable`, the caller would take `finished_matrix` in place of an array of its own.
        """
        problem, precision = self.problem, self.precision
        sources, columns = self._sources, None if self.options.predecessors else self._columns
        if self._turned:
            problem, sources, columns = problem.turned(), self.selection.targets, self._sources
        task = Task(problem, problem.host, precision.work, precision.limit, len(sources), columns)
        reusable = reusable and self._cells_are_work_values()
        room = Room(held_bytes, self.options.memory_limit, reusable, free)
        self.choice = choose(task, sources, room, self.options)
        self._plan = self.choice.plan

    def allocate(
        self, rows: int, on_device: bool = True, distances: Array = None
    ) -> tuple[Array, Array | None]:
        """Arrays for so many rows: on the input's device if it has one and that is allowed."""
        xp = self.selection.network.namespace if on_device else np
        parents = xp.empty((rows, self.width), np.int32) if self.options.predecessors else None
        if distances is None:
            distances = xp.empty((rows, self.width), self.dtype)
        return distances, parents

    @property
    def header(self) -> Header:
        options = self.options
        return Header(
            self.selection,
            self.dtype,
            options.predecessors,
            options.unweighted,
            options.cutoff,
            self._plan,
        )

    def _cells_are_work_values(self) -> bool:
        selection, precision = self.selection, self.precision
        return (
            precision.work == self.dtype
            and self._decoding.is_cast
            and precision.limit == math.inf
            and selection.all_sources
            and selection.all_targets
            and not selection.network.barred
            and not self.options.predecessors
        )

    def prepare(self, progress: Progress = SILENT) -> Progress:
        """Returns what is left of the progress bar for the rows."""
        share = 0.9 if METHODS[self.choice.method].whole else 0.0
        if self.height and self.width:
            self._solver = self.choice.prepare(progress.part(share))
        return progress.part(1 - share)

    @property
    def batch(self) -> int:
        return self._solver.batch if self._solver else 1

    def finished_matrix(self) -> Array | None:
        """The whole result, if the method's own matrix already is that."""
        matrix = self._solver.matrix if self._solver else None
        if matrix is None or on_device(matrix) != self.selection.network.on_device:
            return None
        if not self._cells_are_work_values():
            return None
        if not self.selection.network.directed:
            self.choice.task.backend.mirror(matrix)
        return matrix

    def fill(
        self, rows: slice, distances: Array, predecessors: Array | None, progress: Progress = SILENT
    ) -> None:
        """Computes these rows of the result into arrays of their size."""
        if not distances.size:
            return
        sources = self._sources[rows]
        # Real sums depend on their direction, so one triangle is computed and copied.
        mirrored = (
            not self.problem.encoding.integer
            and len(sources) == self.height
            and self.selection.symmetric
        )
        if self._turned:
            self._fill_turned(sources, distances, progress)
        else:
            block = self._block(sources, self._columns, distances, self._decoding, mirrored)
            if predecessors is None:
                self._fill_distances(block, progress)
            else:
                self._fill_trees(block, predecessors, progress)
        if self.problem.swamped is not None:
            self._redo_swamped(sources, distances, predecessors)
        if self.selection.network.barred:
            self._rejoin_zones(self.selection.sources[rows], distances, predecessors)
        if mirrored:
            backend = self.choice.task.backend
            (backend if on_device(distances) else backend.host).mirror(distances)

    def _block(
        self,
        sources: np.ndarray,
        columns: np.ndarray | None,
        out: Array,
        decoding: Decoding,
        lower: bool = False,
    ) -> Block:
        assert self._solver
        if self._solver.ranks is None:
            return Block(sources, np.arange(len(sources)), columns, out, decoding, lower)
        order = np.argsort(self._solver.ranks[sources])
        return Block(sources[order], order, columns, out, decoding, lower)

    def _fill_distances(self, block: Block, progress: Progress) -> None:
        assert self._solver
        if not progress.shown:
            return self._solver.fill(block)
        count = len(block.sources)
        for slots in spans(count, self.batch * math.ceil(count / (_PROGRESS_STEPS * self.batch))):
            self._solver.fill(block.part(slots))
            progress.advance((slots.stop - slots.start) / count)

    def _fill_turned(self, sources: np.ndarray, distances: Array, progress: Progress) -> None:
        task = self.choice.task
        decoding = self.precision.decoding(task.problem.potentials, sources)
        for columns in spans(self.width, max(_RAW_BYTES // (8 * len(sources)), self.batch)):
            targets = self.selection.targets[columns]
            turned = np.empty((len(targets), len(sources)), self.dtype)
            block = self._block(targets, sources, turned, decoding)
            self._fill_distances(block, progress.part(len(targets) / self.width))
            task.backend.host.copy_transposed(distances[:, columns], turned)

    def _fill_trees(self, block: Block, predecessors: Array, progress: Progress) -> None:
        """Predecessors need whole rows of work values, so those are made first, a few at a time."""
        assert self._solver
        backend, n, count = self.choice.task.backend, self.problem.n, len(block.sources)
        wide, undecoded = self.precision.raw()
        forward, backward = self.problem.work_arcs(wide)
        size = max(_RAW_BYTES // (n * wide.itemsize), 1)
        size = min(size // self.batch * self.batch or size, count)
        scratch = backend.empty((size, n), wide)
        for slots in spans(count, size):
            part = block.part(slots)
            rows = np.arange(len(part.sources))
            raw = scratch[: len(rows)]
            self._solver.fill(Block(part.sources, rows, None, raw, undecoded))
            backend.write_rows(raw, rows, part)
            trees = replace(part, out=predecessors, lower=False)
            if self._solver.parents:
                self._solver.parents(trees)
            else:
                backend.predecessors(forward, backward, raw, trees)
            progress.advance(len(rows) / count)
        if self.problem.potentials is not None and self.options.cutoff is not None:
            xp, none = namespace(predecessors), self.header.unreachable
            for few in spans(count, size):
                predecessors[few] = xp.where(block.out[few] == none, -1, predecessors[few])

    def _redo_swamped(self, sources: np.ndarray, distances: Array, parents: Array | None) -> None:
        problem, targets, xp = self.problem, self.selection.targets, namespace(distances)
        assert problem.signed and problem.swamped is not None
        rule = replace(self.precision.rule, limit=infinity(self.precision.work))
        cells = np.empty((1, self.width), self.dtype)
        for row in np.flatnonzero(problem.swamped[sources]).tolist():
            tree = problem.signed.tree(int(sources[row]))
            values = tree.distances[targets]
            values[values > self.precision.ceiling / rule.step] = math.inf
            write_cells(values[None], Block(sources[:1], np.zeros(1, int), None, cells, rule))
            distances[row] = xp.asarray(cells[0])
            if parents is not None:
                parents[row] = xp.asarray(np.where(values < math.inf, tree.parents[targets], -1))

    def _rejoin_zones(self, sources: np.ndarray, distances: Array, parents: Array | None) -> None:
        network = self.selection.network
        for row in np.flatnonzero(sources < network.barred).tolist():
            own = self.selection.targets == sources[row]
            distances[row, own] = 0 if self.precision.ceiling >= 0 else self.header.unreachable
            if parents is not None:
                parents[row, parents[row] >= network.n] = sources[row]
                parents[row, own] = -1
