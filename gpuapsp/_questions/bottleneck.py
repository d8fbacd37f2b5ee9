"""Bottleneck queries: the choice of method, the rows in memory or in a file, and single routes."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gpuapsp._algorithms import bottleneck_matrix, bottleneck_threshold, bottleneck_tree
from gpuapsp._backends.interface import Backend
from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import fits, require_memory
from gpuapsp._core.numbers import UNSIGNED, row_spans, spans, to_namespace
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan, logged
from gpuapsp._core.planes import DISTANCES, PREDECESSORS, Cells, cell_bytes, planes_of, take_rows
from gpuapsp._core.progress import SILENT, Progress, progress_bar
from gpuapsp._engine.outputs import file
from gpuapsp._engine.ranks import Ranks
from gpuapsp._graph.dense import Dense
from gpuapsp._graph.selection import Selection
from gpuapsp._io.header import Header
from gpuapsp._metric.bottleneck import BottleneckGraph, Fill, with_widest_edges
from gpuapsp._metric.precision import default_type
from gpuapsp._parallel.floyd_warshall import close_on
from gpuapsp._parallel.group import has_room_for_stripes
from gpuapsp._planning import checks
from gpuapsp._planning.backends import host_backend, host_note
from gpuapsp._planning.costs import RATES
from gpuapsp._planning.stages import dense_stage, on_best_backends
from gpuapsp._questions.pairs import walk_back

_WAYS_OUT = 'Write it to disk with out="bottlenecks.zarr", or choose fewer sources or targets.'
# Per arc of a threshold search: to sort it, and to open it once for a group of sources.
_SORT_SECONDS, _OPEN_SECONDS = 3e-7, 1e-8


def solve(
    selection: Selection, options: Options, widest: bool, out: str | os.PathLike[str] | None
) -> tuple[Header, Cells]:
    _check(options)
    selection.graph.junctions.refuse_turns("bottleneck")
    ranks, graph = Ranks(options.comm), selection.graph
    asked = widest, options.unweighted, options.cutoff, options.predecessors, str(options.dtype)
    ranks.require_same(graph, sources=selection.sources, targets=selection.targets, options=asked)
    xp = graph.namespace  # the graph of the widest edges is on the host
    graph = graph.without_weights() if options.unweighted else graph
    selection = selection._replace(graph=with_widest_edges(graph) if widest else graph)
    dtype = default_type(selection.graph.single) if options.dtype is None else options.dtype
    header = Header(
        selection,
        planes_of(dtype, options.predecessors, widest=widest),
        unweighted=False,
        cutoff=options.cutoff,
        plan=Plan("none", "none", dtype, "no pair is asked for"),
        bottleneck="widest" if widest else "minimax",
    )

    def whole() -> tuple[Header, Cells]:
        share = ranks.share(len(selection.sources))
        own = header._replace(selection=selection.rows(share)) if ranks else header
        what = "a result of {:,} x {:,}".format(*own.selection.shape)
        require_memory(own.nbytes, what, _WAYS_OUT, options.memory_limit)
        with progress_bar(options.progress) as progress:
            rows = _Rows(own, options, progress)
            return rows.header, rows.make(slice(0, len(own.selection.sources)))

    if out is None:
        found, cells = whole()
    elif file.is_solved_in_memory(
        path := file.destination(out, selection, options), header.nbytes, options
    ):
        found, cells = file.save(path, header.nbytes, whole)
    else:
        source, xp = partial(_Rows, header, options, SILENT), np
        found, cells = file.pour(path, header, options, "bottleneck", source)
    logged(found.plan)
    return found, cells if xp is np else {
        name: to_namespace(xp, part) for name, part in cells.items()
    }


def _check(options: Options) -> None:
    if options.compact or (options.dtype is not None and options.dtype.kind != "f"):
        raise GraphError(f"bottleneck distances come in float32 or float64, not {options.dtype}")


class _Rows:
    """A method that is ready to make any rows of a result."""

    def __init__(
        self, header: Header, options: Options, progress: Progress, most_bytes: int = 0
    ) -> None:
        selection, graph = header.selection, header.selection.graph
        self._problem = BottleneckGraph(graph, header.bottleneck == "widest", header.dtype)
        self._host, self._progress = host_backend(options.backend, options.threads), progress
        self._starts = graph.junctions.starts(selection.sources).astype(np.int32)
        if header.nbytes:
            plan, self._fill = self._choose(selection, options)
        else:
            plan = replace(header.plan, backend=self._host.name)
        if plan.backend == self._host.name:
            plan = replace(plan, reason=plan.reason + host_note(options, self._host))
        self.header, self._ranks = header._replace(plan=plan), Ranks(options.comm)
        row_bytes = selection.shape[1] * cell_bytes(header.planes)
        require_memory(
            row_bytes, "one row of the result", "Choose fewer targets.", options.memory_limit
        )
        self.rows = max(most_bytes // (row_bytes or 1), 1)

    def blocks(
        self, progress: Progress, runs: list[slice], multiple: int
    ) -> Iterator[tuple[slice, Cells]]:
        self._progress, step = progress, max(self.rows // multiple, 1) * multiple
        for run in self._ranks.own_runs(len(self._starts), runs, multiple):
            for first in range(run.start, run.stop, step):
                rows = slice(first, min(first + step, run.stop))
                yield rows, self.make(rows)

    def _choose(self, selection: Selection, options: Options) -> tuple[Plan, Fill]:
        problem, host, targets = self._problem, self._host, selection.targets
        keys, ranks = problem.keys, UNSIGNED[2]
        if problem.symmetric and not options.predecessors:
            fill = bottleneck_tree.prepare(problem, host, self._starts, targets)
            return Plan("spanning-tree", host.name, ranks, "the graph is undirected"), fill
        if problem.symmetric:
            arcs, reason = (
                bottleneck_tree.forest_arcs(problem, host),
                "the graph is undirected, so its spanning tree holds every route",
            )
        elif isinstance(keys, Dense) and (
            light := bottleneck_threshold.connecting_arcs(keys, host)
        ):
            arcs, reason = light, f"the lightest {light.size:,} arcs connect all pairs"
        elif not options.predecessors and (work := self._matrix_type(options)):
            stage = dense_stage(keys.n**3, "min_max_product", checks.bottlenecks, work, host)
            stage = stage._replace(work=work if work.kind == "f" else UNSIGNED[2])
            return on_best_backends(partial(self._by_matrix, work, targets), stage, options, host)
        else:
            arcs, reason = problem.arcs, "the graph is directed"
        lanes = min(bottleneck_threshold.LANES * host.workers, len(self._starts))
        size = 40 * arcs.size + 4 * lanes * arcs.n * (1 + options.predecessors)
        require_memory(size, "the search", "Choose fewer sources or threads.", options.memory_limit)
        fill = bottleneck_threshold.prepare(problem, host, arcs, targets)
        return Plan("threshold", host.name, ranks, reason), fill

    def _by_matrix(
        self, work: np.dtype, targets: np.ndarray, backends: Sequence[Backend]
    ) -> tuple[Plan, Fill]:
        problem, host, reason = self._problem, self._host, "the graph is directed and dense"
        if backends[0] is not host:
            wide = bottleneck_matrix.device_type(problem, work)
            if has_room_for_stripes(backends, problem.keys.n, wide):
                work = wide
            else:
                backends, reason = [host], f"{reason}, and too large for the device"
        backends = [backend.in_min_max() for backend in backends]
        close = partial(close_on, backends, progress=self._progress.part(0.9))
        fill = bottleneck_matrix.prepare(problem, work, targets, close)
        self._progress = self._progress.part(0.1)
        return Plan("floyd-warshall", backends[0].name, work, reason), fill

    def _matrix_type(self, options: Options) -> np.dtype | None:
        """The work type of Floyd-Warshall, if that fits in memory and should be the faster."""
        keys, host = self._problem.keys, self._host
        groups = -(-len(self._starts) // (bottleneck_threshold.LANES * host.workers))
        by_search = keys.size * (_SORT_SECONDS + groups * _OPEN_SECONDS)
        per_byte = keys.n**3 * RATES["cpu"].update / host.workers
        if per_byte >= by_search:
            return None
        work = bottleneck_matrix.work_type(self._problem)
        fitting = fits(keys.n**2 * work.itemsize, options.memory_limit and options.memory_limit / 2)
        return work if fitting and per_byte * work.itemsize < by_search else None

    def make(self, rows: slice) -> Cells:
        selection, graph = self.header.selection, self.header.selection.graph
        sources, starts = selection.sources[rows], self._starts[rows]
        shape = len(sources), len(selection.targets)
        cells = {name: np.empty(shape, dtype) for name, dtype, _ in self.header.planes}
        if not cells[DISTANCES].size:
            return cells
        self._host.prefault(cells[DISTANCES])
        group = bottleneck_threshold.LANES * self._host.workers
        for few in spans(len(sources), -(-len(sources) // (self._progress.steps * group)) * group):
            part = take_rows(cells, few)
            self._fill(starts[few], part[DISTANCES], part.get(PREDECESSORS.name))
            self._progress.advance((few.stop - few.start) / len(selection.sources))
        diagonal = selection.rows(rows).own_cells()
        cells[DISTANCES][diagonal] = self._problem.to_itself
        if graph.junctions and PREDECESSORS.name in cells:
            cells[PREDECESSORS.name] = graph.junctions.joined(cells[PREDECESSORS.name])
            cells[PREDECESSORS.name][diagonal] = PREDECESSORS.no_route
        for few in row_spans(cells[DISTANCES]) if self.header.cutoff is not None else ():
            beyond = self._problem.beyond(cells[DISTANCES][few], self.header.cutoff)
            for plane in self.header.planes:
                cells[plane.name][few][beyond] = plane.no_route
        return cells


class BottleneckRouter:
    """Of the routes that attain a bottleneck, it finds one with the fewest edges."""

    def __init__(self, header: Header) -> None:
        graph = header.selection.graph
        self._problem = BottleneckGraph(graph, header.bottleneck == "widest", header.dtype)

    def route(self, source: int, target: int, bottleneck: float) -> list[int]:
        from scipy import sparse
        from scipy.sparse.csgraph import breadth_first_order

        if source == target:
            return [source]
        problem, graph = self._problem, self._problem.graph
        cells = problem.cells(problem.arcs.weights)
        usable = problem.arcs.only(cells >= bottleneck if problem.widest else cells <= bottleneck)
        parts = np.ones(usable.size), usable.heads, usable.offsets.astype(np.int32)
        start = int(graph.junctions.starts(np.array(source)))
        parents = breadth_first_order(sparse.csr_array(parts, (usable.n, usable.n)), start)[1]
        return graph.junctions.joined(np.array(walk_back(parents, start, target))).tolist()
