"""Tells a file's format, and hands it to that format's reader."""

import io
import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import IO

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import GraphData
from gpuapsp._io.formats import (
    adjacency,
    arrays,
    attribute_list,
    dimacs,
    edge_list,
    grail,
    markup,
    matrix_market,
    metis,
    pajek,
    tntp,
)
from gpuapsp._io.npy import NPY_MAGIC, ZIP_MAGIC
from gpuapsp._io.request import Request
from gpuapsp._io.source import ARCHIVE_SUFFIXES, read_bytes
from gpuapsp._io.table import Table
from gpuapsp._io.text import Text, naming_the_file

_READERS: dict[str, Callable[[Text, Request], GraphData]] = {
    "mtx": matrix_market.read,
    "dimacs": dimacs.read,
    "metis": metis.read,
    "tntp": tntp.read,
    "pajek": pajek.read,
    "grail": grail.read,
    "graphml": markup.read_graphml,
    "gml": markup.read_gml,
}
FORMATS = ("npz", "npy", "edgelist", "matrix", "csv", *_READERS)
# Suffixes, and other names for `format`. A "csv" is an edge list or a matrix, as its cells show.
_ALIASES = {
    **{name: name for name in FORMATS},
    **{"mm": "mtx", "matrixmarket": "mtx", "gr": "dimacs", "col": "dimacs", "clq": "dimacs"},
    **{"graph": "metis", "net": "pajek", "paj": "pajek", "gra": "grail", "tsv": "csv"},
    **{"edges": "edgelist", "snap": "edgelist", "konect": "edgelist", "adjacency": "matrix"},
}
_SIGNATURES = {
    "mtx": r"%+\s*MatrixMarket\b",
    "tntp": r"(~.*\n)*<(NUMBER OF|FIRST THRU|TOTAL OD)",
    "graphml": r"(<[?!](.|\n)*?)?<graphml\b",
    "pajek": r"([%#].*\n)*\*(vertices|network)\b",
    "dimacs": r"(c(\s.*)?\n|c\W.*\n)*p\s+[a-z]+\s+\d+\s+\d+\n",
    "gml": r"((#|creator\b|version\b).*\n)*graph\s*\[",
    "grail": r"graph_for_greach\n",
}


def read_graph_data(path: str | os.PathLike[str], request: Request) -> GraphData:
    name = os.fspath(path)
    with naming_the_file(name):
        form, graph, notes = _read(name, request)
    source = None if name == "-" else os.path.abspath(name)
    origin = replace(graph.origin, path=source, format=form, notes=tuple(notes))
    return replace(graph, origin=origin).with_direction(request.directed)


def stem(path: str) -> str:
    """The file's name without the suffixes of its format and its archive."""
    return "stdin" if path == "-" else os.path.splitext(_unpacked_name(path))[0]


def _unpacked_name(path: str) -> str:
    base, suffix = os.path.splitext(os.path.basename(path))
    return base if suffix.lower() in ARCHIVE_SUFFIXES else base + suffix


def _read(name: str, request: Request) -> tuple[str, GraphData, list[str]]:
    named = None
    if request.format is not None:
        named = _ALIASES.get(re.sub(r"[\W_]", "", str(request.format).lower()))
        if named is None:
            raise GraphError(
                f"unknown format {request.format!r}; choose one of {', '.join(FORMATS)}"
            )
    suffixed = _ALIASES.get(os.path.splitext(_unpacked_name(name))[1][1:].lower())

    data = b""
    if os.path.isfile(name) and name != "-":
        with open(name, "rb") as file:
            data = file.read(len(NPY_MAGIC))
    source: str | IO[bytes] = name
    if not data.startswith((NPY_MAGIC, *ZIP_MAGIC)):
        data = read_bytes(name)
        source = io.BytesIO(data)
    if data.startswith(NPY_MAGIC):
        return "npy", arrays.read_single(source, request), []
    if data.startswith(ZIP_MAGIC):
        return *_with_closed_edges(partial(_read_archive, source), request), []
    if (named or suffixed) in ("npy", "npz"):
        raise GraphError(f"it is not an .{named or suffixed} file")

    text = Text(data, request.encoding)
    del data
    source = name
    form = named or _signed_format(text) or suffixed or "csv"

    def read(request: Request) -> tuple[str, GraphData]:
        if form in _READERS:
            return form, _READERS[form](text, request)
        return _read_table(text, request, form)

    if request.unweighted and request.weight is None and not text.may_hold_infinity():
        request = replace(request, weight="none")
    return *_with_closed_edges(read, request), text.notes


def _with_closed_edges(
    read: Callable[[Request], tuple[str, GraphData]], request: Request
) -> tuple[str, GraphData]:
    """Where edges are only counted, weights are still read, since one of inf closes its edge.

    A file whose weights are ambiguous or damaged must be readable in that way too.
    """
    if not request.unweighted or request.weight is not None:
        return read(request)
    with suppress(GraphError):
        return read(request)
    form, graph = read(replace(request, weight="none"))
    with suppress(GraphError):
        names = list(graph.attributes)
        if (chosen := request.choose_weight(names, range(len(names)))) is not None:
            closed = graph.attributes[names[chosen]] == math.inf
            return form, graph.with_weights(np.where(closed, math.inf, 1))
    return form, graph


def _read_archive(source: str | IO[bytes], request: Request) -> tuple[str, GraphData]:
    return "npz", arrays.read_archive(source, request)


def _signed_format(text: Text) -> str | None:
    start = "".join(line[:400] + "\n" for _, line in islice(text.content(), 400))
    for form, signature in _SIGNATURES.items():
        if re.match(signature, start, re.I):
            return form
    if re.match(
        r"\{|\[\s*[\[{]|<(\?xml|!doctype|html|gexf)|(strict )?(di)?graph\b.*\{\n", start, re.I
    ):
        raise GraphError(f"this kind of file is not read; the formats are {', '.join(FORMATS)}")
    return None


def _read_table(text: Text, request: Request, form: str) -> tuple[str, GraphData]:
    if form != "matrix" and attribute_list.LINE.fullmatch(
        next(text.content("#"), (0, ""))[1][:4096]
    ):
        return "edgelist", attribute_list.read(text, request)
    table = Table(text)
    if form == "matrix" or (form == "csv" and adjacency.is_matrix(table)):
        return "matrix", adjacency.read(text, request, table)
    if form == "csv" and request.header is None and _lacks_only_banner(table):
        return "mtx", matrix_market.read(text, request)
    return "edgelist", edge_list.read(text, request, table)


def _lacks_only_banner(table: Table) -> bool:
    """Whether the first row is "n n m", and m rows follow."""
    first = table.sample[0].cells if len(table.sample) > 3 else []
    if table.delimiter != " " or len(first) != 3 or first[0] != first[1]:
        return False
    return first[2] == str(sum(1 for _ in table.text.content("%#")) - 1)
