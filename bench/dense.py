"""Floyd-Warshall and the min-plus product."""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csgraph

import gpuapsp
from bench.harness import (
    Table,
    race,
    sampled_rows,
    seconds,
    side_by_side,
    times_faster,
    verify,
)
from bench.limits import add_and_min

HEAVIEST = {"8-bit": 1000, "16-bit": 10**5, "32-bit": 10**8}


def complete(n: int, kind: str) -> np.ndarray:
    """Integer weights are named by the type in which their distances fit."""
    rng = np.random.default_rng(0)
    whole = kind in HEAVIEST
    matrix = rng.integers(1, HEAVIEST[kind], (n, n)) * 1.0 if whole else 1 - rng.random((n, n))
    np.fill_diagonal(matrix, 0)
    return matrix.astype(np.float32) if kind == "float32" else matrix


def run(with_peers: bool) -> None:
    table = Table("Dense", "Work", "gpuapsp", "Against", "Ratio")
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
    )

    for kind in ("real", *HEAVIEST):
        matrix, rows = complete(2048, kind), sampled_rows(2048)
        calls: list[Any] = [partial(floyd_warshall, matrix), partial(gpuapsp.solve, matrix)]
        if with_peers:
            from bench.peers import rustworkx_floyd_warshall

            calls += [partial(csgraph.floyd_warshall, matrix), rustworkx_floyd_warshall(matrix)]
        times, results = race(*calls)
        expected = csgraph.dijkstra(csgraph.csgraph_from_dense(matrix), indices=rows)
        for result in results:
            verify(getattr(result, "distances", result)[rows], expected)
        rival, name = min(
            zip(times[2:], ("SciPy", "rustworkx"), strict=False), default=(np.nan, "")
        )
        for label, ours, result in zip(("Floyd-Warshall", "auto"), times, results, strict=False):
            work = f"{label}, n = 2048, {kind} weights ({result.plan.method}, {result.plan.dtype})"
            table.row(work, seconds(ours), f"{name} {seconds(rival)}", times_faster(rival, ours))

    if with_peers:
        import tropical_gemm

        a, b = np.random.default_rng(0).random((2, 2048, 2048), np.float32)
        products = gpuapsp.minplus, tropical_gemm.minplus_matmul_2d
        (ours, rival), (found, expected) = race(*(partial(product, a, b) for product in products))
        verify(found, expected)
        against = f"tropical-gemm {seconds(rival)}"
        table.row("minplus, n = 2048, float32", seconds(ours), against, times_faster(rival, ours))
