"""Demand in every form means the same trips, in Python and in the command."""

import json
import pickle
import tracemalloc
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import openmatrix
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.io
import torch
import xarray
from click.testing import CliRunner
from scipy import sparse

import gpuapsp
from gpuapsp import GraphError, GraphWarning, edge_loads, read_demand
from gpuapsp._cli.main import main
from tests.oracle import grid_case

INPUTS = Path(__file__).parents[1] / "data/inputs/demand"
CASES = {case["file"]: case for case in json.loads((INPUTS / "cases.json").read_text())}
LINE = gpuapsp.Graph.from_edges([1, 2, 3], [2, 3, 4], [4, 3, 2])
PAIRS = {"origin": [1, 2], "destination": [3, 4], "trips": [5, 7]}
LOADS = [5, 12, 7]
PIVOT = pd.DataFrame(PAIRS).pivot(index="origin", columns="destination", values="trips")
SQUARE = np.diag([5.0, 7], 2)


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.csv").write_text("from,to,minutes\n1,2,4\n2,3,3\n3,4,2\n")


def command(*arguments, network="net.csv"):
    """The loads and the report, or the error."""
    words = ["loads", str(network), *map(str, arguments), "-o", "o.csv", "--json"]
    run = CliRunner().invoke(main, words, catch_exceptions=False)
    return (
        run.stderr
        if run.exit_code
        else (pd.read_csv("o.csv").load.tolist(), json.loads(run.stdout))
    )


def saved(text, name="od.csv"):
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize("name", CASES)
def test_saved_files(name):
    case, network = CASES[name], INPUTS / "net.csv"
    assert command(INPUTS / name, *case["args"], network=network)[0] == case["loads"]
    demand = read_demand(INPUTS / name, decimal="." if case["args"] else None)
    assert edge_loads(network, pickle.loads(pickle.dumps(demand))).tolist() == case["loads"]
    assert edge_loads(network, demand.to_pandas()).tolist() == case["loads"]
    assert demand.total == demand.to_pandas().trips.sum() > 0


FORMS = {
    "columns": PAIRS,
    "pandas": pd.DataFrame(PAIRS)[["trips", "destination", "origin"]],
    "pandas with the ends in its index": pd.DataFrame(PAIRS).set_index(["origin", "destination"]),
    "series": pd.DataFrame(PAIRS).set_index(["destination", "origin"]).trips,
    "polars": pl.DataFrame(PAIRS),
    "arrow": pa.table(PAIRS),
    "pairs": {(1, 3): 5, (2, 4): 7, (9, 9): None},
    "pivot": PIVOT,
    "nullable pivot": PIVOT.convert_dtypes(),
    "headings as text": PIVOT.rename(columns=str),
    "labels in a column": PIVOT.reset_index(),
    "polars pivot": pl.DataFrame(PAIRS).pivot("destination", index="origin"),
    "idle zones": PIVOT.reindex(index=[9, 2, 1], columns=[4, "X", 3]),
    "a range of zones": pd.DataFrame(SQUARE, pd.RangeIndex(1, 5), pd.RangeIndex(1, 5)),
    "no labels": pd.DataFrame(SQUARE),
    "xarray": xarray.DataArray(PIVOT),
    "xarray, turned": xarray.DataArray(PIVOT).T,
    "xarray without coordinates": xarray.DataArray(SQUARE),
    "nan": np.where(SQUARE, SQUARE, np.nan),
    "none": np.where(SQUARE, SQUARE, None).tolist(),
    "masked": np.ma.masked_equal(np.where(SQUARE, SQUARE, -1), -1),
    "tensor": torch.tensor(SQUARE),
    **{
        kind: sparse.coo_array(SQUARE).asformat(kind)
        for kind in ("csr", "csc", "bsr", "dok", "dia")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_in_memory(form):
    assert edge_loads(LINE, FORMS[form]).tolist() == LOADS
    assert gpuapsp.prepare(LINE).edge_loads(FORMS[form]).tolist() == LOADS


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,trips\n1,3,5\n2,4,7\n1,2,NA\n3,4,\n9,1,nan\n",
        "o;d;distance;volume;hour\n1;3;9,5;5,0;7\n2;4;2,5;7,0;8\n",
        "from,to,direction,trips\n1,3,0,5\n2,4,-1,7\n",
        "trip_id,trip_time,from,to,passengers\n8,600,1,3,5\n9,900,2,4,7\n",
        "1 3 5\n2 4 7\n",
        ",3,4\n1,5,\n2,,7\n",
        "zone,4,3,9,\n2,7,0,0,\n1,0,5,NA,\n",
        '"3","4","9"\n"1",5,0,0\n"2",0,7,0\n',
        '"","X1","X2","X3","X4"\n"1",0,0,5,0\n"2",0,0,0,7\n"3",0,0,0,0\n"4",0,0,0,0\n',
        "0,0,5,0\n0,0,0,7\n0,0,0,0\n0,0,0,0\n",
        "<TOTAL OD FLOW> 12\n\nOrigin 1\n 3 : 5; 2 : NaN;\nOrigin 2\n 4 : 7;\nOrigin 9\n 1 : 0;\n",
        "%%MatrixMarket matrix coordinate real general\n4 4 3\n1 3 5\n2 4 7\n1 2 nan\n",
        '[{"o": 1, "d": 3, "trips": 5, "km": 9}, {"o": 2, "d": 4, "trips": 7}]',
    ],
    ids=lambda text: text[:24],
)
def test_forms_of_text(text):
    assert edge_loads(LINE, saved(text, "od.txt")).tolist() == command("od.txt")[0] == LOADS


def test_forms_of_binary_files():
    blanks = np.where(SQUARE, SQUARE, np.nan)
    np.save("od.npy", blanks)
    scipy.io.savemat("od.mat", {"A": blanks})
    sparse.save_npz("od.npz", sparse.csr_array(SQUARE))
    for name, table in ("od", PIVOT.rename(columns=str)), ("od list", pd.DataFrame(PAIRS)):
        table.to_parquet(f"{name}.parquet")
        table.to_excel(f"{name}.xlsx")
    for path in Path().glob("od*"):
        assert (
            edge_loads(LINE, path).tolist() == edge_loads(LINE, read_demand(path)).tolist() == LOADS
        )


@pytest.mark.parametrize(
    "name", ["request_time", "TravelTime", "dist_km", "length", "hour", "fare"]
)
def test_the_amount_is_never_a_time_or_a_length(name):
    table = pd.DataFrame({"origin": [1, 1], "destination": [3, 2], name: [3600, 90]})
    table.to_csv("od.csv", index=False)
    for demand in table, "od.csv":
        with pytest.warns(GraphWarning, match="each of its rows is one trip"):
            assert edge_loads(LINE, demand).tolist() == [2, 1, 0]
    assert edge_loads(LINE, read_demand("od.csv", amount="none")).tolist() == [2, 1, 0]
    loads, report = command("od.csv", "--amount", name)
    assert loads == [3690, 3600, 0] and report["amount"] == f"column 3 ({name})"


def test_an_amount_that_is_a_guess_or_in_doubt():
    with pytest.warns(GraphWarning, match="'lorries' was taken as the amount"):
        assert edge_loads(LINE, saved("o,d,lorries,km\n1,3,5,9\n2,4,7,9\n")).tolist() == LOADS
    saved("o,d,buses,lorries\n1,3,1,5\n2,4,1,7\n")
    with pytest.raises(GraphError, match=r"'buses', 'lorries'.*read_demand\(\.\.\., amount="):
        edge_loads(LINE, "od.csv")
    assert "choose with --amount" in command("od.csv")
    with pytest.raises(GraphError, match="a column called trips"):
        edge_loads(LINE, pd.read_csv("od.csv"))
    assert "line 2" in command(saved("o,d,trips\n1,3,many\n2,4,few\n"))


def test_a_range_index_that_holds_zone_numbers():
    ring, cells = nx.DiGraph([(2, 0), (0, 1), (1, 2)]), [[0, 100, 0], [0, 0, 10], [1, 0, 0]]
    named = pd.DataFrame(cells).rename_axis("zone")
    for table in named, pd.DataFrame(cells, columns=[*"012"]), named.iloc[::-1]:
        assert edge_loads(ring, table).tolist() == [1, 100, 10]
    assert edge_loads(ring, named.iloc[::2]).tolist() == [1, 100, 0]
    with pytest.warns(GraphWarning, match="matched by position"):
        assert edge_loads(ring, pd.DataFrame(cells)).tolist() == [100, 10, 1]


def test_labels_beside_sources_and_targets():
    assert edge_loads(LINE, PAIRS, sources=[4, 2, 1], targets=[4, 3]).tolist() == LOADS
    with pytest.raises(GraphError, match="trips at 2, which is not among sources="):
        edge_loads(LINE, PAIRS, sources=[1])
    with pytest.raises(GraphError, match="no vertex 9"):
        edge_loads(LINE, {(9, 1): 2})


def test_gmns_zones_go_through_their_nodes():
    network = saved(
        "link_id,from_node_id,to_node_id,length\n1,1,2,5\n2,2,3,4\n3,3,4,2\n", "link.csv"
    )
    saved("o_zone_id,d_zone_id,volume\n1,2,100\n7,1,0\n")
    with pytest.warns(GraphWarning, match="zone ids were taken as node ids"):
        assert edge_loads(network, "od.csv").tolist() == [100, 0, 0]
    for nodes in (
        "node_id,zone_id\n1,\n2,\n3,1\n4,2\n",
        "node_id,node_type,zone_id\n1,,1.0\n2,,2.0\n3,centroid,1.0\n4,centroid,2.0\n",
    ):
        saved(nodes, "node.csv")
        for demand in "od.csv", read_demand("od.csv"), pd.read_csv("od.csv"):
            assert edge_loads(gpuapsp.read_graph(network), demand).tolist() == [0, 0, 100]
    with pytest.warns(GraphWarning, match="taken as nodes, although"):
        edge_loads(network, {(1, 2): 100})
    saved("node_id,zone_id\n2,1\n3,1\n4,2\n", "node.csv")
    assert "zone 1 has the nodes '2', '3'" in command("od.csv", network=network)


def test_the_mappings_of_an_open_matrix():
    def write(cells=SQUARE, **mappings):
        with h5py.File("od.omx", "w") as file:
            file["data/trips"] = cells
            for name, zones in mappings.items():
                file[f"lookup/{name}"] = zones
        return "od.omx"

    column = [[1.0], [2], [3], [4]]
    assert (
        edge_loads(LINE, write(z=column, district=[1, 1, 2, 2], code=[5, 6, 7, 8])).tolist()
        == LOADS
    )
    assert (
        edge_loads(LINE, write([[5, 0], [0, 7]], origins=[1, 2], destinations=[3, 4])).tolist()
        == LOADS
    )
    assert edge_loads(LINE, write(SQUARE[:2], rows=[1, 2], cols=[1, 2, 3, 4])).tolist() == LOADS
    assert "choose with --mapping" in command(write(old=[4, 3, 2, 1], new=[1, 2, 3, 4]))
    assert command("od.omx", "--mapping", "new")[0] == LOADS
    assert edge_loads(LINE, read_demand("od.omx", mapping="new")).tolist() == LOADS
    assert "none of its mappings fits" in command(write(z=[1, 2, 3]))


def test_the_advice_in_an_error_works():
    saved('o,d,trips\n1,3,"5,000"\n2,4,7\n')
    assert "--demand-decimal ." in command("od.csv")
    for flag in "--decimal", "--demand-decimal":
        assert command("od.csv", flag, ".")[0] == [5000, 5007, 7]
    assert command(saved("o,d,trips\n1,3,5.5\n"), "--decimal", ",")[0] == [5.5, 5.5, 0]
    assert "--demand-missing=-1" in command(saved(",3,4\n1,5,-1\n2,-1,7\n"))
    assert (
        command("od.csv", "--demand-missing=-1")[0] == command("od.csv", "--missing=-1")[0] == LOADS
    )
    with pytest.raises(GraphError, match=r"read_demand\(\.\.\., missing=-1\)"):
        edge_loads(LINE, "od.csv")
    assert edge_loads(LINE, read_demand("od.csv", missing=-1)).tolist() == LOADS
    Path("od.csv").write_bytes("o,d,trips\nШяж,Тула,3\n".encode("cp1251"))
    Path("net.csv").write_bytes("from,to\nШяж,Тула\n".encode("cp1251"))
    assert command("od.csv", "--encoding", "cp1251")[0] == [3]


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("index", [4, 10**6, -1])
def test_sparse_demand_is_checked(kind, index):
    with pytest.raises(GraphError, match=f"{index}, outside 0..3"):
        edge_loads(LINE, kind(([5.0], [index], [0, 1, 1, 1, 1]), shape=(4, 4)))
    with pytest.raises(GraphError, match="malformed"):
        edge_loads(LINE, kind(([5.0], [1], [0, index, 1, 1, 1]), shape=(4, 4)))


@pytest.mark.parametrize("dtype", ["u1", "i1", "bool", "f4"])
def test_repeated_entries_do_not_wrap(dtype):
    demand = sparse.coo_array((np.ones(300, dtype), ([0] * 300, [1] * 300)), shape=(4, 4))
    assert edge_loads(LINE, demand).tolist() == [300, 0, 0]


@pytest.mark.parametrize("method", ["auto", "relax"])
@pytest.mark.parametrize("form", ["array", "pandas", "omx"])
def test_dense_demand_keeps_to_the_memory_limit(compiled, method, form):
    graph = grid_case(0, 36, "integers").graph
    cells = np.random.default_rng(0).integers(3, size=(graph.n, graph.n)).astype("f4")
    expected, demand = edge_loads(graph, cells, method=method), cells
    if form == "pandas":
        demand = pd.DataFrame(cells)
    if form == "omx":
        with openmatrix.open_file(demand := "od.omx", "w") as file:
            file["trips"] = cells
    tracemalloc.start()
    loads = edge_loads(graph, demand, method=method, memory_limit="8MB")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6 < 12 * cells.size
    np.testing.assert_array_equal(loads, expected)
