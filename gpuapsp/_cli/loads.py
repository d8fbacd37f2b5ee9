"""`gpuapsp loads`."""

import time
from typing import Any

import click

from gpuapsp._api.loads import load_trips
from gpuapsp._cli.demand_options import demand_options, read_trips
from gpuapsp._cli.options import (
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
from gpuapsp._io.read.reading import stem
from gpuapsp._io.store.results import check_destination
from gpuapsp._io.store.score_files import write_edge_scores


@click.command()
@click.argument("graph")
@click.argument("demand")
@output_option((".csv",), "NAME.loads.csv")
@demand_options
@routing_options
@reading_options
@json_option
def loads(graph: str, demand: str, output: str | None, as_json: bool, **given: Any) -> None:
    """Put each trip of DEMAND on a shortest route of GRAPH, and store the load of each link.

    DEMAND is TNTP trips, an .omx, a table of origins, destinations and trips, or a matrix.
    A matrix without labels is between --sources and --targets, the zones, or all vertices.

    \b
    Examples:
      gpuapsp loads city_net.tntp city_trips.tntp -o links.csv
      gpuapsp loads roads.csv journeys.csv --weight minutes --amount cars
    """
    report, output = Report(as_json), output or f"{stem(graph)}.loads.csv"
    with running(solving(given), given) as options:
        data = read_input(graph, given, options)
        destination = check_destination(output, data, (".csv",), demand)
        report.graph(graph, data, options.unweighted)
        read, trips, notes = read_trips(demand, data, given, options)
        started = time.perf_counter()
        found, unrouted, _ = load_trips(trips, options)
    seconds, total = time.perf_counter() - started, trips.total
    report.add("demand", f"{demand}: {number(total)} trips", demand=total, demand_notes=notes)
    report.add("amount", read.amount or "none: every row is one trip", amount=read.amount)
    for note in notes:
        report.add("note", note)
    lost = f"{number(unrouted)} trips have no route, and were left out" if unrouted else ""
    report.add("warning", lost, unrouted=unrouted)
    report.add("time", f"{seconds:.3f} s", seconds=seconds)
    if speaks():
        write_edge_scores(destination, data, "load", found)
    report.add("result", f"{output}: {counted(len(found), 'link')}", output=output)
    report.close()
