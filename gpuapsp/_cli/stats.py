"""`gpuapsp stats`."""

import math
import time
from typing import Any

import click

import gpuapsp
from gpuapsp._cli import plot
from gpuapsp._cli.options import (
    arguments,
    json_option,
    output_option,
    read_input,
    reading_options,
    running,
    solving,
    solving_options,
)
from gpuapsp._cli.report import Report, highest, number
from gpuapsp._cli.terminal import speaks
from gpuapsp._graph.selection import Selection
from gpuapsp._io.store.results import check_destination
from gpuapsp._io.store.score_files import write_vertex_table


@click.command()
@click.argument("graph")
@output_option((".csv",), "none")
@click.option(
    "--plot", "picture", metavar="FILE", help="Draw the distances to a .png, .svg or .pdf."
)
@solving_options
@reading_options
@json_option
def stats(graph: str, output: str | None, picture: str | None, as_json: bool, **given: Any) -> None:
    """Summarise the distances of GRAPH, over the pairs of different vertices that have a path.

    -o stores each vertex's eccentricity and centralities. The JSON report has those too, and the
    histogram.

    \b
    Examples:
      gpuapsp stats power.graph --plot power.png
      gpuapsp stats friends.txt --undirected -o people.csv
    """
    report = Report(as_json)
    with running(solving(given), given) as options:
        data = read_input(graph, given, options)
        destination = picture and check_destination(picture, data, plot.SUFFIXES)
        table = output and check_destination(output, data, (".csv",))
        figure = picture and plot.new_figure()
        report.graph(graph, data, options.unweighted)
        started, call = time.perf_counter(), arguments(data, given, options)
        summary = gpuapsp.summarize(**call)
        selection = Selection.of(data, call["sources"], call["targets"])
    report.plan(summary.plan, time.perf_counter() - started)

    pairs, others = summary.reachable_pairs, int(selection.other_targets().sum())
    text = f"{pairs:,} of {others:,} have a path"
    report.add("pairs", text, reachable_pairs=pairs, unreachable_pairs=others - pairs)
    report.add("diameter", number(summary.diameter), diameter=summary.diameter)
    report.add("radius", number(summary.radius), radius=summary.radius)
    mean = summary.mean_distance
    report.add("mean", "none" if math.isnan(mean) else f"{mean:,.6g}", mean_distance=mean)
    for name in ("closeness", "harmonic"):
        values = getattr(summary, name)
        best = highest(values, summary.sources.__getitem__, 4)
        report.add(name, f"highest at {best}" if pairs else "", **{name: values})
    report.add(
        sources=summary.sources,
        eccentricity=summary.eccentricity,
        histogram=summary.histogram._asdict(),
    )
    if table and speaks():
        write_vertex_table(table, summary.sources, summary._columns())
        report.add("result", str(table), output=output)
    if destination and speaks():
        weight = None if options.unweighted else data.origin.weight
        plot.draw(
            figure, summary, plot.sketch(selection, call), selection, graph, weight, destination
        )
        report.add("plot", str(picture), plot=picture)
    report.close()
