"""`gpuapsp accessibility`."""

import time
from typing import Any

import click

import gpuapsp
from gpuapsp._api.accessibility import DECAYS
from gpuapsp._cli.options import (
    arguments,
    cutoffs_option,
    json_option,
    output_option,
    read_amounts,
    read_input,
    reading_options,
    routing_options,
    running,
    solving,
)
from gpuapsp._cli.report import Report, highest
from gpuapsp._cli.terminal import speaks
from gpuapsp._io.store.results import check_destination
from gpuapsp._io.store.score_files import write_vertex_table


@click.command()
@click.argument("graph")
@click.argument("opportunities", required=False)
@output_option((".csv",), "none; the highest sums are printed")
@click.option(
    "--column", multiple=True, metavar="NAME", help="A kind to sum.  [default: all numbers]"
)
@cutoffs_option
@click.option("--decay", type=click.Choice([*DECAYS]), help="How distance discounts a target.")
@click.option("--beta", type=float, metavar="X", help="The rate of that decay, unless linear.")
@routing_options
@reading_options
@json_option
def accessibility(
    graph: str, opportunities: str | None, output: str | None, as_json: bool, **given: Any
) -> None:
    """Sum the OPPORTUNITIES that each vertex of GRAPH can reach, such as jobs within 30 minutes.

    They are a table with a column of vertices, and one for each kind. Without it, each target
    counts as 1.

    \b
    Examples:
      gpuapsp accessibility roads.csv places.csv --cutoff 15,30 -o reach.csv
      gpuapsp accessibility roads.csv places.csv --column jobs --decay exponential --beta 0.1
    """
    report, cutoffs = Report(as_json), given["cutoffs"]
    with running(solving(given), given) as options:
        data = read_input(graph, given, options)
        path = output and check_destination(output, data, (".csv",), opportunities)
        amounts = read_amounts(opportunities, data, given)
        report.graph(graph, data, options.unweighted)
        started = time.perf_counter()
        scores = gpuapsp.accessibility(
            **arguments(data, given, options),
            opportunities=amounts,
            cutoff=cutoffs[0] if len(cutoffs) == 1 else cutoffs or None,
            decay=given["decay"],
            beta=given["beta"],
        )
    report.plan(scores.plan, time.perf_counter() - started)
    for name, values in scores._columns().items():
        report.add("highest", f"{name}: {highest(values, scores.sources.__getitem__)}")
    axes = {"sources": scores.sources, "cutoffs": scores.cutoffs, "kinds": scores.kinds}
    report.add(**axes, values=scores.values, output=output)
    if path and speaks():
        write_vertex_table(path, scores.sources, scores._columns())
        report.add("result", str(path))
    report.close()
