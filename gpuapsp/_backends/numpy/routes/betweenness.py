"""Brandes' dependencies from finished rows of distances, one source at a time."""

import numpy as np

from gpuapsp._backends.routes import Dependencies
from gpuapsp._core.numbers import infinity
from gpuapsp._graph.csr import CSR, offsets_of


def add_dependencies(backward: CSR, distances: np.ndarray, task: Dependencies) -> None:
    n, heads, tails = backward.n, backward.tails, backward.heads
    for i, (row, source) in enumerate(zip(distances, task.sources, strict=True)):
        sums, reached = row[tails] + backward.weights, row < infinity(row.dtype)
        if row.dtype.kind == "f":
            tight = (sums < row[heads] * (1 + task.tolerance)) & (row[tails] < row[heads])
        else:
            tight = sums == row[heads]
        waves = _waves(n, tails, heads, np.flatnonzero(tight & reached[heads]), source)

        # The number of paths to a vertex is fraction * 2**power, so that it cannot overflow.
        fractions, powers = np.zeros(n), np.zeros(n, np.int32)
        fractions[source] = 1
        for arcs in waves:
            u, v = tails[arcs], heads[arcs]
            np.maximum.at(powers, v, powers[u])
            np.add.at(fractions, v, np.ldexp(fractions[u], powers[u] - powers[v]))
            fractions[v], more = np.frexp(fractions[v])
            powers[v] += more
        if not fractions[reached].all():
            raise ValueError("a weight is lost in rounding")

        dependencies, pairs = np.zeros(n), task.source_counts[i] * task.target_counts
        pairs[task.origins[i]] = 0
        for arcs in reversed(waves):
            u, v = tails[arcs], heads[arcs]
            share = np.ldexp(fractions[u] / fractions[v], powers[u] - powers[v])
            flows = share * (pairs[v] + dependencies[v])
            task.arc_scores[arcs] += flows
            np.add.at(dependencies, u, flows)
        dependencies[source] = 0
        task.vertex_scores[:] += dependencies


def _waves(
    n: int, tails: np.ndarray, heads: np.ndarray, tight: np.ndarray, source: int
) -> list[np.ndarray]:
    """The tight arcs in topological order. All arcs into one vertex are in the same wave."""
    waiting = np.bincount(heads[tight], minlength=n)
    into = CSR(offsets_of(waiting), tight, tight)
    leaving = CSR.build(n, tails[tight], heads[tight], np.zeros(len(tight)))
    waves, ready = [], np.array([source])
    while len(ready):
        following = leaving.rows(ready).heads
        np.subtract.at(waiting, following, 1)
        ready = np.unique(following[waiting[following] == 0])
        waves.append(into.rows(ready).heads)
    return waves
