"""Elimination at every depth and with both cores, whatever the planner would choose."""

from functools import partial

import numpy as np
import pytest

import gpuapsp
from gpuapsp._hierarchy import elimination
from gpuapsp._hierarchy.contraction import Contraction
from gpuapsp._planning import estimates
from gpuapsp._planning.candidates import Candidate
from tests.oracle import Case, assert_distances, assert_trees, grid_case, path_case, random_case


@pytest.fixture(params=[(2, False), (2, True), (7, False), (7, True), (10**6, False)], ids=str)
def forced(request, monkeypatch):
    rounds, dense_core = request.param

    def stop_there(costs, *rest):
        workload = costs.workload
        contraction = Contraction.start(workload.encoded)
        while len(contraction.core) and len(contraction.levels) < rounds:
            contraction = contraction.advanced(workload.backend.host, workload.limit)
        return Candidate(contraction, dense_core, 0, 0)

    monkeypatch.setattr(estimates, "best_candidate", stop_there)


CASES = {
    "grid": lambda: grid_case(1, 13, "reals"),
    "mesh-of-ties": lambda: grid_case(2, 12, "unit"),
    "one-way-grid": lambda: grid_case(3, 11, "integers", directed=True),
    "zeros": lambda: random_case(4, 120, 3, "tiny-integers"),
    "absorbed": lambda: random_case(5, 100, 3, "wide-reals", directed=False),
    "pieces": lambda: random_case(6, 150, 0.9, "float32"),
    "path": lambda: path_case(140, "huge-integers", directed=True),
}


@pytest.mark.parametrize("name", CASES)
def test_all_pairs_and_subsets(backend, forced, name):
    case = CASES[name]()
    expected, options = case.distances, {"method": "elimination", "backend": backend}
    assert_distances(gpuapsp.solve(case.graph, **options), expected)
    result = gpuapsp.solve(case.graph, sources=[9, 3, 9], targets=[70, 3, 1, 70], **options)
    assert_distances(result, expected[np.ix_([9, 3, 9], [70, 3, 1, 70])])


@pytest.mark.parametrize("name", ["mesh-of-ties", "one-way-grid", "absorbed"])
def test_a_sweep_by_regions(backend, forced, name, monkeypatch):
    monkeypatch.setattr(elimination, "_CACHED_VERTICES", 0)
    monkeypatch.setattr(elimination, "_REGION", 16)
    case, options = CASES[name](), {"method": "elimination", "backend": backend}
    assert_distances(gpuapsp.solve(case.graph, **options), case.distances)
    result = gpuapsp.solve(case.graph, sources=range(20), targets=[70, 3, 1] * 3, **options)
    assert_distances(result, case.distances[:20, [70, 3, 1] * 3])


@pytest.mark.parametrize("kind", ["reals", "reals-with-zeros", "wide-reals", "float32"])
def test_a_symmetric_matrix_from_one_triangle(host, forced, kind):
    """The sizes leave the first pass full, nearly empty, and longer than a row."""
    for n in (3, 9, 16, 129, 300):
        case = random_case(n, n, 1.1 + n % 2, kind, directed=False)
        solve = partial(gpuapsp.solve, case.graph, method="elimination", backend=host)
        result = solve(threads=1)
        assert_distances(result, case.distances)
        assert_trees(case, solve(predecessors=True))
        np.testing.assert_array_equal(result.distances, result.distances.T)
        np.testing.assert_array_equal(solve(threads=5, progress=True).distances, result.distances)


def test_a_triangle_with_a_cutoff_or_another_type(host, forced):
    case = grid_case(8, 15)
    solve = partial(gpuapsp.solve, case.graph, method="elimination", backend=host)
    within = np.where(case.distances <= 2, case.distances, np.inf)
    for options in ({}, {"predecessors": True}, {"dtype": "float32"}):
        assert_distances(solve(cutoff=2, **options), within)
    huge = Case(case.n, case.tails, case.heads, case.weights * 1e306, directed=False)
    result = gpuapsp.solve(huge.graph, method="elimination", backend=host)
    np.testing.assert_allclose(result.distances, case.distances * 1e306, rtol=1e-13)


def test_cutoff_and_integers_beyond_float64(backend, forced):
    case = grid_case(7, 9, "integers")
    options = {"method": "elimination", "backend": backend}
    result = gpuapsp.solve(case.graph, cutoff=400, **options)
    assert_distances(result, np.where(case.distances <= 400, case.distances, np.inf))
    scale = 2**46 + 1
    heavy = Case(case.n, case.tails, case.heads, case.weights * scale, directed=False)
    result = gpuapsp.solve(heavy.graph, dtype="int64", **options)
    np.testing.assert_array_equal(result.distances, case.distances.astype(np.int64) * scale)
