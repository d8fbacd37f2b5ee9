"""Run under mpiexec by large.py: the first rank alone, and all together, in turn."""

import json
import time
from functools import partial
from typing import Any

from mpi4py import MPI

import gpuapsp
from bench import dense, graphs
from bench.harness import timed, verify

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
    alone, together = [], []
    for _ in range(3):
        idle()
        alone.append(timed(solve)[0] if world.rank == 0 else 0)
        idle()
        together.append(max(world.allgather(timed(partial(solve, comm=world))[0])))
    if world.rank == 0:
        print(json.dumps([name, min(alone), min(together)]), flush=True)


compare("Floyd-Warshall, n = 4096, float64", dense.complete(4096, "real"), method="floyd-warshall")
compare("ChicagoRegional", graphs.SUITE["ChicagoRegional"]().matrix)
