"""The k nearest of some targets, for each source."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from gpuapsp._backends.block import Block
from gpuapsp._backends.interface import Backend
from gpuapsp._core.machine import fits, require_memory
from gpuapsp._core.numbers import FLOAT64, row_spans, to_host, to_work
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.progress import Progress
from gpuapsp._engine.driver import OwnMethod, Question, Rows, answer
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._engine.query import Query
from gpuapsp._graph.csr import offsets_of
from gpuapsp._graph.selection import Selection
from gpuapsp._metric.precision import choose_precision
from gpuapsp._planning.choices import searches_from_targets

# float64 distances and positions among the targets, padded with inf and -1.
_Nearest: TypeAlias = tuple[np.ndarray, np.ndarray]
_Part: TypeAlias = list[tuple[np.ndarray, _Nearest]]


def nearest(
    selection: Selection, options: Options, prepared: PreparedGraph | None, k: int
) -> _Nearest:
    height, limit = len(selection.sources), options.memory_limit
    what = f"the {k:,} nearest of {height:,} sources"
    require_memory(16 * height * k, what, "Choose a smaller k, or fewer sources.", limit)
    return answer(
        _NearestTargets(Query.of(prepared, selection, replace(options, dtype=FLOAT64)), k)
    )


def _blank(height: int, k: int) -> _Nearest:
    return np.full((height, k), math.inf), np.full((height, k), -1)


class _NearestTargets(Question[_Part, _Nearest]):
    def __init__(self, query: Query, k: int) -> None:
        super().__init__(query)
        self._k, self._found = k, min(k, query.width)

    def part(self, rows: Rows) -> _Part:
        cells, (distances, positions) = to_host(rows.values), _blank(len(rows.numbers), self._found)
        for few in row_spans(cells) if self._found else ():
            _keep_least(cells[few], distances[few], positions[few])
        return [(rows.numbers, (distances, positions))]

    def merge(self, parts: Iterable[_Part]) -> _Part:
        return [piece for part in parts for piece in part]

    def finish(self, total: _Part, plan: Plan) -> _Nearest:
        distances, positions = _blank(self.query.height, self._k)
        while total:
            rows, (distances[rows, : self._found], positions[rows, : self._found]) = total.pop()
        return distances, positions

    def own_method(self) -> OwnMethod | None:
        query, encoded = self.query, self.query.prepared.encoded
        shape, hierarchy = query.selection.shape, query.prepared.hierarchy
        chosen, reason = searches_from_targets(encoded, hierarchy, shape, self._found)
        if (
            not (chosen and self._found)
            or encoded.potentials
            or encoded.arcs.weights.dtype != FLOAT64
        ):
            return None
        if not fits(24 * self._found * (encoded.n + encoded.size / 4), query.options.memory_limit):
            return None
        reason = f"one search from all targets; {reason}"
        return OwnMethod(Plan("dijkstra", encoded.host.name, FLOAT64, reason), self._from_targets)

    def _from_targets(self, host: Backend, rows: np.ndarray, progress: Progress) -> Iterator[_Part]:
        encoded, selection = self.query.prepared.encoded, self.query.selection
        precision, host = choose_precision(encoded, self.query.options, 0), encoded.host
        # A zone is at no distance from itself, so its split source is a seed too.
        targets, numbers = selection.targets, np.arange(len(selection.targets), dtype=np.int32)
        split = selection.graph.junctions.is_split(targets)
        codes, found = host.nearest_targets(
            host.reverse(encoded.arcs),
            np.append(targets, encoded.starts(targets[split])),
            np.append(numbers, numbers[split]),
            float(precision.limit),
            self._found,
        )
        starts, distances = (
            encoded.starts(selection.sources[rows]),
            np.empty((len(rows), self._found)),
        )
        block = Block(starts, np.arange(len(starts)), None, distances, precision.rule)
        host.write_rows(to_work(codes, precision.work), starts, block)
        progress.advance(1)
        yield [(rows, (distances, found[starts]))]


def _keep_least(cells: np.ndarray, distances: np.ndarray, positions: np.ndarray) -> None:
    """Of equally near targets, the earlier comes first."""
    k = distances.shape[1]
    kth = cells.min(axis=1) if k == 1 else np.partition(cells, k - 1, axis=1)[:, k - 1]
    rows, columns = np.nonzero(cells <= np.minimum(kth, np.finfo(FLOAT64).max)[:, None])
    values = cells[rows, columns]
    order = np.lexsort((values, rows))
    places = np.arange(len(rows)) - offsets_of(np.bincount(rows, minlength=len(cells)))[rows]
    kept = places < k
    distances[rows[kept], places[kept]] = values[order[kept]]
    positions[rows[kept], places[kept]] = columns[order[kept]]
