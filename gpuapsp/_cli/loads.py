"""`gpuapsp loads`."""

import time
from typing import Any

import click

from gpuapsp._cli.options import (
    chosen_labels,
    json_option,
    output_option,
    read_input,
    reading_options,
    routing_options,
    running,
    solving,
)
from gpuapsp._cli.report import Report, counted, number
from gpuapsp._cli.terminal import speaks
from gpuapsp._core.errors import GraphError
from gpuapsp._engine.loads import edge_loads
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._io.demand import demand_of
from gpuapsp._io.demand_files import read_demand
from gpuapsp._io.reading import stem
from gpuapsp._io.results import check_destination
from gpuapsp._io.score_files import write_edge_scores


@click.command()
@click.argument("graph")
@click.argument("demand")
@output_option((".csv",), "NAME.loads.csv")
@click.option(
    "--amount", metavar="NAME", help="The column or matrix of DEMAND that holds the trips."
)
@click.option(
    "--demand-format", type=click.Choice(["edgelist", "matrix"]), help="If DEMAND could be either."
)
@routing_options
@reading_options
@json_option
def loads(
    graph: str,
    demand: str,
    output: str | None,
    amount: str | None,
    demand_format: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Put each trip of DEMAND on a shortest route of GRAPH, and store the load of each link.

    DEMAND is TNTP trips, an .omx, a table of origins, destinations and trips, or a square matrix.
    A matrix without labels is between --sources and --targets, the zones, or all vertices.

    \b
    Examples:
      gpuapsp loads city_net.tntp city_trips.tntp -o links.csv
      gpuapsp loads roads.csv journeys.csv --weight minutes --amount cars
    """
    report, output = Report(as_json), output or f"{stem(graph)}.loads.csv"
    with running(solving(given), given) as options:
        data, notes = read_input(graph, given, options), list[str]()
        destination = check_destination(output, data, (".csv",), demand)
        report.graph(graph, data, options.unweighted)
        matrix, labels = read_demand(demand, data, amount, demand_format, notes)
        sources, targets = chosen_labels(data, given)
        if labels is not None and (sources, targets) != (None, None):
            raise GraphError(
                f"{demand} names its own vertices, so --sources and --targets cannot apply"
            )
        if labels is None and data.n != matrix.shape[0] == data.zones.count:
            labels = data.labels.array[: data.zones.count]
        sides = (labels if chosen is None else chosen for chosen in (sources, targets))
        selection, trips = demand_of(data, matrix, *sides)
        started = time.perf_counter()
        found, unrouted = edge_loads(PreparedGraph.of(data, options), selection, trips, options)
    seconds, total = time.perf_counter() - started, float(trips.weights.sum())
    report.add("demand", f"{demand}: {number(total)} trips", demand=total, demand_notes=notes)
    for note in notes:
        report.add("note", note)
    lost = f"{number(unrouted)} trips have no route, and were left out" if unrouted else ""
    report.add("warning", lost, unrouted=unrouted)
    report.add("time", f"{seconds:.3f} s", seconds=seconds)
    if speaks():
        write_edge_scores(destination, data, "load", found)
    report.add("result", f"{output}: {counted(len(found), 'link')}", output=output)
    report.close()
