"""`gpuapsp path`."""

import math
from typing import Any

import click

from gpuapsp._api.result import Result, load
from gpuapsp._cli.options import json_option, read_input, reading_options
from gpuapsp._cli.report import Report, counted, number
from gpuapsp._core.errors import GraphError
from gpuapsp._engine.routes import Router
from gpuapsp._io.results import is_result


@click.command(
    context_settings={"ignore_unknown_options": True},  # a label may be -1
)
@click.argument("graph")
@click.argument("source", metavar="FROM")
@click.argument("target", metavar="TO")
@reading_options
@json_option
def path(graph: str, source: str, target: str, as_json: bool, **given: Any) -> None:
    """Print a shortest route between two labels. GRAPH is a graph file or a stored result.

    \b
    Examples:
      gpuapsp path roads.csv Leeds "St Albans" --undirected --weight minutes
      gpuapsp path roads.apsp.npz 1 250 --json
    """
    report = Report(as_json)
    if is_result(graph):
        if any(value for value in given.values()) or False in (given["directed"], given["header"]):
            raise click.UsageError("a stored result keeps the options that it was solved with")
        result = load(graph)
        if not isinstance(result, Result):
            raise GraphError(f"{graph} is a closure, which holds no routes")
        labels = result._header.selection.graph.labels
        ends = labels.parse(source), labels.parse(target)
        route, length = result.path(*ends), result.distance(*ends)
    else:
        data = read_input(graph, given)
        labels = data.labels
        ends = labels.parse(source), labels.parse(target)
        report.graph(graph, data, given["unweighted"])
        positions, length = Router(data, given["unweighted"]).route(*map(labels.position, ends))
        route = [labels[position] for position in positions]
    report.add(source=ends[0], target=ends[1], path=route, distance=length if route else math.inf)
    if route:
        report.add("route", " -> ".join(map(str, route)))
        report.add(
            "length", f"{number(length).replace(',', '')} ({counted(len(route) - 1, 'edge')})"
        )
    else:
        report.add("route", f"none: {ends[1]} is unreachable from {ends[0]}")
    report.close()
