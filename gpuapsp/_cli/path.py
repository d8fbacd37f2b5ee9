"""`gpuapsp path`."""

from typing import Any, NamedTuple

import click

from gpuapsp._api.result import Result, Router, load
from gpuapsp._cli.options import json_option, meaning, output_option, read_input, reading_options
from gpuapsp._cli.report import Report, counted, number
from gpuapsp._core.errors import GraphError
from gpuapsp._graph.labels import Labels
from gpuapsp._graph.selection import paired_positions
from gpuapsp._io.store.pair_files import read_pairs, write_routes
from gpuapsp._io.store.results import check_destination, is_result


class Route(NamedTuple):
    source: Any
    target: Any
    path: list[Any]
    distance: float


@click.command(
    context_settings={"ignore_unknown_options": True},  # a label may be -1
)
@click.argument("graph")
@click.argument("source", metavar="[FROM", required=False)
@click.argument("target", metavar="TO]", required=False)
@click.option("--pairs", metavar="FILE", help="A table with a source and a target in each row.")
@output_option((".csv",), "none")
@reading_options
@json_option
def path(
    graph: str,
    source: str | None,
    target: str | None,
    pairs: str | None,
    output: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Print a shortest route between two labels, or between those of each row of --pairs.

    GRAPH is a graph file or a stored result.

    \b
    Examples:
      gpuapsp path roads.csv Leeds "St Albans" --undirected --weight minutes
      gpuapsp path roads.apsp.npz 1 250 --json
      gpuapsp path roads.csv --pairs trips.csv -o routes.csv
    """
    if (pairs is None and target is None) or (pairs is not None and source is not None):
        raise click.UsageError("give either FROM and TO, or --pairs FILE")
    if graph == pairs == "-":
        raise click.UsageError("the graph and the pairs cannot both be standard input")
    report, result = Report(as_json), _stored_result(graph, given)
    data = result._header.selection.graph if result else read_input(graph, given, meaning(given))
    destination = output and check_destination(output, data, (".csv",), other_input=pairs)
    sources, targets = _ends(data.labels, source, target, pairs)
    if result:
        lengths = [result.distance(*ends) for ends in zip(sources, targets, strict=True)]
        paths = result._paths(sources, targets)
    else:
        report.graph(graph, data, given["unweighted"])
        found = Router(data, meaning(given)).routes(*paired_positions(data, sources, targets))
        paths, lengths = found.paths(), found.lengths()
    routes = [Route(*parts) for parts in zip(sources, targets, paths, lengths, strict=True)]

    if destination:
        write_routes(destination, routes)
    if pairs is None:
        report.add(**routes[0]._asdict())
    else:
        routed = sum(bool(route.path) for route in routes)
        listed = {} if output else {"pairs": [route._asdict() for route in routes]}
        report.add("pairs", f"{routed:,} of {len(routes):,} have a route", **listed)
    if output:
        report.add("result", f"{output}: {counted(len(routes), 'row')}", output=output)
    for route in routes if pairs is None or not output else ():
        _show(report, route, (result and result._header.bottleneck) or "length")
    report.close()


def _stored_result(graph: str, given: dict[str, Any]) -> Result | None:
    if not is_result(graph):
        return None
    if any(value for value in given.values()) or False in (given["directed"], given["header"]):
        raise click.UsageError("a stored result keeps the options that it was solved with")
    result = load(graph)
    if not isinstance(result, Result):
        raise GraphError(f"{graph} is a closure, which holds no routes")
    return result


def _ends(
    labels: Labels, source: str | None, target: str | None, pairs: str | None
) -> tuple[list[Any], list[Any]]:
    if pairs is not None:
        return read_pairs(pairs, labels)
    assert source is not None and target is not None
    return [labels.parse(source)], [labels.parse(target)]


def _show(report: Report, route: Route, measure: str) -> None:
    if not route.path:
        return report.add("route", f"none: {route.target} is unreachable from {route.source}")
    length = number(route.distance).replace(",", "")
    report.add("route", " -> ".join(map(str, route.path)))
    report.add(measure, f"{length} ({counted(len(route.path) - 1, 'edge')})")
