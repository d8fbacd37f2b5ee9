"""Elimination at every depth and with both cores, whatever the planner would choose."""

import numpy as np
import pytest

import gpuapsp
from gpuapsp._algorithms.elimination import Reduction
from gpuapsp._planning import planner
from gpuapsp._planning.trial import Trial
from tests.oracle import Case, assert_distances, grid_case, path_case, random_case


@pytest.fixture(params=[(2, False), (2, True), (7, False), (7, True), (10**6, False)], ids=str)
def forced(request, monkeypatch):
    rounds, dense_core = request.param

    def stop_there(task, *rest):
        reduction = Reduction.start(task)
        while len(reduction.core) and len(reduction.levels) < rounds:
            reduction = reduction.advanced(task)
        return Trial(reduction, dense_core, 0, 0)

    monkeypatch.setattr(planner, "try_elimination", stop_there)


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


def test_cutoff_and_integers_beyond_float64(backend, forced):
    case = grid_case(7, 9, "integers")
    options = {"method": "elimination", "backend": backend}
    result = gpuapsp.solve(case.graph, cutoff=400, **options)
    assert_distances(result, np.where(case.distances <= 400, case.distances, np.inf))
    scale = 2**46 + 1
    heavy = Case(case.n, case.tails, case.heads, case.weights * scale, directed=False)
    result = gpuapsp.solve(heavy.graph, dtype="int64", **options)
    np.testing.assert_array_equal(result.distances, case.distances.astype(np.int64) * scale)
