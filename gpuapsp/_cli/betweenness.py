"""`gpuapsp betweenness`."""

import time
from typing import Any

import click

import gpuapsp
from gpuapsp._cli.options import (
    arguments,
    json_option,
    output_option,
    read_amounts,
    read_input,
    reading_options,
    running,
    solving,
    solving_options,
)
from gpuapsp._cli.report import Report, highest
from gpuapsp._cli.terminal import speaks
from gpuapsp._core.errors import GraphError
from gpuapsp._io.store.results import check_destination
from gpuapsp._io.store.score_files import write_edge_scores, write_vertex_table


@click.command()
@click.argument("graph")
@output_option((".csv",), "none; the highest scores are printed")
@click.option("--edges", "edge_output", metavar="FILE", help="A .csv for the scores of the edges.")
@click.option("--normalized", is_flag=True, help="Divide by the number of pairs, as NetworkX does.")
@click.option("--endpoints", is_flag=True, help="Count a path for its own two ends too.")
@click.option("--vertex-weights", metavar="FILE", help="A pair counts as the product of its two.")
@click.option("--column", multiple=True, metavar="NAME", help="Their column, if it has several.")
@solving_options
@reading_options
@json_option
def betweenness(
    graph: str,
    output: str | None,
    edge_output: str | None,
    normalized: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Find the share of the shortest paths of GRAPH that passes each vertex and each edge.

    The JSON report has all scores, and -o stores those of the vertices.

    \b
    Examples:
      gpuapsp betweenness friends.txt --undirected -o people.csv
      gpuapsp betweenness roads.csv --weight metres --cutoff 800 --edges links.csv
    """
    report = Report(as_json)
    with running(solving(given), given) as options:
        data = read_input(graph, given, options)
        paths = [
            check_destination(name, data, (".csv",), given["vertex_weights"]) if name else None
            for name in (output, edge_output)
        ]
        if paths[0] and paths[1] and paths[0].resolve() == paths[1].resolve():
            raise GraphError("-o and --edges name the same file")
        weights = read_amounts(given["vertex_weights"], data, given)
        report.graph(graph, data, options.unweighted)
        started = time.perf_counter()
        scores = gpuapsp.betweenness(
            **arguments(data, given, options),
            endpoints=given["endpoints"],
            vertex_weights=weights,
            normalized=normalized,
        )
    report.plan(scores.plan, time.perf_counter() - started)
    labels, edges = data.labels, data.edges
    for title, values, name in (
        ("vertices", scores.vertices, lambda i: labels[i]),
        ("edges", scores.edges, lambda i: f"{labels[edges.tails[i]]} -> {labels[edges.heads[i]]}"),
    ):
        best = highest(values, name)
        report.add(title, best and f"highest at {best}", **{title: values})
    report.add(labels=labels.array, output=output, edge_output=edge_output)
    if paths[0] and speaks():
        write_vertex_table(paths[0], labels.array, {"betweenness": scores.vertices})
        report.add("result", str(paths[0]))
    if paths[1] and speaks():
        write_edge_scores(paths[1], data, "betweenness", scores.edges)
        report.add("result", str(paths[1]))
    report.close()
