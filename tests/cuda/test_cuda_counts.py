"""What the CUDA backend launches and moves. Without a GPU, these counts stand for its speed."""

import math

import numpy as np
import pytest

import gpuapsp
from gpuapsp._algorithms import floyd_warshall
from gpuapsp._backends.cuda import transfers
from gpuapsp._hierarchy.contraction import Contraction
from tests.cuda.test_cuda import new_backend
from tests.oracle import Case, assert_distances, assert_trees, grid_case, random_case

pytestmark = pytest.mark.cuda_emulated


def social_case(n, kind="unit"):
    """Few hops, and some hubs."""
    rng = np.random.default_rng(0)
    tails, heads = np.arange(1, n).repeat(2), np.arange(1, n).repeat(2) * rng.random(2 * n - 2) ** 3
    weights = np.ones(len(tails)) if kind == "unit" else rng.integers(1, 99, len(tails)) + 0.0
    return Case(n, tails, heads.astype(int), weights, directed=False)


def roads(side):
    """Streets in both directions, with a crossing at every third vertex."""
    at = np.arange(side * side).reshape(side, side)
    starts = np.r_[at[:-1, ::3].ravel(), at[:, :-1].ravel()]
    ends = np.r_[at[1:, ::3].ravel(), at[:, 1:].ravel()]
    weights = np.random.default_rng(0).integers(1000, 9000, 2 * len(starts))
    return gpuapsp.Graph.from_edges(np.r_[starts, ends], np.r_[ends, starts], weights)


def waits(machine):
    return machine.waits + machine.blocking_copies


def assert_same_summary(found, expected):
    for name in ("eccentricity", "closeness", "harmonic", "reachable_pairs"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-12)
    np.testing.assert_array_equal(found.histogram.counts, expected.histogram.counts)


def test_a_pair_is_reduced_in_few_instructions_after_a_search(emulate):
    machine, graph = emulate(), social_case(4000).graph
    found = gpuapsp.summarize(graph, method="bfs", backend="cuda", sources=range(1024))
    assert_same_summary(found, gpuapsp.summarize(graph, sources=range(1024)))
    reducing = machine.instructions["count_reached"] + machine.instructions["reduce_levels"]
    assert not machine.launches["bfs_hops"] and 0 < reducing <= 5 * 1024 * 4000


def test_a_deep_search_is_reduced_from_its_hops(emulate):
    emulate()
    path = gpuapsp.Graph.from_edges(np.arange(199), np.arange(1, 200))
    asked = {"targets": [5, *range(0, 200, 3), 5], "method": "bfs"}
    for cutoff in (None, 30, 100):
        found = gpuapsp.summarize(path, backend="cuda", cutoff=cutoff, **asked)
        assert_same_summary(found, gpuapsp.summarize(path, cutoff=cutoff, **asked))


def test_a_pair_is_reduced_in_few_bytes_after_a_sweep(emulate):
    machine, graph = emulate(traced=True), roads(44)
    found = gpuapsp.summarize(graph, method="elimination", backend="cuda", sources=range(128))
    assert_same_summary(found, gpuapsp.summarize(graph, sources=range(128)))
    kernels, passes = ("reduce_tile", "merge_parts"), machine.launches["reduce_tile"]
    sectors = sum(machine.total(kind, *kernels)["sectors"] for kind in ("load", "store"))
    assert not machine.launches["gather"] and 32 * sectors <= 5.5 * passes * 128 * graph.n


def test_a_summary_takes_few_passes(emulate):
    machine, graph = emulate(executes=False, processors=108), roads(200)
    assert gpuapsp.summarize(graph, backend="cuda").plan.method == "elimination"
    assert len(machine.log) <= 1300 and waits(machine) <= 50


def test_work_that_follows_its_output_stays_on_the_host(emulate, compiled):
    machine, graph = emulate(), roads(60)
    solver = gpuapsp.prepare(graph, backend="cuda")
    machine.reset_counts()
    near = gpuapsp.solve_within(graph, 12_000, backend="cuda")
    assert (near != gpuapsp.solve_within(graph, 12_000)).nnz == 0
    for found in (
        gpuapsp.summarize(graph, cutoff=12_000, backend="cuda"),
        gpuapsp.solve(graph, sources=[3], backend="cuda"),
        gpuapsp.transitive_closure(graph, backend="cuda"),
        solver.solve(sources=[3], targets=[4]),
        solver.solve(sources=range(100), targets=range(100)),
    ):
        assert "on the host" in found.plan.reason
    assert not machine.log


def test_a_job_is_contracted_once_for_both_planners(emulate, monkeypatch, compiled):
    emulate(executes=False)
    sizes, advanced = [], Contraction.advanced
    monkeypatch.setattr(
        Contraction,
        "advanced",
        lambda self, *rest: sizes.append(len(self.core)) or advanced(self, *rest),
    )
    gpuapsp.summarize(roads(60), backend="cuda")
    assert sizes.count(3600) == 1


def test_sweeps_take_16_bits_on_every_card(emulate):
    emulate(capability=75)
    case = grid_case(1, 12, "integers")
    for method, work in (("elimination", "uint16"), ("floyd-warshall", "uint32")):
        found = gpuapsp.solve(case.graph, method=method, backend="cuda")
        assert found.plan.dtype == work
        assert_distances(found, case.distances)


@pytest.mark.parametrize("kind", ["unit", "reals"])
def test_reductions_send_what_they_return_and_little_more(emulate, kind):
    machine, case = emulate(), grid_case(1, 20, kind)
    summary = gpuapsp.summarize(case.graph, backend="cuda")
    assert summary.diameter == pytest.approx(case.distances.max())
    assert machine.downloaded < 80 * 400
    machine.reset_counts()
    near = gpuapsp.solve_within(case.graph, summary.diameter / 8, backend="cuda")
    assert machine.downloaded < 12 * near.nnz + 8 * 400 < 4 * 400**2


@pytest.mark.parametrize("method", ["bfs", "relax", "elimination", "floyd-warshall"])
def test_hop_counts_cross_in_the_narrowest_type(emulate, method):
    path = Case(300, np.arange(299), np.arange(1, 300), np.ones(299), directed=False)
    for case, size in ((social_case(300), 1), (path, 2)):
        machine = emulate()
        assert_distances(gpuapsp.solve(case.graph, method=method, backend="cuda"), case.distances)
        assert machine.downloaded // 300**2 == size


@pytest.mark.parametrize("symmetric", [False, True])
def test_floyd_warshall_prepares_each_panel_during_the_update(emulate, symmetric):
    machine, backend = emulate(executes=False), new_backend()
    floyd_warshall.close(backend.empty((2048, 2048), np.dtype("f4")), backend, symmetric)
    assert machine.waits == 0
    assert len(machine.log) <= (6 + symmetric) * 2048 / 256
    first, *others = (launch.stream for launch in machine.log if launch.name == "close_tile")
    assert first.kind == "legacy" and {stream.kind for stream in others} == {"non-blocking"}


@pytest.mark.parametrize("eager", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_the_two_streams_of_floyd_warshall_may_run_in_either_order(emulate, eager, directed):
    emulate(eager=eager)
    case = random_case(2, 530, 2, "integers", directed)
    assert_distances(
        gpuapsp.solve(case.graph, method="floyd-warshall", backend="cuda"), case.distances
    )


def test_the_product_moves_whole_sectors(emulate):
    machine = emulate(traced=True)
    a, b = np.random.default_rng(0).random((2, 256, 256), np.float32)
    np.testing.assert_array_equal(gpuapsp.minplus(a, b, backend="cuda"), gpuapsp.minplus(a, b))
    for kind in ("load", "store"):
        packing, product = machine.total(kind, "pack"), machine.total(kind, "product")
        assert packing["sectors"] == 4 * packing["requests"]
        assert product["bytes"] == 32 * product["sectors"] == 32 * 16 * product["requests"]


@pytest.mark.parametrize("sources", [512, 1500])
def test_bfs_uses_what_it_fetches_and_has_no_atomics(emulate, sources):
    machine, case = emulate(traced=True), social_case(1500)
    found = gpuapsp.solve(case.graph, sources=range(sources), method="bfs", backend="cuda")
    assert_distances(found, case.distances[:sources])
    assert machine.share_used() > 0.8
    assert not machine.total("atomic")


@pytest.mark.parametrize("method", ["relax", "elimination"])
def test_lanes_use_what_they_fetch(emulate, method):
    machine, case = emulate(traced=True), social_case(500, "integers")
    found = gpuapsp.solve(case.graph, method=method, backend="cuda", predecessors=True)
    assert_distances(found, case.distances)
    assert_trees(case, found)
    for kernel in ("take_nearer", "sweep_level" if method == "elimination" else "relax_wave"):
        assert machine.share_used(kernel) > 0.8, kernel


def test_predecessors_take_one_pass_whatever_the_hosts_scratch(emulate):
    machine, graph = emulate(), gpuapsp.Graph.from_edges([0, 1], [1, 2], [np.pi, 1], n=4000)
    gpuapsp.solve(
        graph,
        sources=range(200),
        predecessors=True,
        method="relax",
        backend="cuda",
        memory_limit="12MB",
    )
    assert machine.launches["take_nearer"] == machine.launches["start_tile"] == 1


def test_paging_is_pinned_and_bounded(emulate, monkeypatch):
    monkeypatch.setattr(transfers, "SMALL_BYTES", 1 << 10)
    monkeypatch.setattr(transfers, "BUFFER_BYTES", 1 << 13)
    machine, case = emulate(memory=900_000), random_case(2, 330, 3, "reals")
    found = gpuapsp.solve(case.graph, method="floyd-warshall", backend="cuda")
    assert_distances(found, case.distances)
    assert min(machine.uploaded, machine.downloaded) > 3 * found.distances.nbytes
    assert machine.pageable == 0
    assert machine.peak_pinned == 2 * transfers.BUFFER_BYTES


def test_an_upload_pins_nothing(emulate):
    machine = emulate(executes=False)
    new_backend().upload(np.zeros(1 << 23))
    assert (machine.uploaded, machine.peak_pinned) == (1 << 26, 0)


@pytest.mark.parametrize("shape", ["grid", "unit", "integers"])
def test_a_solver_keeps_its_graph_on_the_device(emulate, shape):
    machine = emulate()
    case = grid_case(3, 30, "integers") if shape == "grid" else social_case(900, shape)
    solver, rng = gpuapsp.prepare(case.graph, backend="cuda"), np.random.default_rng(0)
    for query in range(3):
        machine.reset_counts()
        sources, targets = rng.integers(900, size=600), rng.integers(900, size=300)
        found = solver.solve(sources=sources, targets=targets)
        assert found.plan.backend == "cuda"
        assert_distances(found, case.distances[np.ix_(sources, targets)])
        assert machine.uploaded <= (4 * (900 + 256) if query else math.inf)


@pytest.mark.thorough
def test_the_benchmark_runs(emulate, capsys):
    from bench import gpu

    emulate()
    gpu.kernels(70)  # it verifies its own results; a virtual GPU's times mean nothing
    assert capsys.readouterr().out.count("%") == 3
