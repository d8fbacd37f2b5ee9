"""Kinds of file that are known and not read. Each is refused by name, and never taken for edges."""

import re

from gpuapsp._core.errors import GraphError

_NETWORKX = "load it with networkx.{}, and pass that graph to solve"
_EXPORT = "export it as CSV or GraphML"
# The name, its suffixes, a pattern for the start of its text, and the way out.
_TEXT_KINDS = (
    (
        "TSPLIB",
        "tsp atsp hcp sop vrp",
        r"(.*\n){0,12}(EDGE_WEIGHT_(TYPE|FORMAT)\s*:|DIMENSION\s*:\s*\d|(NODE_COORD|EDGE_DATA)_SECTION)",
        "save its distances as a square CSV",
    ),
    (
        "DOT",
        "dot gv",
        r"(?s:(//[^\n]*\n|#[^\n]*\n|/\*.*?\*/\s*)*)(strict\s+)?(di)?graph\b[^\n,;]*\s*\{",
        _NETWORKX.format("nx_pydot.read_dot"),
    ),
    ("graph6", "g6 graph6", r">>graph6<<", _NETWORKX.format("read_graph6")),
    ("sparse6", "s6 sparse6", r">>sparse6<<", _NETWORKX.format("read_sparse6")),
    ("digraph6", "d6", r">>digraph6<<", _EXPORT),
    ("LEDA", "gw leda", r"(#.*\n)*LEDA\.GRAPH", _NETWORKX.format("read_leda")),
    ("UCINET DL", "dl", r"DL\b[\s,]*(N|NR|NM)\s*=", _EXPORT),
    ("GDF", "gdf", r"nodedef>", _EXPORT),
    ("VNA", "vna", r"\*(node|tie) data", _EXPORT),
    ("Tulip", "tlp", r"\(tlp ", _EXPORT),
    ("SteinLib", "stp", r"33D32945 |SECTION (Graph|Comment)\n", _EXPORT),
    ("LGL", "lgl", "", "convert it to an edge list with igraph"),
    ("Trivial Graph Format", "tgf", "", _EXPORT),
    ("OpenStreetMap", "osm pbf", r"(<\?xml.*\s*)?<osm\b", "build its street graph with OSMnx"),
    (
        "mesh",
        "obj off ply stl msh",
        r"(ply\nformat |OFF\n\d+ \d+ \d+\n)",
        "export its edges as CSV",
    ),
    ("RDF", "nt ttl rdf owl n3", r"@prefix ", "export its triples as CSV"),
    (
        "HTML or XML",
        "html htm",
        r"<(\?xml|!doctype|html)",
        "of XML, only GraphML and GEXF are read",
    ),
)
_BINARY_KINDS = (
    ("an Excel 97 workbook", b"\xd0\xcf\x11\xe0", "save it as .xlsx or CSV"),
    ("a MATLAB 7.3 file", b"MATLAB 7.3", "save it again with save(..., '-v7')"),
    ("an SQLite database", b"SQLite format 3", "read its links with pandas, for Graph.from_table"),
    ("a shapefile", b"\x00\x00\x27\x0a", "read it with GeoPandas, for Graph.from_table"),
    ("a Feather file", b"ARROW1", "read it with pyarrow, for Graph.from_table"),
    ("a Zstandard archive", b"\x28\xb5\x2f\xfd", "unpack it first"),
    ("a PDF", b"%PDF-", _EXPORT),
)


def refuse_binary(start: bytes) -> None:
    for name, magic, advice in _BINARY_KINDS:
        if start.startswith(magic):
            raise GraphError(f"it is {name}, which is not read; {advice}")
    if start[257:262] == b"ustar":
        raise GraphError("it is a tar archive; unpack it, and name the file with the edges")


def refuse_text(suffix: str, start: str) -> None:
    for name, suffixes, pattern, advice in _TEXT_KINDS:
        if suffix in suffixes.split() or (pattern and re.match(pattern, start[:4096], re.I)):
            raise GraphError(f"it is a {name} file, which is not read; {advice}")
