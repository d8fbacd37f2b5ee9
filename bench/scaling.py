"""What more cores could gain, and what the planner would choose for them."""

from functools import partial
from typing import Any
from unittest.mock import patch

from bench import graphs
from bench.harness import Table, geometric_mean, seconds, side_by_side, timed
from bench.sparse import checked, chosen
from gpuapsp._core import native


def serial_share(work: graphs.Workload) -> float:
    """The share of a solve on one thread that no number of threads could divide."""
    kernels, pools = native.graph_kernels(), []
    assert kernels
    new_pool = kernels.ThreadPool

    def recorded(size: int) -> Any:
        pools.append(new_pool(size))
        return pools[-1]

    with patch.object(kernels, "ThreadPool", recorded):
        total = timed(partial(work.solve, threads=1))[0]
    return 1 - sum(pool.divisible_seconds for pool in pools) / total


def run(only: str) -> None:
    columns = "One thread", "Two", "Ratio", "Serial share", "Methods for 1 to 128 threads"
    table, ratios = Table("Threads", "Graph", *columns), []
    for name, work in chosen(graphs.SUITE, only):
        plans = {count: checked(work, threads=count).plan.method for count in (1, 8, 32, 128)}
        firsts = {method: count for count, method in reversed(plans.items())}
        methods = [
            method + f" from {count}" * (count > 1) for method, count in reversed(firsts.items())
        ]
        one, two = side_by_side([partial(work.solve, threads=count) for count in (1, 2)], 5)
        ratios.append(one / two)
        share = min(serial_share(work) for _ in range(3))
        table.row(
            name,
            seconds(one),
            seconds(two),
            f"{one / two:.2f}x",
            f"{share:.1%}",
            "; ".join(methods),
        )
    print(f"\nGeometric mean: {geometric_mean(ratios):.2f}x")
