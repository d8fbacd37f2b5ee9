"""The one path from a graph to rows of distances, whatever they are then used for."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gpuapsp._algorithms.workload import Workload
from gpuapsp._backends.block import Block, Decoding
from gpuapsp._core.errors import DeviceError, GraphError
from gpuapsp._core.numbers import Array, on_device, spans
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import SILENT, Progress
from gpuapsp._engine import postprocessing as corrections
from gpuapsp._engine import strategies as fills
from gpuapsp._graph.selection import Selection
from gpuapsp._io.header import Header
from gpuapsp._planning.backends import choose, host_backend
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.methods import METHODS
from gpuapsp._problem.encoded import EncodedGraph
from gpuapsp._problem.precision import choose_precision
from gpuapsp._stripes import floyd_warshall
from gpuapsp._stripes.group import SolverGroup
from gpuapsp._stripes.partition import partition

# With this many times more sources than targets, searching back from the targets is cheaper.
_TURN_RATIO = 3
Rows = slice | np.ndarray


class Job:
    """Call `plan`, then `prepare`, then `fill` for any rows."""

    def __init__(
        self, selection: Selection, options: Options, encoded: EncodedGraph | None = None
    ) -> None:
        self.selection, self.options, self.comm = selection, options, options.comm
        self.encoded = encoded = encoded or EncodedGraph(
            selection.graph, options.unweighted, host_backend(options.backend, options.threads)
        )
        self.height, self.width = selection.shape
        self._sources = encoded.departures(selection.sources)
        self._columns = None if selection.all_targets else selection.targets
        few_targets = self.height > _TURN_RATIO * self.width
        self._reversed = few_targets and not (encoded.dense or options.predecessors or self.comm)
        self.precision = choose_precision(
            encoded, options, self.width if self._reversed else self.height
        )
        self.dtype = self.precision.result
        self.row_bytes = self.width * (self.dtype.itemsize + 4 * options.predecessors)
        self._decoding = self.precision.decoding(encoded.potentials, selection.targets)
        self._crew: SolverGroup | None = None
        self._plan = Plan(options.method, options.backend, self.precision.work, "not yet planned")
        self.share_rows(1)

    def share_rows(self, multiple: int) -> None:
        """Deals the rows among the ranks, in multiples of this many. `own` is this rank's."""
        self._shares = partition(self.height, self.comm.size if self.comm else 1, multiple)
        self.own = self._shares[self.comm.rank if self.comm else 0]

    def plan(
        self,
        held_bytes: int,
        *,
        at_once: bool = False,
        reusable: bool = False,
        free: float | None = None,
    ) -> None:
        """Chooses the method, given how much of the result is in memory at once.

        With `at_once`, one `fill` will ask for all rows. With `reusable`, the caller would take
        `finished_matrix` in place of an array of its own.
        """
        encoded, work, limit = self.encoded, self.precision.work, self.precision.limit
        sources, columns = self._sources, None if self.options.predecessors else self._columns
        if self._reversed:
            encoded, sources, columns = encoded.turned(), self.selection.targets, self._sources
        parts, square = len(self._shares), at_once and self._is_square()
        workload = Workload(
            encoded, encoded.host, work, limit, len(sources), columns, parts, square
        )
        reusable = reusable and self._takes_matrix()
        room = MemoryBudget(held_bytes, self.options.memory_limit, reusable, free)
        self._choose = partial(choose, workload, sources, room)
        self.choice = self._choose(self.options)
        if self.comm:
            self._agree()
        self._plan = self.choice.plan

    def _agree(self) -> None:
        """Ranks may differ in memory and devices, but must share a method if they communicate."""
        job = self.encoded.n, self.selection.graph.edges.size, self.selection.shape, self.dtype
        jobs, methods = zip(*self.comm.gather((job, self.choice.method)), strict=True)
        if len(set(jobs)) > 1:
            raise GraphError("the ranks were given different graphs or options")
        if "floyd-warshall" in methods and self.choice.method != methods[0]:
            self.choice = self._choose(replace(self.options, method=methods[0]))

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

    def allocate(
        self, rows: int, on_device: bool = True, distances: Array = None
    ) -> tuple[Array, Array | None]:
        """Arrays for so many rows: on the input's device if it has one and that is allowed."""
        xp = self.selection.graph.namespace if on_device else np
        parents = xp.empty((rows, self.width), np.int32) if self.options.predecessors else None
        if distances is None:
            distances = xp.empty((rows, self.width), self.dtype)
        return distances, parents

    def prepare(self, progress: Progress = SILENT) -> Progress:
        """Returns what is left of the progress bar for the rows."""
        share = 0.9 if METHODS[self.choice.method].whole else 0.0
        if self._crew or not (self.height and self.width):
            return progress
        if self.comm and self.choice.method == "floyd-warshall":
            self._crew = self._striped_crew(progress.part(share))
            return progress.part(1 - share)
        try:
            self._crew = self.choice.start(progress.part(share))
        except DeviceError as error:
            self._fall_back(error)
        return progress.part(1 - share)

    def _striped_crew(self, progress: Progress) -> SolverGroup:
        stripes, wanted = self._shares, None
        if not self.selection.all_sources or self.encoded.n != self.height:
            stripes, wanted = partition(self.encoded.n, self.comm.size), self._sources[self.own]
        # The panels that the ranks swap must have one type, whatever their backends.
        work = max(self.comm.gather(self.choice.workload.work), key=lambda dtype: dtype.itemsize)
        workload = replace(self.choice.workload, work=work)
        with workload.backend.active():
            return SolverGroup(
                [workload], [floyd_warshall.prepare(workload, self.comm, stripes, progress, wanted)]
            )

    def _fall_back(self, error: DeviceError) -> None:
        if self.options.on_gpu or (self.comm and self.choice.method == "floyd-warshall"):
            raise error
        self._crew = None  # frees the device
        method = "relax" if self.comm and self.options.method == "auto" else self.options.method
        options = replace(self.options, backend=self.encoded.host.name, method=method)
        self.choice = self._choose(options).because(f"the CPU took over: {error}")
        self._plan, self._crew = self.choice.plan, self.choice.start(SILENT)

    @property
    def batch(self) -> int:
        return self._crew.batch if self._crew else 1

    def cheapest_order(self, rows: slice) -> np.ndarray:
        """These rows, such that those that gain from sharing a pass are together."""
        ranks = self._crew.solvers[0].order if self._crew and not self._reversed else None
        listed = np.arange(rows.start, rows.stop)
        return listed if ranks is None else listed[np.argsort(ranks[self._sources[rows]])]

    def _cells_are_work_values(self) -> bool:
        selection, precision = self.selection, self.precision
        return (
            precision.work == self.dtype
            and self._decoding.is_cast
            and precision.limit == math.inf
            and selection.everything
            and not selection.graph.barred
        )

    def _takes_matrix(self) -> bool:
        return self._cells_are_work_values() and not (self.options.predecessors or self.comm)

    def _is_square(self) -> bool:
        """Whether the triangle may serve: with integers, moving cells would cost more."""
        selection, work = self.selection, self.precision.work
        if not selection.everything or selection.graph.barred or selection.graph.on_device:
            return False
        if work.kind != "f" or work.itemsize > self.dtype.itemsize:
            return False
        # Its cells round apart from each other, which would hide the weightless arcs of a tree.
        if self.options.predecessors and (
            self.encoded.can_absorb(work) or not self._cells_are_work_values()
        ):
            return False
        return self.encoded.symmetric

    def finished_matrix(self) -> Array | None:
        """The whole result, if the method's own matrix already is that."""
        matrix = self._crew.solvers[0].matrix if self._crew else None
        if matrix is None or on_device(matrix) != self.selection.graph.on_device:
            return None
        if not self._takes_matrix() or (on_device(matrix) and self.options.devices):
            return None
        if not self.selection.graph.directed:
            self._mirror(matrix)
        return matrix

    def fill(
        self, rows: Rows, distances: Array, predecessors: Array | None, progress: Progress = SILENT
    ) -> None:
        """Computes these rows of the result into arrays of their size."""
        if not distances.size:
            return
        try:
            self._fill_anywhere(rows, distances, predecessors, progress)
        except DeviceError as error:
            self._fall_back(error)
            self._fill_anywhere(rows, distances, predecessors, SILENT)

    def _fill_anywhere(
        self, rows: Rows, distances: Array, parents: Array | None, progress: Progress
    ) -> None:
        assert self._crew
        corrected = self.encoded.swamped is not None or self.selection.graph.barred
        alone = len(self._crew.workloads) == 1 and not self._reversed and not corrected
        if not on_device(distances) or (alone and self._crew.workloads[0].backend.owns(distances)):
            return self._fill(rows, distances, parents, progress)
        staged = self.allocate(len(distances), on_device=False)
        self._fill(rows, *staged, progress)
        for array, cells in zip((distances, parents), staged, strict=True):
            if array is not None:
                array.set(cells)

    def _fill(
        self, rows: Rows, distances: Array, parents: Array | None, progress: Progress
    ) -> None:
        assert self._crew
        sources = self._sources[rows]
        if self._crew.solvers[0].square:
            block = self._block(sources, None, distances, self._decoding)
            return self._crew.fill(block, partial(fills.square, parents), progress)
        # Real sums depend on their direction, so one triangle is computed and copied.
        everything = isinstance(rows, slice) and len(sources) == self.height
        mirrored = everything and not self.encoded.encoding.integer and self.selection.symmetric
        if self._reversed:
            self._fill_turned(sources, distances, progress)
        else:
            block = self._block(sources, self._columns, distances, self._decoding, mirrored)
            fill = (
                fills.distances
                if parents is None
                else partial(fills.trees, self.precision, parents)
            )
            self._crew.fill(block, fill, progress)
        if self.encoded.potentials is not None or self.selection.graph.barred:
            corrections.apply(
                self.encoded, self.precision, self.selection.rows(rows), distances, parents
            )
        if mirrored:
            self._mirror(distances)

    def _mirror(self, matrix: Array) -> None:
        backend = self.choice.workload.backend if on_device(matrix) else self.encoded.host
        with backend.active():
            backend.mirror(matrix)

    def _block(
        self,
        sources: np.ndarray,
        columns: np.ndarray | None,
        out: Array,
        decoding: Decoding,
        lower: bool = False,
    ) -> Block:
        assert self._crew
        ranks = self._crew.solvers[0].order
        order = np.arange(len(sources)) if ranks is None else np.argsort(ranks[sources])
        return Block(sources[order], order, columns, out, decoding, lower)

    def _fill_turned(self, sources: np.ndarray, distances: np.ndarray, progress: Progress) -> None:
        assert self._crew
        decoding = self.precision.decoding(self.choice.workload.encoded.potentials, sources)
        for columns in spans(self.width, max(fills.SCRATCH_BYTES // (8 * len(sources)), 1)):
            targets = self.selection.targets[columns]
            turned = np.empty((len(targets), len(sources)), self.dtype)
            block = self._block(targets, sources, turned, decoding)
            self._crew.fill(block, fills.distances, progress.part(len(targets) / self.width))
            self.encoded.host.copy_transposed(distances[:, columns], turned)
