"""Floyd-Warshall and the min-plus product."""

from functools import partial

import numpy as np
from scipy.sparse import csgraph

import gpuapsp
from bench.harness import (
    Table,
    best_of,
    sampled_rows,
    seconds,
    side_by_side,
    timed,
    times_faster,
    verify,
)
from bench.limits import add_and_min


def complete(n: int, kind: str) -> np.ndarray:
    rng = np.random.default_rng(0)
    matrix = rng.integers(1, 1000, (n, n)) * 1.0 if kind == "integer" else 1 - rng.random((n, n))
    np.fill_diagonal(matrix, 0)
    return matrix.astype(np.float32) if kind == "float32" else matrix


def run(with_peers: bool) -> None:
    table = Table("Dense", "Work", "gpuapsp", "Against", "Ratio", "Target")
    floyd_warshall = partial(gpuapsp.solve, method="floyd-warshall")

    matrix, rows = complete(4096, "float32"), sampled_rows(4096, 8)
    expected = csgraph.dijkstra(
        csgraph.csgraph_from_dense(matrix.astype(float), nan_null=False), indices=rows
    )
    verify(floyd_warshall(matrix).distances[rows], expected)
    add_and_min(0)  # compiles it
    ours, least = side_by_side(
        [partial(floyd_warshall, matrix), partial(add_and_min, 4096**3)], 7, 12
    )
    limit = 4096**3 / least
    table.row(
        "Floyd-Warshall, n = 4096, float32",
        f"{seconds(ours)}, {4096**3 / ours / 1e9:.1f} G updates/s",
        f"add-and-min limit {limit / 1e9:.1f} G/s",
        f"{4096**3 / ours / limit:.0%}",
        "80%",
    )

    for kind, target in (("real", "15x"), ("integer", "50x")):
        matrix = complete(2048, kind)
        rival, name = np.nan, ""
        if with_peers:
            from bench.peers import rustworkx_floyd_warshall

            first, expected = timed(partial(csgraph.floyd_warshall, matrix))
            second, theirs = timed(rustworkx_floyd_warshall(matrix))
            verify(theirs, expected)
            rival, name = min((first, "SciPy"), (second, "rustworkx"))
        for label, solve in (("Floyd-Warshall", floyd_warshall), ("auto", gpuapsp.solve)):
            result = solve(matrix)
            if with_peers:
                verify(result.distances, expected)
            ours = best_of(partial(solve, matrix))
            work = f"{label}, n = 2048, {kind} weights ({result.plan.method}, {result.plan.dtype})"
            shown = target if label != "auto" else ""
            table.row(
                work, seconds(ours), f"{name} {seconds(rival)}", times_faster(rival, ours), shown
            )

    a, b = np.random.default_rng(0).random((2, 2048, 2048), np.float32)
    product, rival = gpuapsp.minplus(a, b), np.nan
    verify(product[:4], (a[:4, :, None] + b).min(axis=1))
    if with_peers:
        import tropical_gemm

        verify(product, tropical_gemm.minplus_matmul_2d(a, b))
        rival = best_of(partial(tropical_gemm.minplus_matmul_2d, a, b))
    ours = best_of(partial(gpuapsp.minplus, a, b))
    against = f"tropical-gemm {seconds(rival)}"
    table.row("minplus, n = 2048, float32", seconds(ours), against, times_faster(rival, ours), "3x")
