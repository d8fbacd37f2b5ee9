"""`python -m bench [PART ...]`: prints the tables of docs/performance.md."""

from collections.abc import Callable

import click

from bench import (
    bottlenecks,
    cliffs,
    dense,
    equilibrium,
    everyday,
    gpu,
    graphs,
    large,
    measures,
    papers,
    prepared,
    radius,
    rates,
    routes,
    scaling,
    sparse,
    tensors,
)
from bench.harness import describe_machine, warm_up


@click.command()
@click.argument("parts", nargs=-1)
@click.option("--only", default="", metavar="TEXT", help="Only graphs with this in their name.")
@click.option("--peers/--no-peers", default=True, help="The peers take most of the time.")
@click.option("--chart", metavar="FILE", help="Draws the sparse table.")
def main(parts: tuple[str, ...], only: str, peers: bool, chart: str | None) -> None:
    """Verifies and times. Real graphs are read from the folder $GPUAPSP_GRAPHS, if it has them.

    docs/benchmark.md lists the PARTS. All but gpu run by default.
    """
    known: dict[str, Callable[[], None]] = {
        "sparse": lambda: sparse.suite(only, peers, chart),
        "floor": lambda: sparse.floor(only),
        "predecessors": lambda: sparse.predecessors(only, peers),
        "awkward": lambda: sparse.awkward(peers),
        "growth": sparse.growth,
        "planner": lambda: sparse.methods(graphs.HELD_OUT, only),
        "methods": lambda: sparse.methods(graphs.SUITE | graphs.OTHERS, only),
        "rates": lambda: rates.run(only),
        "options": lambda: cliffs.options(peers),
        "cliffs": lambda: cliffs.sweeps(only),
        "threads": lambda: scaling.run(only),
        "dense": lambda: dense.run(peers),
        "prepared": lambda: prepared.run(only),
        "assignment": lambda: routes.assignment(only, peers),
        "equilibrium": lambda: equilibrium.run(only, peers),
        "betweenness": lambda: routes.betweenness(only, peers),
        "diameter": lambda: measures.diameter(only),
        "summaries": lambda: measures.closeness(only),
        "within": measures.within,
        "radius": lambda: radius.run(only, peers),
        "large": lambda: large.run(only),
        "ranks": large.ranks,
        "reading": everyday.reading,
        "ecosystem": everyday.ecosystem,
        "torch": tensors.run,
        "bottleneck": lambda: bottlenecks.run(only),
        "papers": lambda: papers.run(peers),
        "gpu": lambda: gpu.run(only),
    }
    if unknown := set(parts) - set(known):
        raise click.UsageError(f"unknown parts: {', '.join(unknown)}")
    print(describe_machine())
    warm_up()
    for part in parts or [name for name in known if name != "gpu"]:
        known[part]()


main()
