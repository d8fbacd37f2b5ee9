"""Tells the format of a text file from its first lines, or else from its name."""

import os
import re
from itertools import islice

from gpuapsp._core.errors import GraphError
from gpuapsp._io.read.source import ARCHIVE_SUFFIXES
from gpuapsp._io.read.text import Text

FORMATS = (
    *("npz", "npy", "mat", "parquet", "xlsx", "edgelist", "matrix", "csv", "adjlist", "sif", "mtx"),
    *("dimacs", "metis", "tntp", "pajek", "grail", "graphml", "gexf", "gml", "json", "omx"),
)
# Suffixes, and other names for `format`. A "csv" is an edge list or a matrix, as its cells show.
_ALIASES = {
    **{name: name for name in FORMATS},
    **{"mm": "mtx", "matrixmarket": "mtx", "gr": "dimacs", "col": "dimacs", "clq": "dimacs"},
    **{"pace": "dimacs", "graph": "metis", "net": "pajek", "paj": "pajek", "gra": "grail"},
    **{"matlab": "mat", "pq": "parquet", "excel": "xlsx", "xlsm": "xlsx", "nodelink": "json"},
    **dict.fromkeys(("geojson", "cyjs", "jsonl", "ndjson"), "json"),
    **{"adjacency": "matrix", "adjacencylist": "adjlist", "multilineadjlist": "adjlist"},
    **dict.fromkeys(("edges", "snap", "konect", "el", "wel", "ncol", "edge"), "edgelist"),
    **dict.fromkeys(("tsv", "txt", "tab", "dat", "data", "ssv", "prn"), "csv"),
}
_XML_PROLOGUE = r"\s*(?:<\?[^>]*>\s*|<!--(?:[^-]|-[^-])*-->\s*|<!DOCTYPE(?:[^>[]|\[[^]]*\])*>\s*)*"
_XML_ROOT = re.compile(_XML_PROLOGUE + r"<(?:[\w.-]+:)?(graphml|gexf)\b")
_SIGNATURES = {
    "mtx": r"%+\s*MatrixMarket\b",
    "tntp": r"(~.*\n)*<(NUMBER OF|FIRST THRU|TOTAL OD)",
    "pajek": r"([%#].*\n)*\*(vertices|network|partition|vector|permutation|cluster)\b",
    "dimacs": r"(c([^\w\n].*)?\n)*p\s+[a-z]+\s+\d+\s+\d+\n",
    "gml": r"((#|creator\b|version\b).*\n)*graph\s*\[",
    "grail": r"graph_for_greach\n",
    "json": r'\{\s*["}]|\[\s*[\[{]',
    "adjlist": r"#.*\n# GMT .*\n#",  # the comments that NetworkX writes
}


def format_named(name: object) -> str | None:
    if name is None:
        return None
    form = _ALIASES.get(re.sub(r"[\W_]", "", str(name).lower()))
    if form is None:
        raise GraphError(f"unknown format {name!r}; choose one of {', '.join(FORMATS)}")
    return form


def split_name(path: str) -> tuple[str, str]:
    """The file's stem and its suffix in lower case. The suffix of an archive is ignored."""
    stem, suffix = os.path.splitext(os.path.basename(path))
    if suffix.lower() in ARCHIVE_SUFFIXES:
        stem, suffix = os.path.splitext(stem)
    return stem, suffix[1:].lower()


def format_of_suffix(suffix: str) -> str | None:
    return _ALIASES.get(suffix)


def xml_format(start: str) -> str | None:
    found = _XML_ROOT.match(start)
    return found[1] if found else None


def first_lines(text: Text) -> str:
    return "".join(line[:2000] + "\n" for _, line in islice(text.content(), 400))


def signed_format(start: str) -> str | None:
    """The format whose signature the result of `first_lines` shows, if any."""
    signed = (form for form, pattern in _SIGNATURES.items() if re.match(pattern, start, re.I))
    return xml_format(start) or next(signed, None)
