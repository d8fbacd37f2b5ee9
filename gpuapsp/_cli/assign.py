"""`gpuapsp assign`."""

import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
import numpy as np

import gpuapsp
from gpuapsp._api.assignment import Assignment
from gpuapsp._assignment.equilibrium import METHODS
from gpuapsp._assignment.links import Links
from gpuapsp._cli import plot as plotting
from gpuapsp._cli.demand_options import demand_options, read_trips
from gpuapsp._cli.options import (
    chosen_labels,
    json_option,
    machine_options,
    meaning,
    memory_option,
    output_option,
    pair_options,
    read_input,
    reading_options,
    running,
    shared,
)
from gpuapsp._cli.report import Report, counted, number
from gpuapsp._cli.terminal import speaks
from gpuapsp._core.errors import GraphError
from gpuapsp._core.planes import planes_of
from gpuapsp._io.read.reading import stem
from gpuapsp._io.store.results import check_destination
from gpuapsp._io.store.score_files import link_id, write_edge_table
from gpuapsp._io.tables.table import split_cells

_COST = "An attribute, a number, or a sum such as 0.04*length+0.02*toll."


def _named(flag: str, name: str, metavar: str, text: str) -> Any:
    return click.option(flag, name, nargs=2, multiple=True, metavar=metavar, help=text)


@click.command()
@click.argument("graph")
@click.argument("demand", required=False)
@output_option((".csv",), "NAME.flows.csv")
@click.option("--capacity", default="capacity", metavar="X", help="An attribute, or a number.")
@click.option("--alpha", metavar="X", help="Likewise.  [default: the attribute b, or 0.15]")
@click.option("--beta", metavar="X", help="Likewise.  [default: the attribute power, or 4]")
@click.option("--delay", type=click.Choice(["bpr", "conical"]), default="bpr")
@click.option("--fixed-cost", metavar="COST", help=_COST)
@_named("--class", "classes", "NAME FILE", "A further class, with its demand.")
@_named("--class-amount", "amounts", "NAME COLUMN", "Its column or matrix, as --amount.")
@_named("--pce", "pces", "NAME X", "How many cars one of its vehicles counts as.")
@_named("--class-cost", "costs", "NAME COST", "What it pays on top of --fixed-cost.")
@click.option("--gap", type=click.FloatRange(0), default=1e-4, metavar="X", help="[default: 1e-4]")
@click.option("--max-iterations", type=click.IntRange(1), metavar="N")
@_named("--select", "selections", "NAME LINKS", "Link ids, or else rows from 1, for --skims.")
@click.option("--skims", metavar="FILE.omx", help="Costs and times at the end, and selected trips.")
@click.option("--along", metavar="NAMES", help="Further attributes to skim.")
@click.option("--plot", metavar="FILE", help="Draws the convergence: .png, .svg or .pdf.")
@click.option("--method", type=click.Choice(["auto", *METHODS]), default="auto")
@pair_options
@demand_options
@machine_options
@memory_option
@reading_options
@json_option
def assign(graph: str, demand: str | None, output: str | None, as_json: bool, **given: Any) -> None:
    """Assign DEMAND to a user equilibrium on GRAPH, and store the flow and time of each link.

    The weights of GRAPH are its free-flow times. DEMAND is as for `gpuapsp loads`, and is the class
    "trips".

    \b
    Examples:
      gpuapsp assign city_net.tntp city_trips.tntp --gap 1e-6 --skims skims.omx --along length
      gpuapsp assign link.csv --class car cars.omx --class lorry lorries.omx --pce lorry 2.5
    """
    files = _files(demand, given)
    report, output = Report(as_json), output or f"{stem(graph)}.flows.csv"
    figure = plotting.new_figure() if given["plot"] else None
    asked = meaning(given)
    asked.memory_limit = given["memory_limit"]
    with running(asked, given) as options:
        data = read_input(graph, given, options)
        wanted = (
            (output, (".csv",)),
            (given["skims"], (".omx",)),
            (given["plot"], plotting.SUFFIXES),
        )
        for name, suffixes in wanted:
            for file in files.values() if name else ():
                check_destination(name, data, suffixes, file)
        report.graph(graph, data, options.unweighted)
        links, classes, facts = Links(data), {}, {}
        along = split_cells(given["along"] or "", ",")
        for name in along:
            links.graph.values_along(name)
        for name, file in files.items():
            own = given | {"amount": dict(given["amounts"]).get(name, given["amount"])}
            read, trips, notes = read_trips(file, data, own, options)
            cost, pce = dict(given["costs"]).get(name), _value(dict(given["pces"]).get(name, "1"))
            classes[name] = gpuapsp.TrafficClass(trips, pce=pce, fixed_cost=_cost(cost, links))
            facts[name] = {
                "file": file,
                "trips": trips.total,
                "amount": read.amount,
                "notes": notes,
            }
            report.add(
                "demand", f"{file}: {number(trips.total)} trips, from {read.amount or 'its rows'}"
            )
            for note in notes:
                report.add("note", note)
        (sources, targets), started = chosen_labels(data, given), time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("always" if speaks() else "ignore", gpuapsp.GraphWarning)
            result = gpuapsp.assign(
                gpuapsp.Graph(data),
                classes,
                sources=sources,
                targets=targets,
                fixed_cost=_cost(given["fixed_cost"], links),
                select={name: _selected(text, links) for name, text in given["selections"]},
                **{
                    name: given[name] and _value(given[name])
                    for name in ("capacity", "alpha", "beta")
                },
                **{name: given[name] for name in ("delay", "gap", "max_iterations", "method")},
                **shared(options),
            )
    report.plan(result.plan, time.perf_counter() - started)
    state = {name: getattr(result, name) for name in ("gap", "converged", "objective", "history")}
    steps = len(result.history)
    text = f"{result.gap:.2e} after {counted(steps, 'iteration')}"
    text += f"; objective {number(result.objective)}"
    report.add("gap", text, classes=facts, iterations=steps, **state)
    if speaks():
        write_edge_table(Path(output), result.graph._data, result._columns())
        if given["skims"]:
            _skims(result, along).save(given["skims"])
        if figure:
            plotting.draw_convergence(
                figure, result.history, given["gap"], graph, Path(given["plot"])
            )
    report.add("result", f"{output}: {counted(len(result.flows), 'link')}", output=output)
    for name in ("skims", "plot"):
        report.add(name, given[name] or "", **{name: given[name]})
    report.close()


def _files(demand: str | None, given: dict[str, Any]) -> dict[str, str]:
    """The demand of each class."""
    listed = [*([("trips", demand)] if demand else []), *given["classes"]]
    if not listed:
        raise click.UsageError("give DEMAND, or --class NAME FILE")
    if len(dict(listed)) < len(listed):
        raise click.UsageError("two classes have the same name")
    for name, _ in (*given["amounts"], *given["pces"], *given["costs"]):
        if name not in dict(listed):
            raise click.UsageError(f"there is no class {name!r}; add it with --class")
    if (given["selections"] or given["along"]) and not given["skims"]:
        raise click.UsageError("--select and --along need --skims, which holds their matrices")
    return dict(listed)


def _value(text: str) -> Any:
    with suppress(ValueError):
        return float(text)
    return text


def _cost(text: str | None, links: Links) -> np.ndarray | None:
    if text is None or links.has(text):
        return None if text is None else links.values(text, "a cost")
    terms = ([_value(factor.strip()) for factor in term.split("*")] for term in text.split("+"))
    return np.sum(
        [np.prod([links.values(x, "a cost") for x in term], axis=0) for term in terms], axis=0
    )


def _selected(text: str, links: Links) -> np.ndarray:
    """Both ways of the links with these ids."""
    name = link_id(links.graph)
    ids, wanted = links.graph.attributes[name] if name else links.listed + 1, split_cells(text, ",")
    for own in wanted:
        if isinstance(_value(own), str) or not (ids == _value(own)).any():
            raise GraphError(f"no link has the {name or 'row'} {own}")
    return np.flatnonzero(np.isin(ids, [*map(_value, wanted)]))


def _skims(result: Assignment, along: list[str]) -> gpuapsp.Result:
    """One result with every matrix. Its distances are the costs of the first class."""
    pairs: dict[str, Any] = {"sources": result.sources, "targets": result.targets}
    tables = {
        name: result.solver(name).solve(along=["congested_time", *along], **pairs)
        for name in result.class_flows
    }
    first, *others = tables.values()
    matrices = {} if others else dict(first.along)
    for name, own in tables.items() if others else ():
        matrices |= {
            f"{name}_{what}": x for what, x in {"cost": own.distances, **own.along}.items()
        }
    matrices |= {f"selected_{name}": trips for name, trips in result.selected.items()}
    planes = planes_of(first.distances.dtype, False, len(matrices))
    cells = dict(zip((x.name for x in planes), (first.distances, *matrices.values()), strict=True))
    return gpuapsp.Result(first._header._replace(planes=planes, along=tuple(matrices)), cells)
