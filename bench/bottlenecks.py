"""Bottleneck distances, beside the floor and beside our own Floyd-Warshall."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

import gpuapsp
from bench import dense, graphs
from bench.harness import Table, race, sampled_rows, seconds
from bench.limits import fill_once


def _verified(matrix: Any, result: object) -> Any:
    """A target must be reachable on the arcs up to its distance, and not on lighter ones."""
    if not isinstance(result, gpuapsp.Result) or not result._header.bottleneck:
        return None
    arcs = sparse.coo_array(matrix)
    for source in sampled_rows(arcs.shape[0], 2):
        row = result.distances[source]
        for level in np.quantile(row, (0.01, 0.5, 0.99), method="lower"):
            for within in np.less, np.less_equal:
                kept = within(arcs.data, level)
                opened = sparse.csr_array(
                    (np.ones(kept.sum()), (arcs.row[kept], arcs.col[kept])), arcs.shape
                )
                reached = breadth_first_order(opened, source, return_predecessors=False)
                if {*reached} != {source, *np.flatnonzero(within(row, level) & (row < np.inf))}:
                    raise AssertionError(f"wrong bottlenecks from {source}")
    return result.plan


def _asymmetric_distances(n: int) -> np.ndarray:
    """Between points in far clusters, so that the lightest arcs do not connect them."""
    rng = np.random.default_rng(0)
    points = rng.normal(size=(n, 2)) + 30 * rng.random((8, 2))[rng.integers(8, size=n)]
    return np.linalg.norm(points[:, None] - points, axis=2) * (1 + rng.random((n, n)))


def run(only: str) -> None:
    table = Table(
        "Bottlenecks of the sparse suite", "Graph", "Method", "gpuapsp", "Floor", "Over the floor"
    )
    for name, make in graphs.SUITE.items():
        if only in name:
            graph = make()
            calls = (
                partial(gpuapsp.bottleneck, graph.matrix),
                partial(fill_once, graph.matrix.shape[0]),
            )
            (ours, floor), (plan, _) = race(*calls, keep=partial(_verified, graph.matrix))
            table.row(name, plan.method, seconds(ours), seconds(floor), f"{ours / floor:.2f}x")

    table = Table(
        "Directed and dense, n = 2048",
        "Weights",
        "Method",
        "bottleneck",
        "Floyd-Warshall",
        "Over it",
    )
    clusters = _asymmetric_distances(2048)
    for name, matrix in (
        ("random reals", dense.complete(2048, "real")),
        ("random integers below 1,000", dense.complete(2048, "8-bit")),
        ("clustered, float64", clusters),
        ("clustered, float32", clusters.astype(np.float32)),
        ("clustered, integers", np.ceil(10 * clusters)),
    ):
        sums = partial(gpuapsp.solve, matrix, method="floyd-warshall")
        (ours, theirs), (plan, _) = race(
            partial(gpuapsp.bottleneck, matrix), sums, keep=partial(_verified, matrix)
        )
        table.row(
            name,
            f"{plan.method}, {plan.dtype}",
            seconds(ours),
            seconds(theirs),
            f"{ours / theirs:.2f}x",
        )
