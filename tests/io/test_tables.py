"""Files as people really save them: each is read rightly, or what was guessed is said aloud."""

import json
import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import gpuapsp
from gpuapsp import GraphError, GraphWarning, read_graph
from gpuapsp._cli.main import main
from tests.graph_files import both_ways, edges

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
CASES = {case["file"]: case for case in json.loads((INPUTS / "cases.json").read_text())}
REFUSED = {
    "matrix_one_row_too_many.csv",
    "minus_one_for_no_road.csv",
    "twelve_stops.tsp",
    "path4.g6",
}


@pytest.mark.parametrize("name", CASES)
def test_saved_files(read, name):
    case, content = CASES[name], (INPUTS / name).read_bytes()
    word = case.get("says") or case.get("or_says")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GraphWarning)
        if name in REFUSED:
            with pytest.raises(gpuapsp.Error, match=word):
                gpuapsp.solve(read(content, name), backend="numpy")
            return
        graph = read(content, name, **case.get("options", {}))
    if name == "hard_space.csv":  # the two spellings may be two places
        assert word in str(caught[0].message)
        return
    result = gpuapsp.solve(graph, backend="numpy")
    assert graph.n == case["n"]
    for source, target, distance in case["distances"]:
        assert result.distance(source, target) == (math.inf if distance is None else distance)


AB, LINKS = {("a", "b"): 5, ("b", "c"): 2}, {(1, 2): 5, (2, 3): 2}


@pytest.mark.parametrize(
    "header",
    [
        "id,from_node_id,to_node_id,length",
        "link_id,a_node,b_node,distance",
        "fid,FNODE,TNODE,km",
        "row,protein1,protein2,weight",
        "interaction_id,Official Symbol Interactor A,Official Symbol Interactor B,score",
        "no,pre_pt_root_id,post_pt_root_id,cost",
        "trip_id,from_stop_id,to_stop_id,minutes",
        "OBJECTID,o_zone,d_zone,time",
        "edge,i,j,w",
    ],
)
def test_usual_names_of_ends(read, header):
    assert edges(read(f"{header}\n70,1,2,5\n90,2,3,2\n", "g.csv")) == LINKS


@pytest.mark.parametrize(
    ("content", "options", "says", "expected"),
    [
        ("id,here,there,km\n7,a,b,5\n9,b,c,2\n", {}, "from 'here' to 'there'", AB),
        ("id,parent,weight\na,b,5\nb,c,2\n", {}, "from 'id' to 'parent'", AB),
        ("km,there,here\n5,b,a\n2,c,b\n", {"ends": ("Here", "there")}, None, AB),
        ("km,there,here\n5,b,a\n2,c,b\n", {"ends": (3, 2)}, None, AB),
        ("Roads\nhere,there\na,b\n", {"ends": ["here", "there"]}, "line 1", {("a", "b"): 1}),
        ("to,from,km\na,b,5\nb,c,2\n", {"ends": (1, 2)}, None, AB),
        ("5 a b\n2 b c\n", {"ends": (2, 3)}, None, AB),
        ("1 a b 5\n2 b c 2\n", {"ends": (2, 3)}, None, AB),
        ("1 a b 5\n2 b c 2\n3 a b 9\n", {}, "only counts the rows", AB),
        ("1 2 5 1999\n2 3 2 2001\n", {}, "column 3 is the weight", LINKS),
        ("1 2 5 1999\n2 3 2 2001\n", {"weight": 3}, None, LINKS),
        ("from,to,km\na,b,5\nb,c,2\nc,a,NA\na,c,\n", {"missing": math.nan}, None, AB),
        ("a b 5\nb c 2\nc a 0\n", {"missing": 0}, None, AB),
        (f"1 2 5\n2 3 2\n3 1 {2**63 - 1}\n3 1 {2**63 - 1}\n", {"missing": 2**63 - 1}, None, LINKS),
        ("p sp 3 3\na 1 2 5\na 2 3 2\na 3 1 -1\n", {"missing": -1}, None, LINKS),
    ],
)
def test_columns(read, content, options, says, expected):
    assert edges(read(content, says=says, **options)) == expected


@pytest.mark.parametrize(
    ("header", "cells", "says"),
    [
        ("from_node_id,to_node_id,directed", ("1", "0"), None),
        ("from_node_id,to_node_id,directed", ("TRUE", "FALSE"), None),
        ("a_node,b_node,direction", ("1", "0"), None),
        ("a_node,b_node,direction", ("1.0", "0.0"), None),
        ("Source,Target,Type", ("Directed", "Undirected"), None),
        ("from,to,dir", ("1", "0"), "each link's direction"),
        ("u,v,oneway", ("yes", "no"), "run both ways"),
    ],
)
def test_a_column_of_directions(read, header, cells, says):
    content = f"{header},length\n1,2,{cells[0]},5\n2,3,{cells[1]},2\n"
    assert edges(read(content, says=says)) == LINKS | {(3, 2): 2}
    assert edges(read(content, says=says, directed=True)) == LINKS | {(3, 2): 2}
    assert edges(read(content, says=says, directed=False)) == both_ways(LINKS)


def test_links_with_a_weight_for_each_direction(read):
    content = "a_node,b_node,direction,time_ab,time_ba\n1,2,1,5,\n2,3,0,2,7\n3,4,-1,,9\n"
    for weight in (None, "time", "time_ab"):
        assert edges(read(content, weight=weight)) == LINKS | {(3, 2): 7, (4, 3): 9}
    graph = read(content, weight="none")
    assert gpuapsp.solve(graph, weight="time_ab", backend="numpy").distance(4, 2) == 16


def test_a_column_that_only_sounds_like_directions(read):
    assert edges(read("from,to,direction,km\n1,2,north,5\n2,3,east,2\n")) == LINKS
    # OSMnx lists each way of a two-way street.
    streets = "u,v,oneway,length\n1,2,True,5\n2,3,False,2\n3,2,False,4\n"
    assert edges(read(streets)) == LINKS | {(3, 2): 4}
    with pytest.raises(GraphError, match=r"line 4.*'maybe' is no direction"):
        read("from,to,directed\n1,2,1\n2,3,0\n3,4,maybe\n")


def test_a_first_row_that_may_give_counts(read):
    tree = "1 2\n1 3\n3 4\n3 5\n"
    assert len(edges(read("5 4\n" + tree, says="numbers of vertices and edges"))) == 5
    assert len(edges(read("5 4\n" + tree, header=False))) == 5
    assert len(edges(read("5 4\n" + tree, header=True))) == 4


@pytest.mark.parametrize("n", [4, 5, 8, 13])
@pytest.mark.parametrize("diagonal", ["0", "1", "7", "NA", ""])
@pytest.mark.parametrize("absent", ["0", "NA"])
@pytest.mark.parametrize("labels", ["none", "top", "side", "both", "cornerless"])
@pytest.mark.filterwarnings("ignore:.*read as a matrix:gpuapsp.GraphWarning")
def test_a_matrix_is_not_taken_for_edges(read, n, diagonal, absent, labels):
    names = [f"town {i}" for i in range(n)]
    weights = {(i, j): 3 * i + j + 1 for i in range(n) for j in range(n) if (j - i) % n in (1, 3)}
    rows = [
        [diagonal if i == j else str(weights.get((i, j), absent)) for j in range(n)]
        for i in range(n)
    ]
    if labels in ("side", "both", "cornerless"):
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    if labels in ("top", "both", "cornerless"):
        rows.insert(0, ["", *names] if labels == "both" else names)
    name = (lambda i: i) if labels == "none" else names.__getitem__
    graph = read("".join(",".join(row) + "\n" for row in rows), "g.csv")
    assert edges(graph) == {(name(i), name(j)): weight for (i, j), weight in weights.items()}


@pytest.mark.parametrize(
    ("content", "name", "options", "message"),
    [
        ("a,b\n1,2\n", "g.csv", {"ends": ("a", "c")}, "no column 'c'.*'a', 'b'"),
        ("1,2\n", "g.csv", {"ends": (1, 3)}, "no column 3.*1 to 2"),
        ("1,2\n", "g.csv", {"ends": (1, 1)}, "both ends"),
        ("1,2\n", "g.csv", {"ends": (1,)}, "two columns"),
        ("from,to,length\n1,2,\n2,3,\n", "g.csv", {}, "line 2: the weight is missing"),
        (",a,b,c\na,0,1,2\nb,1,0,3\nx,2,3,0\n", "g.csv", {}, "3 rows and 3 columns.*'x'"),
        ("0,1,2,3,4,5,6,7,8\n" * 40, "g.csv", {}, "40 rows and 9 columns"),
        ("digraph {\n a -> b\n}\n", "g.txt", {}, "DOT"),
        ("Ch\n", "g.g6", {}, "graph6"),
        ("NAME : x\nDIMENSION : 2\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n", "g.txt", {}, "TSPLIB"),
        ("SOME OTHER FORMAT v2\n1 2 3\n2 3 4\n", "g.xyz", {}, "format is unknown"),
        (b"\x89HDF\r\n\x1a\n\0", "g.h5", {}, "HDF5"),
        ("1," * 200_000 + "1\n", "g.csv", {}, "200,001 columns.*100,000"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_what_is_refused(read, content, name, options, message):
    with pytest.raises(GraphError, match=message):
        read(content, name, **options)


@pytest.mark.parametrize(
    ("content", "name", "options"),
    [
        ("1,2\n", "g.csv", {"missing": -1}),
        ("1,2\n", "g.csv", {"through_zones": True}),
        ("from,to,km\n1,2,1\n", "g.csv", {"header": False}),
        ("p sp 2 1\na 1 2 1\n", "g.gr", {"ends": (1, 2)}),
        ("p sp 2 1\na 1 2 1\n", "g.gr", {"header": True}),
        ("p sp 2 1\na 1 2 1\n", "g.gr", {"decimal": ","}),
        (",1,2\n1,0,1\n2,0,0\n", "g.csv", {"format": "matrix", "ends": (1, 2)}),
    ],
)
def test_an_option_that_changes_nothing_is_only_a_warning(read, content, name, options):
    assert edges(read(content, name, f"{[*options][-1]}=.* changes nothing", **options)) == {
        (1, 2): 1
    }


def test_a_file_of_an_unknown_kind_is_read_only_with_a_warning(read):
    assert edges(read("1 2 5\n2 3 2\n", "g.xyz", "format is unknown")) == LINKS
    assert edges(read("1 2 5\n2 3 2\n", "g.xyz", format="edgelist")) == LINKS


def test_warnings_name_the_file_and_the_callers_line(tmp_path):
    (path := tmp_path / "towns.csv").write_text("Bonn,b\nb,BONN\n")
    for call in (read_graph, gpuapsp.solve, gpuapsp.prepare, gpuapsp.transitive_closure):
        with pytest.warns(GraphWarning, match=r"towns\.csv: labels that look alike") as caught:
            call(path)
        assert [warning.filename for warning in caught] == [__file__]


def test_edges_that_are_only_counted_still_obey_missing(tmp_path):
    (path := tmp_path / "g.csv").write_text("x,y,km\n1,2,5\n2,3,-1\n")
    flags = ["--ends", "y,x", "--missing", "-1", "--unweighted", "-o", str(tmp_path / "out.npy")]
    assert CliRunner().invoke(main, ["solve", str(path), *flags]).exit_code == 0
    assert np.isfinite(np.load(tmp_path / "out.npy")).astype(int).tolist() == [
        [1, 0, 0],
        [1, 1, 0],
        [0, 0, 1],
    ]


def test_graphml_edges_count_only_where_the_parser_would_see_them(read):
    def edge(tail, head, more=""):
        return f'<edge source="{tail}" target="{head}"{more}><data key="w">{head}</data></edge>\n'

    listed = [edge(i, i + 1, ' directed="false"' * (i == 1500)) for i in range(3000)]
    listed[700] += f"<!-- {edge(0, 9) * 3} -->"
    nodes = "".join(f'<node id="{i}"/>' for i in range(3001))
    start = '<graphml><key id="w" for="edge" attr.name="weight"/><graph edgedefault="directed">'
    content = f"{start}{nodes}{''.join(listed)}</graph></graphml>"
    expected = {(i, i + 1): i + 1 for i in range(3000)} | {(1501, 1500): 1501}
    assert edges(read(content, "g.graphml")) == expected
    with pytest.raises(GraphError, match="from 2000 to 2001 has weight = 'far'"):
        read(content.replace(">2001<", ">far<"), "g.graphml")
    with pytest.raises(GraphError, match="line 3004: it is not valid XML"):
        read(content[:-4], "g.graphml")
