"""The host side of the CUDA backend."""

import faulthandler
import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

import gpuapsp
from gpuapsp._algorithms import floyd_warshall
from gpuapsp._backends.block import Block, Decoding
from gpuapsp._backends.cuda import loader, minplus, searches, staging
from gpuapsp._backends.cuda.backend import CudaBackend
from gpuapsp._core.options import Options
from gpuapsp._engine.query import Query
from gpuapsp._graph.selection import Selection
from gpuapsp._planning import backends, checks, costs
from tests.emulator import build, runtime
from tests.oracle import Case, assert_distances, assert_trees, grid_case, random_case, shifted

emulated = pytest.mark.cuda_emulated


@pytest.fixture
def tempting(monkeypatch):
    """Makes `auto` expect the GPU to win even on a tiny job."""
    monkeypatch.setattr(backends, "GPU_START_SECONDS", 0)
    monkeypatch.setattr(costs.Costs, "transfer", lambda self: -1e9)


def new_backend():
    return CudaBackend(backends.host_backend("cuda"))


@pytest.mark.parametrize("kind", ["reals", "float32", "integers", "decimals"])
def test_cupy_in_gives_cupy_out(cupy, kind):
    for directed in (True, False):
        case = random_case(1, 70, 20, kind, directed)
        matrix = cupy.asarray(
            np.where(np.isinf(case.matrix), 0, case.matrix).astype(case.weights.dtype)
        )
        for options in ({}, {"predecessors": True}, {"dtype": "compact"}, {"method": "dijkstra"}):
            if kind == "decimals" and "predecessors" in options:
                continue
            result = gpuapsp.solve(matrix, directed=directed, **options)
            assert isinstance(result.distances, cupy.ndarray)
            assert result.plan.backend == ("cpu" if "method" in options else "cuda")
            zeroless = Case(
                70, *np.nonzero(matrix.get()), matrix.get()[matrix.get() != 0], directed
            )
            assert_distances(result, zeroless.distances)
            if result.predecessors is not None:
                result.predecessors = result.predecessors.get()
                assert_trees(zeroless, result)
        assert result.path(0, 0) == [0]


@emulated
def test_a_dense_cupy_input_never_visits_the_host(emulate):
    machine, case = emulate(), random_case(2, 130, 30, "integers")
    matrix = sys.modules["cupy"].asarray(case.matrix)
    results = [
        gpuapsp.solve(matrix, backend="cuda", **options)
        for options in (
            {},
            {"unweighted": True},
            {"directed": False, "sources": [3], "dtype": "int32"},
        )
    ]
    assert machine.downloaded < 3 * 2 * 130 * 8  # the diagonal, and a few scalars
    assert_distances(results[0], case.distances)


def test_results_are_decoded_and_checked_on_the_device(cupy):
    plain = random_case(3, 40, 3, "integers")
    case, shifts = shifted(plain, 3, 400)
    graph = gpuapsp.Graph.from_dense(cupy.asarray(case.matrix), missing=np.inf)
    expected = plain.distances + shifts
    for dtype in ("int16", "int64", "float32", "float64"):
        out = cupy.empty((40, 40), dtype)
        result = gpuapsp.solve(graph, cutoff=300, backend="cuda", out=out)
        assert result.distances is out
        assert_distances(result, np.where(expected <= 300, expected, np.inf))
    for weights, dtype in (
        ([200, 55], "uint8"),
        ([2**24, 1], "float32"),
        ([3e38, 3.1e38], "float32"),
        ([1e-60, 1.5], "float32"),
    ):
        with pytest.raises(gpuapsp.GraphError, match="does not fit"):
            gpuapsp.solve(cupy.asarray(np.diag(weights, 1)), dtype=dtype, backend="cuda")


def test_subnormal_float32_is_not_flushed(cupy):
    tiny = np.float32(2.0**-140)
    result = gpuapsp.solve(cupy.asarray(np.diag([tiny, 2 * tiny], 1)))
    assert result.distances.get()[0].tolist() == [0, tiny, 3 * tiny]
    a = np.float32([[3 * tiny]])
    for operand in (a, cupy.asarray(a)):
        product = gpuapsp.minplus(operand, np.float32([[-tiny]]), backend="cuda")
        assert product.dtype == np.float32
        assert product.item() == 2 * tiny


def test_minplus_on_views_of_device_arrays(cupy):
    a, b = np.random.default_rng(0).random((2, 50, 50), np.float32)
    product, witnesses = gpuapsp.minplus(
        cupy.asarray(a).T[1:, ::-1], cupy.asarray(b)[:, 3::2], witnesses=True
    )
    sums = a.T[1:, ::-1, None] + b[:, 3::2]
    np.testing.assert_array_equal(product.get(), sums.min(axis=1))
    np.testing.assert_array_equal(witnesses.get(), sums.argmin(axis=1))


@pytest.mark.parametrize("method", ["bfs", "relax", "elimination", "floyd-warshall"])
def test_many_passes_and_batches(cupy, monkeypatch, method):
    monkeypatch.setattr(searches, "PASS_BYTES", 1)
    monkeypatch.setattr(staging, "BATCH_BYTES", 4000)
    case = grid_case(4, 12, "unit" if method == "bfs" else "reals")
    assert_distances(gpuapsp.solve(case.graph, method=method, backend="cuda"), case.distances)


@emulated
def test_passes_are_sized_to_free_memory(emulate):
    machine, case = emulate(memory=400_000), random_case(5, 400, 2, "reals")
    assert_distances(gpuapsp.solve(case.graph, method="relax", backend="cuda"), case.distances)
    assert machine.launches["start_tile"] > 5


@emulated
def test_floyd_warshall_never_waits_for_the_device(emulate):
    machine = emulate()
    machine.executes = False
    backend = new_backend()
    for symmetric in (False, True):
        floyd_warshall.close(backend.empty((1100, 1100), np.dtype("f4")), backend, symmetric)
    assert machine.launches["product"] > 50
    assert machine.waits == 0


@emulated
def test_grids_stay_within_their_limits_at_100_000_vertices(emulate, monkeypatch):
    machine, n = emulate(), 100_000
    machine.executes, backend = False, new_backend()
    cupy, work = backend.device.cupy, np.dtype("f8")
    # Nothing runs, so one cell can stand for the whole matrix.
    matrix = cupy.empty((1, 1), work)._like(
        np.lib.stride_tricks.as_strided(np.zeros(1), (n, n), (8 * n, 8))
    )
    monkeypatch.setattr(
        type(backend.device), "strided", lambda self, view: (cupy.empty(1, work), n, 1)
    )
    backend.accumulate(matrix, matrix[:, :256], matrix[:256])
    backend.mirror(matrix)
    grids = {name: grid for name, grid, *_ in machine.log}
    assert grids["product<double>"] == (1563, 1563)
    assert grids["transpose<double>"] == (3125 * 3125,)


@emulated
def test_cells_past_two_to_the_32_are_reached(emulate):
    machine = emulate(memory=1 << 40)
    backend, stride = new_backend(), (1 << 31) + 64
    machine.executes = False  # leaves the pages of the big allocation untouched
    memory = backend.empty((3, stride), np.dtype("u2"))
    machine.executes, matrix = True, memory[:, :3]
    matrix[...] = backend.upload(np.array([[0, 1, 99], [99, 0, 2], [4, 99, 0]], "u2"))
    backend.accumulate(matrix, matrix, matrix)
    backend.close_tile(matrix)
    block = Block(np.arange(3, dtype="i4"), np.arange(3), None, np.empty((3, 3)), Decoding(999))
    backend.write_rows(matrix, np.arange(3), block)
    assert block.out.tolist() == [[0, 1, 3], [6, 0, 2], [4, 5, 0]]


@emulated
def test_a_tall_product_is_split_to_fit_the_grid(emulate, monkeypatch):
    emulate()
    monkeypatch.setattr(minplus, "_MOST_GRID_ROWS", 1)
    a, b = np.random.default_rng(1).random((200, 5)), np.random.default_rng(2).random((5, 3))
    product, witnesses = gpuapsp.minplus(a, b, witnesses=True, backend="cuda")
    np.testing.assert_array_equal(witnesses, (a[:, :, None] + b).argmin(axis=1))
    np.testing.assert_array_equal(product, gpuapsp.minplus(a, b, backend="cuda"))


def break_machine(fault, emulate, monkeypatch):
    machine = emulate(capability=61 if fault == "old card" else 90)
    machine.driver_status = {"no driver": 35, "no device": 100}.get(fault, 0)
    machine.has_nvrtc = fault != "no nvrtc"
    if fault == "no cupy":
        monkeypatch.setitem(sys.modules, "cupy", None)
    if fault == "no memory":
        machine.memory = 2000
    if fault == "no headers":

        def fail(*arguments):
            raise runtime.CompileException("cannot open source file")

        monkeypatch.setattr(sys.modules["cupy"].RawModule, "get_function", fail)


@emulated
@pytest.mark.parametrize(
    ("fault", "cause", "mend"),
    [
        ("no cupy", "CuPy is not installed", "cuda12"),
        ("no driver", "no NVIDIA driver", "install or update"),
        ("no device", "finds no GPU", "CUDA_VISIBLE_DEVICES"),
        ("no nvrtc", "NVRTC is missing", "cuda12"),
        ("no headers", "does not compile", "cuda12"),
        ("old card", "capability 6.1", "newer card"),
        ("no memory", "out of memory", "free some"),
    ],
)
def test_auto_falls_back_and_cuda_says_how_to_mend(
    emulate, monkeypatch, tempting, fault, cause, mend
):
    break_machine(fault, emulate, monkeypatch)
    case = random_case(6, 100)
    result = gpuapsp.solve(case.graph)
    assert result.plan.backend == "cpu"
    assert cause in result.plan.reason
    assert_distances(result, case.distances)
    with pytest.raises(gpuapsp.Error, match=f"{cause}.*{mend}"):
        gpuapsp.solve(case.graph, backend="cuda")
    np.testing.assert_array_equal(gpuapsp.minplus([[1, 2]], [[3], [1]]), [[3]])


@emulated
def test_auto_tests_a_device_once_and_then_uses_it(emulate, tempting):
    machine, case = emulate(), random_case(7, 100)
    counts = []
    for _ in range(3):
        result = gpuapsp.solve(case.graph)
        assert result.plan.backend == "cuda"
        assert_distances(result, case.distances)
        counts.append(machine.launches["gather"])
    assert counts[0] > counts[1] - counts[0] == counts[2] - counts[1]

    machine.memory = 2000  # the device fills up between two jobs
    result = gpuapsp.solve(case.graph)
    assert (result.plan.backend, "the CPU took over" in result.plan.reason) == ("cpu", True)
    assert_distances(result, case.distances)


@emulated
def test_auto_distrusts_a_device_that_answers_wrongly(emulate, tempting):
    emulate(flags={"convert": ("-DNO_BARRIERS",)})
    case = random_case(8, 100)
    with pytest.warns(RuntimeWarning, match="wrong answer"):
        result = gpuapsp.solve(case.graph)
    assert (result.plan.backend, "self-test" in result.plan.reason) == ("cpu", True)
    assert_distances(result, case.distances)


@emulated
def test_the_cost_model_sends_only_big_jobs_to_a_gpu(emulate, monkeypatch):
    emulate()
    monkeypatch.setattr(backends, "GPU_START_SECONDS", 0.7)
    monkeypatch.setattr(backends, "_require_trust", lambda *arguments: None)
    assert "too small" in gpuapsp.solve(random_case(9, 200).graph).plan.reason
    everything = Selection.of(random_case(9, 6000, 2).graph._data, None, None)
    query = Query.of(None, everything, Options(method="floyd-warshall", threads=1))
    assert query.plan(0).header.plan.backend == "cuda"


@emulated
def test_the_self_tests_run_every_kernel_in_every_type(emulate):
    machine, backend = emulate(), new_backend()
    assert [title for title, check in checks.everything() if not check(backend)] == []
    every = {name for stem in loader.CATALOGUE for name in loader.expressions(stem)}
    assert {name for name, *_ in machine.log} == every


def _mutations():
    for stem in loader.CATALOGUE:
        text = (loader.folder() / f"{stem}.cu").read_text()
        yield from [(stem, "NO_BARRIERS")] * ("__syncthreads(" in text)
        yield from [(stem, "RACY_ATOMICS")] * any(
            f"atomic{op}(" in text for op in ("Or", "Add", "Min", "Exch")
        )


def passes_in_a_child(check):
    """A lost entry leaves garbage in a queue, and following that can crash the process."""
    if (child := os.fork()) == 0:
        passed = False
        with suppress(BaseException):
            faulthandler.disable()
            passed = check()
        os._exit(0 if passed else 1)
    return os.waitpid(child, 0)[1] == 0


@emulated
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(("stem", "mutation"), list(_mutations()))
def test_removing_barriers_or_atomics_is_noticed(emulate, stem, mutation):
    case = random_case(1, 70, 2, "unit")

    def check():
        if stem == "warshall":
            options = {"method": "warshall", "reflexive": True, "backend": "cuda"}
            found = gpuapsp.transitive_closure(case.graph, **options).to_dense()
            return np.array_equal(found, np.isfinite(case.distances))
        method = stem if stem in ("bfs", "pst") else "floyd-warshall"
        found = gpuapsp.solve(case.graph, method=method, backend="cuda").distances
        return np.array_equal(found, case.distances)

    emulate()
    assert passes_in_a_child(check)
    flags = (f"-D{mutation}", "-Wno-error")
    build.library(loader.source(stem), 90, flags)  # it must fail by running, not by compiling
    emulate(flags={stem: flags})
    assert not passes_in_a_child(check)


@emulated
def test_packed_16_bit_work_goes_only_to_cards_with_dpx(emulate):
    for capability, work in ((80, "uint32"), (90, "uint16")):
        emulate(capability=capability)
        assert gpuapsp.solve(np.ones((3, 3)), backend="cuda").plan.dtype == work
        assert checks.method("floyd-warshall", np.dtype("uint16"), new_backend())


@emulated
def test_the_stand_in_refuses_bad_launches(emulate):
    emulate(devices=2)
    device, work = new_backend().device, np.dtype("f4")
    tile = device.cupy.zeros((4, 4), work)
    with device.cupy.cuda.Device(1):
        foreign = device.cupy.zeros((4, 4), work)
    bad = [
        (tile, 4.0, 4),
        (tile, np.int32(4), 4),
        (tile, 4),
        (tile.astype("f8"), 4, 4),
        (tile[:, :2], 4, 2),
        (np.zeros((4, 4), work), 4, 4),
        (foreign, 4, 4),
    ]
    for arguments in bad:
        with pytest.raises((AssertionError, TypeError, ValueError)):
            device.launch("close_tile", (work,), (1,), *arguments)
    with pytest.raises(runtime.CUDADriverError):
        device.launch("close_tile", (work,), (1, 65536), tile, 4, 4)


@emulated
@pytest.mark.skipif(bool(os.environ.get("GPUAPSP_TEST_SANITIZE")), reason="this is that run")
def test_the_common_suite_under_address_and_undefined_sanitizers(emulate):
    def located(name):
        command = [build.COMPILER, f"-print-file-name={name}"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    environment = os.environ | {
        "LD_PRELOAD": f"{located('libasan.so')} {located('libstdc++.so')}",
        "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0:malloc_context_size=0",
        "GPUAPSP_TEST_SANITIZE": "1",
    }
    files = [f"tests/test_{name}.py" for name in ("methods", "minplus", "closure", "batch", "cuda")]
    # The larger sizes take many minutes here, and reach no code that the others do not.
    chosen = "not (auto or squaring or panels or outgrow or test_cuda.py) or self_tests"
    command = [sys.executable, "-m", "pytest", "-qxs", "-m", "cuda_emulated", "-k", chosen, *files]
    done = subprocess.run(
        command, env=environment, capture_output=True, text=True, cwd=loader.folder().parents[1]
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    assert " passed" in done.stdout


@emulated
def test_the_gpu_benchmark_runs(emulate, capsys):
    from bench import gpu

    emulate()
    gpu.kernels(70)  # it verifies its own results; the emulator's times mean nothing
    assert capsys.readouterr().out.count("%") == 3
