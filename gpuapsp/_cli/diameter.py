"""`gpuapsp diameter`."""

import time
from typing import Any

import click

from gpuapsp._api.extremes import extreme
from gpuapsp._cli.options import (
    arguments,
    json_option,
    read_input,
    reading_options,
    running,
    solving,
    solving_options,
)
from gpuapsp._cli.report import Report, counted, number


@click.command()
@click.argument("graph")
@solving_options
@reading_options
@json_option
def diameter(graph: str, as_json: bool, **given: Any) -> None:
    """Print the exact diameter and radius of GRAPH, over the pairs that have a path.

    \b
    Examples:
      gpuapsp diameter roads.graph
      gpuapsp diameter friends.txt --undirected --json
    """
    report = Report(as_json)
    with running(solving(given), given) as options:
        data = read_input(graph, given, options)
        report.graph(graph, data, options.unweighted)
        started, call = time.perf_counter(), arguments(data, given, options)
        for name in ("diameter", "radius"):
            value, witness, searches = extreme(**call, greatest=name == "diameter")
            source = data.labels[witness] if witness >= 0 else None
            text = f"{number(value)}, from {source}" if witness >= 0 else "0: no pair has a path"
            facts = {name: value, f"{name}_source": source}
            report.add(name, f"{text} ({counted(searches, 'search', 'searches')})", **facts)
    seconds = time.perf_counter() - started
    report.add("time", f"{seconds:.3f} s", seconds=seconds)
    report.close()
