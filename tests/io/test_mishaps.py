"""A full disk, Ctrl-C and damaged files end in a clear error, and leave nothing half-written."""

import json
import os
import signal
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest

import gpuapsp
from gpuapsp import GraphError
from gpuapsp._io.store.hdf5 import ShieldedFile
from gpuapsp._io.store.results import STORES
from tests.graph_files import edges

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and rlimits")
LINE = gpuapsp.Graph.from_edges(
    range(599), range(1, 600), np.random.default_rng(0).random(599), directed=False
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_full_disk():
    # A limit on the size of files makes writes fail as a full disk does.
    script = f"""
import gc, os, resource, shutil, numpy as np, gpuapsp
weights = np.random.default_rng(0).random(599)
graph = gpuapsp.Graph.from_edges(range(599), range(1, 600), weights, directed=False)
for room in 0, 3000, 300_000:
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, -1))
    for suffix in {list(STORES)}:
        for limit in None, "2MB":
            try:
                gpuapsp.solve(graph, out="r" + suffix, memory_limit=limit)
            except gpuapsp.TooLargeError as error:
                assert "no room" in str(error), error
            else:
                assert suffix == ".zarr", suffix
            gc.collect()
            shutil.rmtree("r.zarr", ignore_errors=True)
            assert not os.listdir(), (suffix, os.listdir())
"""
    run = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")


@pytest.mark.parametrize("suffix", STORES)
def test_ctrl_c_while_a_result_is_written(suffix):
    result, stages = gpuapsp.solve(LINE, sources=range(40)), []

    def interrupt(frame, event, argument):
        # At the entry of the store's first write, or for HDF5 within one of its own.
        code = ShieldedFile.write.__code__ if suffix == ".omx" else STORES[suffix].write.__code__
        if event == "call" and frame.f_code is code and not stages:
            stages.append(signal.raise_signal(signal.SIGINT))

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.setprofile(interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            result.save(f"r{suffix}")
    finally:
        sys.setprofile(None)
        assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    assert os.listdir() == ["r.zarr"] * (suffix == ".zarr")  # which is kept to be resumed


def test_no_file_is_renamed_while_it_is_open(monkeypatch):
    replace = os.replace

    def as_on_windows(source, target):
        held = {
            os.path.realpath(f"/proc/self/fd/{number}") for number in os.listdir("/proc/self/fd")
        }
        assert not held & {os.path.realpath(source), os.path.realpath(target)}
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    for suffix in [*STORES] * 2:
        gpuapsp.solve([[0, 1], [2, 0]], out=f"r{suffix}")
    for suffix in ".npz", ".npy", ".csv":
        gpuapsp.transitive_closure([[0, 1], [2, 0]]).save(f"c{suffix}")
    assert len(os.listdir()) == len(STORES) + 3


def test_consolidated_zarr_says_that_it_is_complete():
    gpuapsp.solve([[0, 1], [2, 0]], out="r.zarr")
    consolidated = json.loads(Path("r.zarr/.zmetadata").read_text())["metadata"][".zattrs"]
    assert consolidated == json.loads(Path("r.zarr/.zattrs").read_text())
    assert consolidated["gpuapsp"]["complete"]


@pytest.mark.parametrize("vertex", [87, -5, 2])
def test_a_damaged_predecessor_gives_no_wrong_path(vertex):
    gpuapsp.solve(gpuapsp.Graph.from_edges([1, 2], [2, 3]), predecessors=True).save("r.npz")
    with np.load("r.npz") as stored:
        arrays = dict(stored)
    arrays["predecessors"][0, 2] = vertex
    np.savez("r.npz", **arrays)
    assert gpuapsp.load("r.npz").path(1, 3) == [1, 2, 3]


def peak_of(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def workbook(rows, far_value=None):
    book = openpyxl.Workbook()
    book.active.append(["source", "target", "weight"])
    for i in range(2, rows + 2):
        for column, value in enumerate((i, i + 1, 1), 1):
            book.active.cell(i, column, value)
        book.active.cell(i, 16384, far_value).number_format = "0.00"
    book.active.cell(1, 16384, far_value and "note")
    book.save("g.xlsx")
    return "g.xlsx"


@pytest.mark.parametrize("far_value", [None, "x"])
def test_a_workbook_with_cells_in_its_last_column(far_value):
    path = workbook(500, far_value)
    graph, peak = peak_of(lambda: gpuapsp.read_graph(path))
    assert len(edges(graph)) == 500 and peak < 10e6


@pytest.mark.parametrize("number", [b"2000000000", b"900"])
def test_a_workbook_with_a_damaged_row_number(number):
    with zipfile.ZipFile(workbook(4)) as sound, zipfile.ZipFile("b.xlsx", "w") as damaged:
        for name in sound.namelist():
            damaged.writestr(name, sound.read(name).replace(b'<row r="3"', b'<row r="%s"' % number))
    with pytest.raises(GraphError, match="damaged: row"):
        gpuapsp.read_graph("b.xlsx")


@pytest.mark.parametrize("bare", [True, False])
def test_edges_that_each_have_an_attribute_of_their_own(bare):
    links = [{"source": 1, "target": 2, "weight": 3, f"k{i}": 1} for i in range(6000)]
    Path("g.json").write_text(json.dumps(links if bare else {"directed": True, "links": links}))
    graph = gpuapsp.read_graph("g.json")
    assert edges(graph) == {(1, 2): 3}
    assert sum(values.nbytes for values in graph.attributes.values()) < 50e6


def test_rows_that_are_far_shorter_than_their_heading():
    labels = ",".join(map(str, range(5000)))
    Path("g.csv").write_text(f",{labels}\n" + "".join(f"{i},1\n" for i in range(5000)))
    with pytest.raises(GraphError, match="far shorter than its 5,000 headings"):
        gpuapsp.read_graph("g.csv")


def test_an_open_matrix_that_is_mostly_not_there():
    with h5py.File("od.omx", "w") as file:
        file.create_dataset("data/t", (15000, 15000), "f8", chunks=(1000, 1000), fillvalue=1)
    for read in gpuapsp.read_demand, gpuapsp.read_graph:
        with pytest.raises(GraphError, match="few of its cells"):
            read("od.omx")


def test_a_large_open_matrix_is_not_read_for_a_small_graph():
    with h5py.File("od.omx", "w") as file:
        file.create_dataset("data/t", (15000, 15000), "f8", chunks=(1000, 1000))

    def refuse():
        with pytest.raises(GraphError, match=r"shape \(15000, 15000\), but there are 600"):
            gpuapsp.edge_loads(LINE, "od.omx")

    assert peak_of(refuse)[1] < 10e6
