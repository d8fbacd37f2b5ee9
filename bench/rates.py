"""Fits the planner's rates: for each estimate, the factor by which this machine differs from it.

Multiply the named rate by its factor to fit it. The spread says how far graphs lie from that fit,
which no choice of the rate can remove.
"""

from collections import defaultdict
from functools import partial

import numpy as np

import gpuapsp
from bench import graphs
from bench.harness import Table, best_of, geometric_mean
from gpuapsp._algorithms.workload import Workload
from gpuapsp._core.options import Options
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._io.gate import admit
from gpuapsp._metric.precision import choose_precision
from gpuapsp._planning import choices
from gpuapsp._planning.budget import MemoryBudget
from gpuapsp._planning.facts import Facts
from gpuapsp._planning.methods import METHODS
from gpuapsp._planning.planner import Planner

_RATES = {
    "floyd-warshall": "`update`",
    "relax": "`relax_arc`",
    "bfs": "`bit_arc`",
    "dijkstra": "`heap_vertex`, `heap_arc`",
}
_ROWS, _COLUMNS = 1024, 400  # few columns, since no estimate covers the writing


def run(only: str) -> None:
    factors: defaultdict[str, list[float]] = defaultdict(list)
    for name, make in (graphs.SUITE | graphs.OTHERS).items():
        if only.lower() not in name.lower():
            continue
        work = make()
        prepared = PreparedGraph.of(admit(work.matrix, Options()), Options())
        encoded, rng = prepared.encoded, np.random.default_rng(0)
        sources = rng.choice(work.n, min(_ROWS, work.n), replace=False).astype(np.int32)
        precision = choose_precision(encoded, Options(), len(sources))
        workload = Workload(
            encoded, encoded.host, precision.work, precision.horizon, len(sources), work.n
        )
        planner = Planner(workload, Facts(workload, sources), MemoryBudget(0))
        solve = partial(gpuapsp.solve, work.matrix, sources=sources, targets=sources[:_COLUMNS])
        for method, rate in _RATES.items():
            if not METHODS[method].objection(encoded) and (
                work.n < 5000 or not METHODS[method].whole
            ):
                estimate = planner.seconds(planner.choose(method))
                factors[rate].append(best_of(partial(solve, method=method), 3) / estimate)
        size, few = encoded.n + encoded.size, partial(solve, along="hops", threads=1)
        trees = best_of(partial(few, sources=sources[:32], method="dijkstra"), 3) / 32
        factors["`TREE`"].append(trees / (size * choices.TREE))
        hierarchy = best_of(partial(few, sources=sources[:1], method="elimination"), 3)
        factors["`CONTRACTION`"].append(hierarchy / (size * choices.CONTRACTION))
    table = Table("Measured time over estimated time", "Rate", "Factor", "Least", "Greatest")
    for rate, found in factors.items():
        table.row(
            rate, *(f"{value:.2f}" for value in (geometric_mean(found), min(found), max(found)))
        )
