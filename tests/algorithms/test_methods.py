"""The common suite: every method on every backend, against the oracle."""

import json
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest

import gpuapsp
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

CASES = json.loads((Path(__file__).parents[1] / "data" / "cases.json").read_text())["cases"]
KINDS = [
    *("equal", "tiny-integers", "integers", "large-integers", "huge-integers", "decimals"),
    *("reals", "reals-with-zeros", "wide-reals", "float32"),
]
# Around the lanes, the words, the register tiles and the closed tile.
SMALL_SIZES = [0, 1, 2, 3, 5, 7, 8, 9, 15, 17, 31, 33, 63, 64, 65, 127, 129]


def directions(engine):
    return [False] if engine.undirected_only else [False, True]


def test_cases_that_other_libraries_get_wrong(weighted):
    for spec in CASES:
        case = Case(spec["n"], *zip(*spec["edges"], strict=True), directed=spec["directed"])
        if "error" in spec:
            with pytest.raises(gpuapsp.NegativeCycleError):
                weighted.solve(case.graph)
            continue
        expected = np.nan_to_num(np.array(spec["distances"], float), nan=np.inf)
        for graph in (case.graph, case.dense_graph):
            result = weighted.solve(graph, predecessors=True)
            assert_distances(result, expected)
            assert_trees(case, result, atol=1e-15)
            for u, v in product(range(case.n), repeat=2):
                assert_path(case, result, u, v)


def test_small_sizes(engine):
    kinds = ["unit"] if engine.hops_only else ["unit", "integers", "reals", "float32"]
    for index, n in enumerate(SMALL_SIZES):
        directed = directions(engine)[index % len(directions(engine))]
        for kind in kinds[index % 2 :: 2] or kinds:
            case = random_case(n, n, 2, kind, directed)
            assert_distances(engine.solve(case.graph), case.distances)


@pytest.mark.parametrize("n", [255, 257, 513, 770])
def test_sizes_around_panels_and_passes(engine, n):
    if engine.backend == "cuda" and (n > 513 or (n > 257 and engine.method == "squaring")):
        n = 258 if engine.method == "squaring" else 514  # the emulator is slow
    kind = "unit" if engine.hops_only else {255: "float32", 257: "reals"}.get(n, "tiny-integers")
    case = random_case(n, n, 2.5, kind, directed=n % 2 == 1 and not engine.undirected_only)
    assert_distances(engine.solve(case.graph, threads=3), case.distances)


@pytest.mark.parametrize("kind", KINDS)
def test_kinds_of_weights(weighted, kind):
    for seed, directed in enumerate([True, False]):
        case = random_case(seed, 100 - 25 * seed, 3 - seed, kind, directed)
        result = weighted.solve(case.graph, predecessors=True)
        assert result.distances.dtype == (np.float32 if kind == "float32" else np.float64)
        assert_distances(result, case.distances)
        assert_trees(case, result)


def test_hop_counts_and_their_trees(engine):
    for directed, kind in product(directions(engine), ["unit", "equal"]):
        case = random_case(4, 90, 1.3, kind, directed)
        result = engine.solve(case.graph, predecessors=True)
        assert_distances(result, case.distances)
        assert_trees(case, result)


def test_unweighted_ignores_even_negative_weights(engine):
    case = random_case(5, 70, 2, "reals", directed=False)
    case = Case(70, case.tails, case.heads, case.weights - 0.5, directed=False)
    hops = Case(70, case.tails, case.heads, directed=False).distances
    for graph in (case.graph, case.dense_graph):
        assert_distances(engine.solve(graph, unweighted=True), hops)


@pytest.mark.parametrize("n", [130, 258])
def test_paths_that_outgrow_a_byte(engine, n):
    case = path_case(n)
    ends = np.argsort(case.distances.max(axis=1))[-2:].tolist()
    sources = None if engine.backend == "cpu" else [*ends, *range(0, n, 16)]  # the others are slow
    expected = case.distances if sources is None else case.distances[sources]
    assert_distances(engine.solve(case.graph, sources=sources), expected)


def test_a_hub(engine):
    case = Case(200, [0] * 199, range(1, 200), directed=False)
    assert_distances(engine.solve(case.graph), case.distances)


def test_no_edges(engine):
    result = engine.solve(Case(70, [], [], directed=False).graph, predecessors=True)
    assert_distances(result, np.where(np.eye(70), 0, np.inf))
    assert (result.predecessors == -1).all()


@pytest.mark.parametrize("kind", ["integers", "decimals", "reals", "float32"])
def test_dense_input(weighted, kind):
    for directed in (True, False):
        case = random_case(6, 110, 90, kind, directed)
        matrix = case.matrix.astype(np.float32 if kind == "float32" else float)
        graph = gpuapsp.Graph.from_dense(matrix, missing=np.inf, directed=directed)
        result = weighted.solve(graph, predecessors=directed)
        assert_distances(result, case.distances)
        if directed:
            assert_trees(case, result)


@pytest.mark.parametrize("kind", ["reals", "float32"])
def test_undirected_results_are_symmetric_to_the_bit(weighted, kind):
    case = grid_case(7, 12, kind)
    distances = weighted.solve(case.graph).distances
    np.testing.assert_array_equal(distances, distances.T)
    assert_distances(distances, case.distances)


@pytest.mark.parametrize("kind", ["integers", "reals", "reals-with-zeros"])
def test_negative_weights(weighted, kind):
    plain = random_case(8, 80, 3, kind)
    case, shifts = shifted(plain, 8, 100)
    result = weighted.solve(case.graph, predecessors=True)
    assert_distances(result, plain.distances + shifts, atol=1e-11)
    assert_trees(case, result, atol=1e-11)


def test_a_negative_cycle_is_named(weighted):
    case = random_case(9, 60, 3, "reals")
    case = Case(60, case.tails, case.heads, case.weights - 0.3)
    with pytest.raises(gpuapsp.NegativeCycleError) as caught:
        weighted.solve(case.graph)
    cycle = caught.value.cycle
    assert len(set(cycle)) == len(cycle)
    if len(cycle) > 1:
        assert sum(case.matrix[a, b] for a, b in pairwise([*cycle, cycle[0]])) < 0
    else:
        assert (case.weights[(case.tails == cycle[0]) & (case.heads == cycle[0])] < 0).any()


def test_subsets_keep_their_order_and_repeats(engine):
    kind = "unit" if engine.hops_only else "reals"
    case = random_case(10, 120, 2, kind, directed=not engine.undirected_only)
    many = np.random.default_rng(0).integers(120, size=70).tolist()
    whole = engine.solve(case.graph, predecessors=True)
    for sources, targets in [([5, 3, 5], None), (None, [7, 7, 1]), (many, many[::-2]), ([], [1])]:
        cells = np.ix_(*(range(120) if part is None else part for part in (sources, targets)))
        result = engine.solve(case.graph, sources=sources, targets=targets)
        assert_distances(result, case.distances[cells])
        if not engine.hops_only:  # real weights leave no ties
            result = engine.solve(case.graph, sources=sources, targets=targets, predecessors=True)
            np.testing.assert_array_equal(result.predecessors, whole.predecessors[cells])


def test_few_targets_with_negative_weights(weighted):
    plain = random_case(11, 90, 3, "integers")
    case, shifts = shifted(plain, 11, 500)
    result = weighted.solve(case.graph, targets=[4, 2])
    assert_distances(result, (plain.distances + shifts)[:, [4, 2]])


def test_cutoff_is_inclusive(engine):
    kinds = {"unit": 3, "equal": 0.8} if engine.hops_only else {"integers": 200, "reals": 0.9}
    for kind, cutoff in kinds.items():
        case = random_case(12, 100, 2, kind, directed=not engine.undirected_only)
        expected = case.distances
        assert kind in ("equal", "reals") or (expected == cutoff).any()
        result = engine.solve(case.graph, cutoff=cutoff, predecessors=True)
        assert_distances(result, np.where(expected <= cutoff, expected, np.inf))
        assert_trees(case, result)


def test_cutoff_applies_after_negative_weights(weighted):
    case = Case(4, [0, 1, 2], [1, 2, 3], [9, -8, 5])
    result = weighted.solve(case.graph, cutoff=1, predecessors=True)
    assert_distances(result, np.where(case.distances <= 1, case.distances, np.inf))
    assert result.predecessors[0].tolist() == [-1, -1, 1, -1]
    assert result.path(0, 2) == [0, 1, 2]


def test_integer_result_types(engine):
    case = path_case(140)
    for dtype in ("uint8", "int16", "uint32", "int64", "float32"):
        result = engine.solve(case.graph, dtype=dtype, sources=range(0, 140, 14))
        assert result.distances.dtype == dtype
        assert_distances(result, case.distances[::14])
    with pytest.raises(gpuapsp.GraphError, match="does not fit int8"):
        engine.solve(case.graph, dtype="int8")


def test_integers_beyond_float64(weighted):
    graph = gpuapsp.Graph.from_edges([0, 1, 0], [1, 2, 3], [2**60 + 1, 2, 7], n=4)
    result = weighted.solve(graph, dtype="int64", predecessors=True)
    assert (result.distance(0, 2), result.path(0, 2)) == (2**60 + 3, [0, 1, 2])
    assert result.distance(2, 0) == np.inf
    with pytest.raises(gpuapsp.GraphError, match="does not fit float64"):
        weighted.solve(graph)


def test_a_method_refuses_a_graph_that_it_does_not_suit(backend):
    with pytest.raises(gpuapsp.GraphError, match=r"equal positive weights.*floyd-warshall"):
        gpuapsp.solve(random_case(0, 9).graph, method="bfs", backend=backend)
