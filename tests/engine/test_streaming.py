"""Results in blocks, in files and in reductions; and what happens when a write fails."""

import csv
import errno
import os
import shutil
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import dask.array
import networkx as nx
import numpy as np
import pytest
import zarr

import gpuapsp
from gpuapsp import Graph, GraphError, load, solve
from gpuapsp._engine.execution import Execution
from gpuapsp._io import npy
from gpuapsp._io.store import numpy_files, zarr_group
from gpuapsp._questions import within
from tests.oracle import (
    Case,
    assert_distances,
    assert_path,
    assert_trees,
    grid_case,
    path_case,
    random_case,
    shifted,
)

CASE = random_case(1, 150, 2, "integers")
SUFFIXES = [".npz", ".npy", ".zarr"]


def test_iter_rows(engine):
    case = random_case(2, 90, 2, "unit", directed=False)
    blocks = list(
        gpuapsp.iter_rows(
            case.graph, memory_limit=80_000, method=engine.method, backend=engine.backend
        )
    )
    assert len(blocks) > 3
    assert max(block.distances.nbytes for block in blocks) <= 20_000
    assert np.concatenate([block.sources for block in blocks]).tolist() == list(range(90))
    assert_distances(np.vstack([block.distances for block in blocks]), case.distances)
    assert_path(case, blocks[-1], 89, 3)


def test_iter_rows_checks_its_input_at_once():
    with pytest.raises(gpuapsp.NegativeCycleError):
        gpuapsp.iter_rows([[-1]])
    with pytest.raises(gpuapsp.TooLargeError, match="one row"):
        gpuapsp.iter_rows(CASE.graph, memory_limit=100)


@pytest.mark.parametrize("n", [200, 256])
def test_compact_streams_in_the_smallest_type_too(n):
    case = path_case(n)
    blocks = list(gpuapsp.iter_rows(case.graph, dtype="compact", memory_limit="50kB"))
    assert {block.distances.dtype for block in blocks} == {np.dtype("u1" if n == 200 else "u2")}


def test_out_arrays():
    expected = CASE.distances
    for out in (
        np.empty((150, 150)),
        np.empty((150, 150), "f4", "F"),
        np.empty((150, 160), "u2")[:, 5:155],
        zarr.zeros((150, 150)),
    ):
        result = solve(CASE.graph, out=out, predecessors=True)
        assert result.distances is out
        assert_trees(CASE, result)
        assert_distances(result, expected)
    frozen = np.broadcast_to(0.0, (150, 150))
    for out, options in (
        (np.empty((2, 2)), {}),
        (frozen, {}),
        (np.empty((150, 150)), {"dtype": "u2"}),
        ([], {}),
    ):
        with pytest.raises(GraphError):
            solve(CASE.graph, out=out, **options)
    with pytest.raises(GraphError, match="shares memory"):
        solve(matrix := np.ones((3, 3)), out=matrix)
    with pytest.raises(gpuapsp.TooLargeError, match="100 kB is available"):
        solve(CASE.graph, memory_limit="100kB")


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("streamed", [False, True])
def test_stored_results_open_whole(tmp_path, monkeypatch, suffix, streamed):
    path = tmp_path / f"d{suffix}"
    if streamed:
        monkeypatch.setattr(npy, "MAPPED_BYTES", 1000)
        made = solve(CASE.graph, out=path, predecessors=True, cutoff=900, memory_limit="100kB")
    else:
        (made := solve(CASE.graph, predecessors=True, cutoff=900)).save(path)
    result = load(path)
    assert isinstance(result.distances, np.memmap | zarr.Array) == streamed
    assert result.plan == made.plan
    assert_distances(result, np.where(CASE.distances <= 900, CASE.distances, np.inf))
    assert_trees(CASE, result)
    for v in range(0, 150, 11):
        assert_path(CASE, result, 4, v)
    assert os.listdir(tmp_path) == [path.name]
    result.save(tmp_path / "copy.npz")
    np.testing.assert_array_equal(load(tmp_path / "copy.npz").predecessors, made.predecessors)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "labels", [[5, 9, 70], ["é", "=1", "a b"], [(0, 1), "x", 2**70], [0, 1, 2]], ids=str
)
def test_labels_subsets_and_paths_survive(tmp_path, suffix, labels):
    a, b, c = labels
    graph = nx.DiGraph([(a, b, {"weight": 2}), (b, c, {"weight": -1}), (a, c, {"weight": 5})])
    graph = nx.to_numpy_array(graph) if a == 0 else graph
    solve(graph, sources=[c, a], targets=[c], dtype="compact").save(tmp_path / f"d{suffix}")
    result = load(tmp_path / f"d{suffix}")
    assert (result.sources.tolist(), result.distance(a, c), result.path(a, c)) == (
        [c, a],
        1,
        labels,
    )


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".csv"])
def test_empty_results(tmp_path, suffix):
    for name, graph, options in (("a", np.zeros((0, 0)), {}), ("b", CASE.graph, {"targets": []})):
        result = solve(graph, out=tmp_path / f"{name}{suffix}", **options)
        if suffix == ".csv":
            rows = (tmp_path / f"{name}.csv").read_text().splitlines()
            assert rows == ["", *map(str, result.sources)]
        else:
            assert load(tmp_path / f"{name}{suffix}").distances.shape == result.distances.shape


def test_other_libraries_read_the_files(tmp_path):
    for suffix in SUFFIXES:
        solve(CASE.graph, out=tmp_path / f"d{suffix}", memory_limit="100kB")
    with np.load(tmp_path / "d.npz") as arrays:
        contents = dict(arrays)
    group = zarr.open_group(tmp_path / "d.zarr", mode="r")
    lazy = dask.array.from_zarr(tmp_path / "d.zarr", component="distances")
    for distances in (
        contents["distances"],
        np.load(tmp_path / "d.npy"),
        group["distances"][:],
        lazy.compute(),
    ):
        assert_distances(distances, CASE.distances)
    for arrays in (contents, group):
        assert arrays["format_version"][()] == 1
        assert arrays["sources"][:].tolist() == arrays["targets"][:].tolist() == list(range(150))
    assert (
        sum(file.stat().st_size for file in (tmp_path / "d.zarr/distances").iterdir())
        < 150 * 150 * 4
    )
    np.save(tmp_path / "bare.npy", np.eye(2))
    assert load(tmp_path / "bare.npy").distance(1, 1) == 1


def test_csv_is_labelled_and_formulas_stay_text(tmp_path):
    labels = ["=1+1", "@x", 'a,"b"', "é"]
    solve(Graph.from_edges(labels[:3], labels[1:], [0.1, 2, 1e-7])).save(tmp_path / "d.csv")
    with open(tmp_path / "d.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[0] == ["", "'=1+1", "'@x", 'a,"b"', "é"]
    assert rows[2] == ["'@x", "inf", "0", "2", "2.0000001"]
    solve(Graph.from_edges([-1], [255]), dtype="uint8", out=tmp_path / "d.csv")
    assert (tmp_path / "d.csv").read_text() == ",-1,255\n-1,0,1\n255,inf,0\n"
    with pytest.raises(GraphError, match="predecessors"):
        solve([[0]], predecessors=True, out=tmp_path / "d.csv")


def test_names_that_would_lose_data_are_refused(tmp_path):
    np.save(tmp_path / "g.npy", np.ones((2, 2)))
    (tmp_path / "link.npy").symlink_to("g.npy")
    (tmp_path / "mine.zarr").mkdir()
    (tmp_path / "mine.zarr/notes").write_text("x")
    for name, message in (
        ("g.npy", "is the input"),
        ("link.npy", "is the input"),
        ("mine.zarr", "not a result"),
        ("d.txt", "must end in"),
    ):
        with pytest.raises(GraphError, match=message):
            solve(tmp_path / "g.npy", out=tmp_path / name)
    assert np.load(tmp_path / "g.npy").tolist() == [[1, 1], [1, 1]]


def test_damaged_and_future_files_are_refused(tmp_path):
    solve(CASE.graph, out=tmp_path / "d.npz")
    solve(CASE.graph, out=tmp_path / "d.zarr")
    with np.load(tmp_path / "d.npz") as arrays:
        np.savez(tmp_path / "new.npz", **dict(arrays) | {"format_version": 99})
        np.savez(
            tmp_path / "wild.npz", **dict(arrays) | {"graph_heads": arrays["graph_heads"] + 99}
        )
    (tmp_path / "cut.npz").write_bytes((tmp_path / "d.npz").read_bytes()[:5000])
    (tmp_path / "d.zarr/distances/0.0").unlink()
    for name, message in (
        ("new.npz", "upgrade"),
        ("wild.npz", "outside"),
        ("cut.npz", "cut off"),
        ("d.zarr", "missing"),
    ):
        with pytest.raises(GraphError, match=message):
            load(tmp_path / name)


def test_free_disk_is_checked_first(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: shutil._ntuple_diskusage(0, 0, 1000))
    monkeypatch.setattr(Execution, "fill", None)
    for suffix in SUFFIXES:
        with pytest.raises(gpuapsp.TooLargeError, match="of disk"):
            solve(CASE.graph, out=tmp_path / f"d{suffix}")
    assert not os.listdir(tmp_path)


def fill_the_disk(monkeypatch, module, name, after):
    real, calls = getattr(module, name), []

    def failing(*arguments):
        calls.append(None)
        if len(calls) > after:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(*arguments)

    monkeypatch.setattr(module, name, failing)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_write_leaves_the_earlier_result(tmp_path, monkeypatch, suffix):
    path = tmp_path / f"d{suffix}"
    solve([[0, 7], [0, 0]], out=path)
    with monkeypatch.context() as patch:
        fill_the_disk(patch, numpy_files, "write_rows", 3)
        fill_the_disk(patch, zarr_group, "_write_atomically", 3)
        with pytest.raises(gpuapsp.TooLargeError, match="No space"):
            solve(CASE.graph, out=path, memory_limit="100kB", predecessors=True)
    assert load(path).distance(0, 1) == 7
    assert suffix == ".zarr" or os.listdir(tmp_path) == [path.name]
    assert_distances(
        solve(CASE.graph, out=path, memory_limit="100kB", predecessors=True), CASE.distances
    )
    assert os.listdir(tmp_path) == [path.name]


KILLED = """
import os, signal, sys
import gpuapsp
from gpuapsp._questions import within
from gpuapsp._io.store.zarr_group import ZarrStore
from tests.engine.test_streaming import CASE

write = ZarrStore.write
def dying(self, first, *arrays):
    if first >= 60:
        os.kill(os.getpid(), signal.SIGKILL)
    write(self, first, *arrays)
ZarrStore.write = dying
gpuapsp.solve(CASE.graph, out=sys.argv[1], memory_limit="100kB")
"""


@pytest.mark.parametrize("fault", ["kill -9", "full disk"])
def test_zarr_resumes_with_only_the_missing_rows(tmp_path, monkeypatch, fault):
    path = tmp_path / "d.zarr"
    if fault == "kill -9":
        done = subprocess.run([sys.executable, "-c", KILLED, path], cwd=Path(__file__).parents[2])
        assert done.returncode == -signal.SIGKILL
    else:
        with monkeypatch.context() as patch, pytest.raises(gpuapsp.TooLargeError, match="resume"):
            fill_the_disk(patch, zarr_group, "_write_atomically", 3)
            solve(CASE.graph, out=path, memory_limit="100kB")
    with pytest.raises(GraphError, match="unfinished"):
        load(path)
    assert "distances" not in zarr.open_group(path, mode="r")

    changed = Case(150, CASE.tails, CASE.heads, CASE.weights + (np.arange(300) == 5))
    others = [
        {"cutoff": 99},
        {"directed": False},
        {"dtype": "float32"},
        {"sources": range(149, -1, -1)},
    ]
    for graph, options in [(changed.graph, {}), *((CASE.graph, options) for options in others)]:
        with pytest.raises(GraphError, match="another graph or other options"):
            solve(graph, out=path, **options)

    rows, fill = [], Execution.fill
    monkeypatch.setattr(
        Execution,
        "fill",
        lambda job, part, *rest: (rows.extend(range(150)[part]), fill(job, part, *rest)),
    )
    assert_distances(solve(CASE.graph, out=path, threads=1), CASE.distances)
    assert rows == list(range(60, 150))


@pytest.mark.parametrize("kind", ["unit", "large-integers", "reals-with-zeros", "negative"])
def test_summaries(backend, kind):
    case = (
        shifted(random_case(3, 100, 1.5), 3)[0]
        if kind == "negative"
        else random_case(3, 100, 1.5, kind)
    )
    summary = gpuapsp.summarize(case.graph, backend=backend, memory_limit="40kB")
    pairs = np.isfinite(case.distances) & ~np.eye(100, dtype=bool)
    values, reached = np.ma.masked_array(case.distances, ~pairs), pairs.sum(axis=1)
    sums = values.sum(axis=1).filled(0)
    close = partial(np.testing.assert_allclose, rtol=1e-9, atol=1e-12)
    assert summary.reachable_pairs == pairs.sum()
    close(
        [summary.diameter, summary.radius, summary.mean_distance],
        [values.max(), values.max(axis=1).min(), values.mean()],
    )
    close(summary.eccentricity, values.max(axis=1).filled(0))
    close(summary.harmonic, (1 / values).sum(axis=1).filled(0))
    close(summary.closeness, np.where(sums > 0, reached**2 / np.where(sums > 0, sums, 1) / 99, 0))
    counts, edges = summary.histogram
    np.testing.assert_array_equal(counts, np.histogram(values.compressed(), edges)[0])
    assert counts.sum() == pairs.sum() and len(counts) > 5
    np.testing.assert_array_equal(
        gpuapsp.summarize(case.graph, backend=backend).histogram.edges, edges
    )


def test_summaries_of_nothing_and_of_subsets():
    for n in (0, 1, 3):
        summary = gpuapsp.summarize(np.zeros((n, n)))
        assert (summary.diameter, summary.radius, summary.reachable_pairs) == (0, 0, 0)
        assert np.isnan(summary.mean_distance) and summary.closeness.tolist() == [0] * n
    summary = gpuapsp.summarize(Graph.from_edges([1, 2], [2, 3]), sources=[2, 1], targets=[3, 2, 3])
    assert (summary.reachable_pairs, summary.eccentricity.tolist()) == (5, [1, 2])


@pytest.mark.parametrize("method", ["auto", "dijkstra", "relax"])
@pytest.mark.parametrize(
    ("kind", "cutoff"), [("tiny-integers", 1), ("decimals", 3.005), ("reals", 0.4), ("negative", 2)]
)
def test_solve_within(host, method, kind, cutoff, monkeypatch):
    monkeypatch.setattr(within, "_CACHED_VERTICES", 0 if kind == "reals" else 400)
    monkeypatch.setattr(within, "_CLUSTER", 16)
    case = grid_case(4, 20, "reals" if kind == "negative" else kind, directed=True)
    expected = case.distances
    if kind == "negative":
        case, shifts = shifted(case, 4, 2)
        expected = expected + shifts
    for chosen in ({}, {"sources": [5, 300, 5], "targets": [5, 5, *range(400)]}):
        found = gpuapsp.solve_within(case.graph, cutoff, method=method, backend=host, **chosen)
        cells = expected[np.ix_(*chosen.values())] if chosen else expected
        assert found.format == "csr" and found.has_sorted_indices
        dense = np.full(found.shape, np.inf)
        dense[found.tocoo().coords] = found.data
        assert_distances(dense, np.where(cells <= cutoff, cells, np.inf), atol=1e-12)


def test_solve_within_needs_no_quadratic_work(host):
    n = 300_000
    found = gpuapsp.solve_within(
        Graph.from_edges(np.arange(n - 1), np.arange(1, n)),
        2,
        backend=host,
        sources=range(0, n, 1 if host == "cpu" else 100),
    )
    assert found.nnz == (3 * n - 3 if host == "cpu" else 9000)
