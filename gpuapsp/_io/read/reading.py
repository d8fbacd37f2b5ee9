"""Hands a file to the reader of its format, and notes the options that it has no use for."""

import io
import math
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import IO

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import spans
from gpuapsp._graph.data import GraphData
from gpuapsp._io.junctions import with_junctions
from gpuapsp._io.npy import NPY_MAGIC, ZIP_MAGIC
from gpuapsp._io.read import detection, foreign
from gpuapsp._io.read.formats import (
    adjacency,
    arrays,
    attribute_list,
    dimacs,
    edge_list,
    gml,
    grail,
    json_graph,
    matlab,
    matlab_variables,
    matrix_market,
    metis,
    neighbour_lists,
    omx,
    pajek,
    parquet,
    tntp,
    workbook,
)
from gpuapsp._io.read.formats.declarations import Declared
from gpuapsp._io.read.formats.gexf import Gexf
from gpuapsp._io.read.formats.graphml_runs import BulkGraphML
from gpuapsp._io.read.formats.matrix_layout import find_layout
from gpuapsp._io.read.formats.xml_graph import MalformedXmlError
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.source import read_bytes, unpacked_pieces
from gpuapsp._io.read.text import Text, naming_the_file
from gpuapsp._io.tables.doubts import ConnectorNote
from gpuapsp._io.tables.table import Table

Reader = Callable[[Request], GraphData]

_XML_READERS = {"graphml": BulkGraphML, "gexf": Gexf}
_TEXT_READERS: dict[str, Callable[[Text, Request], GraphData]] = {
    "mtx": matrix_market.read,
    "dimacs": dimacs.read,
    "metis": metis.read,
    "tntp": tntp.read,
    "pajek": pajek.read,
    "grail": grail.read,
    "gml": gml.read,
    "json": json_graph.read,
    "sif": neighbour_lists.read_sif,
    "adjlist": neighbour_lists.read_adjlist,
}
_BINARY = ("npz", "npy", "mat", "parquet", "xlsx", "omx")
_TABLES = ("edgelist", "matrix", "xlsx")
_XML_PIECE = 1 << 16


def read_graph_data(path: str | os.PathLike[str], request: Request) -> GraphData:
    name = os.fspath(path)
    with naming_the_file(name):
        try:
            form, read, notes = _find_reader(name, request)
            graph = with_closed_edges(read, request)
        except GraphError:
            if request.header is False and name != "-" and (headed := _with_header(name, request)):
                return headed
            raise
    source = None if name == "-" else os.path.abspath(name)
    graph = replace(graph, origin=replace(graph.origin, path=source, format=form))
    graph = graph.with_direction(request.directed)
    marked = any(isinstance(note, ConnectorNote) for note in notes)
    graph = with_junctions(graph, request.zones, request.turns, notes, request.through_zones)
    notes += idle_options(form, graph, request, marked)
    return replace(graph, origin=replace(graph.origin, notes=tuple(dict.fromkeys(notes))))


def _with_header(name: str, request: Request) -> GraphData | None:
    """A file that can be read only with its header, although the caller has said it has none."""
    try:
        graph = read_graph_data(name, replace(request, header=None))
    except GraphError:
        return None
    note = f"{option('header', False)} changes nothing, since its first row can only be a header"
    headed = graph.origin.format == "matrix" or graph.origin.ends != ("column 1", "column 2")
    origin = replace(graph.origin, notes=(*graph.origin.notes, note))
    return replace(graph, origin=origin) if headed else None


def stem(path: str) -> str:
    """The file's name without the suffixes of its format and its archive."""
    return "stdin" if path == "-" else detection.split_name(path)[0]


def with_closed_edges(read: Reader, request: Request) -> GraphData:
    """Where edges are only counted, weights are still read, since one of inf closes its edge.

    A file whose weights are ambiguous or damaged must be readable in that way too.
    """
    if not _only_counts(request):
        return read(request)
    with suppress(GraphError):
        return read(request)
    graph = read(replace(request, weight="none"))
    with suppress(GraphError):
        names = list(graph.attributes)
        if (chosen := request.choose_weight(names, range(len(names)))) is not None:
            closed = graph.attributes[names[chosen]] == math.inf
            return graph.with_weights(np.where(closed, math.inf, 1))
    return graph


def _only_counts(request: Request) -> bool:
    return request.unweighted and request.weight is None and not request.closes_edges


def idle_options(form: str, graph: GraphData, request: Request, marked: bool = False) -> list[str]:
    """A note on each option that changes nothing. Programs pass one set of them for many files.

    `marked` is whether the file marks connectors.
    """
    has_zones = form == "tntp" or marked or len(graph.junctions.zones) > 0
    notes = [
        f"{option(name, value)} changes nothing, since the format is {form}"
        for name, value, applies in (
            ("ends", request.ends, form in ("edgelist", "xlsx", "parquet", "npz", "json", "table")),
            ("header", request.header, form in _TABLES),
            ("decimal", request.decimal, form in (*_TABLES, "tntp") or request.decimal == "."),
            ("through_zones", request.through_zones or None, has_zones),
            ("encoding", request.encoding, form not in _BINARY),
        )
        if value is not None and not applies
    ]
    if request.closes_edges and graph.origin.weight is None and request.lists_links:
        notes.append(f"{option('missing', request.missing)} changes nothing: there are no weights")
    return notes


def _find_reader(name: str, request: Request) -> tuple[str, Reader, list[str]]:
    """The format, its reader for this file, and the list to which that will add its notes."""
    named, suffix = detection.format_named(request.format), detection.split_name(name)[1]
    start = b""
    notes: list[str] = []
    if name != "-" and os.path.isfile(name):
        with open(name, "rb") as file:
            start = file.read(len(NPY_MAGIC))
            opening = next(unpacked_pieces(file, _XML_PIECE), b"").decode("utf-8-sig", "replace")
        form = detection.xml_format(opening)
        if form and named in (None, form) and request.encoding is None:
            return form, partial(_stream_xml, name, form, notes), notes
    # NumPy's files and Open Matrix are read in place.
    data = start if start.startswith((NPY_MAGIC, *ZIP_MAGIC, omx.MAGIC)) else read_bytes(name)
    source = name if data is start else io.BytesIO(data)
    if found := _binary_reader(data, source, notes):
        return *found, notes
    foreign.refuse_binary(data[:512])
    # A .mat is also a common name for a matrix as text.
    expected = named or detection.format_of_suffix(suffix)
    if expected in _BINARY and (named or expected != "mat"):
        raise GraphError(f"it is not an .{expected} file")

    text = Text(data, request.encoding)
    del data, source
    form = named
    if form is None:
        lines = detection.first_lines(text)
        if (form := detection.signed_format(lines)) is None:
            foreign.refuse_text(suffix, lines)
            form = "matrix" if expected == "mat" else expected or (None if suffix else "csv")
    form, read = _text_reader(text, form, request)
    if _only_counts(request) and not text.may_hold_infinity():
        return form, lambda request: read(replace(request, weight="none")), text.notes
    return form, read, text.notes


def _binary_reader(
    data: bytes, source: str | IO[bytes], notes: list[str]
) -> tuple[str, Reader] | None:
    if data.startswith(NPY_MAGIC):
        return "npy", partial(arrays.read_single, source)
    if data.startswith(ZIP_MAGIC) and workbook.is_workbook(source):
        return "xlsx", partial(_read_workbook, source, notes)
    if data.startswith(ZIP_MAGIC):
        return "npz", partial(arrays.read_archive, source, notes=notes)
    if data.startswith(omx.MAGIC):
        return "omx", partial(omx.read, source, notes=notes)
    if matlab_variables.is_matlab(data[:512]):
        return "mat", partial(matlab.read, data, notes=notes)
    if data.startswith(parquet.MAGIC) and b"\0" in data:  # text may start with these letters
        return "parquet", partial(parquet.read, data, notes=notes)
    return None


def _read_workbook(source: str | IO[bytes], notes: list[str], request: Request) -> GraphData:
    text, named = workbook.as_text(source), detection.format_named(request.format)
    form = named if named in ("edgelist", "matrix") else "csv"
    graph = _table_reader(Table(text, ","), form, request)[1](request)
    notes += text.notes
    return graph


def _stream_xml(name: str, form: str, notes: list[str], request: Request) -> GraphData:
    """Parses XML without holding its text.

    Text that is not in its declared encoding is recoded as a whole.
    """
    with suppress(MalformedXmlError), open(name, "rb") as file:
        return _XML_READERS[form]().read(unpacked_pieces(file, _XML_PIECE), request, notes)
    text = Text(read_bytes(name))
    graph = _read_recoded_xml(text, form, request)
    notes += text.notes
    return graph


def _read_recoded_xml(text: Text, form: str, request: Request) -> GraphData:
    data = text.data.lstrip()
    pieces = (data[part] for part in spans(len(data), _XML_PIECE))
    return _XML_READERS[form]("utf-8").read(pieces, request, text.notes)


def _text_reader(text: Text, form: str | None, request: Request) -> tuple[str, Reader]:
    if form in _XML_READERS:
        return form, partial(_read_recoded_xml, text, form)
    if form in _TEXT_READERS:
        return form, partial(_TEXT_READERS[form], text)
    first_line = next(text.content("#"), (0, ""))[1][:4096]
    if form != "matrix" and not request.ends and attribute_list.LINE.fullmatch(first_line):
        return "edgelist", partial(attribute_list.read, text)
    return _table_reader(Table(text), form, request)


def _table_reader(table: Table, form: str | None, request: Request) -> tuple[str, Reader]:
    """`form` is None if neither the caller nor the file's name says that it is a table."""
    undecided = form in (None, "csv") and not request.ends
    if form == "matrix" or (undecided and not Declared.of(table.preamble).lists_edges):
        if layout := find_layout(table, request.header, form == "matrix"):
            return "matrix", partial(adjacency.read, table, layout)
        if form == "matrix":
            raise GraphError("it has no rows")
    return list_reader(table, form, request)


def list_reader(table: Table, form: str | None, request: Request) -> tuple[str, Reader]:
    undecided = form in (None, "csv") and not request.ends
    if undecided and request.header is None and _lacks_only_banner(table):
        return "mtx", partial(matrix_market.read, table.text)
    return "edgelist", partial(edge_list.read, table, expected=bool(form or request.ends))


def _lacks_only_banner(table: Table) -> bool:
    """Whether the first row is "n n m", and m rows follow."""
    first = table.sample[0].cells if len(table.sample) > 3 else []
    if table.delimiter != " " or len(first) != 3 or first[0] != first[1]:
        return False
    return first[2] == str(table.height - 1)
