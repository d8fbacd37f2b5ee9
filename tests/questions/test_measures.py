"""The diameter and the radius by bounds, and summaries that are reduced inside the kernels."""

import numpy as np
import pytest

import gpuapsp
from gpuapsp._algorithms.eccentricity_bounds import Diameter, Radius
from gpuapsp._core.options import Options
from gpuapsp._graph import generators
from gpuapsp._graph.selection import Selection
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._planning.backends import host_backend
from gpuapsp._questions.extremes import extreme_eccentricity
from tests.oracle import Case, grid_case, path_case, random_case, shifted, zoned

KINDS = ["unit", "tiny-integers", "decimals", "reals", "huge-integers", "equal", "wide-reals"]


def eccentricities(distances):
    """Of the vertices that reach another; -inf for the rest."""
    others = np.isfinite(distances) & ~np.eye(len(distances), dtype=bool)
    return distances.max(axis=1, where=others, initial=-np.inf)


def extremes(distances):
    found = eccentricities(distances)
    found = found[found > -np.inf]
    return pytest.approx((found.max(), found.min()) if len(found) else (0, 0), rel=1e-12)


def some_case(seed):
    degree = (0.4, 0.8, 1.2, 2, 4)[seed % 5]
    return random_case(seed, 5 + seed % 60, degree, KINDS[seed % 7], directed=seed % 3 > 0)


@pytest.mark.parametrize("kind", [Diameter, Radius])
def test_bounds_alone_end_at_the_answer(host, kind):
    for seed in range(40 if host == "numpy" else 420):
        case = some_case(seed)
        encoded = EncodedGraph(case.graph._data, False, host_backend(host))
        if not encoded.size:
            continue
        bounds, truth = kind(encoded), eccentricities(case.distances)
        while len(bounds.open):
            bounds.step()
        answer = truth.max() if kind is Diameter else truth[truth > -np.inf].min()
        assert encoded.encoding.weight(bounds.best) == pytest.approx(answer, rel=1e-12)
        assert not answer or truth[bounds.witness] == pytest.approx(answer, rel=1e-12)


def test_diameter_and_radius_of_any_graph(backend, tmp_path):
    cases = [*map(some_case, range(0, 84, 13)), grid_case(1, 14), Case(3, [], []), Case(0, [], [])]
    cases.append(shifted(random_case(1, 30, 3, "integers"), 1, 500)[0])
    graphs = [(case.graph, case.distances) for case in cases]
    graphs += [
        (cases[3].dense_graph, cases[3].distances),
        zoned(grid_case(1, 6, "integers", True), 9, tmp_path),
    ]
    for graph, distances in graphs:
        found = gpuapsp.diameter(graph, backend=backend), gpuapsp.radius(graph, backend=backend)
        assert found == extremes(distances) and type(found[0]) is float


def test_subsets_and_cutoffs():
    case = grid_case(2, 9, "integers")
    near = np.where(case.distances <= 400, case.distances, np.inf)
    assert (
        gpuapsp.diameter(case.graph, cutoff=400),
        gpuapsp.radius(case.graph, cutoff=400),
    ) == extremes(near)
    assert gpuapsp.radius(case.graph, sources=[3, 4], targets=[7]) == case.distances[3:5, 7].min()


def test_bounds_spare_nearly_all_searches_or_give_up_early(compiled):
    grid, ring = generators.grid(120, 90), np.arange(3000)
    for ends, diameter, most in (
        ((grid.tails, grid.heads), 208, 30),
        ((ring, np.roll(ring, 1)), 1500, 3010),
    ):
        data = gpuapsp.Graph.from_edges(*ends, directed=False)._data
        found = extreme_eccentricity(Selection.of(data, None, None), Options(), None, True)
        assert found.value == diameter and found.searches <= most


def assert_summary(summary, distances, own):
    counted = np.isfinite(distances) & ~own
    values = np.where(counted, distances, 0)
    assert summary.reachable_pairs == counted.sum()
    np.testing.assert_allclose(summary.eccentricity, values.max(axis=1), rtol=1e-12)
    np.testing.assert_allclose(summary._totals.sums, values.sum(axis=1), rtol=1e-12)
    np.testing.assert_allclose(
        summary.harmonic, (1 / np.where(values > 0, values, np.inf)).sum(axis=1), rtol=1e-12
    )
    counts, edges = summary.histogram
    assert counts.sum() == counted.sum() and counts[0] and counts[-1]
    # A real distance that lies on an edge may be rounded to either side.
    below = [
        np.sort(distances[counted]).searchsorted(edges[1:] * side)
        for side in (1 - 1e-14, 1 + 1e-14)
    ]
    whole = (distances[counted] % 1 == 0).all()
    assert (below[0] <= counts.cumsum()).all() and (counts.cumsum() <= below[not whole]).all()


@pytest.mark.parametrize("kind", [*KINDS, "integers", "float32"])
@pytest.mark.parametrize("method", ["bfs", "relax", "elimination"])
def test_summaries_in_the_kernels(host, method, kind):
    if method == "bfs" and kind not in ("unit", "equal"):
        kind, asked = "unit", {"cutoff": KINDS.index(kind) + 2 if kind in KINDS else 30}
    else:
        asked = {}
    n = 150 if host == "numpy" else 700
    for case in (random_case(1, n, 1.6, kind), grid_case(2, 13, kind), path_case(n // 2, kind)):
        truth = np.where(case.distances <= asked.get("cutoff", np.inf), case.distances, np.inf)
        run = {"method": method, "backend": host, **asked}
        assert_summary(gpuapsp.summarize(case.graph, **run), truth, np.eye(case.n, dtype=bool))
        sources, targets = np.random.default_rng(0).integers(case.n, size=(2, 100))
        some = gpuapsp.summarize(case.graph, sources=sources, targets=targets, **run)
        assert_summary(some, truth[np.ix_(sources, targets)], sources[:, None] == targets)


def test_bins_follow_distances_that_the_first_rows_did_not_show(compiled):
    weights = np.append(np.full(200, 1e9), 10 ** np.linspace(-3, 14, 200)) + np.pi
    case = Case(800, range(0, 800, 2), range(1, 800, 2), weights)
    found, reference = (gpuapsp.summarize(case.graph, method=m) for m in ("relax", "dijkstra"))
    assert_summary(found, case.distances, np.eye(800, dtype=bool))
    np.testing.assert_array_equal(found.histogram.edges, reference.histogram.edges)


@pytest.mark.parametrize("kind", ["unit", "decimals", "reals", "large-integers", "float32"])
def test_near_pairs_of_neighbouring_sources(host, kind):
    case = grid_case(3, 30, kind, directed=True)
    cutoff = np.quantile(case.distances, 0.04) * 1.00001
    sources, targets = np.random.default_rng(0).integers(case.n, size=(2, 700))
    found = gpuapsp.solve_within(case.graph, cutoff, sources=sources, targets=targets, backend=host)
    truth = case.distances[np.ix_(sources, targets)]
    np.testing.assert_array_equal(found.tocoo().coords, np.nonzero(truth <= cutoff))
    np.testing.assert_allclose(found.data, truth[truth <= cutoff], rtol=1e-6)


def test_buckets_give_way_to_a_heap_when_scans_repeat(host):
    """Most arcs are heavy, so all the light ones fall in one bucket, in the worst order."""
    light, heavy = np.triu_indices(60, 1), np.random.default_rng(0).integers(60, 200, (2, 4000))
    weights = np.append((light[1] - light[0]) ** 2 * np.pi, np.full(4000, 1e9))
    case = Case(200, np.append(light[0], heavy[0]), np.append(light[1], heavy[1]), weights)
    found = gpuapsp.solve(case.graph, method="dijkstra", backend=host).distances
    np.testing.assert_allclose(found, case.distances, rtol=1e-13)
