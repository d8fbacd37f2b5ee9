"""`python -m bench [PART ...]`: prints the tables of docs/performance.md."""

from collections.abc import Callable

import click

from bench import dense, everyday, gpu, large, papers, prepared, routes, sparse
from bench.harness import describe_machine


@click.command()
@click.argument("parts", nargs=-1)
@click.option("--only", default="", metavar="TEXT", help="Only graphs with this in their name.")
@click.option("--peers/--no-peers", default=True, help="The peers take most of the time.")
@click.option("--chart", metavar="FILE", help="Draws the sparse table.")
def main(parts: tuple[str, ...], only: str, peers: bool, chart: str | None) -> None:
    """Verifies, then times. Real graphs are read from the folder $GPUAPSP_GRAPHS.

    PARTS are any of dense, sparse, methods, predecessors, awkward, threads, growth, prepared,
    assignment, betweenness, papers, large, ranks, reading and ecosystem, which all run by default;
    and gpu, which gives times on a GPU, and counts without one.
    """
    known: dict[str, Callable[[], None]] = {
        "dense": lambda: dense.run(peers),
        "sparse": lambda: sparse.suite(only, peers, chart),
        "methods": lambda: sparse.methods(only),
        "predecessors": lambda: sparse.predecessors(only, peers),
        "awkward": lambda: sparse.awkward(peers),
        "threads": lambda: sparse.threads(only),
        "growth": sparse.growth,
        "prepared": lambda: prepared.run(only),
        "assignment": lambda: routes.assignment(only, peers),
        "betweenness": lambda: routes.betweenness(only, peers),
        "papers": lambda: papers.run(peers),
        "large": lambda: large.run(only),
        "ranks": large.ranks,
        "reading": everyday.reading,
        "ecosystem": everyday.ecosystem,
        "gpu": lambda: gpu.run(only),
    }
    if unknown := set(parts) - set(known):
        raise click.UsageError(f"unknown parts: {', '.join(unknown)}")
    print(describe_machine())
    for part in parts or [name for name in known if name != "gpu"]:
        known[part]()


main()
