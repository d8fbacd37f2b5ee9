"""Each kind of quirk gives the clean file's graph, or a message that says what to do."""

import bz2
import gzip
import io
import re
import sys
import zipfile

import numpy as np
import pytest

import gpuapsp
from gpuapsp import GraphError, read_graph
from gpuapsp._core import native
from gpuapsp._io.read import source
from tests.graph_files import (
    CSV,
    FORMATS,
    LAYOUTS,
    MATRIX,
    NUMBERED,
    PARTS,
    ROADS,
    TABLES,
    UNDIRECTED,
    ZONED,
    both_ways,
    edges,
    ones,
    saved,
)

GUESSES = {
    "title": "line . is not an edge",
    "unknown names": "from 'town' to 'neighbour'",
    "pandas index": "from 'x' to 'y'",
    "matrix with gaps, rows reordered": "line 2 is short",
    "bannerless.txt": "no banner",
}


@pytest.mark.parametrize("quirk", TABLES)
def test_tables(read, quirk):
    graph = read(TABLES[quirk], "G.CSV", GUESSES.get(quirk))
    assert (edges(graph), graph.labels.tolist(), graph.directed) == (ROADS, list("abcd"), True)


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("NAN NA\nnull NAN\n", ["NA", "NAN", "null"]),
        ("007 8\n10 8\n", ["007", "8", "10"]),
        ("1e+05 x\n100000 y\n+3 3.0\n", ["100000", "3", "x", "y"]),
        ("1e5 2\n100000 2\n", [2, 100000]),
        (f"{2**60 + 1}.0 {2**60}\n", [2**60, 2**60 + 1]),
        ("10 9\n-1 9\n", [-1, 9, 10]),
        ("1.000000e+00 2.000000e+00\n2.0 10\n", [1, 2, 10]),
        (f"5 {2**62}\n{10**25} 5\n", [5, 2**62, 10**25]),
        ("New York,Los Angeles\nSan Jose,New York\n", ["Los Angeles", "New York", "San Jose"]),
        ('"New York" Boston\n', ["Boston", "New York"]),
        ("Smith, J;Doe, A\nDoe, A;Roe, B\n", ["Doe, A", "Roe, B", "Smith, J"]),
        ("source,target\n#cats,#dogs\n#dogs,x\n", ["#cats", "#dogs", "x"]),
        ("source sink 5\nsink x 2\n", ["sink", "source", "x"]),
        ("a-long-name-one a-long-name-two\n", ["a-long-name-one", "a-long-name-two"]),
        ("% bip unweighted\n1 1\n2 1\n", ["L1", "L2", "R1"]),
    ],
)
def test_labels(read, content, labels):
    assert read(content).labels.tolist() == labels


@pytest.mark.parametrize(
    ("content", "labels", "note"),
    [
        ("Köln,b\nb,Ko\u0308ln\n", ["Köln", "b"], "accents"),
        ("Ko\u0308ln,b\nb,Ko\u0308ln\n", ["Ko\u0308ln", "b"], ""),
        ("Köln,é\né,".encode() + b"K\xf6ln\n", ["Köln", "é"], "stray bytes"),
        ("Bonn,b\nb,BONN\n", ["BONN", "Bonn", "b"], "'Bonn' and 'BONN'"),
        ("007 7\n10 7\n", ["007", "7", "10"], "'007' and '7'"),
        ("1.10 1.1\n", ["1.1", "1.10"], "'1.10' and '1.1'"),
        ("Zürich,Köln\n".encode("cp1252"), ["Köln", "Zürich"], "Windows-1252"),
        ("1.23457E+11 5\n", [5, 123457000000], "may have been rounded"),
    ],
)
def test_one_label_spelled_in_two_ways(read, content, labels, note):
    assert read(content, says=note).labels.tolist() == labels


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("c,b,a,\n2,1,0,a\n3,0,1,b\n0,3,2,c\n", "labelled matrix"),
        ("C,B,A,town\n2,1,0,a\n3,0,1,b\n0,3,2,c\n", "labels on the right"),
        (",x,y,z\na,0,1,2\nb,1,0,3\nc,2,3,0\n", "labelled matrix"),
        (",a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\nTotal,3,4,5\n", "labelled matrix"),
        (",a,b,c\na,0,1,2\nb,1,0,#REF!\nc,2,3,0\n", "line 3.*#REF!"),
        ("target,weight\na,1.5\nb,2\n", "line 1.*lacks a column"),
    ],
)
def test_a_damaged_table_is_not_taken_for_another_graph(read, content, message):
    with pytest.raises(GraphError, match=message):
        read(content)


def test_a_long_list_is_read_alike_by_both_parsers(read):
    rng = np.random.default_rng(0)
    rows = list(
        zip(
            *rng.integers(3000, size=(2, 70_000)).tolist(), rng.random(70_000).tolist(), strict=True
        )
    )
    for prefix in ("", "v"):
        text = "".join(f"{prefix}{a} {prefix}{b} {w}\n" + "\n# c\n" * (a == 7) for a, b, w in rows)
        name = (lambda vertex: f"v{vertex}") if prefix else int
        expected = {
            (name(a), name(b)): w for a, b, w in sorted(rows, key=lambda row: -row[2]) if a != b
        }
        assert edges(read(text)) == expected


@pytest.mark.parametrize("name", FORMATS)
def test_formats_by_name_and_by_content(read, name):
    guess = GUESSES.get(name)
    assert edges(read(FORMATS[name], name.upper(), guess)) == NUMBERED
    assert edges(read(gzip.compress(FORMATS[name].encode("utf-16")), "unknown", guess)) == NUMBERED
    assert edges(read(FORMATS[name], name, directed=False)) == both_ways(NUMBERED)
    assert edges(read(FORMATS[name], name, guess, weight="none")) == ones(NUMBERED)


@pytest.mark.parametrize("name", UNDIRECTED)
def test_files_that_say_they_are_undirected(read, name):
    graph = read(UNDIRECTED[name], name)
    assert (edges(graph), graph.directed) == (both_ways(NUMBERED), False)


def test_more_of_the_formats(read):
    assert edges(read("3 1\n\n3\n2\n", "g.metis")) == {(2, 3): 1, (3, 2): 1}
    assert edges(read("graph_for_greach\n2\n0: 1 #\n1: #\n")) == {(0, 1): 1}
    mixed = '*Vertices 3\n1 "x y" 0.1\n2 z\n3 w\n*Arcslist\n1 2\n*Edgeslist\n3 1 2\n'
    assert edges(read(mixed)) == {("x y", "z"): 1} | both_ways({("w", "x y"): 1, ("w", "z"): 1})
    skew = "%%MatrixMarket matrix coordinate integer skew-symmetric\n2 2 1\n2 1 3\n"
    assert edges(read(skew)) == {(2, 1): 3, (1, 2): -3}
    assert edges(read(f"1 2 {2**60 + 1}\n2 3 inf\n".replace("inf", "5"))) == {
        (1, 2): 2**60 + 1,
        (2, 3): 5,
    }
    assert edges(read("% sym unweighted\n1 2 1 1234\n")) == {(1, 2): 1, (2, 1): 1}
    assert edges(read("Москва,Тверь\n".encode("cp1251"), encoding="cp1251")) == {
        ("Москва", "Тверь"): 1
    }


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TABLES["gzip"])))
    assert edges(read_graph("-")) == ROADS


@pytest.mark.parametrize(
    ("content", "flag", "options", "expected"),
    [
        ("from,to,time,cost\na,b,1,2\n", "weight=\\.\\.\\.", {"weight": "Cost"}, {("a", "b"): 2}),
        ("from,to,time,cost\na,b,1,2\n", "weight=\\.\\.\\.", {"weight": 3}, {("a", "b"): 1}),
        ('a,b,"1,234"\n', 'decimal="\\."', {"decimal": "."}, {("a", "b"): 1234}),
        ("a;b;1.234\n", 'decimal="\\."', {"decimal": "."}, {("a", "b"): 1.234}),
        ("0,1,0\n0,0,2\n0,0,0\n", 'format="matrix"', {"format": "matrix"}, {(0, 1): 1, (1, 2): 2}),
        (
            "4 4\n0 1\n1 2\n2 3\n3 0\n",
            "header=True",
            {"header": True},
            ones([(0, 1), (1, 2), (2, 3), (3, 0)]),
        ),
        (",a,b\na,0,0\nb,inf,0\n", "missing=np.inf", {"missing": np.inf}, {("a", "b"): 0}),
    ],
)
def test_what_is_ambiguous_names_the_argument_that_settles_it(
    read, content, flag, options, expected
):
    with pytest.raises(GraphError, match=flag):
        read(content)
    assert edges(read(content, **options)) == expected


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "g.txt", "no edges"),
        ("source,target\n", "g.csv", "no edges"),
        (CSV + "d,a,far\n", "g.csv", "g.csv, line 6: the weight 'far'"),
        (CSV + "d,a,nan\n", "g.csv", "line 6"),
        (CSV + "d,a,\n", "g.csv", "line 6: the weight is missing"),
        (CSV + "d,a,1,5\n", "g.csv", "line 6: expected 3 columns"),
        (CSV + ",a,1\n", "g.csv", "line 6: an end"),
        (CSV + '"d,a,1\n', "g.csv", "line 6: a quote"),
        ("a b x\nb c 2\nc a 3\n", "g.txt", "line 1: the weight 'x'"),
        ("1 2 3 km\n2 3 4km\n".replace("3 km", "3km"), "g.txt", "line 1"),
        ("1 2 5\n2 3 5\n3 4\n", "g.txt", "line 3"),
        ("# Nodes: 3 Edges: 5\n1 2\n2 3\n", "g.txt", "5 edges are declared but 2"),
        (FORMATS["g.mtx"][:-6], "g.mtx", "4 entries are declared but 3"),
        (FORMATS["g.gr"][:-8], "g.gr", "cut off"),
        (FORMATS["g.gr"].replace("a 3 4 4", "a 3 5 4"), "g.gr", "line 7: vertex 5"),
        (FORMATS["g.tntp"].replace("LINKS> 4", "LINKS> 5"), "g.tntp", "cut off"),
        ("3 2\n2\n1\n", "g.graph", "cut off"),
        ("3 1\n2\n3\n\n", "g.graph", "only one of its ends"),
        ("%%MatrixMarket matrix array real general\n3 1\n1\n2\n3\n", "g.mtx", "not a graph"),
        ("%%MatrixMarket matrix coordinate complex general\n1 1 0\n", "g.mtx", "complex"),
        ("p sp 1000000000000 0\n", "g.gr", "1,000,000,000,000 vertices"),
        ("*Vertices 1000000000\n*Arcs\n", "g.net", "1,000,000,000 vertices"),
        (TABLES["gzip"][:-9], "g.gz", "cut off"),
        (TABLES["xz"][:-30], "g.xz", "cut off"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><graphml/>', "g.graphml", "entities"),
        ('{"nodes": [1, 2]}', "g.json", "not read"),
        (bytes(range(256)), "g.bin", "not a text file"),
        (CSV, "g.npz", "not an .npz"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else repr(value)[:24],
)
def test_bad_files(read, content, name, message):
    with pytest.raises(GraphError, match=message) as caught:
        read(content, name)
    assert name in str(caught.value)


def test_an_archive_that_expands_without_bound(read, monkeypatch):
    monkeypatch.setattr(source, "ALWAYS_UNPACKED", 1 << 20)
    with pytest.raises(GraphError, match="expands"):
        read(bz2.compress(b"1 2\n" * (1 << 21)) * 1000, "g.bz2")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_array_layouts(read, layout):
    for content in (LAYOUTS[layout], gzip.compress(LAYOUTS[layout])):
        graph = read(content, "g.npz")
        assert (graph.n, edges(graph)) == (5, {(a - 1, b - 1): w for (a, b), w in NUMBERED.items()})


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def lying_archive():
    with (
        zipfile.ZipFile(stream := io.BytesIO(), "w") as archive,
        archive.open("a.npy", "w") as member,
    ):
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        )
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(foo=[1], bar=[2]), r"bar \(1,\), foo \(1,\).*Known layouts"),
        (saved(edges=np.array([[Trap(), 1]])), "pickle"),
        (saved(edges=[[0, 10**12]]), "vertices"),
        (saved(edges=[[0, -1]]), "outside"),
        (saved(edges=[[0, 1]], weights=[1, 2]), "weights of shape"),
        (saved(**PARTS | {"indices": MATRIX.indices + 9}), "malformed"),
        (saved(distances=[[0]], format_version=1), "a result"),
        (LAYOUTS["edges"][:-40], "damaged"),
        (LAYOUTS["npy"][:-8], "cut off"),
        (lying_archive(), "cut off"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value[:12],
)
def test_bad_arrays(read, content, message):
    with pytest.raises(GraphError, match=message):
        read(content, "g.npz")


def test_routes_do_not_pass_through_zones(read, backend):
    graph, inf = read(ZONED), np.inf
    expected = [[0, 2, 1, 6], [2, 0, inf, 1], [6, 1, 0, 5], [1, inf, inf, 0]]
    result = gpuapsp.solve(
        graph, backend=backend if native.graph_kernels() else "numpy", predecessors=True
    )
    assert result.distances.tolist() == expected
    assert result.predecessors[0].tolist() == [-1, 2, 0, 2]
    assert result.path(1, 4) == [1, 3, 4]
    skim = gpuapsp.solve(graph, sources="zones", targets="zones", backend="numpy")
    assert (skim.distances.tolist(), skim.path(2, 1)) == ([[0, 2], [2, 0]], [2, 4, 1])
    within = gpuapsp.solve_within(graph, 9, method="dijkstra", backend="numpy")
    assert (within.nnz, within.toarray().tolist()) == (
        13,
        np.nan_to_num(expected, posinf=0).tolist(),
    )
    reach = gpuapsp.transitive_closure(graph, backend="numpy", reflexive=True)
    assert reach.to_dense().tolist() == np.isfinite(expected).tolist()
    assert reach.plan.reason == "4 strong components"
    assert (
        gpuapsp.solve(read(ZONED, through_zones=True, weight="length"), backend="numpy").distance(
            1, 4
        )
        == 30
    )


def mutated(content, rng):
    data = bytearray(content.encode() if isinstance(content, str) else content)
    pieces = [
        b"\n",
        b" ",
        b",",
        b'"',
        b"-",
        b"0",
        b"9" * 30,
        b"nan",
        b"inf",
        b"\xff",
        b"#",
        b"*",
        b"1e999",
        b";",
        b"\t",
        "²".encode(),
    ]
    for _ in range(rng.integers(1, 4)):
        at, size = rng.integers(len(data) + 1), rng.integers(6)
        data[at : at + size] = [
            pieces[rng.integers(len(pieces))],
            rng.bytes(size),
            b"",
            data[:size],
        ][rng.integers(4)]
    return bytes(data[: rng.integers(len(data) + 1)] if rng.random() < 0.1 else data)


@pytest.mark.filterwarnings("ignore::gpuapsp.GraphWarning")
def test_fuzzing_finds_only_graph_errors(read):
    rng, outcomes = np.random.default_rng(0), set()
    samples = [*FORMATS.items(), *UNDIRECTED.items(), ("z.tntp", ZONED)]
    samples += [("g.csv", text) for text in TABLES.values()] + [
        ("g.npz", data) for data in LAYOUTS.values()
    ]
    for name, content in samples * 40:
        data = mutated(content, rng)
        try:
            outcomes.add(type(read(data, name)))
        except GraphError:
            outcomes.add(GraphError)
        except Exception as error:
            pytest.fail(f"{name} {data!r} raised {error!r}")
    assert outcomes == {gpuapsp.Graph, GraphError}


@pytest.mark.filterwarnings("ignore::gpuapsp.GraphWarning")
def test_every_real_file_reads_to_its_listed_counts(shared):
    if not (shared / "SOURCES.md").exists():
        pytest.skip("needs a SOURCES.md in $GPUAPSP_GRAPHS, with a table of files and their counts")
    rows = re.findall(
        r"^\| `(.+?)` \|.*?\|.*?\|.*?\| (.*?) \| (.*?) \|",
        (shared / "SOURCES.md").read_text(),
        re.M,
    )
    assert len(rows) > 40
    for name, vertices, listed in rows:
        if vertices == "n/a":
            with pytest.raises(GraphError, match="not a graph"):
                read_graph(shared / name)
            continue
        data = read_graph(shared / name)._data
        assert data.n == int(vertices.replace(",", "")), name
        if listed.replace(",", "").isdigit():
            assert data.origin.records == int(listed.replace(",", "")), name
