"""Run under mpiexec by large.py: the first rank alone, and all together, in turn."""

import json
import time
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

import gpuapsp
from bench import dense, files, graphs
from bench.harness import timed, verify
from gpuapsp._graph import generators

world = MPI.COMM_WORLD


def idle() -> None:
    """A barrier that leaves the core free."""
    request = world.Ibarrier()
    while not request.Test():
        time.sleep(0.002)


def compare(name: str, graph: Any, **options: Any) -> None:
    solve = partial(gpuapsp.solve, graph, threads=1, **options)
    own = solve(comm=world)
    rows = own.sources[:: len(own.sources) // 8]
    verify(
        own.distances[rows - own.sources[0]],
        gpuapsp.solve(graph, sources=rows, method="dijkstra").distances,
    )
    del own
    report(name, solve)


def compare_closure(n: int) -> None:
    made = generators.gnm(n, 4 * n, np.random.default_rng(0))
    graph = gpuapsp.Graph.from_edges(
        np.minimum(made.tails, made.heads), np.maximum(made.tails, made.heads), n=n
    )

    def close(comm: Any = None) -> gpuapsp.Reach:
        return gpuapsp.transitive_closure(graph, threads=1, comm=comm, stripes=None if comm else 1)

    assert close(world).count() == gpuapsp.transitive_closure(graph).count()
    report(f"Striped closure, acyclic, n = {n:,}", close)


def report(name: str, solve: Any) -> None:
    alone, together = [], []
    for _ in range(3):
        idle()
        alone.append(timed(solve)[0] if world.rank == 0 else 0)
        idle()
        together.append(max(world.allgather(timed(partial(solve, comm=world))[0])))
    if world.rank == 0:
        print(json.dumps([name, min(alone), min(together)]), flush=True)


compare("Floyd-Warshall, n = 4096, float64", dense.complete(4096, "real"), method="floyd-warshall")
compare(files.title("ChicagoRegional_net.tntp"), graphs.regional_roads().matrix)
compare_closure(16_384)
