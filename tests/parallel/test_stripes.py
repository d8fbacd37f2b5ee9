"""Several virtual devices, and real MPI ranks."""

import importlib.util
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpuapsp
from gpuapsp._algorithms.workload import Workload
from gpuapsp._backends.cuda import peers
from gpuapsp._backends.cuda.backend import CudaBackend
from gpuapsp._core.progress import SILENT
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._parallel import closure, floyd_warshall
from gpuapsp._parallel.partition import partition
from gpuapsp._parallel.threads import run_on_each
from gpuapsp._planning.backends import host_backend
from tests.conftest import missing
from tests.oracle import assert_distances, assert_trees, grid_case, random_case
from tests.questions.test_closure import assert_closure, expected

emulated = pytest.mark.cuda_emulated
ROOT = Path(__file__).parents[2]


@pytest.fixture
def short_panels(monkeypatch):
    monkeypatch.setattr(floyd_warshall, "PANEL", 16)


def test_the_partition_is_even_and_aligned():
    assert [(part.start, part.stop) for part in partition(10, 3)] == [(0, 4), (4, 7), (7, 10)]
    assert [(part.start, part.stop) for part in partition(10, 3, 8)] == [(0, 8), (8, 10), (10, 10)]


@emulated
@pytest.mark.parametrize(("count", "eager"), [(2, False), (3, True), (4, False)])
@pytest.mark.parametrize("method", ["floyd-warshall", "bfs", "relax", "elimination", "auto"])
def test_devices(emulate, short_panels, method, count, eager):
    machine = emulate(devices=count, eager=eager)
    case = random_case(
        count, 64 * count + 7, 2.5, "unit" if method == "bfs" else "reals", directed=eager
    )
    options = {"method": method, "devices": list(range(count))}
    result = gpuapsp.solve(case.graph, predecessors=eager, **options)
    assert_distances(result, case.distances)
    assert {launch.device for launch in machine.log} == set(range(count))
    if eager:
        assert_trees(case, result)
    else:
        np.testing.assert_array_equal(result.distances, result.distances.T)
    assert_distances(
        gpuapsp.solve(case.graph, sources=[70, 2, 70], **options), case.distances[[70, 2, 70]]
    )


@emulated
@pytest.mark.parametrize(
    ("forgotten", "eager"), [("after", False), ("ready", False), ("own", True)]
)
def test_a_missing_event_would_be_noticed(emulate, short_panels, monkeypatch, forgotten, eager):
    emulate(devices=2, eager=eager)

    def fetch(self, out, source, ready):
        stream = self.device.stream("copy")
        stream.wait_event(self.record_event() if forgotten == "ready" else ready)
        out.data.copy_from_device_async(source.data, out.nbytes, stream)
        return stream.record()

    monkeypatch.setattr(
        CudaBackend,
        *(("wait_event", lambda *_: None) if forgotten == "after" else ("fetch", fetch)),
    )
    case = random_case(1, 100, 3, "integers")
    found = gpuapsp.solve(case.graph, method="floyd-warshall", devices=[0, 1])
    assert not np.array_equal(found.distances, case.distances)


@emulated
def test_no_device_holds_much_more_than_its_share(emulate, monkeypatch):
    monkeypatch.setattr(peers, "copies_arrive", lambda *_: True)  # here no copy really happens
    machine, n = emulate(devices=4, memory=1 << 34), 12_000
    machine.executes = False
    graph = gpuapsp.Graph.from_edges([0, 1], [1, 2], [0.5, np.pi], n=n)
    gpuapsp.solve(graph, method="floyd-warshall", devices=range(4), sources=[0])
    assert all(1 <= peak / (n * n * 8 / 4) < 1.4 for peak in machine.peak.values())
    assert machine.waits < 48  # some to start and to finish, but none for each of the 48 panels


@emulated
def test_a_matrix_too_big_for_the_device_passes_through_in_panels(emulate):
    machine, case = emulate(memory=500_000), random_case(2, 260, 3, "reals")
    result = gpuapsp.solve(case.graph, method="floyd-warshall", backend="cuda", predecessors=True)
    assert machine.peak[0] < 260 * 260 * 8 and machine.launches["product"] > 9
    assert_distances(result, case.distances)
    assert_trees(case, result)


@emulated
def test_one_chosen_device_a_cupy_input_and_a_failure(emulate):
    machine, case = emulate(devices=3), random_case(3, 70, 3, "integers")
    assert_distances(gpuapsp.solve(case.graph, devices=[2]), case.distances)
    assert {launch.device for launch in machine.log} == {2}
    for devices in ([1], [0, 2]):
        result = gpuapsp.solve(sys.modules["cupy"].asarray(case.matrix), devices=devices)
        assert result.distances.device.id == 0
        assert_distances(result, case.distances)
    with pytest.raises(gpuapsp.Error, match="no GPU 3"):
        gpuapsp.solve(case.graph, devices=[0, 3])
    with pytest.raises(gpuapsp.Error, match="cannot be shared"):
        gpuapsp.solve(case.graph, devices=[0, 1], method="squaring")
    with pytest.raises(gpuapsp.GraphError, match="does not fit"):
        gpuapsp.solve(case.graph, devices=[0, 1], dtype="int8")


@emulated
@pytest.mark.parametrize("count", [2, 3, 4])
def test_closure_on_devices(emulate, count):
    emulate(devices=count, eager=count == 3)
    case = random_case(count, 150, 1.2, "unit")
    reach = gpuapsp.transitive_closure(case.graph, devices=range(count), contract=count == 2)
    assert reach.rounds > 0
    assert_closure(reach, expected(case))


@pytest.mark.parametrize(("n", "peers"), [(1100, 2), (700, 3), (3, 5)])
def test_the_cost_model_matches_the_counted_bytes(n, peers):
    case, work = random_case(n, n, 3, "reals"), np.dtype("f8")
    stripes, encoded = partition(n, peers), EncodedGraph(case.graph._data, False, host_backend())
    places, size = closure.padded_places(n, peers)

    def run(comm):
        floyd_warshall.prepare(
            Workload(encoded, comm.backend, work, np.inf, n, n), comm, stripes, SILENT
        )
        own = stripes[comm.rank].stop - stripes[comm.rank].start
        assert comm.bytes_received == (n - own) * n * 8
        assert comm.supersteps == sum(-(-(part.stop - part.start) // 256) for part in stripes)
        comm.bytes_received = 0
        rounds = closure.close(places[case.tails], places[case.heads], size, comm.backend, comm)[1]
        assert comm.bytes_received == (rounds + 1) * (peers - 1) * 2 * size * (size * peers) // 8

    run_on_each([host_backend(threads=1) for _ in range(peers)], run)


@pytest.fixture
def mpiexec():
    program = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not program or not importlib.util.find_spec("mpi4py"):
        missing("mpiexec and mpi4py")

    def run(ranks, *arguments):
        command = [program, "-n", str(ranks), sys.executable, "-m", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=240, cwd=ROOT)

    return run


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_library_on_real_ranks(mpiexec, tmp_path, ranks):
    done = mpiexec(ranks, "mpi4py", "-m", "tests.on_ranks", tmp_path)
    assert (done.returncode, done.stdout.count("all is well")) == (0, ranks), done.stderr


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_commands_on_real_ranks(mpiexec, tmp_path, ranks):
    case = grid_case(ranks, 13, "integers", directed=True)
    np.save(graph := tmp_path / "g.npy", case.matrix)

    def report(*arguments):
        done = mpiexec(ranks, "gpuapsp", *arguments, "--mpi", "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    assert report("solve", graph, "-o", tmp_path / "d.zarr", "--method", "floyd-warshall")[
        "shape"
    ] == [169, 169]
    result = gpuapsp.load(tmp_path / "d.zarr")
    assert_distances(result, case.distances)
    assert len(result.path(0, 1)) > 1
    assert report("stats", graph)["diameter"] == case.distances.max()
    assert (
        report("closure", graph, "--no-contract", "-o", tmp_path / "c.npz")["reachable_pairs"]
        == 169**2
    )
    assert gpuapsp.load(tmp_path / "c.npz").to_dense().all()

    done = mpiexec(
        ranks, "gpuapsp", "solve", graph, "--mpi", "--dtype", "int8", "-o", tmp_path / "x.npy"
    )
    assert (done.returncode, done.stderr.count("does not fit"), "Traceback" in done.stderr) == (
        1,
        1,
        False,
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.npz", "d.zarr", "g.npy"]
