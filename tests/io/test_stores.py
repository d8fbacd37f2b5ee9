"""A stored result gives its own numbers or an error, whatever happens around it."""

import json
import os
import pickle
import shutil
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zarr

import gpuapsp
from gpuapsp import GraphError, load, solve
from gpuapsp._io import npy
from tests.oracle import assert_distances, random_case

FIRST, SECOND = (random_case(seed, 90, 3, "integers") for seed in (1, 2))


@pytest.fixture
def on_demand(monkeypatch, tmp_path):
    """Every result counts as too big to be read at once."""
    monkeypatch.setattr(npy, "MAPPED_BYTES", 0)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["d.zarr", "d.npy", "d.npz"])
def test_a_result_survives_a_change_of_folder(on_demand, name):
    results = solve(FIRST.graph, out=name, memory_limit="50kB"), load(name)
    os.mkdir("elsewhere")
    os.chdir("elsewhere")
    solve(SECOND.graph, out=name)
    for result in results:
        assert_distances(result, FIRST.distances)
    assert_distances(pickle.loads(pickle.dumps(results[1])), FIRST.distances)


@pytest.mark.parametrize("change", ["replaced", "removed", "a chunk lost"])
def test_a_zarr_that_has_changed_is_an_error(on_demand, change):
    result = solve(FIRST.graph, out="d.zarr")
    assert isinstance(result.distances, zarr.Array)
    if change == "replaced":
        solve(SECOND.graph, out="d.zarr")
    elif change == "removed":
        shutil.rmtree("d.zarr")
    else:
        os.unlink("d.zarr/distances/0.0")
    for read in (lambda: result.distances[:], lambda: result.distance(0, 1)):
        with pytest.raises(GraphError, match=r"written again|lost its chunk"):
            read()


@pytest.mark.parametrize("name", ["d.npy", "d.npz"])
def test_a_file_that_was_replaced_keeps_its_numbers(on_demand, name):
    result = solve(FIRST.dense_graph, out=name, memory_limit="50kB")
    solve(SECOND.graph, out=name)
    assert_distances(result, FIRST.distances)


def test_a_result_can_be_saved_over_its_own_store(on_demand):
    solve(FIRST.dense_graph, out="d.zarr", predecessors=True)
    load("d.zarr").save("d.zarr")
    assert_distances(load("d.zarr"), FIRST.distances)


def test_zarrs_settings_change_nothing(tmp_path):
    path = tmp_path / "d.zarr"
    with zarr.config.set({"array.order": "F"}):
        assert_distances(solve(FIRST.dense_graph, out=path), FIRST.distances)
    assert_distances(zarr.open_array(path / "distances")[:], FIRST.distances)
    # The first release wrote that setting into the description, but not into the chunks.
    described = path / "distances/.zarray"
    described.write_text(json.dumps(json.loads(described.read_text()) | {"order": "F"}))
    assert_distances(load(path), FIRST.distances)


@pytest.mark.parametrize("name", ["d.zarr", "d.npy"])
def test_writers_of_one_store_take_turns(tmp_path, name):
    cases, together = [FIRST, SECOND] * 2, threading.Barrier(4)

    def write(case):
        together.wait()
        return solve(case.graph, out=tmp_path / name, memory_limit="50kB")

    with ThreadPoolExecutor(4) as pool:
        for result, case in zip(pool.map(write, cases), cases, strict=True):
            assert_distances(result, case.distances)
    assert os.listdir(tmp_path) == [name]


def test_reading_leaves_the_warning_filters_alone(tmp_path, monkeypatch):
    np.savez(tmp_path / "g.npz", edges=[[0, 1]])
    (tmp_path / "g.gml").write_text(
        "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]"
    )
    with monkeypatch.context() as patch:
        patch.setattr(warnings, "catch_warnings", None)
        assert [gpuapsp.read_graph(path).n for path in tmp_path.iterdir()] == [2, 2]
