"""Links as GIS, routing engines and graph editors save them, in files and in memory."""

import datetime
import io
import json
import math
import re
from pathlib import Path

import geopandas
import h5py
import networkx as nx
import numpy as np
import openmatrix
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.io
import shapely
from click.testing import CliRunner
from scipy import sparse

import gpuapsp
from gpuapsp import Graph, GraphError, GraphWarning, read_graph
from gpuapsp._cli.main import main
from gpuapsp._io.read.formats.matlab_variables import variables
from tests.graph_files import edges

LINKS = {(1, 2): 5, (2, 3): 2}


@pytest.fixture(params=["csv", "pandas", "polars", "parquet", "json"])
def table(request, tmp_path):
    """Reads the same columns through each kind of table."""

    def read(text, **options):
        frame, path = pd.read_csv(io.StringIO(text)), tmp_path / f"g.{request.param}"
        if request.param in ("pandas", "polars"):
            return Graph.from_table(
                frame if request.param == "pandas" else pl.from_pandas(frame), **options
            )
        if request.param == "parquet":
            frame.to_parquet(path)
        else:
            path.write_text(text if request.param == "csv" else frame.to_json(orient="records"))
        return read_graph(path, **options)

    return read


PGROUTING = "id,source,target,cost,reverse_cost,length\n"
PGROUTING += "1,1,2,4,6,70\n2,2,3,3,-1,80\n3,3,4,-1,5,90\n4,4,1,-1,-1,60\n"


def test_pgrouting(table):
    expected = {(1, 2): 4, (2, 1): 6, (2, 3): 3, (4, 3): 5}
    assert edges(table(PGROUTING, weight="cost")) == expected
    assert edges(table(PGROUTING, weight="none")) == dict.fromkeys(expected, 1)
    by_length = table(PGROUTING, weight="length")
    assert edges(by_length) == {(1, 2): 70, (2, 1): 70, (2, 3): 80, (4, 3): 90}
    assert gpuapsp.solve(by_length, weight="cost").distance(4, 1) == math.inf


@pytest.mark.parametrize("names", ["time_ab,time_ba", "FT_Minutes,TF_Minutes", "cost,costBack"])
def test_twins_without_a_column_of_directions(table, names):
    with pytest.warns(GraphWarning, match="links also run back"):
        graph = table(f"from,to,{names}\n1,2,5,\n2,3,2,7\n4,3,,9\n")
    assert edges(graph) == LINKS | {(3, 2): 7, (3, 4): 9}


def test_damaged_cells_are_not_passed_over(read):
    with pytest.raises(GraphError, match="line 3: the weight '3 km'"):
        read(PGROUTING.replace("3,-1", "3,3 km"), "g.csv", weight="length")
    assert ("#N/A", "3") in edges(read("from,to\n1,2\n#N/A,3\n", "g.csv", "'#N/A' was taken as"))


def test_a_flag_of_directions(table):
    with pytest.warns(GraphWarning, match="'dir_flag' was read as each link's direction"):
        assert edges(table("from,to,dir_flag,km\n1,2,1,5\n2,3,0,2\n")) == LINKS | {(3, 2): 2}
    # Beside `directed`, GMNS means by it only the way that the geometry is drawn.
    assert edges(table("from,to,directed,dir_flag,km\n1,2,1,-1,5\n2,3,1,0,2\n")) == LINKS


@pytest.mark.parametrize(
    "column", ["bidirectional,1,0", "TwoWay,no,yes", "travel_dir,B,F", "one_way_code,2,3"]
)
def test_a_column_on_directions_that_is_not_understood(table, column):
    name, first, second = column.split(",")
    text = f"from,to,km,{name}\n1,2,5,{first}\n2,3,2,{second}\n"
    with pytest.warns(GraphWarning, match=f"'{name}' may bear on which way"):
        assert edges(table(text)) == LINKS
    assert edges(table(text, directed=True)) == LINKS


def test_costs_that_are_not_understood(table):
    text = "from,to,ride_time\n1,2,PT5M\n2,3,PT2M\n"
    with pytest.warns(GraphWarning, match="counted, although 'ride_time'"):
        table(text)
    assert edges(table(text, weight="none")) == dict.fromkeys(LINKS, 1)


def test_ids_are_no_weights(table):
    assert edges(table("from,to,SUID\n1,2,81\n2,3,85\n")) == dict.fromkeys(LINKS, 1)
    with pytest.warns(GraphWarning, match="'segment' was taken as the weights, but counts up"):
        table("from,to,segment\n1,2,81\n2,3,82\n3,4,83\n")


def test_a_removed_direction_stays_removed(table):
    streets = (
        "u,v,oneway,length\n1,2,False,10\n2,1,False,60\n2,3,False,5\n3,2,False,5\n3,4,False,5\n"
    )
    expected = {(1, 2): 10, (2, 1): 60, (2, 3): 5, (3, 2): 5, (3, 4): 5}
    assert edges(table(streets)) == expected
    few = "u,v,key,oneway,reversed,length\n1,2,0,False,False,5\n2,3,0,True,False,2\n"
    assert edges(table(few)) == LINKS


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table, dict])
def test_durations_are_seconds(library):
    times = [datetime.timedelta(seconds=5), datetime.timedelta(seconds=2)]
    columns = {"source": [1, 2], "target": [2, 3], "time": times}
    assert edges(Graph.from_table(library(columns))) == LINKS
    graph = Graph.from_table(library(columns | {"km": [8, 9]}))
    assert graph.attributes["time"].tolist() == [5, 2] and edges(graph) == {(1, 2): 8, (2, 3): 9}


def test_geopandas(tmp_path):
    lines = [shapely.LineString([(0, 0), (1, 0)]), shapely.LineString([(1, 0), (2, 0)])]
    columns = {"u": [1, 2], "v": [2, 3], "key": 0, "length": [5.0, 2.0], "osmid": [[7, 8], 9]}
    links = geopandas.GeoDataFrame(columns, geometry=lines, crs=4326)
    assert gpuapsp.solve(links.set_index(["u", "v", "key"])).distance(1, 3) == 7
    links = links.drop(columns="osmid")
    links.to_file(tmp_path / "g.geojson")
    links.to_parquet(tmp_path / "g.parquet")
    for graph in Graph.from_table(links), *map(read_graph, tmp_path.glob("g.*")):
        assert edges(graph) == LINKS
    links[["length", "geometry"]].to_file(tmp_path / "lines.geojson")
    with pytest.raises(GraphError, match="GeoJSON, whose lines must name their ends"):
        read_graph(tmp_path / "lines.geojson")


def test_kinds_of_json(read):
    graph = nx.DiGraph([(u, v, {"weight": weight}) for (u, v), weight in LINKS.items()])
    records = [{"from_id": u, "to_id": v, "km": str(weight)} for (u, v), weight in LINKS.items()]
    elements = nx.cytoscape_data(graph)["elements"]
    for document in (
        nx.cytoscape_data(graph),
        {"directed": True, "elements": elements["nodes"] + elements["edges"]},
        records,
        {"directed": True, "links": records},
        {"source": [1, 2], "target": [2, 3], "weight": [5, 2]},
        [[1, 2, 5], [2, 3, 2]],
        list(graph.edges(data=True)),
    ):
        assert edges(read(json.dumps(document), "g.json")) == LINKS
    assert edges(read("\n".join(map(json.dumps, records)), "g.jsonl")) == LINKS


def test_data_whose_key_is_not_declared_for_edges(read):
    links = "".join(
        f'<edge source="{u}" target="{v}"><data key="d0">{weight}</data></edge>'
        for (u, v), weight in LINKS.items()
    )
    nodes = "".join(f'<node id="{i}"/>' for i in (1, 2, 3))
    for key in "", '<key id="d0" for="node" attr.name="length"/>':
        text = f'<graphml>{key}<graph edgedefault="directed">{nodes}{links}</graph></graphml>'
        assert edges(read(text, "g.graphml", "key 'd0'")) == LINKS
    links = re.sub(r'<data key="d0">(\d)</data>', r'<attvalue for="km" value="\1"/>', links)
    text = f'<gexf><graph defaultedgetype="directed">{nodes}{links}</graph></gexf>'
    assert edges(read(text, "g.gexf", "key 'km'")) == LINKS


@pytest.mark.parametrize("delimiter", [";", ",", "|", "\t", "; ", ", "])
@pytest.mark.parametrize("names", ["abcd", ["St Albans", "St Ives", "New Town", "York"]], ids=len)
def test_adjacency_lists_with_any_delimiter(read, delimiter, names):
    a, b, c, d = names
    text = "".join(delimiter.join(row) + "\n" for row in ([a, b, c], [b, d], [c, d, a], [d]))
    assert set(edges(read(text, "g.adjlist"))) == {(a, b), (a, c), (b, d), (c, d), (c, a)}


def test_a_label_may_hold_another_delimiter(read):
    assert set(edges(read("a;1 b;2\nb;2 a;1 c\n", "g.adjlist"))) == {
        ("a;1", "b;2"),
        ("b;2", "a;1"),
        ("b;2", "c"),
    }


@pytest.mark.parametrize("n", [2, 4, 9])
@pytest.mark.parametrize("corner", ["place,", ",", "", None])
@pytest.mark.parametrize("heading_too", [True, False])
def test_matrix_rows_that_end_in_a_separator(read, n, corner, heading_too):
    names = [f"town {i}" for i in range(n)] if corner is not None else range(n)
    cells = np.add.outer(np.arange(n) * 10, np.arange(n) + 0.5) * (1 - np.eye(n))
    rows = [",".join(map(str, row)) + "," for row in cells]
    if corner is not None:
        rows = [f"{name},{row}" for name, row in zip(names, rows, strict=True)]
        rows.insert(0, corner + ",".join(names) + "," * heading_too)
    expected = {(names[i], names[j]): cells[i, j] for i, j in np.argwhere(cells)}
    assert edges(read("\n".join(rows), "g.csv")) == expected


def test_rows_with_tags(read):
    text = "1 2 5\n2 3 2 late #a\n3 1 4\n"
    assert edges(read(text, says="words after the last column")) == LINKS | {(3, 1): 4}
    text = "a,b\nb,c,7,x\nc,a\n"
    assert len(edges(read(text, ends=(1, 2), weight="none", header=False))) == 3
    with pytest.raises(GraphError, match="needs quotes"):
        read("from,to\na,b\nYork, UK,c\nc,a\n", "g.csv", ends=("from", "to"))


def test_pajek_projects(read):
    partition = "*Partition kinds\n*Vertices 3\n1\n1\n2\n"
    network = "*Vertices 3\n*Arcs\n1 2 5\n2 3 2\n"
    for text in (
        f"{partition}*Network pond\n{network}",
        f"{partition}*Cluster some\n1\n2\n{network}*Vector mass\n*Vertices 3\n.5\n1\n2\n",
        network.replace("*Arcs", partition + "*Arcs"),
        f"*Network empty\n*Vertices 7\n*Network pond\n{network}",
    ):
        assert edges(read(text, "g.paj")) == LINKS
    assert edges(read(network + partition + network[:-6], "g.paj", "2 networks")) == LINKS


TNTP = "<NUMBER OF NODES> 3\n<NUMBER OF LINKS> 3\n~\tinit\tterm\tcapacity\tlength\tfftime{}\t;\n"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (
            TNTP.format("\tb")
            + "\t1\t2\t9\t9\t5\t1\t;\n\t2\t3\t9\t9\t2\t1\t;\n\t3\t1\t9\t9\t\t1\t;\n",
            "g.tntp",
        ),
        (TNTP.format("") + "\t1\t2\t9\t9\t5\t;\n\t2\t3\t9\t9\t2\t;\n\t3\t1\t9\t9\t\t;\n", "g.tntp"),
        ("p sp 3 3\na 1 2 5\na 2 3 2\na 3 1 nan\n", "g.gr"),
        ("*Vertices 3\n*Arcs\n1 2 5\n2 3 2\n3 1 NA\n", "g.net"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 5\n2 3 2\n3 1 NaN\n", "g.mtx"),
    ],
    ids=["tntp", "tntp, last column", "dimacs", "pajek", "mtx"],
)
def test_a_blank_weight_closes_its_link_if_the_caller_says_so(read, text, name):
    assert edges(read(text, name, missing=math.nan)) == LINKS
    with pytest.raises(GraphError, match="line"):
        read(text, name)


MATRIX = np.array([[0, 5, 0], [0, 0, 2.0], [0, 0, 0]])
FROM_ZERO = {(0, 1): 5, (1, 2): 2}


@pytest.mark.parametrize("prefix", ["", "adj_"])
@pytest.mark.parametrize("word", ["csc", b"csc", "CSC"])
def test_an_archive_that_says_it_is_csc(tmp_path, prefix, word):
    matrix = sparse.csc_array(MATRIX)
    parts = {prefix + name: getattr(matrix, name) for name in ("data", "indices", "indptr")}
    np.savez(tmp_path / "g.npz", **parts, **{f"{prefix}format": word})
    assert edges(read_graph(tmp_path / "g.npz")) == FROM_ZERO


@pytest.mark.parametrize("how", [{"format": "4"}, {}, {"do_compression": True}], ids=str)
@pytest.mark.parametrize("kind", [np.array, sparse.csc_array])
@pytest.mark.filterwarnings("ignore::gpuapsp.GraphWarning")
def test_matlab_files_and_every_damaged_byte_of_them(tmp_path, how, kind):
    scipy.io.savemat(path := tmp_path / "g.mat", {"title": "pond", "A": kind(MATRIX)}, **how)
    assert edges(read_graph(path)) == FROM_ZERO
    sound, refused = path.read_bytes(), 0
    for place in range(0 if "format" in how else 124, len(sound)):
        for byte in 0, 14, 255:
            path.write_bytes(sound[:place] + bytes([byte]) + sound[place + 1 :])
            try:
                read_graph(path)
            except GraphError:
                refused += 1
    assert refused > 20


@pytest.mark.filterwarnings("ignore")
def test_files_that_matlab_itself_wrote():
    paths = sorted((Path(scipy.io.matlab.__file__).parent / "tests/data").glob("test*_[4-7]*.mat"))
    if not paths:
        pytest.skip("needs the sample files of SciPy's tests")
    compared = 0
    for path in (path for path in paths if "hdf5" not in path.name):
        theirs = scipy.io.loadmat(path)
        for name, value in variables(path.read_bytes()):
            if not isinstance(value, tuple) and "." not in name:
                pair = (x.toarray() if sparse.issparse(x) else x for x in (value, theirs[name]))
                np.testing.assert_array_equal(*pair)
                compared += 1
    assert compared > 20


def test_open_matrix_as_a_graph(tmp_path):
    with openmatrix.open_file(path := tmp_path / "g.omx", "w") as file:
        file["time"], file["lanes"] = MATRIX, 2 * MATRIX
        file.create_mapping("taz", [1, 2, 3])
    assert edges(read_graph(path, weight="time")) == LINKS
    with pytest.warns(GraphWarning, match="'time' was read"):
        assert edges(read_graph(path)) == LINKS
    gpuapsp.solve(Graph.from_edges([*"ab"], [*"bc"], [0, 2]), dtype="u1", out=path)
    assert edges(read_graph(path)) == {("a", "b"): 0, ("a", "c"): 2, ("b", "c"): 2}
    with h5py.File(path, "w") as file:
        file["matrix"] = MATRIX
    with pytest.raises(GraphError, match="HDF5 file, but no Open Matrix"):
        read_graph(path)


def test_edges_that_make_a_square():
    for rows in [(0, 1, 4.0), (1, 2, 3.0), (2, 3, 5.0)], [[0, 1, 4], [1, 2, 3], [2, 3, 5]]:
        with pytest.warns(GraphWarning, match="read as a matrix.*from_edges"):
            assert gpuapsp.solve(rows).distance(0, 2) == 4
    with pytest.raises(GraphError, match="from_edges"):
        gpuapsp.solve([(0, 1, 4.0), (1, 2, 3.0)])
    assert gpuapsp.solve(((0, 1, 4), (1, 0, 2), (4, 2, 0))).distance(0, 2) == 3


def test_a_sparse_matrix_with_damaged_offsets():
    for kind in sparse.csr_array, sparse.csc_array, sparse.bsr_array:
        matrix = kind(MATRIX + 1)
        matrix.indptr[1] = 99
        with pytest.raises(GraphError, match="malformed"):
            gpuapsp.solve(matrix)


def test_advice_speaks_the_callers_language(tmp_path):
    (path := tmp_path / "g.csv").write_text("0,1,0\n0,0,2\n0,0,0\n")
    with pytest.raises(GraphError, match='with format="edgelist" or format="matrix"'):
        read_graph(path)
    with pytest.raises(GraphError, match=r'read_graph\(\.\.\., format="matrix"\)'):
        gpuapsp.solve(path)
    assert (
        "--format edgelist or --format matrix"
        in CliRunner().invoke(main, ["solve", str(path)]).stderr
    )
    path.write_text("a,b,-1\nb,a,-1\n")
    assert "with --missing=-1\n" in CliRunner().invoke(main, ["stats", str(path)]).stderr


def test_only_the_command_spells_flags():
    package = Path(gpuapsp.__file__).parent
    sources = [path for path in package.rglob("*.py") if "_cli" not in path.parts]
    flags = {x for path in sources for x in re.findall(r"(?<![-\w!])--[a-z]+", path.read_text())}
    assert flags == {"--std"}  # an option of the CUDA compiler
