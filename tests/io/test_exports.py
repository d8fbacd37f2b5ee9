"""Results in other libraries' forms, each opened by the library that users would open it with."""

import sys
from pathlib import Path

import h5py
import numpy as np
import openmatrix
import pandas as pd
import pytest
import xarray
from click.testing import CliRunner

import gpuapsp
from gpuapsp._cli.main import main
from tests.questions.test_along import LARGER, with_heights

INF = np.inf
TOWNS = gpuapsp.Graph.from_edges(
    ["Köln", "b"], ["b", "c"], [1, 2], attributes={"distance": [5, 6], "km/h": [1, 1]}
)


def test_to_pandas():
    result = gpuapsp.solve(TOWNS, sources=["b", "Köln"], along="distance", dtype="compact")
    table = result.to_pandas()
    assert (table.index.tolist(), table.columns.tolist()) == (["b", "Köln"], ["Köln", "b", "c"])
    assert table.loc["Köln", "c"] == 3 and table.loc["b", "Köln"] is pd.NA
    assert result.to_pandas("distance").to_numpy().tolist() == [[INF, 0, 6], [0, 5, 11]]
    with pytest.raises(gpuapsp.GraphError, match="no sums of 'toll'"):
        result.to_pandas("toll")
    cells = gpuapsp.Graph.from_edges([(0, 0)], [(0, 1)])
    assert gpuapsp.solve(cells).to_pandas().index.tolist() == [(0, 0), (0, 1)]


def test_streets_in_a_table_with_their_ends_in_its_index():
    edges = pd.DataFrame(
        {
            "u": [1, 1, 2],
            "v": [2, 2, 3],
            "key": [0, 1, 0],
            "length": [5, 7, 4],
            "travel_time": [6, 3, 2],
        }
    )
    result = gpuapsp.solve(edges.set_index(["u", "v", "key"]), weight="travel_time", along="length")
    assert (result.to_pandas().loc[1, 3], result.to_pandas("length").loc[1, 3]) == (5, 11)


@pytest.mark.parametrize("memory_limit", [None, "1MB"])
def test_skims_open_in_openmatrix_pandas_and_xarray(tmp_path, memory_limit):
    case = LARGER["grid"]()
    (graph, climbs), truth = with_heights(case), case.distances
    for suffix in ("omx", "parquet", "zarr"):
        gpuapsp.solve(graph, along="climb", out=tmp_path / f"d.{suffix}", memory_limit=memory_limit)
    with openmatrix.open_file(tmp_path / "d.omx") as file:
        assert file.list_matrices() == ["climb", "distance"] and file.shape() == truth.shape
        assert file.mapping("zones") == {v: v for v in range(case.n)}
        np.testing.assert_array_equal([file["distance"][:], file["climb"][:]], [truth, climbs])
    pairs = pd.read_parquet(tmp_path / "d.parquet")
    assert (
        pairs.columns.tolist() == ["source", "target", "distance", "climb"]
        and len(pairs) == truth.size
    )
    np.testing.assert_array_equal(pairs.distance, truth[pairs.source, pairs.target])
    np.testing.assert_array_equal(pairs.climb, climbs.ravel())
    with xarray.open_zarr(tmp_path / "d.zarr", chunks=None) as data:
        assert data.distances.dims == ("sources", "targets") and data.along_0.long_name == "climb"
        assert data.distances.sel(sources=0, targets=7) == truth[0, 7]
        np.testing.assert_array_equal(data.sources, range(case.n))


def test_text_labels_absent_routes_and_names_that_are_taken(tmp_path):
    result = gpuapsp.solve(
        TOWNS, sources=["b"], along=["distance", "km/h"], predecessors=True, dtype="u1"
    )
    for suffix in ("omx", "parquet", "zarr"):
        result.save(tmp_path / f"d.{suffix}")
    with openmatrix.open_file(tmp_path / "d.omx") as file:
        assert file.list_matrices() == ["along_distance", "distance", "km_h", "predecessor"]
        assert [name.decode() for name in file.map_entries("targets")] == ["Köln", "b", "c"]
        assert file["distance"][0].tolist() == [255, 0, 2] and file["distance"].attrs["NA"] == 255
    pairs = pd.read_parquet(tmp_path / "d.parquet").set_index("target")
    assert pairs.loc["c"].tolist() == ["b", 2, "b", 6, 1] and pairs.distance.isna()["Köln"]
    with xarray.open_zarr(tmp_path / "d.zarr", chunks=None) as data:
        np.testing.assert_array_equal(data.distances.sel(sources="b"), [np.nan, 0, 2])
        assert data.targets.values.tolist() == ["Köln", "b", "c"]
    with pytest.raises(gpuapsp.GraphError, match="can be opened"):
        gpuapsp.load(tmp_path / "d.omx")


@pytest.mark.parametrize(("suffix", "module"), [("omx", "h5py"), ("parquet", "pyarrow.parquet")])
def test_empty_results_and_missing_extras(tmp_path, monkeypatch, suffix, module):
    gpuapsp.solve(TOWNS, sources=[], out=tmp_path / f"empty.{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(gpuapsp.Error, match=f"needs the extra '{suffix}'"):
        gpuapsp.solve(TOWNS, out=tmp_path / f"d.{suffix}")
    assert [path.name for path in tmp_path.glob("*.*") if "lock" not in path.name] == [
        f"empty.{suffix}"
    ]


def test_demand_comes_in_from_omx(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.csv").write_text("from,to,minutes\n10,20,1\n20,30,1\n")
    with openmatrix.open_file("trips.omx", "w") as file:
        file["cars"], file["vans"] = np.array([[0, 0], [7.0, 0]]), np.zeros((2, 2))
        file.create_mapping("taz", [30, 20])
    command = ["loads", "g.csv", "trips.omx", "-o", "links.csv"]
    assert "'cars', 'vans'" in CliRunner().invoke(main, command).stderr
    assert CliRunner().invoke(main, [*command, "--amount", "cars"]).exit_code == 0
    assert pd.read_csv("links.csv").load.tolist() == [0, 7]
    (tmp_path / "trips.omx").write_text("1,2\n")
    assert "not valid" in CliRunner().invoke(main, command).stderr


@pytest.mark.parametrize(("mark", "dtype"), [(9999, "i4"), (9999.9, "f4"), (np.nan, "f8")])
def test_omx_demand_as_other_programs_write_it(tmp_path, monkeypatch, mark, dtype):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.csv").write_text("from,to,minutes\n10,20,1\n20,10,1\n")

    def load(zones):
        with h5py.File("trips.omx", "w") as file:
            file["data/cars"], file["lookup/taz"] = np.array([[0, 7], [mark, 0]], dtype), zones
            file["data/cars"].attrs["NA"] = mark
        return CliRunner().invoke(main, ["loads", "g.csv", "trips.omx", "-o", "links.csv"])

    assert "1 of its cells as NA" in load([10.0, 20.0]).output
    assert pd.read_csv("links.csv").load.tolist() == [7, 0]
    assert "lists 10 more than once" in load([10, 10]).stderr


def test_a_network_is_not_taken_for_demand():
    network = str(Path(__file__).parents[2] / "examples/town_net.tntp")
    assert "not a TNTP trips file" in CliRunner().invoke(main, ["loads", network, network]).stderr
