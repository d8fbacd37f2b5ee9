"""`gpuapsp solve`."""

import time
from dataclasses import replace
from typing import Any

import click

import gpuapsp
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
from gpuapsp._cli.report import Report
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import RESULT_TYPES
from gpuapsp._io.read.reading import stem
from gpuapsp._io.store.results import STORES
from gpuapsp._io.tables.table import split_cells

_TYPE_NAMES = ["compact", *(dtype.name for dtype in RESULT_TYPES)]


@click.command()
@click.argument("graph")
@output_option(tuple(STORES), "NAME.apsp.npz")
@click.option(
    "--dtype",
    type=click.Choice(_TYPE_NAMES),
    metavar="TYPE",
    help="Such as float32 or uint16; compact is the smallest exact one.",
)
@click.option("--predecessors", is_flag=True, help="Also store the vertex before each target.")
@click.option("--along", metavar="A,B", help="Also store the sums of these attributes, or hops.")
@click.option(
    "--bottleneck",
    type=click.Choice(["minimax", "widest"]),
    help="Rate a route by its heaviest edge, or by its lightest, instead of by their sum.",
)
@solving_options
@reading_options
@json_option
def solve(graph: str, output: str | None, as_json: bool, **given: Any) -> None:
    """Find the shortest distances between all pairs of vertices of GRAPH (- is standard input).

    A result that does not fit in memory is written a block at a time.

    \b
    Examples:
      gpuapsp solve graph.npz
      gpuapsp solve friends.txt --undirected --dtype compact -o hops.npy
      gpuapsp solve city_net.tntp --sources zones --targets zones -o skim.csv
      gpuapsp solve city_net.tntp --sources zones --targets zones --along length,toll
      gpuapsp solve pipes.csv --weight capacity --bottleneck widest
      gpuapsp solve mesh.graph --memory-limit 2GB -o distances.zarr
      mpiexec -n 4 gpuapsp solve graph.npz --mpi -o distances.zarr
    """
    report, output = Report(as_json), output or f"{stem(graph)}.apsp.npz"
    kind = given["bottleneck"]
    along = given["along"] and split_cells(given["along"], ",")
    asked = replace(
        solving(given), dtype=given["dtype"], predecessors=given["predecessors"], along=along
    )
    with running(asked, given) as options:
        data = read_input(graph, given, options)
        report.graph(graph, data, options.unweighted, widest=kind == "widest")
        started, call = time.perf_counter(), arguments(data, given, options)
        call |= {"dtype": options.dtype, "predecessors": options.predecessors, "out": output}
        if not kind:
            header = gpuapsp.solve(**call, along=along)._header
        elif call.pop("method") != "auto" or along:
            name = "sums along routes" if along else "a named method"
            raise GraphError(f"{name} cannot be combined with bottleneck distances")
        else:
            header = gpuapsp.bottleneck(**call, widest=kind == "widest")._header
    report.plan(header.plan, time.perf_counter() - started)
    shape, dtype = header.selection.shape, header.dtype.name
    extra = f", {kind} bottlenecks" * bool(kind) + ", with predecessors" * options.predecessors
    extra += f", with sums of {', '.join(options.along)}" * bool(options.along)
    text = f"{output}: {shape[0]:,} x {shape[1]:,} {dtype}{extra}"
    report.add("result", text, output=output, shape=shape, dtype=dtype, along=options.along)
    report.add(bottleneck=kind)
    report.close()
