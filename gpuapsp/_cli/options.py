"""The options that several commands share."""

import dataclasses
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from gpuapsp._api.asking import Shared
from gpuapsp._api.graph import Graph
from gpuapsp._core.errors import GraphError, warn
from gpuapsp._core.machine import parse_size
from gpuapsp._core.options import BACKENDS, Options
from gpuapsp._graph.data import GraphData
from gpuapsp._io.amounts import files as amount_files
from gpuapsp._io.amounts.listed import Listed
from gpuapsp._io.gate import file_request
from gpuapsp._io.junctions import Spelled
from gpuapsp._io.read.detection import FORMATS
from gpuapsp._io.read.reading import read_graph_data
from gpuapsp._io.read.text import Text
from gpuapsp._io.tables.table import split_cells
from gpuapsp._parallel.mpi import joined, world
from gpuapsp._planning.backends import check_method
from gpuapsp._planning.methods import METHODS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _explained(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Older releases of Click drop the message of a ValueError, and show only the bad value."""

    def checked(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return checked


@_explained
def _cutoff(text: str) -> int | float:
    value = int(text) if text.lstrip("-").isdigit() else float(text)
    if math.isnan(value):
        raise ValueError("it must be a number")
    return value


def _cutoffs(context: click.Context, parameter: click.Parameter, texts: tuple[str]) -> list[float]:
    return [_cutoff(part) for text in texts for part in text.split(",")]


@_explained
def _devices(text: str) -> list[int]:
    return [int(number) for number in text.split(",")]


json_option = click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
machine_options = together(
    click.option("--backend", type=click.Choice(BACKENDS), default="auto"),
    click.option(
        "--threads",
        type=click.IntRange(1),
        metavar="N",
        help="For the cpu backend.  [default: all]",
    ),
    click.option("--devices", type=_devices, metavar="0,1", help="The GPUs that share the work."),
    click.option("--mpi", is_flag=True, help="Share the work among the ranks of mpiexec."),
)


def output_option(suffixes: tuple[str, ...], default: str) -> Decorator:
    def check(context: click.Context, parameter: click.Parameter, name: str | None) -> str | None:
        if name is not None and not name.lower().rstrip("/").endswith(suffixes):
            raise click.BadParameter(f"it must end in {', '.join(suffixes)}")
        return name

    text = f"Ending in {', '.join(suffixes)}.  [default: {default}]"
    return click.option("-o", "--output", metavar="OUT", callback=check, help=text)


reading_options = together(
    click.option(
        "--directed/--undirected",
        default=None,
        help="Whether edges run one way.  [default: as the file says, or directed]",
    ),
    click.option("--unweighted", is_flag=True, help="Count edges instead of adding weights."),
    click.option("--format", metavar="NAME", help=f"One of {', '.join(FORMATS)}."),
    click.option("--ends", metavar="A,B", help="A table's columns for the ends of an edge."),
    click.option("--weight", metavar="NAME", help="The column or attribute of the weights."),
    click.option("--zones", metavar="LIST", help="Labels or @file. No route passes through these."),
    click.option("--through-zones", is_flag=True, help="Let routes pass through the zones."),
    click.option("--turns", metavar="FILE", help="A table of from, via, to and cost; inf bans."),
    click.option("--missing", type=float, metavar="X", help="The value that means no edge."),
    click.option("--encoding", metavar="NAME", help="Of text that is not Unicode, e.g. cp1251."),
    click.option("--header/--no-header", default=None, help="Whether row 1 names the columns."),
    click.option("--decimal", type=click.Choice([".", ","]), help="A table's decimal mark."),
)

pair_options = together(
    click.option("--sources", metavar="LIST", help="Labels with commas between, @file, or zones."),
    click.option("--targets", metavar="LIST", help="Likewise, for the columns."),
)
memory_option = click.option(
    "--memory-limit", type=_explained(parse_size), metavar="SIZE", help="Such as 2GB."
)
routing_options = together(
    pair_options,
    click.option(
        "--method",
        type=click.Choice(["auto", *METHODS]),
        default="auto",
        metavar="NAME",
        help=f"One of auto, {', '.join(METHODS)}.",
    ),
    machine_options,
    memory_option,
)
cutoffs_option = click.option(
    "--cutoff",
    "cutoffs",
    multiple=True,
    callback=_cutoffs,
    metavar="X,Y",
    help="One or more. Farther targets do not count.",
)
solving_options = together(
    click.option("--cutoff", type=_cutoff, metavar="X", help="Longer paths count as none."),
    routing_options,
)


def read_input(graph: str, given: dict[str, Any], options: Options) -> GraphData:
    request = dataclasses.replace(
        file_request(options),
        format=given["format"],
        through_zones=given["through_zones"],
        missing=given["missing"],
        encoding=given["encoding"],
        header=given["header"],
        decimal=given["decimal"],
        ends=given["ends"] and split_cells(given["ends"], ","),
        zones=given["zones"] and Spelled(name.strip('"') for name in _listed(given["zones"])),
        turns=given["turns"],
    )
    return read_graph_data(graph, request)


def read_amounts(name: str | None, data: GraphData, given: dict[str, Any]) -> Listed | None:
    if name is None:
        if given["column"]:
            warn("--column changes nothing without a table to choose from")
        return None
    return amount_files.read(
        name, data.labels, given["column"], given["encoding"], given["decimal"]
    )


def meaning(given: dict[str, Any]) -> Options:
    """The Options that the flags of `reading_options` ask for."""
    return Options(
        weight=given["weight"], directed=given["directed"], unweighted=given["unweighted"]
    )


def solving(given: dict[str, Any]) -> Options:
    """Like `meaning`, with the flags of `routing_options` or `solving_options` too."""
    return dataclasses.replace(
        meaning(given),
        cutoff=given.get("cutoff"),
        method=given["method"],
        memory_limit=given["memory_limit"],
    )


@contextmanager
def running(options: Options, given: dict[str, Any]) -> Iterator[Options]:
    """Adds `machine_options`. Under MPI, a failure within the context ends every rank."""
    comm = world() if given["mpi"] else None
    if comm is not None:
        click.get_current_context().meta["gpuapsp.quiet"] = comm.Get_rank() > 0
    options = dataclasses.replace(
        options,
        backend=given["backend"],
        threads=given["threads"],
        devices=given["devices"],
        comm=comm,
        progress=sys.stderr.isatty(),
    )
    with joined(options) as options:
        check_method(options)
        yield options


def chosen_labels(data: GraphData, given: dict[str, Any]) -> tuple[Any, Any]:
    return _labels(data, given["sources"]), _labels(data, given["targets"])


def shared(options: Options) -> dict[str, Any]:
    """The arguments that every question takes. Reading has applied the weight and the direction."""
    names = Shared.__annotations__.keys() - {"weight", "directed"}
    return {name: getattr(options, name) for name in names}


def arguments(data: GraphData, given: dict[str, Any], options: Options) -> dict[str, Any]:
    """Likewise, with the graph and the flags of `routing_options` or `solving_options`."""
    sources, targets = chosen_labels(data, given)
    asked = {name: given[name] for name in given.keys() & {"cutoff", "method"}}
    return shared(options) | asked | {"graph": Graph(data), "sources": sources, "targets": targets}


def _labels(data: GraphData, text: str | None) -> Any:
    labels = data.labels
    if text is None or (text == "zones" and labels.find(text) is None):
        return text
    if labels.find(text) is not None:  # one label that holds a comma or starts with @
        return [text]
    names = [name if labels.find(name) is not None else name.strip('"') for name in _listed(text)]
    return [labels.parse(name) for name in names]


def _listed(text: str) -> list[str]:
    if text.startswith("@"):
        names = [line for _, line in Text(Path(text[1:]).read_bytes()).content()]
    else:
        names = [name for name in split_cells(text, ",") if name]
    if not names:
        raise GraphError(f"{text!r} lists no labels")
    return names
