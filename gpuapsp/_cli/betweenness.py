"""`gpuapsp betweenness`."""

import time
from typing import Any

import click

import gpuapsp
from gpuapsp._cli.options import (
    arguments,
    json_option,
    output_option,
    read_input,
    reading_options,
    routing_options,
    running,
    solving,
)
from gpuapsp._cli.report import Report
from gpuapsp._cli.terminal import speaks
from gpuapsp._core.errors import GraphError
from gpuapsp._io.store.results import check_destination
from gpuapsp._io.store.score_files import write_edge_scores, write_vertex_scores

_SHOWN = 3


@click.command()
@click.argument("graph")
@output_option((".csv",), "none; the highest scores are printed")
@click.option("--edges", "edge_output", metavar="FILE", help="A .csv for the scores of the edges.")
@click.option("--normalized", is_flag=True, help="Divide by the number of pairs, as NetworkX does.")
@routing_options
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
      gpuapsp betweenness roads.csv --weight minutes --edges links.csv
    """
    report = Report(as_json)
    with running(solving(given), given) as options:
        data = read_input(graph, given, options)
        paths = [
            check_destination(name, data, (".csv",)) if name else None
            for name in (output, edge_output)
        ]
        if paths[0] and paths[1] and paths[0].resolve() == paths[1].resolve():
            raise GraphError("-o and --edges name the same file")
        report.graph(graph, data, options.unweighted)
        started = time.perf_counter()
        scores = gpuapsp.betweenness(**arguments(data, given, options), normalized=normalized)
    report.plan(scores.plan, time.perf_counter() - started)
    labels, edges = data.labels, data.edges
    for title, values, name in (
        ("vertices", scores.vertices, lambda i: labels[i]),
        ("edges", scores.edges, lambda i: f"{labels[edges.tails[i]]} -> {labels[edges.heads[i]]}"),
    ):
        best = [f"{name(i)} ({values[i]:.6g})" for i in (-values).argsort(kind="stable")[:_SHOWN]]
        report.add(title, "highest at " + ", ".join(best) if best else "", **{title: values})
    report.add(labels=labels.array, output=output, edge_output=edge_output)
    writers = write_vertex_scores, write_edge_scores
    for path, write, values in zip(paths, writers, (scores.vertices, scores.edges), strict=True):
        if path and speaks():
            write(path, data, "betweenness", values)
            report.add("result", str(path))
    report.close()
