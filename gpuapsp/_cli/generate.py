"""`gpuapsp generate`."""

from typing import Any

import click
import numpy as np

from gpuapsp._cli.options import Decorator, together
from gpuapsp._cli.report import Report, counted
from gpuapsp._graph import generators
from gpuapsp._graph.generators import Generated
from gpuapsp._graph.inputs import check_vertex_count
from gpuapsp._io.store.writing import write_graph

_COUNT = click.IntRange(0)
_common = together(
    click.option("-o", "--output", required=True, metavar="OUT", help="An .npz or .mtx."),
    click.option(
        "--seed",
        "rng",
        type=_COUNT,
        default=0,
        show_default=True,
        callback=lambda context, parameter, seed: np.random.default_rng(seed),
    ),
)


def _weights(default: str) -> Decorator:
    kinds = click.Choice(["none", "integer", "real"])
    heaviest = click.IntRange(1, 2**53)
    return together(
        _common,
        click.option("--weights", type=kinds, default=default, show_default=True),
        click.option("--max-weight", type=heaviest, default=100, show_default=True),
    )


def _save(graph: Generated, output: str, rng: Any, weights: str = "", max_weight: int = 0) -> None:
    if weights:
        graph = generators.weighted(graph, weights, max_weight, rng)
    write_graph(output, graph)
    size = f"{counted(graph.n, 'vertex', 'vertices')}, {counted(len(graph.tails), 'edge')}"
    Report(False).add(
        "wrote", f"{output}: {size}, {'directed' if graph.directed else 'undirected'}"
    )


@click.group()
def generate() -> None:
    """Write a synthetic graph. The same seed gives the same graph.

    \b
    Examples:
      gpuapsp generate hypercube 10 -o cube.npz
      gpuapsp generate gnm 1000 5000 --weights integer --seed 7 -o random.npz
      gpuapsp generate knn 8000 --shape swiss-roll -o roll.npz
    """


@generate.command()
@click.argument("dimension", type=click.IntRange(0, 30))
@_weights("none")
def hypercube(dimension: int, **given: Any) -> None:
    """A hypercube of 2^DIMENSION vertices."""
    _save(generators.hypercube(dimension), **given)


@generate.command("scale-free")
@click.argument("n", type=_COUNT)
@click.option("--attach", type=_COUNT, default=2, show_default=True, help="Edges a new vertex.")
@_weights("none")
def scale_free(n: int, attach: int, **given: Any) -> None:
    """N vertices, by preferential attachment."""
    _save(generators.scale_free(n, attach, given["rng"]), **given)


@generate.command()
@click.argument("n", type=_COUNT)
@click.argument("m", type=_COUNT)
@click.option("--directed/--undirected", default=False, show_default=True)
@_weights("none")
def gnm(n: int, m: int, directed: bool, **given: Any) -> None:
    """N vertices and M edges, at random."""
    _save(generators.gnm(n, m, given["rng"], directed), **given)


@generate.command()
@click.argument("sides", type=_COUNT, nargs=-1, required=True)
@_weights("none")
def grid(sides: tuple[int, ...], **given: Any) -> None:
    """A grid with these SIDES, in any number of dimensions."""
    _save(generators.grid(*sides), **given)


@generate.command()
@click.argument("n", type=_COUNT)
@click.option("--density", type=click.FloatRange(0, 1), default=1.0, show_default=True)
@click.option("--directed/--undirected", default=True, show_default=True)
@_weights("real")
def dense(n: int, density: float, directed: bool, **given: Any) -> None:
    """N vertices, with each edge present by chance."""
    _save(generators.dense(n, density, given["rng"], directed), **given)


@generate.command()
@click.argument("n", type=_COUNT)
@click.option("-k", "--neighbours", type=_COUNT, default=10, show_default=True)
@click.option(
    "--shape",
    type=click.Choice(["cube", "gaussian", "swiss-roll"]),
    default="cube",
    show_default=True,
)
@click.option("--dimension", type=click.IntRange(1, 4096), default=2, show_default=True)
@_common
def knn(n: int, neighbours: int, shape: str, dimension: int, **given: Any) -> None:
    """N random points, each joined to its nearest neighbours."""
    rng, n = given["rng"], check_vertex_count(n)
    if shape == "swiss-roll":
        points = generators.swiss_roll(n, rng)
    else:
        points = (rng.random if shape == "cube" else rng.standard_normal)((n, dimension))
    _save(generators.nearest_neighbours(points, neighbours), **given)
