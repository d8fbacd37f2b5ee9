"""`read_demand`, and the gate through which demand passes to become trips on a graph."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuapsp._api.frames import require_pandas
from gpuapsp._core.advice import advising
from gpuapsp._core.numbers import spans
from gpuapsp._graph.csr import CSR, stacked
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import label_array
from gpuapsp._graph.trips import Trips, listed_rows, rows_at_once
from gpuapsp._io.demand import files, matching
from gpuapsp._io.demand.data import DemandData, Side
from gpuapsp._io.demand.request import DemandRequest
from gpuapsp._io.gate import warn_of_guesses

if TYPE_CHECKING:
    import pandas


class Demand:
    """Trips between labelled places. `read_demand` makes one, and `edge_loads` takes it.

    Examples
    --------
    >>> import gpuapsp, pathlib
    >>> _ = pathlib.Path("od.csv").write_text("origin,destination,trips,km\\nHull,York,7,60")
    >>> gpuapsp.read_demand("od.csv")
    <gpuapsp.Demand of 2 x 2, from column 3 (trips)>
    """

    __module__ = "gpuapsp"

    def __init__(self, _data: DemandData) -> None:
        if not isinstance(_data, DemandData):
            raise TypeError("make a Demand with gpuapsp.read_demand")
        self._data = _data

    @cached_property
    def total(self) -> float:
        """The number of trips."""
        return float(self._lists().weights.sum())

    def to_pandas(self) -> "pandas.DataFrame":
        """The pairs that have trips, as a table that `edge_loads` takes too.

        Returns
        -------
        pandas.DataFrame
            With the columns origin, destination and trips. A file without labels gives positions.

        Raises
        ------
        GraphError
            If pandas is not installed.

        Examples
        --------
        >>> import gpuapsp, pathlib
        >>> _ = pathlib.Path("od.csv").write_text(",3,4\\n1,5,\\n2,,7")
        >>> gpuapsp.read_demand("od.csv").to_pandas()
           origin  destination  trips
        0       1            3    5.0
        1       2            4    7.0
        """
        pandas, data = require_pandas(), self._data
        lists = self._lists()
        lists = lists.only(lists.weights != 0)
        names = ("o_zone_id", "d_zone_id") if data.is_by_zone else ("origin", "destination")
        ends = _labels(data.origins)[lists.tails], _labels(data.destinations)[lists.heads]
        return pandas.DataFrame(dict(zip(names, ends, strict=True)) | {"trips": lists.weights})

    def _lists(self) -> CSR:
        data, (height, width) = self._data, self._data.shape
        if isinstance(data.cells, CSR):
            return data.cells
        blocks = [*spans(height, rows_at_once(width, 256 << 20))] or [slice(0, 0)]
        return stacked([listed_rows(data.dense_rows(rows)) for rows in blocks])

    def __repr__(self) -> str:
        (height, width), amount = self._data.shape, self._data.amount
        source = f"from {amount}" if amount else "with a trip for each row"
        return f"<gpuapsp.Demand of {height:,} x {width:,}, {source}>"


def _labels(side: Side) -> np.ndarray:
    return np.arange(side.size) if side.labels is None else label_array(side.labels)


def read_demand(
    path: str | os.PathLike[str],
    *,
    amount: str | int | None = None,
    mapping: str | None = None,
    missing: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    format: str | None = None,
    header: bool | None = None,
    ends: Sequence[str | int] | None = None,
) -> Demand:
    """Reads a file of demand. docs/routes.md lists the formats.

    `edge_loads` takes a path too, so this is needed only to pass options, or to read a file once.

    Parameters
    ----------
    path : str or path
        TNTP trips, an Open Matrix, a table of origins, destinations and amounts, or a matrix.
    amount : str or int, optional
        The column, by name or by number from 1, or the matrix that holds the trips; or "none" to
        count each row as one. By default it is never a column named like a time or a length.
    mapping : str, optional
        The mapping of an Open Matrix that names its zones.
    missing : float, optional
        An amount that means no trips, such as -1. Blank, NA and NaN always do.
    format : "edgelist" or "matrix", optional
        What a table is, where that is not evident.
    decimal, encoding, header, ends
        As in `read_graph`.

    Returns
    -------
    Demand

    Raises
    ------
    GraphError
        If the file is malformed or ambiguous. The message gives the line, and any remedy.

    Warns
    -----
    GraphWarning
        For whatever had to be guessed or skipped.

    Examples
    --------
    >>> import gpuapsp, pathlib
    >>> _ = pathlib.Path("od.csv").write_text("from,to,cars,vans\\na,c,7,2")
    >>> graph = gpuapsp.Graph.from_edges(["a", "b"], ["b", "c"])
    >>> gpuapsp.edge_loads(graph, gpuapsp.read_demand("od.csv", amount="vans"))
    array([2., 2.])
    """
    request = DemandRequest(
        weight=amount,
        mapping=mapping,
        no_trips=missing,
        decimal=decimal,
        encoding=encoding,
        format=format,
        header=header,
        ends=ends,
    )
    with advising(reads="demand", through=""):
        data = files.from_file(path, request, None)
    warn_of_guesses(dict.fromkeys(request.notes), f"{data.path}: ")
    return Demand(data)


def as_trips(
    demand: Any, graph: GraphData, sources: Any, targets: Any, memory_limit: float | None
) -> Trips:
    request = DemandRequest()
    data = matching.admit(demand._data if isinstance(demand, Demand) else demand, graph, request)
    trips = matching.trips_of(data, graph, (sources, targets), memory_limit, request.notes)
    warn_of_guesses(dict.fromkeys(request.notes), f"{data.path or 'the demand'}: ")
    return trips
