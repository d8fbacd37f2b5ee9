"""The flags for a file of demand."""

from contextlib import suppress
from typing import Any

import click

from gpuapsp._cli.options import chosen_labels, together
from gpuapsp._core.errors import GraphError
from gpuapsp._core.options import Options
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.trips import Trips
from gpuapsp._io.demand import matching
from gpuapsp._io.demand.data import DemandData
from gpuapsp._io.demand.request import DemandRequest
from gpuapsp._io.tables.table import split_cells

demand_options = together(
    click.option("--amount", metavar="NAME", help="The column or matrix of DEMAND with the trips."),
    click.option("--mapping", metavar="NAME", help="The mapping of an .omx that names its zones."),
    click.option(
        "--demand-format",
        type=click.Choice(["edgelist", "matrix"]),
        help="If DEMAND could be either.",
    ),
    click.option("--demand-ends", metavar="A,B", help="Its columns for origin and destination."),
    click.option("--demand-header/--demand-no-header", default=None, help="As --header."),
    click.option("--demand-missing", type=float, metavar="X", help="An amount that means none."),
    click.option("--demand-encoding", metavar="NAME", help="[default: --encoding]"),
    click.option("--demand-decimal", type=click.Choice([".", ","]), help="[default: --decimal]"),
)


def read_trips(
    path: str, graph: GraphData, given: dict[str, Any], options: Options
) -> tuple[DemandData, Trips, list[str]]:
    """The demand as it was read and as it lies on the graph, and the notes on it.

    The graph's flags for text hold for the demand too, unless it can only be read without them.
    """
    own = {name: given[f"demand_{name}"] for name in ("decimal", "encoding", "missing")}
    # Any other number that closes a link could be an amount.
    shared = given | {"missing": given["missing"] if (given["missing"] or 0) < 0 else None}
    inherited = {name: shared[name] if value is None else value for name, value in own.items()}

    def read(decimal: Any, encoding: Any, missing: Any) -> tuple[DemandData, Trips, list[str]]:
        request = DemandRequest(
            weight=given["amount"],
            mapping=given["mapping"],
            format=given["demand_format"],
            ends=given["demand_ends"] and split_cells(given["demand_ends"], ","),
            header=given["demand_header"],
            no_trips=missing,
            decimal=decimal,
            encoding=encoding,
        )
        demand, chosen = matching.admit(path, graph, request), chosen_labels(graph, given)
        trips = matching.trips_of(demand, graph, chosen, options.memory_limit, request.notes)
        return demand, trips, [f"{path}: {note}" for note in dict.fromkeys(request.notes)]

    try:
        return read(**inherited)
    except GraphError:
        with suppress(GraphError):
            if inherited != own:
                return read(**own)
        raise
