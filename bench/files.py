"""The real graphs in the folder $GPUAPSP_GRAPHS, and a generated stand-in for each that it lacks.

docs/benchmark.md says where the real ones can be had.
"""

import os
import tempfile
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

import gpuapsp
from gpuapsp._graph import generators
from gpuapsp._graph.generators import Generated
from gpuapsp._io.store.writing import write_graph

_GENERATED = tempfile.TemporaryDirectory()


def roads(n: int, weights: str, rng: np.random.Generator) -> Generated:
    """A grid without a quarter of its streets. Each direction has a length of its own."""
    grid = generators.grid(*[round(n**0.5)] * 2)
    kept = rng.random(len(grid.tails)) < 0.75
    tails, heads = grid.tails[kept], grid.heads[kept]
    if weights == "none":
        return Generated(grid.n, tails, heads)
    both = Generated(grid.n, np.append(tails, heads), np.append(heads, tails), directed=True)
    return generators.weighted(both, weights, 400, rng)


def _social(n: int, attach: int, weights: str, rng: np.random.Generator) -> Generated:
    return generators.weighted(generators.scale_free(n, attach, rng), weights, 9, rng)


def _digraph(n: int, m: int, weights: str, rng: np.random.Generator) -> Generated:
    return generators.weighted(generators.gnm(n, m, rng, directed=True), weights, 9, rng)


def _citations(n: int, attach: int, rng: np.random.Generator) -> Generated:
    return generators.scale_free(n, attach, rng)._replace(directed=True)


def _mesh(n: int, dimensions: int, rng: np.random.Generator) -> Generated:
    return generators.nearest_neighbours(rng.random((n, dimensions)), 5)._replace(weights=None)


# Each has about the size of its file.
_STAND_INS: dict[str, partial[Generated]] = {
    "rome99.gr": partial(roads, 3400, "integer"),
    "Austin_net.tntp": partial(roads, 7400, "integer"),
    "ChicagoRegional_net.tntp": partial(roads, 13_000, "integer"),
    "luxembourg-car.npz": partial(roads, 77_000, "integer"),
    "new-york.npz": partial(roads, 264_000, "integer"),
    "power.graph": partial(roads, 4900, "none"),
    "luxembourg.osm.graph": partial(roads, 115_000, "none"),
    "FLA.gr.xz": partial(roads, 1_070_000, "none"),
    "geom.net": partial(_social, 7300, 2, "integer"),
    "facebook_combined.txt": partial(_social, 4000, 22, "none"),
    "PGPgiantcompo.graph": partial(_social, 10_700, 2, "none"),
    "Douban.graph": partial(_social, 155_000, 2, "none"),
    "retweet-digraph.edges.gz": partial(_digraph, 18_500, 48_000, "integer"),
    "wiki-Vote.txt.gz": partial(_digraph, 7100, 104_000, "none"),
    "p2p-Gnutella08.txt": partial(_digraph, 6300, 21_000, "none"),
    "p2p-Gnutella31.txt": partial(_digraph, 62_600, 148_000, "none"),
    "arXiv_sub_6000-1.gra": partial(_citations, 6000, 11),
    "Lederberg.mtx": partial(_citations, 8800, 5),
    "4elt.graph": partial(_mesh, 15_600, 2),
    "wing.graph": partial(_mesh, 62_000, 3),
}


def real_path(name: str) -> Path | None:
    folder = os.environ.get("GPUAPSP_GRAPHS")
    places = (Path(folder).glob(pattern) for pattern in (name, f"*/{name}")) if folder else ()
    return next(chain.from_iterable(places), None)


def title(name: str) -> str:
    """A stand-in never goes by the name of the real graph."""
    if real_path(name):
        return name.removesuffix(".graph") if "osm" in name else name.split(".")[0].split("_")[0]
    make = _STAND_INS[name]
    return f"generated {make.func.__name__.lstrip('_')}, {make.args[0]:,}"


@cache
def path(name: str) -> Path:
    if found := real_path(name):
        return found
    made = Path(_GENERATED.name, f"{name}.npz")
    write_graph(str(made), _STAND_INS[name](np.random.default_rng(0)))
    return made


def weights(graph: gpuapsp.Graph) -> np.ndarray | None:
    """The real files and the stand-ins name their weights differently, but have them first."""
    return next(iter(graph.attributes.values()), None)


def read(name: str, **options: Any) -> gpuapsp.Graph:
    """The options are for the real file."""
    return gpuapsp.read_graph(path(name), **options if real_path(name) else {})
