"""Zones at any vertices, and turns, against Dijkstra on the line graph."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import sparse
from scipy.sparse import csgraph

import gpuapsp
from gpuapsp._cli.main import main

INF = math.inf
UNITS = {"integers": 1, "equal": 3, "decimals": 0.1, "reals": math.pi, "zeros": 1, "negative": 1}


def network(kind, directed=True, n=120, seed=0):
    """Its graph, and the arguments that it was made of."""
    rng = np.random.default_rng(seed)
    tails = np.r_[np.arange(n), rng.integers(n, size=n)]
    heads = (tails + np.r_[np.ones(n, int), rng.integers(-4, 0, n)]) % n
    codes = np.ones(2 * n) if kind == "equal" else rng.integers(kind != "zeros", 30, 2 * n)
    heights = rng.integers(0, 40, n) * (kind == "negative")
    weights = np.round((codes + heights[tails] - heights[heads]) * UNITS[kind], 12)
    arcs = {*zip(tails.tolist(), heads.tolist(), strict=True)}
    arcs |= set() if directed else {(v, u) for u, v in arcs}
    every = sorted((u, v, w) for u, v in arcs for x, w in arcs if x == v)
    costs = rng.choice([0, 1, 7, 20, INF], len(every)) * UNITS[kind]
    turns = [(*turn, round(cost, 12)) for turn, cost in zip(every, costs, strict=True)]
    given = {
        "zones": rng.choice(n, 9, replace=False).tolist(),
        "turns": [turn for turn in turns if rng.random() < 0.3],
    }
    marks = {"mark": rng.integers(1 << 30, size=2 * n)}
    graph = gpuapsp.Graph.from_edges(
        tails, heads, weights, directed=directed, attributes=marks, **given
    )
    return graph, given


def by_line_graph(graph, zones=(), turns=(), weights=None):
    """A vertex for each edge, and one more for each vertex to start from."""
    graph, costs = graph.to_directed(), {turn[:3]: turn[3] for turn in turns}
    (tails, heads), n = graph.edges, graph.n
    weights, m = graph.weights if weights is None else weights, len(tails)
    tails, heads = (np.searchsorted(graph.labels, ends) for ends in (tails, heads))
    steps = [(m + tails[e], e, weights[e]) for e in range(m)]
    for e, f in zip(*np.nonzero(heads[:, None] == tails), strict=True):
        if heads[e] not in zones:
            steps.append((e, f, weights[f] + costs.get((tails[e], heads[e], heads[f]), 0)))
    before, after, lengths = zip(*(step for step in steps if step[2] < INF), strict=True)
    line = sparse.csr_array((lengths, (before, after)), (m + n, m + n))
    search = csgraph.johnson if min(lengths) < 0 else csgraph.dijkstra
    distances = np.full((n, n), INF)
    np.minimum.at(distances.T, heads, search(line, indices=m + np.arange(n))[:, :m].T)
    np.fill_diagonal(distances, 0)
    return distances


def cost_of(path, graph, turns):
    graph, lightest = graph.to_directed(), {}
    for u, v, weight in zip(*graph.edges, graph.weights, strict=True):
        lightest[u, v] = min(weight, lightest.get((u, v), INF))
    costs = {turn[:3]: turn[3] for turn in turns}
    turning = sum(costs.get(turn, 0) for turn in zip(path, path[1:], path[2:], strict=False))
    return sum(lightest[step] for step in pairwise(path)) + turning if path else INF


@pytest.mark.parametrize("kind", UNITS)
@pytest.mark.parametrize("method", ["auto", "elimination", "floyd-warshall"])
def test_tables(backend, kind, method):
    graph, given = network(kind, directed=kind != "reals")
    expected = by_line_graph(graph, **given)
    found = gpuapsp.solve(graph, backend=backend, method=method)
    np.testing.assert_allclose(found.distances, expected, rtol=1e-12)
    assert kind != "decimals" or np.array_equal(found.distances, expected.round(1))
    few = gpuapsp.solve(graph, targets="zones", backend=backend, method=method)
    np.testing.assert_allclose(few.distances, expected[:, given["zones"]], rtol=1e-12)


@pytest.mark.parametrize("kind", UNITS)
@pytest.mark.parametrize("customized", [False, True])
def test_pairs_routes_sums_and_loads_agree(host, kind, customized):
    graph, given = network(kind, directed=kind != "decimals")
    solver, expected = gpuapsp.prepare(graph, backend=host), by_line_graph(graph, **given)
    solver = solver.with_weights(graph.weights) if customized else solver
    sources, targets = np.random.default_rng(1).integers(graph.n, size=(2, 150))
    np.testing.assert_allclose(
        solver.distances(sources, targets), expected[sources, targets], 1e-12
    )
    paths = solver.paths(sources, targets)
    lengths = [cost_of(path, graph, given["turns"]) for path in paths]
    np.testing.assert_allclose(lengths, expected[sources, targets], rtol=1e-12, atol=1e-12)
    assert not {vertex for path in paths for vertex in path[1:-1]} & {*given["zones"]}
    mark, sums = graph.attributes["mark"], solver.solve(along="mark").along["mark"]
    on_routes = [
        INF if edges is None else mark[edges].sum() for edges in solver.routes(sources, targets)
    ]
    np.testing.assert_array_equal(sums[sources, targets], on_routes)
    demand = np.isfinite(sums) * np.random.default_rng(2).integers(9, size=sums.shape)
    for asked in (solver, graph) if kind != "reals" else (solver,):
        assert (
            gpuapsp.edge_loads(asked, demand) @ mark == (demand * np.where(demand, sums, 0)).sum()
        )


@pytest.mark.parametrize("cutoff", [None, 40])
def test_the_other_questions_honour_turns_or_refuse_them(host, cutoff):
    graph, given = network("integers")
    expected = by_line_graph(graph, **given)
    reach = gpuapsp.transitive_closure(graph, reflexive=True, backend=host)
    np.testing.assert_array_equal(reach.to_dense(), np.isfinite(expected))
    expected[expected > (cutoff or INF)] = INF
    asked, finite = {"cutoff": cutoff, "backend": host}, np.where(expected < INF, expected, 0)
    np.testing.assert_array_equal(
        gpuapsp.summarize(graph, **asked).eccentricity, finite.max(axis=1)
    )
    assert gpuapsp.diameter(graph, **asked) == finite.max()
    np.testing.assert_array_equal(
        gpuapsp.solve_within(graph, cutoff or 10**6, backend=host).toarray(), finite
    )
    nearest = gpuapsp.prepare(graph, backend=host).nearest(range(0, 120, 2), 3, cutoff=cutoff)[0]
    np.testing.assert_array_equal(nearest, np.sort(expected[:, ::2])[:, :3])
    for refused in (
        gpuapsp.betweenness,
        gpuapsp.bottleneck,
        lambda g: gpuapsp.solve(g, predecessors=True),
    ):
        with pytest.raises(gpuapsp.GraphError, match="cannot honour turns"):
            refused(graph)


def test_derived_graphs_keep_them_and_counting_edges_keeps_the_bans():
    graph, given = network("integers", directed=False)
    expected = by_line_graph(graph, **given)
    np.testing.assert_array_equal(gpuapsp.solve(graph.reverse()).distances, expected.T)
    np.testing.assert_array_equal(
        gpuapsp.solve(graph.to_directed().with_attributes()).distances, expected
    )
    assert graph.reverse().zones.tolist() == given["zones"]
    bans = [turn for turn in given["turns"] if turn[3] == INF]
    hops = by_line_graph(graph, given["zones"], bans, np.ones(2 * len(graph.weights)))
    np.testing.assert_array_equal(gpuapsp.solve(graph, unweighted=True).distances, hops)


def test_zones_anywhere_serve_predecessors_and_betweenness(host):
    graph, given = network("integers")
    graph = gpuapsp.Graph.from_edges(*graph.edges, graph.weights, zones=given["zones"])
    expected = by_line_graph(graph, given["zones"])
    found = gpuapsp.solve(graph, predecessors=True, backend=host)
    lengths = [
        [cost_of(found.path(u, v), graph, ()) for v in range(0, 120, 9)] for u in given["zones"]
    ]
    np.testing.assert_array_equal(lengths, expected[given["zones"], ::9])
    assert not gpuapsp.betweenness(graph, backend=host).vertices[given["zones"]].any()
    assert gpuapsp.diameter(graph, backend=host) == expected[expected < INF].max()


ROUND_THE_BLOCK = [*"abcbd"], [*"bcbdz"], [1, 1, 1, 1, 1]


@pytest.mark.parametrize("suffix", [".npz", ".npy", ".zarr"])
def test_a_stored_result_keeps_them(tmp_path, suffix):
    graph = gpuapsp.Graph.from_edges(*ROUND_THE_BLOCK, zones=["d"], turns=[("a", "b", "d", INF)])
    gpuapsp.solve(graph, out=tmp_path / f"r{suffix}")
    result = gpuapsp.load(tmp_path / f"r{suffix}")
    assert (result.path("a", "d"), result.path("a", "z")) == ([*"abcbd"], [])


def test_only_results_that_need_it_get_the_new_format(tmp_path):
    for zones, version in ((["a", "b"], 1), (["b", "a"], 3), (["d"], 3)):
        gpuapsp.solve(gpuapsp.Graph.from_edges(*ROUND_THE_BLOCK, zones=zones)).save(
            tmp_path / "r.npz"
        )
        with np.load(tmp_path / "r.npz") as arrays:
            assert arrays["format_version"] == version


@pytest.mark.parametrize(
    "text",
    [
        "a,b,d,1.5",
        "from,via,to,cost\r\na,b,d,1.5\r\nc,b,c,inf\r\n",
        "via_node;from_node;to_node;penalty\nb;a;d;1,5\nb;c;c;banned",
        "id,from,via,to,cost\n7,a,b,d,1.5",
        "Turns of the town,,,\nfrom,via,to,cost\na,b,d,1.5",
    ],
)
def test_every_way_to_make_a_graph_takes_them(tmp_path, text):
    (tmp_path / "turns.csv").write_text(text)
    links = pd.DataFrame(dict(zip(("from", "to", "cost"), ROUND_THE_BLOCK, strict=True)))
    links.to_csv(tmp_path / "links.csv", index=False)
    table = pd.DataFrame({"to": ["d"], "via": ["b"], "from": ["a"], "cost": [1.5]})
    square = links.pivot(index="from", columns="to", values="cost").reindex(
        index=[*"abcdz"], columns=[*"abcdz"]
    )
    for graph in (
        gpuapsp.read_graph(tmp_path / "links.csv", zones=["d"], turns=tmp_path / "turns.csv"),
        gpuapsp.Graph.from_table(links, zones="d", turns=table),
        gpuapsp.Graph.from_dense(square.fillna(0), zones=["d"], turns=[("a", "b", "d", 1.5)]),
    ):
        assert gpuapsp.solve(graph).distances[0].tolist() == [0, 1, 2, 3.5, INF]
    flags = ["--zones", "d", "--turns", str(tmp_path / "turns.csv")]
    assert (
        "3.5"
        in CliRunner().invoke(main, ["path", str(tmp_path / "links.csv"), "a", "d", *flags]).output
    )


def test_a_file_of_no_turns_needs_its_header(tmp_path):
    (path := tmp_path / "turns.csv").write_text("from,via,to,cost\n")
    assert gpuapsp.solve(gpuapsp.Graph.from_edges(["a"], ["b"], turns=path)).distance("a", "b") == 1
    path.write_text("")
    with pytest.raises(gpuapsp.GraphError, match="it is empty"):
        gpuapsp.Graph.from_edges(["a"], ["b"], turns=path)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"zones": ["a", "a"]}, "'a' is listed twice"),
        ({"zones": ["q"]}, "no vertex 'q'"),
        ({"turns": [("a", "b", "q", 1)]}, "no vertex 'q'"),
        ({"turns": [("a", "b", "d", -1)]}, "from 'a' via 'b' to 'd' costs -1"),
        ({"turns": [("a", "b", "d", math.nan)]}, "costs nan"),
        ({"turns": [("a", "b", "d", 1), ("a", "b", "d", 2)]}, "two costs"),
        ({"turns": [("a", "b")]}, "from, via, to, cost"),
        ({"turns": ("a", "b", "d", 1)}, "from, via, to, cost"),
    ],
)
def test_bad_ones_are_named(given, message):
    with pytest.raises(gpuapsp.GraphError, match=message):
        gpuapsp.Graph.from_edges(*ROUND_THE_BLOCK, **given)


def test_a_turn_off_the_edges_is_a_warning():
    with pytest.warns(gpuapsp.GraphWarning, match="from 'a' via 'c' to 'b'"):
        gpuapsp.Graph.from_edges(*ROUND_THE_BLOCK, turns=[("a", "c", "b", 1)])


def test_marked_centroids_are_used_and_marked_connectors_are_doubted(tmp_path):
    rows = "1,5,9,1,centroid_connector\n2,9,6,1,centroid_connector\n3,5,6,7,primary\n"
    (tmp_path / "link.csv").write_text("link_id,from_node_id,to_node_id,length,link_type\n" + rows)
    for make, source in (
        (gpuapsp.read_graph, tmp_path / "link.csv"),
        (gpuapsp.Graph.from_table, pd.read_csv(tmp_path / "link.csv")),
    ):
        with pytest.warns(gpuapsp.GraphWarning, match="'link_type' marks connectors.*zones="):
            make(source)
        assert gpuapsp.solve(make(source, zones=[9])).distance(5, 6) == 7
    (tmp_path / "node.csv").write_text("node_id,node_type\n5,\n6,\n9,centroid\n")
    graph = gpuapsp.read_graph(tmp_path / "link.csv")
    assert (graph.zones.tolist(), gpuapsp.solve(graph).distance(5, 6)) == ([9], 7)
    assert (
        gpuapsp.solve(gpuapsp.read_graph(tmp_path / "link.csv", through_zones=True)).distance(5, 6)
        == 2
    )
