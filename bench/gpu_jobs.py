"""Whole jobs, which a physical GPU times beside the CPU, and a virtual one counts."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import gpuapsp
from bench import files, graphs
from bench.prepared import Roads
from gpuapsp._core.numbers import to_host, to_namespace
from gpuapsp._core.options import Options
from gpuapsp._questions.batch import solve_all

_ZONES = 1000


class Sample(NamedTuple):
    """For a job that is too large to emulate, and is counted from one of its passes."""

    method: str
    kernel: str  # that each pass launches once
    sources: int


@dataclass(frozen=True)
class Job:
    title: str
    call: Callable[..., Any]  # it takes the backend, and gives an array
    edges: int = 0
    sampled: Sample | None = None

    def answer(self, backend: str, **options: Any) -> np.ndarray:
        return to_host(self.call(backend, **options)).ravel()


def _on_a_solver(name: str) -> Iterator[Job]:
    roads, rng, title = Roads.read(name), np.random.default_rng(0), files.title(name)
    graph, edges = roads.graph(), len(roads.tails)
    zones = np.sort(rng.choice(np.intersect1d(roads.tails, roads.heads), _ZONES, replace=False))
    pairs: dict[str, Any] = {"sources": zones, "targets": zones}
    solver = gpuapsp.prepare(graph, backend="cpu")
    demand = rng.random((_ZONES, _ZONES)) * np.isfinite(solver.solve(**pairs).distances)
    congested = roads.weights * (1 + rng.random(edges))
    calls: dict[str, Callable[[str], Any]] = {
        "Prepared loads": lambda on: solver.edge_loads(demand, backend=on, **pairs),
        "New weights, then loads": lambda on: solver.with_weights(congested).edge_loads(
            demand, backend=on, **pairs
        ),
        "Prepared skims": lambda on: solver.solve(along="weight", backend=on, **pairs).along[
            "weight"
        ],
        "Prepared table": lambda on: solver.solve(backend=on, **pairs).distances,
    }
    yield from (Job(f"{work}, 1,000 zones of {title}", call, edges) for work, call in calls.items())
    one = partial(solver.solve, sources=zones[:1], targets=zones[-1:])
    yield Job(f"Prepared 1 x 1, {title}", lambda on: one(backend=on).distances)
    near = partial(gpuapsp.solve_within, graph, 20 * float(np.median(roads.weights)))
    yield Job(f"solve_within, {title}", lambda on: near(backend=on).data)


def _closeness(graph: Any, backend: str, **options: Any) -> np.ndarray:
    return gpuapsp.summarize(graph, backend=backend, **options).closeness


def _betweenness(graph: Any, backend: str, **options: Any) -> np.ndarray:
    return gpuapsp.betweenness(graph, backend=backend, **options).vertices


def _reductions() -> Iterator[Job]:
    for name, sampled in (
        ("luxembourg-car.npz", Sample("elimination", "reduce_tile", 128)),
        ("new-york.npz", Sample("elimination", "reduce_tile", 128)),
        ("Douban.graph", Sample("bfs", "bfs_start", 512)),
    ):
        graph = graphs.from_file(name).matrix
        yield Job(f"summarize, {files.title(name)}", partial(_closeness, graph), 0, sampled)
    roads = graphs.with_positive_weights(graphs.regional_roads()).matrix
    title = f"betweenness, {files.title('ChicagoRegional_net.tntp')}"
    yield Job(
        title,
        partial(_betweenness, roads),
        roads.nnz,
        Sample("elimination", "find_tight_arcs", 128),
    )
    peers = files.read("p2p-Gnutella31.txt")
    title = f"transitive_closure, {files.title('p2p-Gnutella31.txt')}"
    yield Job(title, lambda on: np.array(gpuapsp.transitive_closure(peers, backend=on).count()))


def _dense(cupy: Any) -> Iterator[Job]:
    rng = np.random.default_rng(0)

    def anywhere(array: np.ndarray) -> dict[str, Any]:
        return {"cpu": array, "cuda": to_namespace(cupy, array)}

    atlases = rng.random((200, 100, 100)) * (rng.random((200, 100, 100)) < 0.2)
    yield Job("200 graphs of 100 vertices", lambda on: gpuapsp.solve_batch(atlases, backend=on))
    stacks = anywhere(rng.random((2, 64, 256, 256), np.float32))
    yield Job(
        "64 products of 256 x 256 on the device, with witnesses",
        lambda on: gpuapsp.minplus(*stacks[on], witnesses=True, backend=on)[1],
    )
    small = anywhere(rng.random((256, 32, 32), np.float32))
    yield Job(
        "256 graphs of 32 vertices on the device, as for PyTorch",
        lambda on: solve_all(
            small[on], Options(backend=on, predecessors=True), np.asarray, math.inf
        )[0],
    )


def jobs(cupy: Any, only: str) -> Iterator[Job]:
    for some in (_on_a_solver("luxembourg-car.npz"), _reductions(), _dense(cupy)):
        yield from (job for job in some if only in job.title)
