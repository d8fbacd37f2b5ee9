"""The faces for SciPy and NetworkX, under their own tests and beside their own results."""

import inspect
import json
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph as theirs

import gpuapsp
from gpuapsp import csgraph as ours
from gpuapsp._compat.networkx_info import FUNCTIONS
from gpuapsp._core import native
from gpuapsp._planning import backends
from tests.oracle import assert_distances

ROOT = Path(__file__).parents[2]
NAMES = ["shortest_path", "floyd_warshall", "dijkstra", "johnson", "bellman_ford"]
EXACT = ("floyd_warshall_predecessor_and_distance", "eccentricity", "diameter", "radius")


def their_tests(tmp_path, modules, *options, **environment):
    """Returns how often each of our functions was called."""
    (tmp_path / "pytest.ini").write_text("[pytest]\n")
    environment |= {"PYTHONPATH": str(ROOT), "CALL_COUNTS": str(tmp_path / "counts.json")}
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "tests.their_tests",
        "-p",
        "no:cacheprovider",
        *options,
        "--pyargs",
        *modules,
    ]
    done = subprocess.run(
        command, env=os.environ | environment, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-2000:]
    return json.loads((tmp_path / "counts.json").read_text())


def test_scipys_own_tests(tmp_path):
    counts = their_tests(
        tmp_path,
        ["scipy.sparse.csgraph.tests.test_shortest_path"],
        "--noconftest",
        REPLACE_SCIPY="1",
    )
    assert set(counts) >= set(NAMES) - {"floyd_warshall"} and counts["shortest_path"] > 90


def test_networkxs_own_tests(tmp_path):
    modules = [
        *(
            f"shortest_paths.tests.test_{name}"
            for name in ("dense", "dense_numpy", "generic", "unweighted", "weighted")
        ),
        *(f"centrality.tests.test_{name}_centrality" for name in ("closeness", "harmonic")),
        *(f"centrality.tests.test_betweenness_centrality{kind}" for kind in ("", "_subset")),
        *(f"tests.test_{name}" for name in ("dag", "distance_measures", "wiener")),
    ]
    environment = {"NETWORKX_TEST_BACKEND": "gpuapsp", "NETWORKX_FALLBACK_TO_NX": "True"}
    # One test has 500 cases of what is here a single code path; a seed of them is enough.
    counts = their_tests(
        tmp_path,
        [f"networkx.algorithms.{name}" for name in modules],
        "-k",
        "not on_off_consistency or -0]",
        **environment,
    )
    # From release 3.7 on, none of their tests calls floyd_warshall itself.
    assert set(counts) | {"floyd_warshall"} == set(FUNCTIONS)


@pytest.mark.parametrize("name", NAMES)
def test_signatures_are_scipys(name):
    def shape(function):
        return [(one.name, one.default) for one in inspect.signature(function).parameters.values()]

    assert shape(getattr(ours, name)) == shape(getattr(theirs, name))


@pytest.mark.parametrize("directed", [True, False])
def test_input_is_read_as_scipy_reads_it(directed):
    dense = np.array([[0, 1e-9, 2, np.nan], [np.inf, 0, 0, 1], [0, 3, 7, 0], [-np.inf, 0, 0.5, 0]])
    doubled = sparse.coo_array(([1, 2, 0, 4], np.int32([[0, 0, 1, 2], [1, 1, 2, 3]])), shape=(4, 4))
    for graph in (dense, dense.tolist(), np.float32(dense), doubled, sparse.csc_matrix(doubled)):
        for options in (
            {},
            {"indices": -1},
            {"indices": [[0], [2]], "limit": 3},
            {"unweighted": True},
            {"indices": np.int32([0, 3]), "min_only": True},
        ):
            found, expected = (
                module.dijkstra(graph, directed, return_predecessors=True, **options)
                for module in (ours, theirs)
            )
            for a, b in zip(found, expected, strict=True):
                assert (a.shape, a.dtype) == (b.shape, b.dtype)
                np.testing.assert_array_equal(a < 0, b < 0)
            assert_distances(found[0], expected[0])


def test_errors_warnings_and_overwrite():
    with pytest.raises(theirs.NegativeCycleError) as caught:
        ours.floyd_warshall([[-1.0]])
    assert isinstance(caught.value, gpuapsp.NegativeCycleError)
    with pytest.warns(UserWarning, match="Graph has negative weights"):
        assert ours.dijkstra([[0, -1], [0, 0]])[0, 1] == -1
    for call in (
        lambda: ours.dijkstra([[0]], limit=-1),
        lambda: ours.johnson([[0]], indices=1),
        lambda: ours.shortest_path([[0]], "X"),
        lambda: ours.dijkstra([1]),
    ):
        with pytest.raises(ValueError):
            call()
    matrix = np.array([[0, 1.0], [0, 0]])
    ours.floyd_warshall(matrix)
    assert matrix[1, 0] == 0
    ours.floyd_warshall(matrix, overwrite=True)
    assert matrix[1, 0] == np.inf
    big = [[0, 2.0**53, 0], [0, 0, 1], [0, 0, 0]]
    np.testing.assert_array_equal(ours.dijkstra(big), theirs.dijkstra(big))


def some_graphs():
    rng = np.random.default_rng(0)
    for kind, draw in (
        (nx.Graph, lambda: int(rng.integers(1, 4))),
        (nx.DiGraph, rng.random),
        (nx.MultiDiGraph, lambda: int(rng.integers(3))),
    ):
        for connected in (True, False):
            graph, nodes = kind(), [(i, "x") if i % 2 else i for i in rng.permutation(14).tolist()]
            graph.add_nodes_from(nodes)
            ring = [(i, (i + 1) % 14) for i in range(14)] * connected
            graph.add_edges_from(
                (nodes[a], nodes[b], {"weight": draw()})
                for a, b in [*rng.integers(14, size=(12, 2)), *ring]
            )
            yield graph


def outcome(name, graph, **options):
    try:
        value = getattr(nx, name)(graph, **options)
        value = dict(value) if inspect.isgenerator(value) else value
    except nx.NetworkXException as error:
        return type(error)
    if isinstance(value, nx.Graph):
        return type(value), nx.to_dict_of_dicts(value)
    return value.tolist() if isinstance(value, np.ndarray) else value


def assert_same(found, expected, exactly):
    if isinstance(expected, dict):
        assert type(found) is dict and found.keys() == expected.keys()
        found, expected = [found[key] for key in expected], list(expected.values())
    if isinstance(expected, list | tuple):
        for a, b in zip(found, expected, strict=True):
            assert_same(a, b, exactly)
    else:
        assert not isinstance(found, np.generic)
        assert found == (
            expected
            if exactly or type(expected) is not float
            else pytest.approx(expected, rel=1e-12)
        )


@pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs")
@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("kernels", [True, False])
def test_results_equal_networkxs_own(name, kernels, monkeypatch):
    if not kernels:
        monkeypatch.setattr(native, "graph_kernels", lambda: None)
        monkeypatch.setattr(backends, "_warn_once", lambda: None)
    parameters = inspect.signature(getattr(nx, name)).parameters
    variants = [{}, *({key: "weight"} for key in ("weight", "distance") if key in parameters)]
    variants += [
        {key: value}
        for key, value in (
            ("cutoff", 1.5),
            ("reflexive", True),
            ("reflexive", None),
            ("wf_improved", False),
            ("v", 0),
            ("u", 0),
            ("nbunch", [0, 2]),
            ("sources", [0, 4]),
            ("normalized", name.endswith("subset")),
        )
        if key in parameters
    ]
    if name.endswith("subset"):
        # With fewer targets the edge scores may be declined; see docs/ecosystem.md.
        targets = next(some_graphs()) if name.startswith("edge") else [2, 4, 6, (1, "x")]
        variants = [{"sources": [0, 2, 8], "targets": list(targets)} | more for more in variants]
    for graph in some_graphs():
        if name == "all_pairs_bellman_ford_path" and type(graph) is not nx.DiGraph:
            continue  # its ties follow the order of a queue
        for options in variants:
            counts_paths = name == "all_pairs_all_shortest_paths" or "betweenness" in name
            if counts_paths and "weight" in options and graph.is_multigraph():
                with pytest.raises(NotImplementedError):  # some of its edges weigh nothing
                    outcome(name, graph, backend="gpuapsp", **options)
                continue
            exactly = name.startswith("all_pairs") or name in EXACT
            assert_same(
                outcome(name, graph, backend="gpuapsp", **options),
                outcome(name, graph, **options),
                exactly,
            )


@pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs")
def test_the_backend_declines_what_it_cannot_do():
    for weight in (Fraction(1, 3), -1, np.inf):
        with pytest.raises(NotImplementedError):
            nx.all_pairs_dijkstra_path_length(
                nx.DiGraph([(0, 1, {"weight": weight})]), backend="gpuapsp"
            )
    graph = nx.DiGraph([(0, 1, {"weight": -2}), (1, 2, {"weight": 0.5}), (0, 2, {"weight": 0})])
    assert nx.johnson(graph, backend="gpuapsp")[0][2] == [0, 1, 2]
    graph[1][2]["weight"] = 9  # NetworkX's cache of conversions does not notice this
    assert nx.floyd_warshall(graph, backend="gpuapsp")[0][2] == 0
    graph.add_edge(1, 0, weight=1)
    with pytest.raises(nx.NetworkXUnbounded):
        nx.floyd_warshall_numpy(graph, backend="gpuapsp")
