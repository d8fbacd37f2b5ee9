"""Hands a file of demand to the reader of its format."""

import io
import os
from dataclasses import replace
from typing import IO

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError, listed
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import Remark
from gpuapsp._io import npy
from gpuapsp._io.demand import objects, text_matrix, tntp
from gpuapsp._io.demand.data import DemandData, Side
from gpuapsp._io.demand.request import DemandRequest
from gpuapsp._io.read import detection, foreign, reading
from gpuapsp._io.read.formats import attribute_list, matlab_variables, omx, parquet, workbook
from gpuapsp._io.read.formats.declarations import Declared
from gpuapsp._io.read.source import read_bytes
from gpuapsp._io.read.text import Text, naming_the_file
from gpuapsp._io.tables.table import Table

_TABLES = (None, "csv", "edgelist", "matrix")
# A larger Open Matrix stays in its file, and is read a few rows at a time.
_HELD_CELLS = 1 << 20


def from_file(
    path: str | os.PathLike[str], request: DemandRequest, is_label: objects.IsLabel | None
) -> DemandData:
    """`is_label` knows the graph, if there is one. Notes go to those of the request."""
    name = os.fspath(path)
    if name == "-":
        raise GraphError("the demand must be a file")
    with naming_the_file(name):
        demand = _read(name, request, is_label)
    return replace(demand or _through_a_graph(name, request), path=name)


def _read(name: str, request: DemandRequest, is_label: objects.IsLabel | None) -> DemandData | None:
    """None for the formats of graphs, in which each edge is then a pair."""
    with open(name, "rb") as file:
        start = file.read(8) if os.path.isfile(name) else b""
    in_place = start.startswith((omx.MAGIC, npy.NPY_MAGIC, *npy.ZIP_MAGIC))
    data = start if in_place else read_bytes(name)
    source = name if in_place else io.BytesIO(data)
    if data.startswith(omx.MAGIC):
        return _from_omx(source, request, is_label)
    if request.mapping is not None:
        request.notes.append(f"{option('mapping')} changes nothing, since it is no Open Matrix")
    if data.startswith(npy.NPY_MAGIC):
        return _with_marks(objects.from_object(npy.read_npy(source), request, None), request)
    if data.startswith(parquet.MAGIC) and b"\0" in data:
        table, from_pandas = parquet.load(data)
        table = parquet.as_pandas(table) if from_pandas else table
        return _with_marks(objects.from_object(table, request, is_label), request)
    named = detection.format_named(request.format)
    if data.startswith(npy.ZIP_MAGIC) and workbook.is_workbook(source):
        return _from_table(Table(workbook.as_text(source), ","), named or "csv", request)
    if in_place or matlab_variables.is_matlab(data[:512]):
        return None
    return _from_text(data, named, detection.split_name(name)[1], request)


def _from_text(
    data: bytes, named: str | None, suffix: str, request: DemandRequest
) -> DemandData | None:
    foreign.refuse_binary(data[:512])
    if suffix == "omx":
        raise GraphError("it is not valid Open Matrix")
    text = Text(data, request.encoding)
    if tntp.is_trips_file(text):
        request.notes.extend(text.notes)
        return tntp.read(text, request)
    lines = detection.first_lines(text)
    form = named or detection.signed_format(lines) or detection.format_of_suffix(suffix)
    if form == "tntp":
        raise GraphError("it is not a TNTP trips file, since no line says 'Origin ZONE'")
    if form not in _TABLES or attribute_list.LINE.fullmatch(lines.partition("\n")[0]):
        return None
    if named is None:
        foreign.refuse_text(suffix, lines)
    return _from_table(Table(text), form or (None if suffix else "csv"), request)


def _from_table(table: Table, form: str | None, request: DemandRequest) -> DemandData:
    demand = None
    may_be_matrix = not (request.ends or Declared.of(table.preamble).lists_edges)
    if form == "matrix" or (form != "edgelist" and may_be_matrix):
        demand = text_matrix.read(table, request, certain=form == "matrix")
    if demand is None:
        graph = reading.list_reader(table, form, request)[1](request)
        demand = objects.with_note_on_counting(DemandData.of_edges(graph), request)
    elif request.weight is not None:
        request.notes.append(f"{option('weight')} changes nothing, since it is a matrix")
    request.notes.extend(table.text.notes)
    return demand


def _through_a_graph(name: str, request: DemandRequest) -> DemandData:
    graph = reading.read_graph_data(name, request)
    request.notes.extend(graph.origin.notes)
    by_position = graph.origin.format in ("npz", "mat", "matrix") and graph.labels.are_positions
    demand = DemandData.of_edges(graph, labelled=not by_position)
    if request.no_trips is not None:
        demand.cells.weights[demand.cells.weights == request.no_trips] = 0
    return objects.with_note_on_counting(demand, request)


def _with_marks(demand: DemandData, request: DemandRequest) -> DemandData:
    marks = () if request.no_trips is None else (request.no_trips,)
    amount = demand.amount if isinstance(demand.cells, CSR) else "the matrix's cells"
    return replace(demand, no_trips=(*demand.no_trips, *marks), amount=amount)


def _from_omx(
    source: str | IO[bytes], request: DemandRequest, is_label: objects.IsLabel | None
) -> DemandData:
    def choose(names: list[str]) -> str:
        if request.weight is None and len(names) == 1:
            return names[0]
        if request.weight is None or (chosen := request.named_weight(names)) is None:
            raise GraphError(f"choose a matrix with {option('weight')}; it has {listed(names)}")
        return names[chosen]

    matrix = omx.Matrix.of(source, choose)
    origins, destinations = matrix.zones(request.mapping, is_label, request.notes)
    (height, width), absent = matrix.shape, matrix.absent
    sides = Side(height, origins), Side(width, destinations)
    demand = _with_marks(DemandData(matrix, *sides, () if absent is None else (absent,)), request)
    demand = replace(demand, amount=f"matrix {matrix.name!r}")
    if height * width > _HELD_CELLS:
        return demand
    cells = matrix[:]
    if absent and (count := np.count_nonzero(omx.is_mark(cells, absent))):
        request.notes.append(Remark(f"it marks {count:,} of its cells as NA; they are no trips"))
    return replace(demand, cells=cells)
