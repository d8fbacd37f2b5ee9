"""Every question with every capability: the value must be right, and the plan a fast one.

`on_ranks.py` asks the same questions of MPI ranks.
"""

import inspect
import logging
import math
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import gpuapsp

SIDE, ZONES = 24, 30
N, ENDS = SIDE * SIDE, np.arange(0, 360, 9)
SHARED = {"weight", "directed", "unweighted", "backend", "threads", "devices", "comm"}
SHARED |= {"memory_limit", "progress"}


@cache
def network(zones=False, negative=False):
    """One-way streets in both directions, as sparse as roads, and their distances by SciPy."""
    rng, at = np.random.default_rng(0), np.random.default_rng(1).permutation(N).reshape(SIDE, SIDE)
    starts = np.r_[at[:-1, ::3].ravel(), at[:, :-1].ravel()]
    ends = np.r_[at[1:, ::3].ravel(), at[:, 1:].ravel()]
    tails, heads = np.r_[starts, ends], np.r_[ends, starts]
    heights = rng.integers(0, 3000, N) * negative
    weights = rng.integers(1000, 9000, len(tails)) + heights[tails] - heights[heads]
    graph = gpuapsp.Graph.from_edges(tails, heads, weights, n=N, zones=range(ZONES * zones))
    closed = ZONES * zones
    split = sparse.csr_array((weights, (tails + N * (tails < closed), heads)), (N + closed,) * 2)
    distances = csgraph.johnson(split, indices=np.arange(N) + N * (np.arange(N) < closed))[:, :N]
    np.fill_diagonal(distances, 0)
    return graph, distances


def as_solver(asked, options):
    built = {name: options[name] for name in options.keys() & {"backend"}}
    return asked if isinstance(asked, gpuapsp.Solver) else gpuapsp.prepare(asked, **built)


def others(distances, fill):
    return np.where(np.isfinite(distances) & ~np.eye(N, dtype=bool), distances, fill)


def eccentricities(distances):
    return (farthest := others(distances, -math.inf).max(axis=1))[farthest > -math.inf]


def dense(rows):
    cells, found = np.full(rows.shape, math.inf), rows.tocoo()
    cells[found.coords] = found.data
    return cells


def between(distances):
    return distances[np.ix_(ENDS, ENDS)]


def weights_of(asked):
    return getattr(asked, "graph", asked).weights


def route_lengths(asked, **options):
    routes = as_solver(asked, options).routes(ENDS, ENDS[::-1], **options)
    return [math.inf if edges is None else weights_of(asked)[edges].sum() for edges in routes]


def minimax(asked):
    """By Floyd-Warshall, in which no zone is a pivot."""
    graph = getattr(asked, "graph", asked)
    cells = np.full((N, N), math.inf)
    cells[graph.edges] = graph.weights
    for k in range(len(graph.zones), N):
        np.minimum(cells, np.maximum(cells[:, k, None], cells[k]), out=cells)
    np.fill_diagonal(cells, 0)
    return cells


SOME = {"sources": ENDS, "targets": ENDS}
DEMAND = np.random.default_rng(2).integers(0, 9, (len(ENDS), len(ENDS)))
JOBS = np.random.default_rng(3).integers(0, 9, (N, 2))
# Each has its call, and what that must give for these distances.
QUESTIONS = {
    "solve": (lambda g, **o: gpuapsp.solve(g, **SOME, **o).distances, between),
    "iter_rows": (
        lambda g, **o: np.vstack([block.distances for block in gpuapsp.iter_rows(g, **SOME, **o)]),
        between,
    ),
    "sums": (lambda g, **o: gpuapsp.solve(g, along="weight", **SOME, **o).along["weight"], between),
    "within": (lambda g, cutoff=10**9, **o: dense(gpuapsp.solve_within(g, cutoff, **o)), np.copy),
    "summary": (
        lambda g, **o: gpuapsp.summarize(g, **o).mean_distance,
        lambda d: np.nanmean(others(d, math.nan)),
    ),
    "accessibility": (
        lambda g, **o: gpuapsp.accessibility(g, JOBS, decay="exponential", beta=1e-4, **o).values,
        lambda d: np.exp(-1e-4 * d) @ JOBS,
    ),
    "diameter": (gpuapsp.diameter, lambda d: eccentricities(d).max()),
    "radius": (gpuapsp.radius, lambda d: eccentricities(d).min()),
    "nearest": (
        lambda g, **o: as_solver(g, o).nearest(ENDS, 3, **o)[0],
        lambda d: np.sort(d[:, ENDS])[:, :3],
    ),
    "pairs": (
        lambda g, **o: as_solver(g, o).distances(ENDS, ENDS[::-1], **o),
        lambda d: d[ENDS, ENDS[::-1]],
    ),
    "routes": (route_lengths, lambda d: d[ENDS, ENDS[::-1]]),
    "loads": (
        lambda g, **o: gpuapsp.edge_loads(g, DEMAND, **SOME, **o) @ weights_of(g),
        lambda d: (DEMAND * between(d)).sum(),
    ),
    # Each pair's shortest paths, whatever their shares, add up to its distance.
    "betweenness": (
        lambda g, **o: gpuapsp.betweenness(g, **SOME, **o).edges @ weights_of(g),
        lambda d: between(d).sum(where=np.isfinite(between(d))),
    ),
    "bottleneck": (lambda g, **o: gpuapsp.bottleneck(g, **SOME, **o).distances, between),
    "closure": (
        lambda g, **o: gpuapsp.transitive_closure(g, reflexive=True, **o).to_dense(),
        np.isfinite,
    ),
}
WITHOUT_CUTOFF = {"pairs", "routes", "loads", "closure"}
ON_THE_HOST = {"diameter", "radius", "pairs", "routes", "bottleneck", "nearest"}


def assert_answer(name, asked, distances, **options):
    call, expected = QUESTIONS[name]
    distances = minimax(asked) if name == "bottleneck" else distances
    distances = np.where(distances <= options.get("cutoff", math.inf), distances, math.inf)
    np.testing.assert_allclose(call(asked, **options), expected(distances), rtol=1e-12)


@pytest.fixture
def plans(caplog):
    """Gives the plans that have been logged, as one text."""
    caplog.set_level(logging.INFO, "gpuapsp")
    return lambda: "\n".join(caplog.messages)


every_question = pytest.mark.parametrize("name", QUESTIONS)
_SHORTCUTS, _BOUNDS = "shortcuts of a hierarchy", r"bounds from \d+ searches"
FAST = {"sums": _SHORTCUTS, "loads": _SHORTCUTS, "diameter": _BOUNDS, "radius": _BOUNDS}


@every_question
@pytest.mark.parametrize("zones", [False, True])
def test_on_each_backend_and_with_zones(name, zones, host, plans):
    assert_answer(name, *network(zones), backend=host)
    assert f" on {host} in " in plans()
    assert host == "numpy" or re.search(FAST.get(name, ""), plans())


@every_question
def test_on_a_device(name, cupy, plans):
    assert_answer(name, *network(zones=True), backend="cuda")
    assert re.search("on the host| on cuda" if name in ON_THE_HOST else " on cuda in ", plans())


@every_question
def test_a_named_device_must_be_there(name, emulate):
    emulate(devices=1)
    with pytest.raises(gpuapsp.Error, match=r"GPU|device"):
        assert_answer(name, *network(), devices=[5])


@every_question
@pytest.mark.parametrize("options", [{}, {"threads": 1}, {"backend": "numpy"}], ids=str)
def test_on_a_solver(name, options, compiled, plans):
    graph, distances = network(zones=True)
    assert_answer(name, gpuapsp.prepare(graph), distances, **options)
    assert f" on {options.get('backend', 'cpu')} in " in plans()
    if name in ("solve", "iter_rows", "sums", "loads", "pairs", "routes"):
        assert plans().startswith("elimination")


@every_question
def test_options_that_change_the_meaning_apply_to_a_solver(name, compiled):
    graph, distances = network()
    other = graph.with_attributes(time=graph.weights, ones=np.ones(len(graph.weights)))
    if name not in ("routes", "loads", "betweenness", "bottleneck"):  # those read the weights
        assert_answer(name, gpuapsp.prepare(other, weight="ones"), distances, weight="time")
    call = QUESTIONS[name][0]
    hops = call(graph, unweighted=True)
    np.testing.assert_allclose(call(gpuapsp.prepare(graph, unweighted=True)), hops)
    np.testing.assert_allclose(call(gpuapsp.prepare(graph), unweighted=True), hops)


@pytest.mark.parametrize("name", sorted(QUESTIONS.keys() - WITHOUT_CUTOFF))
@pytest.mark.parametrize("cutoff", [5000, 10**7])
@pytest.mark.parametrize("zones", [False, True])
def test_with_a_cutoff(name, cutoff, zones, compiled, plans):
    assert_answer(name, *network(zones), cutoff=cutoff)
    if cutoff > 5000:
        assert re.search(FAST.get(name, ""), plans())
    elif name in ("within", "summary", "accessibility", "betweenness", "diameter", "radius"):
        assert "no row is made" in plans()


@every_question
def test_with_negative_weights(name, compiled, plans):
    if name == "betweenness":
        with pytest.raises(gpuapsp.GraphError, match="needs weights of 0 or more"):
            assert_answer(name, *network(negative=True))
        return
    assert_answer(name, *network(negative=True))
    said = {"diameter": "negative", "radius": "negative", "within": "no search can stop"}
    assert re.search((FAST | said).get(name, " on cpu in "), plans())


@every_question
def test_with_progress_and_a_memory_limit(name, compiled, capsys):
    assert_answer(name, *network(), progress=True, memory_limit="30MB")
    assert "%|" in capsys.readouterr().err


def test_every_question_takes_the_shared_options():
    names = "solve iter_rows solve_within summarize diameter radius edge_loads betweenness"
    functions = [*names.split(), "accessibility", "bottleneck", "transitive_closure", "solve_batch"]
    methods = ["solve", "distances", "paths", "routes", "nearest", "edge_loads"]
    for owner, members in (gpuapsp, functions), (gpuapsp.Solver, methods):
        for function in (getattr(owner, member) for member in members):
            assert SHARED.issubset(inspect.signature(function).parameters)
            assert "**shared" not in function.__doc__
    with pytest.raises(TypeError, match="'cutoff'"):
        gpuapsp.transitive_closure([[0]], cutoff=1)


@pytest.mark.parametrize("name", ["summarize", "diameter", "betweenness"])
def test_small_components_make_no_rows(name, compiled, plans):
    tails = np.arange(7000)
    rings = gpuapsp.Graph.from_edges(tails, tails // 7 * 7 + (tails + 1) % 7, directed=False)
    found = getattr(gpuapsp, name)(rings)
    assert "no row is made" in plans()
    values = found.vertices if name == "betweenness" else getattr(found, "eccentricity", found)
    np.testing.assert_array_equal(values, 3)


def test_local_searches_give_way_where_paths_are_too_many_to_count(compiled):
    joints = 3 * np.arange(1100)
    tails = np.concatenate([joints, joints, joints + 1, joints + 2])
    heads = np.concatenate([joints + 1, joints + 2, joints + 3, joints + 3])
    asked = {"sources": [0], "targets": [3300], "method": "dijkstra"}
    found = gpuapsp.betweenness(gpuapsp.Graph.from_edges(tails, heads), **asked)
    np.testing.assert_allclose(found.vertices[3:-1], np.tile([1, 0.5, 0.5], 1099))


def test_the_widest_routes_within_a_cutoff(host):
    pipes = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [8, 6, 5])
    result = gpuapsp.bottleneck(pipes, widest=True, cutoff=7, predecessors=True, backend=host)
    assert result.distances[0].tolist() == [math.inf, 8, -math.inf]
    assert result.predecessors[0].tolist() == [-1, 0, -1] and result.path("a", "c") == []


def test_a_solver_has_its_graph(host):
    graph = network()[0]
    solver = gpuapsp.prepare(graph, backend=host)
    np.testing.assert_array_equal(solver.graph.edges, graph.edges)
    np.testing.assert_array_equal(
        solver.with_weights(2 * graph.weights).graph.weights, 2 * graph.weights
    )
    [matrix] = gpuapsp.solve_batch([gpuapsp.prepare(solver)], backend=host)
    np.testing.assert_array_equal(matrix, network()[1])


def test_a_solver_is_pickled_while_it_is_used(compiled):
    graph, distances = network(negative=True)
    with ThreadPoolExecutor(1) as pool:
        for _ in range(10):
            solver = gpuapsp.prepare(graph)
            busy = [
                pool.submit(assert_answer, name, solver, distances) for name in ("sums", "loads")
            ]
            copies = [pickle.dumps(solver) for _ in range(8)]
            assert all(job.result() is None for job in busy)
            assert_answer("routes", pickle.loads(copies[-1]), distances)
