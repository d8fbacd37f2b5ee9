"""The host side of the CUDA backend."""

import importlib
import json
import math
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import MagicMock

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import sparse
from scipy.sparse import csgraph as scipy_csgraph

import gpuapsp
from gpuapsp import csgraph
from gpuapsp._backends.block import Block, Decoding
from gpuapsp._backends.cuda import dense, loader, tiles, transfers
from gpuapsp._backends.cuda.backend import CudaBackend
from gpuapsp._cli.main import main
from gpuapsp._core.options import Options
from gpuapsp._engine.query import Query
from gpuapsp._graph.selection import Selection
from gpuapsp._planning import backends, cards, checks, costs
from tests.graph_files import ZONED
from tests.oracle import Case, assert_distances, assert_trees, grid_case, random_case, shifted

emulated = pytest.mark.cuda_emulated


@pytest.fixture
def tempting(monkeypatch):
    """Makes `auto` expect the GPU to win even on a tiny job."""
    monkeypatch.setattr(backends, "GPU_START_SECONDS", 0)
    monkeypatch.setattr(costs.Costs, "transfer", lambda self: -1e9)


def new_backend():
    return CudaBackend(backends.host_backend("cuda"))


def on_device(array):
    return sys.modules["cupy"].asarray(array)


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
    monkeypatch.setattr(tiles, "PASS_BYTES", 30_000)
    monkeypatch.setattr(transfers, "BUFFER_BYTES", 4000)
    case = grid_case(4, 12, "unit" if method == "bfs" else "reals")
    assert_distances(gpuapsp.solve(case.graph, method=method, backend="cuda"), case.distances)


@emulated
def test_passes_are_sized_to_free_memory(emulate):
    machine, case = emulate(memory=400_000), random_case(5, 400, 2, "reals")
    assert_distances(gpuapsp.solve(case.graph, method="relax", backend="cuda"), case.distances)
    assert machine.launches["start_tile"] > 5


@emulated
def test_grids_stay_within_their_limits_at_100_000_vertices(emulate):
    machine, n = emulate(executes=False, memory=1 << 40), 100_000
    backend, cuda = new_backend(), sys.modules["cupy"].cuda
    # Nothing runs, so the matrix needs no memory.
    memory = cuda.MemoryPointer(cuda.UnownedMemory(1 << 20, 8 * n * n, None, 0), 0)
    matrix = sys.modules["cupy"].ndarray((n, n), np.float64, memory)
    backend.accumulate(matrix, matrix[:, :256], matrix[:256])
    backend.mirror(matrix)
    grids = {launch.name: launch.grid for launch in machine.log}
    assert (grids["product"], grids["transpose"]) == ((1563, 1563, 1), (3125 * 3125, 1, 1))


@emulated
def test_cells_past_two_to_the_32_are_reached(emulate):
    emulate()
    backend = new_backend()
    matrix = backend.empty((3, (1 << 31) + 64), np.dtype("u2"))[:, :3]
    matrix[...] = backend.upload(np.array([[0, 1, 99], [99, 0, 2], [4, 99, 0]], "u2"))
    backend.accumulate(matrix, matrix, matrix)
    backend.close_tile(matrix)
    block = Block(np.arange(3, dtype="i4"), np.arange(3), None, np.empty((3, 3)), Decoding(999))
    backend.write_rows(matrix, np.arange(3), block)
    assert block.out.tolist() == [[0, 1, 3], [6, 0, 2], [4, 5, 0]]


@emulated
def test_a_tall_product_is_split_to_fit_the_grid(emulate, monkeypatch):
    emulate()
    monkeypatch.setattr(dense, "MOST_GRID_ROWS", 1)
    a, b = np.random.default_rng(1).random((200, 5)), np.random.default_rng(2).random((5, 3))
    product, witnesses = gpuapsp.minplus(a, b, witnesses=True, backend="cuda")
    np.testing.assert_array_equal(witnesses, (a[:, :, None] + b).argmin(axis=1))
    np.testing.assert_array_equal(product, gpuapsp.minplus(a, b, backend="cuda"))


def break_machine(fault, emulate, monkeypatch):
    machine = emulate(capability=61 if fault == "old card" else 80)
    machine.driver_status = {"no driver": 35, "no device": 100}.get(fault, 0)

    def fail(*arguments):
        raise RuntimeError("cannot open the file")

    if fault == "no nvrtc":
        monkeypatch.setattr(sys.modules["cupy"].cuda.nvrtc, "getVersion", fail)
    if fault == "old cupy":
        monkeypatch.setattr(sys.modules["cupy"], "__version__", "14.1.1")
    if fault == "no cupy":
        monkeypatch.setitem(sys.modules, "cupy", None)
    if fault == "no memory":
        machine.memory = 2000
    if fault == "no headers":
        monkeypatch.setattr(loader, "_module", fail)


@emulated
@pytest.mark.parametrize(
    ("fault", "cause", "mend"),
    [
        ("no cupy", "CuPy is not installed", "cuda12"),
        ("old cupy", "14.1.1 is too old", "14.2"),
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

    sys.modules["cupy"].get_default_memory_pool().free_all_blocks()
    machine.memory = 2000  # the device fills up between two jobs
    result = gpuapsp.solve(case.graph)
    assert (result.plan.backend, "the CPU took over" in result.plan.reason) == ("cpu", True)
    assert_distances(result, case.distances)


@emulated
def test_auto_distrusts_a_device_that_answers_wrongly(emulate, tempting):
    emulate(mutations={"close_tile": "no barriers"})
    case = random_case(8, 100)
    with pytest.warns(RuntimeWarning, match="wrong answer"):
        result = gpuapsp.solve(case.graph, method="floyd-warshall")
    assert (result.plan.backend, "self-test" in result.plan.reason) == ("cpu", True)
    assert_distances(result, case.distances)


def planned(method, n, weights="reals"):
    everything = Selection.of(random_case(9, n, 2, weights).graph._data, None, None)
    return Query.of(None, everything, Options(method=method, threads=1)).plan(0).header.plan


@pytest.fixture
def deciding(monkeypatch, tmp_path):
    """`auto` weighs a GPU as it really does, with empty caches, and without running anything."""
    monkeypatch.setattr(backends, "GPU_START_SECONDS", 0.7)
    monkeypatch.setattr(backends, "_require_trust", lambda *arguments: None)
    monkeypatch.setenv("GPUAPSP_RATES", str(tmp_path / "rates.json"))
    monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("GPUAPSP_ISA", "baseline")


T4 = {"capability": 75, "processors": 40, "clock_khz": 1_590_000}
A100 = {"capability": 80, "processors": 108}


@emulated
def test_rates_follow_the_card(emulate, deciding):
    def seconds(card, work):
        machine = emulate(**card)
        rates = cards.card_rates(new_backend().device)
        assert not machine.opened
        return 8192**3 / rates.updates[work]

    assert seconds(T4, "float64") > 8192**3 / (40 * 2 * 1.59e9)  # its float64 additions alone
    assert seconds(T4, "float64") > 15 * seconds(A100, "float64")
    assert seconds(T4, "float32") < 3 * seconds(A100, "float32")


@emulated
def test_auto_sends_only_big_jobs_to_a_gpu_and_counts_the_compiler(emulate, deciding, monkeypatch):
    machine = emulate(**A100)
    monkeypatch.setattr(
        costs.Costs, "floyd_warshall", lambda self, n, _: 0 if self._card else n / 1000
    )
    assert "too small" in planned("floyd-warshall", 200).reason
    assert planned("floyd-warshall", 6000).backend == "cuda"
    assert "compiling" in planned("floyd-warshall", 2000).reason
    assert not machine.opened
    loader.load(sys.modules["cupy"], 80, "product", (np.dtype("f8"),))
    loader.forget()  # as in a later process
    assert planned("floyd-warshall", 2000).backend == "cuda"


@pytest.mark.thorough
@emulated
def test_doctor_saves_rates_that_the_planner_uses(emulate, deciding, monkeypatch):
    emulate(**A100)
    monkeypatch.setattr(checks, "everything", lambda: [("warshall", checks.warshall)])
    assert planned("floyd-warshall", 6000).backend == "cuda"
    done = CliRunner().invoke(main, ["doctor", "--save", "--json"])
    measured = json.loads(done.output)["backends"][-1]["rates"]
    assert cards.card_rates(new_backend().device)._asdict() == measured
    # A virtual GPU is far slower than any CPU.
    assert "would not repay" in planned("floyd-warshall", 6000).reason
    cards.rates_path().write_text('{"virtual GPU, 108 multiprocessors": {"memory": "fast"}}')
    assert planned("floyd-warshall", 6000).backend == "cuda"


@emulated
def test_packed_16_bit_work_goes_only_to_cards_with_dpx(emulate):
    for capability, work in ((80, "uint32"), (90, "uint16")):
        emulate(capability=capability)
        assert gpuapsp.solve(np.ones((3, 3)), backend="cuda").plan.dtype == work
        assert checks.method("floyd-warshall", np.dtype("uint16"), new_backend())


@emulated
@pytest.mark.parametrize("devices", [[0, 1], [1], [1, 2]])
@pytest.mark.parametrize("per_thread", [False, True])
def test_other_devices_wait_for_the_callers_stream(emulate, devices, per_thread):
    emulate(devices=3)
    cuda, case = sys.modules["cupy"].cuda, random_case(4, 300, 3, "integers")
    expected = scipy_csgraph.shortest_path(case.matrix < math.inf, unweighted=True)
    with cuda.Stream.ptds if per_thread else cuda.Stream(non_blocking=True):
        found = gpuapsp.solve(on_device(case.matrix), devices=devices, unweighted=True)
        np.testing.assert_array_equal(found.distances.get(), expected)


@emulated
def test_only_the_devices_asked_for_are_opened(emulate):
    machine, case = emulate(devices=3, exclusive=(0,)), random_case(5, 80, 3, "integers")
    for devices in ([1], [2, 1]):
        for method in ("floyd-warshall", "elimination"):
            found = gpuapsp.solve(case.graph, devices=devices, method=method, predecessors=True)
            assert_distances(found, case.distances)
        assert (
            gpuapsp.summarize(case.graph, devices=devices).diameter
            == found.distances[found.distances < math.inf].max()
        )
        assert_distances(gpuapsp.prepare(case.graph, devices=devices).solve(), case.distances)
        assert gpuapsp.transitive_closure(case.graph, devices=devices).count()
    assert (machine.opened, machine.device) == ({1, 2}, 0)


@emulated
def test_threads_with_their_own_streams_share_a_solver(emulate):
    emulate()
    case = grid_case(2, 12, "integers")
    solver = gpuapsp.prepare(case.graph, backend="cuda")

    def ask(_):
        with sys.modules["cupy"].cuda.Stream(non_blocking=True):
            return solver.solve()

    with ThreadPoolExecutor(3) as threads:
        for found in threads.map(ask, range(3)):
            assert found.plan.backend == "cuda"
            assert_distances(found, case.distances)


def test_csgraph_takes_a_cupy_array(cupy):
    matrix = np.array([[0, 1, 1e-9, 7], [0, 0, 2, np.nan], [0, 0, 0, 3], [np.inf, 0, 0, 0]])
    for function, options in (
        ("shortest_path", {"return_predecessors": True}),
        ("dijkstra", {"indices": [1, 0], "limit": 5, "return_predecessors": True}),
        ("dijkstra", {"indices": [0, 2], "min_only": True, "return_predecessors": True}),
    ):
        found = getattr(csgraph, function)(cupy.asarray(matrix), **options)
        for ours, theirs in zip(
            found, getattr(scipy_csgraph, function)(matrix, **options), strict=True
        ):
            np.testing.assert_array_equal(ours.get(), theirs)


class ForeignTensor:
    """As PyTorch offers a CUDA tensor: through DLPack alone."""

    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


@emulated
def test_tensors_and_sparse_matrices_of_a_device_stay_there(emulate, monkeypatch):
    machine, case = emulate(), random_case(6, 100, 30, "reals")
    # A matrix asks cuSPARSE, which needs a real device, for a descriptor that nothing here uses.
    monkeypatch.setitem(vars(importlib.import_module("cupyx")), "cusparse", MagicMock())
    device_sparse = importlib.import_module("cupyx.scipy.sparse")

    found = gpuapsp.solve(ForeignTensor(on_device(case.matrix)), backend="cuda")
    assert machine.downloaded < 100 * 8 * 2  # the diagonal, and a few scalars
    assert_distances(found, case.distances)
    weights = np.where(case.matrix < math.inf, case.matrix, 0)
    for form in ("csr", "csc", "coo"):
        matrix = getattr(device_sparse, f"{form}_matrix")(
            getattr(sparse, f"{form}_matrix")(weights)
        )
        expected = gpuapsp.solve(matrix, method="dijkstra").distances
        machine.reset_counts()
        found = gpuapsp.solve(matrix, method="floyd-warshall", backend="cuda")
        assert machine.uploaded + machine.downloaded - found.distances.nbytes < 100 * 8 * 4
        assert isinstance(found.distances, np.ndarray)
        assert_distances(found, expected)


@pytest.mark.parametrize("kind", ["unit", "integers", "decimals", "reals", "float32"])
@pytest.mark.parametrize("method", ["auto", "floyd-warshall"])
def test_reductions_on_the_device(cupy, kind, method):
    case = random_case(7, 150, 1.5, kind)
    if kind == "integers":
        case = shifted(case, 7, 40)[0]
    several = cupy.cuda.runtime.getDeviceCount() > 1
    asked = {"sources": [*range(149, 30, -1), 40], "targets": [3, *range(140)]}
    on_gpu = {"method": method, "backend": "cuda", "devices": [0, 1] if several else None}
    ours, theirs = (gpuapsp.summarize(case.graph, **asked, **where) for where in (on_gpu, {}))
    for name in ("eccentricity", "closeness", "harmonic", "mean_distance", "reachable_pairs"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-9)
    np.testing.assert_array_equal(ours.histogram.counts, theirs.histogram.counts)
    cutoff = theirs.mean_distance
    ours, theirs = (
        gpuapsp.solve_within(case.graph, cutoff, **asked, **where) for where in (on_gpu, {})
    )
    np.testing.assert_array_equal(ours.indptr, theirs.indptr)
    np.testing.assert_array_equal(ours.indices, theirs.indices)
    np.testing.assert_allclose(ours.data, theirs.data, rtol=1e-5)


@emulated
def test_zones_are_reduced_on_the_device(emulate, tmp_path):
    machine = emulate()
    (tmp_path / "g.tntp").write_text(ZONED)
    summary = gpuapsp.summarize(tmp_path / "g.tntp", backend="cuda")
    assert (summary.eccentricity.tolist(), summary.reachable_pairs) == ([6, 2, 6, 1], 9)
    assert machine.launches["total_rows"]


@pytest.mark.parametrize("method", ["bfs", "relax", "elimination"])
@pytest.mark.parametrize("sources", [1, 9, 300])
def test_hubs_with_teams_of_every_size(cupy, method, sources):
    rng = np.random.default_rng(sources)
    tails = np.concatenate([rng.integers(300, size=500), np.arange(300).repeat(2)])
    heads = np.concatenate([rng.integers(300, size=500), np.tile([5, 6], 300)])
    weights = np.ones(1100) if method == "bfs" else rng.integers(0, 9, 1100).astype(float)
    case = Case(300, tails, heads, weights, directed=False)
    options = {"method": method, "backend": "cuda", "predecessors": True}
    found = gpuapsp.solve(case.graph, sources=range(sources), **options)
    assert_distances(found, case.distances[:sources])
    assert_trees(case, found, found.sources)
