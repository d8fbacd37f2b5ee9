"""`gpuapsp closure`."""

import time
from typing import Any

import click

from gpuapsp._api.closure import METHODS, transitive_closure
from gpuapsp._api.graph import Graph
from gpuapsp._cli.options import (
    json_option,
    machine_options,
    meaning,
    output_option,
    read_input,
    reading_options,
    running,
    shared,
)
from gpuapsp._cli.report import Report, counted
from gpuapsp._io.read.reading import stem
from gpuapsp._io.store.closure_files import SUFFIXES
from gpuapsp._io.store.results import check_destination


@click.command()
@click.argument("graph")
@output_option(SUFFIXES, "NAME.closure.npz")
@click.option("--reflexive", is_flag=True, help="Every vertex reaches itself.")
@click.option("--method", "how", type=click.Choice(METHODS), default="auto")
@click.option(
    "--stripes", type=click.IntRange(1), metavar="P", help="Work in P stripes, by rounds."
)
@click.option("--contract/--no-contract", default=None, help="Contract strong components first.")
@machine_options
@reading_options
@json_option
def closure(graph: str, output: str | None, how: str, as_json: bool, **given: Any) -> None:
    """Find the transitive closure of GRAPH. Weights play no part.

    \b
    Examples:
      gpuapsp closure citations.mtx
      gpuapsp closure tasks.csv --reflexive -o depends.csv
      mpiexec -n 4 gpuapsp closure web.txt --mpi
    """
    report, output = Report(as_json), output or f"{stem(graph)}.closure.npz"
    with running(meaning(given | {"unweighted": True}), given) as options:
        data = read_input(graph, given, options)
        check_destination(output, data, SUFFIXES)
        report.graph(graph, data, unweighted=True)
        started = time.perf_counter()
        asked = {name: given[name] for name in ("stripes", "contract", "reflexive")}
        reach = transitive_closure(Graph(data), method=how, **asked, **shared(options))
        if options.comm:
            reach._pairs.save_together(output, options.comm)
        else:
            reach.save(output)
    report.plan(reach.plan, time.perf_counter() - started)
    report.add("rounds", "" if reach.rounds is None else str(reach.rounds), rounds=reach.rounds)
    text = f"{output}: {counted(reach.count(), 'reachable pair')}"
    report.add("result", text, output=output, reachable_pairs=reach.count())
    report.close()
