"""The papers' own experiments, beside their published figures."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csgraph

import gpuapsp
from bench import files, graphs
from bench.harness import (
    Table,
    best_of,
    in_new_process,
    megabytes,
    race,
    seconds,
    side_by_side,
    timed,
    times_faster,
)
from bench.sparse import checked
from gpuapsp._algorithms.papers import ap_bfs, pst
from gpuapsp._algorithms.workload import Workload
from gpuapsp._core.options import Options
from gpuapsp._graph import generators
from gpuapsp._io.gate import admit
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._planning.backends import host_backend

SIZES = (64, 256, 1024, 4096)
# Yamane and Kobayashi, tables 4.1 to 4.6: alpha of PST, alpha of BFS, and BFS's time over PST's.
PUBLISHED = {
    "hypercube": ((1.71, 1.60, 1.54, 1.52), (5.42, 7.75, 9.90, 11.96), (1.64, 2.12, 2.52, 3.08)),
    "sparse scale-free": (
        (1.38, 1.25, 1.21, 1.19),
        (3.15, 3.53, 3.71, 3.88),
        (1.24, 1.28, 1.31, 1.38),
    ),
    "dense scale-free": (
        (3.50, 4.47, 5.36, 6.23),
        (4.58, 7.52, 10.02, 12.12),
        (0.98, 1.25, 1.35, 1.42),
    ),
}
# The report's mean seconds in Java for MR-BFS, AP-BFS and AP-BFS with the plan.
REPORTED = {50_000: (3.54, 6.81, 6.78), 200_000: (44.0, 63.1, 63.1), 400_000: (226, 301, 297)}
# Alves et al. plot their times; this one, on a 2.2 GHz Opteron, is also in their text.
CLOSURE_SECONDS = {2048: 70.95}
SCANS = ("mr-bfs", "ap-bfs", "ap-bfs-plan")


def trees() -> None:
    columns = (
        "PST alpha",
        "paper",
        "BFS alpha",
        "paper",
        "PST",
        "plain BFS",
        "BFS over PST",
        "paper",
        "solve by pst",
        "by bfs",
    )
    table = Table("PST", "Graph", "n", *columns)
    for family, published in PUBLISHED.items():
        for n, figures in zip(SIZES, zip(*published, strict=True), strict=True):
            attach, rng = 2 if "sparse" in family else math.isqrt(n), np.random.default_rng(0)
            made = (
                generators.hypercube(n.bit_length() - 1)
                if family == "hypercube"
                else generators.scale_free(n, attach, rng)
            )
            work, host = graphs.generated(made), host_backend("cpu")
            checked(work, method="pst")
            workload = Workload(
                EncodedGraph(admit(work.matrix, Options()), True, host),
                host,
                np.dtype("u1"),
                127,
                n,
                n,
            )
            counts = [partial(pst.alpha, workload, pruned) for pruned in (True, False)]
            solves = [partial(work.solve, method=method) for method in ("pst", "bfs")]
            times = side_by_side([*counts, *solves], 3)
            alphas = f"{counts[0]():.2f}", figures[0], f"{counts[1]():.2f}", figures[1]
            speeds = *map(seconds, times[:2]), f"{times[1] / times[0]:.2f}", figures[2]
            table.row(family, n, *alphas, *speeds, *map(seconds, times[2:]))


def scans() -> None:
    block, cache, sample = 256, 1 << 12, 60
    title = (
        f"AP-BFS (blocks a source, over the first {sample};"
        f" blocks of {block} words, cache of {cache:,})"
    )
    table = Table(title, "Graph", *SCANS, "report's seconds", *(f"{name} blocks" for name in SCANS))
    made = {
        f"G(1000, {m:,})": generators.gnm(1000, m, np.random.default_rng(100)) for m in REPORTED
    }
    # The numbering of a mesh in a file rarely follows its geometry.
    mesh, shuffled = generators.grid(60, 60), np.random.default_rng(0).permutation(3600)
    made["60 x 60 mesh"] = mesh._replace(tails=shuffled[mesh.tails], heads=shuffled[mesh.heads])
    for name, graph in made.items():
        work = graphs.generated(graph)
        expected, times = checked(work).distances, []
        for method in SCANS:
            time, result = timed(partial(work.solve, method=method))
            np.testing.assert_array_equal(result.distances, expected)
            times.append(seconds(time))
        arcs = admit(work.matrix, Options()).arcs
        blocks = (
            f"{ap_bfs.transfers(method, arcs, block, cache, sample) / sample:,.0f}"
            for method in SCANS
        )
        table.row(name, *times, ", ".join(map(str, REPORTED.get(len(graph.tails), ()))), *blocks)


def closures(with_peers: bool) -> None:
    stripes = (2, 4, 8)
    columns = (f"{p} stripes, uncontracted" for p in stripes)
    rest = "8 stripes, acyclic", "paper's rounds", "paper, one processor"
    table = Table("Closure at 20% density", "n", "default", "warshall", *columns, *rest)
    for n in (512, 1024, 2048, 4096, 6144):
        cells = np.random.default_rng(0).random((n, n), np.float32) < 0.2
        graph, acyclic = (
            gpuapsp.Graph.from_edges(*np.nonzero(part), n=n) for part in (cells, np.triu(cells, 1))
        )
        runs: list[tuple[Any, dict[str, Any]]] = [
            (graph, {}),
            (graph, {"method": "warshall"}),
            *((graph, {"stripes": p, "contract": False}) for p in stripes),
            (acyclic, {"stripes": 8}),
        ]
        row = []
        for subject, options in runs:
            time, reach = timed(partial(gpuapsp.transitive_closure, subject, **options))
            np.testing.assert_array_equal(
                reach.to_dense(), subject is graph or gpuapsp.transitive_closure(acyclic).to_dense()
            )
            row.append(
                seconds(time) + ("" if reach.rounds is None else f", rounds: {reach.rounds}")
            )
        table.row(n, *row, "below log p", seconds(CLOSURE_SECONDS.get(n)))

    table = Table(
        "Closure of real graphs", "Graph", "Pairs", "gpuapsp", "SciPy", "Ratio", "Peak memory"
    )
    for name in ("arXiv_sub_6000-1.gra", "Lederberg.mtx", "p2p-Gnutella31.txt"):
        matrix, rival = graphs.from_file(name).matrix, math.nan
        reach = gpuapsp.transitive_closure(matrix, reflexive=True)
        row = np.isfinite(csgraph.dijkstra(matrix, indices=7))
        np.testing.assert_array_equal([reach.reaches(7, v) for v in range(len(row))], row)
        calls: list[Any] = [
            partial(gpuapsp.transitive_closure, matrix),
            partial(csgraph.shortest_path, matrix, unweighted=True),
        ]
        if with_peers and matrix.shape[0] < 20_000:
            (ours, rival), (_, distances) = race(*calls)
            np.testing.assert_array_equal(reach.to_dense(), np.isfinite(distances))
        else:
            ours = best_of(calls[0])
        pairs = reach.count() - len(row)
        peak = in_new_process(
            "-c",
            f"import gpuapsp; gpuapsp.transitive_closure({str(files.path(name))!r}).count()",
        )[1]
        table.row(
            files.title(name),
            f"{pairs:,}",
            seconds(ours),
            seconds(rival),
            times_faster(rival, ours),
            megabytes(peak),
        )


def run(with_peers: bool) -> None:
    trees()
    scans()
    closures(with_peers)
