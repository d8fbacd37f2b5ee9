"""Memory, interrupts, threads, forks, and the choice of compiled code."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import gpuapsp
from gpuapsp._core import machine, native
from gpuapsp._graph import generators
from gpuapsp._graph.csr import CSR
from gpuapsp._planning import backends
from tests.conftest import missing
from tests.oracle import assert_distances, grid_case, random_case


def test_the_compiled_backend_is_the_default(compiled):
    assert gpuapsp.solve([[0]]).plan.backend == "cpu"


def test_each_instruction_set_loads_its_own_code(compiled, monkeypatch):
    widths = {"baseline": 16, "neon": 16, "avx2": 32, "avx512": 64}
    for name in native.instruction_sets():
        monkeypatch.setenv("GPUAPSP_ISA", name)
        assert backends.host_backend("cpu").vector_bytes == widths[name]
    monkeypatch.setenv("GPUAPSP_ISA", "mmx")
    with pytest.raises(gpuapsp.Error, match="this machine runs"):
        gpuapsp.solve([[0]])


def test_every_instruction_set_was_built(compiled):
    if absent := set(native.graph_kernels().instruction_sets()) - set(native.instruction_sets()):
        missing(f"the kernels for {', '.join(absent)}")


def test_a_build_for_another_processor_says_so(compiled, monkeypatch):
    monkeypatch.setattr(native, "instruction_sets", native.instruction_sets.__wrapped__)
    monkeypatch.setattr(native.graph_kernels(), "instruction_sets", lambda: ["mmx"])
    with pytest.raises(gpuapsp.BackendError, match="without GPUAPSP_ONLY"):
        gpuapsp.solve([[0]])


def test_without_a_compiler_numpy_takes_over_and_warns_once(uncompiled):
    backends._warn_once.cache_clear()
    case = grid_case(0, 15, "integers")
    with pytest.warns(RuntimeWarning, match="numpy backend"):
        result = gpuapsp.solve(case.graph)
    assert result.plan.backend == "numpy"
    assert_distances(result, case.distances)
    gpuapsp.solve(case.graph)  # a second warning would be an error
    with pytest.raises(gpuapsp.Error, match="reinstall"):
        gpuapsp.solve(case.graph, backend="cpu")


def test_arcs_are_built_alike_with_and_without_the_kernels(compiled, monkeypatch):
    case = random_case(1, 50, 9)

    def build():
        arcs = CSR.build(case.n, case.tails, case.heads, case.weights)
        return [
            part.tolist()
            for one in (arcs, arcs.reversed, arcs.undirected())
            for part in one._parts()
        ]

    with_kernels = build()
    monkeypatch.setattr(native, "graph_kernels", lambda: None)
    assert build() == with_kernels


def test_a_result_that_cannot_fit_is_refused_with_its_size():
    graph = gpuapsp.Graph.from_edges([0], [1], n=3_000_000)
    with pytest.raises(
        gpuapsp.TooLargeError, match=r"72 TB \(72,000,000,000,000 bytes\).*iter_rows"
    ):
        gpuapsp.solve(graph)
    with pytest.raises(gpuapsp.TooLargeError, match="floyd-warshall"):
        gpuapsp.solve(graph, sources=[0], method="floyd-warshall")
    assert gpuapsp.solve(graph, sources=[0], targets=[1, 2]).distances.tolist() == [[1, np.inf]]


@pytest.mark.parametrize("version", [1, 2, "high"])
def test_container_limits_count(tmp_path, monkeypatch, version):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/meminfo").write_text("MemAvailable:   64000000 kB\n")
    line, folder, limit, used = {
        1: ("4:memory:/job/step", "memory/job", "memory.limit_in_bytes", "memory.usage_in_bytes"),
        2: ("0::/job/step", "job", "memory.max", "memory.current"),
        "high": ("0::/job/step", "job", "memory.high", "memory.current"),
    }[version]
    (tmp_path / "proc/self/cgroup").write_text(line + "\n")
    group = tmp_path / "cgroup" / folder
    group.mkdir(parents=True)
    (group / limit).write_text("100000000\n")
    (group / used).write_text("70000000\n")
    (group / "memory.stat").write_text("anon 50000000\ninactive_file 20000000\n")
    monkeypatch.setattr(machine, "PROC", tmp_path / "proc")
    monkeypatch.setattr(machine, "CGROUP_ROOT", tmp_path / "cgroup")
    with pytest.raises(gpuapsp.TooLargeError, match="50 MB is available"):
        gpuapsp.solve(gpuapsp.Graph.from_edges([0], [1], n=4000))


@pytest.mark.parametrize(("limit", "used"), [("data size", "VmData"), ("address space", "VmSize")])
def test_limits_of_the_process_count(tmp_path, monkeypatch, limit, used):
    (tmp_path / "self").mkdir()
    (tmp_path / "meminfo").write_text("MemAvailable:   64000000 kB\n")
    (tmp_path / "self/limits").write_text(f"Max {limit}   152400000   unlimited   bytes\n")
    (tmp_path / "self/status").write_text(f"{used}:\t  100000 kB\n")
    monkeypatch.setattr(machine, "PROC", tmp_path)
    with pytest.raises(gpuapsp.TooLargeError, match="50 MB is available"):
        gpuapsp.solve(gpuapsp.Graph.from_edges([0], [1], n=4000))


def assert_ctrl_c_ends(call):
    # The clock is the process's own, so that neither a busy machine nor a fast one changes the
    # outcome: the job takes many times as long as the wait before the signal.
    sent, started, over = [], time.process_time(), threading.Event()

    def interrupt():
        while time.process_time() - started < 0.5 and not over.wait(0.005):
            pass
        if not over.is_set():
            sent.append(time.process_time())
            os.kill(os.getpid(), signal.SIGINT)

    timer = threading.Thread(target=interrupt)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        over.set()
        timer.join()
        signal.signal(signal.SIGINT, previous)
    assert time.process_time() - sent[0] < 4


@pytest.mark.parametrize(
    ("method", "backend"),
    [
        *((method, "cpu") for method in ("squaring", "bfs", "relax", "dijkstra")),
        *((method, "numpy") for method in ("floyd-warshall", "bfs", "dijkstra")),
    ],
)
def test_ctrl_c_ends_a_call_and_the_next_one_works(compiled, method, backend):
    dense = method in ("squaring", "floyd-warshall")
    grid = generators.grid(*((70, 70) if dense else (600, 600)))
    weights = None if method == "bfs" else np.random.default_rng(0).random(len(grid.tails))
    graph = gpuapsp.Graph.from_edges(grid.tails, grid.heads, weights, directed=False)
    chosen = {} if dense else {"sources": range(0, grid.n, 19), "targets": range(0, grid.n, 53)}
    assert_ctrl_c_ends(lambda: gpuapsp.solve(graph, method=method, backend=backend, **chosen))
    case = random_case(2, 200, 3, "unit")
    assert_distances(gpuapsp.solve(case.graph, method=method, backend=backend), case.distances)


def test_ctrl_c_ends_betweenness_and_loads(compiled):
    grid = generators.grid(250, 250)
    graph = gpuapsp.Graph.from_edges(grid.tails, grid.heads, directed=False)
    assert_ctrl_c_ends(lambda: gpuapsp.betweenness(graph))
    assert_ctrl_c_ends(lambda: gpuapsp.edge_loads(graph, sparse.eye_array(graph.n, k=9)))


def test_a_failed_pass_of_a_triangle_frees_those_that_wait_for_it(compiled):
    case = grid_case(5, 25)
    graph = gpuapsp.Graph.from_edges(case.tails, case.heads, case.weights * 1e308, directed=False)
    with pytest.raises(gpuapsp.GraphError, match="does not fit float64"):
        gpuapsp.solve(graph, method="elimination", threads=4)


def _total(seed):
    return gpuapsp.solve(grid_case(seed, 20, "integers").graph, threads=3).distances.sum()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_and_forked_workers():
    expected = [grid_case(seed, 20, "integers").distances.sum() for seed in range(6)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(_total, range(6))) == expected
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(_total, range(6)).get(60) == expected


def test_the_thread_count_does_not_change_a_bit(compiled):
    graph = grid_case(3, 25, directed=True).graph
    for method in ("floyd-warshall", "relax", "dijkstra"):
        one, many = (gpuapsp.solve(graph, method=method, threads=count) for count in (1, 7))
        np.testing.assert_array_equal(one.distances, many.distances)


def test_progress_goes_to_standard_error(capsys):
    case = grid_case(4, 20)
    assert_distances(gpuapsp.solve(case.graph, progress=True), case.distances)
    out, error = capsys.readouterr()
    assert (out, "solving" in error) == ("", True)
    gpuapsp.betweenness(case.graph, progress=True)
    assert "solving" in capsys.readouterr().err
    gpuapsp.edge_loads(case.graph, case.distances, progress=True)
    assert "solving" in capsys.readouterr().err


@pytest.mark.parametrize(("n", "count"), [(32_769, 50), (65_536, 200_000), (70_001, 1_100_000)])
@pytest.mark.parametrize("dtype", [np.float64, np.int64])
def test_many_unsorted_rows_are_built_as_the_reference_does(compiled, monkeypatch, n, count, dtype):
    rng = np.random.default_rng(n)
    # Most ends are among the last few vertices, which makes hubs, loops and parallel arcs.
    tails, heads = n - 1 - (n * rng.random((2, count)) ** 6).astype(int)
    edges = n, tails, heads, rng.integers(-9, 99, count).astype(dtype)
    found = CSR.build(*edges)
    monkeypatch.setattr(native, "graph_kernels", lambda: None)
    expected = CSR.build(*edges)
    for part in "offsets", "heads", "weights":
        np.testing.assert_array_equal(getattr(found, part), getattr(expected, part))
