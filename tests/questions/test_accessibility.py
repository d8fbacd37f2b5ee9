"""Accessibility, against whole rows of the oracle's distances."""

import json
import math

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from click.testing import CliRunner

import gpuapsp
from gpuapsp._cli.main import main
from tests.oracle import grid_case, random_case

DECAYS = {
    (None, None): lambda d, cutoff: np.ones_like(d),
    ("linear", None): lambda d, cutoff: 1 - d / cutoff,
    ("exponential", 0.3): lambda d, cutoff: np.exp(-0.3 * d),
    ("gaussian", 0.02): lambda d, cutoff: np.exp(-0.02 * d**2),
    ("power", 1): lambda d, cutoff: np.where(d > 0, 1 / d, 0),
    ("power", 2): lambda d, cutoff: np.where(d > 0, d**-2.0, 0),
    ("power", 0.7): lambda d, cutoff: np.where(d > 0, d**-0.7, 0),
}


def by_rows(distances, amounts, cutoffs, decay=(None, None)):
    with np.errstate(all="ignore"):
        weights = [
            np.where(np.isfinite(distances) & (distances <= x), DECAYS[decay](distances, x), 0)
            for x in cutoffs
        ]
    return np.stack([own @ amounts for own in weights], axis=1)


def assert_sums(graph, distances, cutoffs, decay=(None, None), kinds=5, **options):
    amounts = np.random.default_rng(0).random((distances.shape[1], kinds))
    asked = {"cutoff": cutoffs, "decay": decay[0], "beta": decay[1]}
    found = gpuapsp.accessibility(graph, amounts, **asked, **options)
    expected = by_rows(distances, amounts, cutoffs, decay)
    np.testing.assert_allclose(found.values, expected, rtol=1e-11, atol=1e-13)
    return found.plan


def test_every_method_with_ties_at_the_cutoff(engine):
    kind = "unit" if engine.hops_only else "tiny-integers"
    case = random_case(1, 80, 2, kind, directed=not engine.undirected_only)
    run = {"method": engine.method, "backend": engine.backend}
    assert (case.distances == 2).any()
    assert_sums(case.graph, case.distances, [4, 2], **run)
    assert_sums(case.graph, case.distances, [0, math.inf], ("exponential", 0.3), **run)


@pytest.mark.parametrize("decay", DECAYS, ids=str)
@pytest.mark.parametrize("method", ["dijkstra", "relax", "floyd-warshall"])
def test_every_decay(backend, decay, method):
    case = grid_case(2, 9, "tiny-integers", directed=True)
    method = "auto" if (method, backend) == ("dijkstra", "cuda") else method
    assert_sums(case.graph, case.distances, [3, 6.5], decay, method=method, backend=backend)


@pytest.mark.parametrize("method", ["auto", "dijkstra", "relax", "elimination"])
@pytest.mark.parametrize("unit", [1, 300, 10**6, 10**12, 0.1, np.pi])
def test_each_work_type_counts_the_ties(compiled, method, unit):
    case = grid_case(3, 70, "tiny-integers", directed=True)
    case = case.reweighted(case.weights + 1)
    graph = case.reweighted(np.round(case.weights * unit, 14)).graph
    cutoffs, sources = np.round(np.array([3, 7]) * unit, 14), np.arange(5, case.n)
    found = gpuapsp.accessibility(graph, cutoff=cutoffs, sources=sources, method=method)
    assert method in ("auto", "dijkstra") or "share a search" in found.plan.reason
    expected = by_rows(case.distances[sources], np.ones(case.n), [3, 7])
    np.testing.assert_array_equal(found.values, expected)


@pytest.mark.parametrize("width", [0, 3, 150])
@pytest.mark.parametrize("cutoff", [5, math.inf])
def test_some_targets_which_may_repeat(backend, width, cutoff):
    case = grid_case(4, 10, "tiny-integers", directed=True)
    targets = np.random.default_rng(0).integers(0, 60, width)
    asked = {"targets": targets, "backend": backend}
    assert_sums(case.graph, case.distances[:, targets], [cutoff], ("gaussian", 0.02), **asked)
    counts = gpuapsp.accessibility(case.graph, cutoff=cutoff, **asked).values
    np.testing.assert_array_equal(
        counts, by_rows(case.distances[:, targets], np.ones(width), [cutoff])[:, 0]
    )


@pytest.mark.parametrize("method", ["dijkstra", "relax", "elimination"])
def test_zones_and_turns(host, method):
    case = grid_case(5, 20, "tiny-integers", directed=True)
    follows = {head: tail for tail, head in zip(case.tails, case.heads, strict=True)}
    turns = [
        (follows[u], u, v, 2)
        for u, v in zip(case.tails[::9], case.heads[::9], strict=True)
        if u in follows
    ]
    ends = case.tails, case.heads, case.weights
    graph = gpuapsp.Graph.from_edges(*ends, n=case.n, zones=range(0, case.n, 7), turns=turns)
    distances = gpuapsp.solve(graph).distances
    assert_sums(graph, distances, [2, 6], ("linear", None), method=method, backend=host)


@pytest.mark.parametrize(("decay", "beta"), [("exponential", 1), ("power", 1.3)])
def test_decays_are_accurate_over_the_range_of_float64(compiled, decay, beta):
    lengths = np.geomspace(*((1e-9, 700) if decay == "exponential" else (1e-200, 1e200)), 999)
    spokes = gpuapsp.Graph.from_edges(np.arange(1, 1000), np.zeros(999, int), lengths)
    found = gpuapsp.accessibility(spokes, {0: 1}, decay=decay, beta=beta).values[1:]
    exact = np.exp(-lengths) if decay == "exponential" else lengths**-beta
    np.testing.assert_allclose(found, exact, rtol=1e-15 if decay == "exponential" else 2e-13)


def test_negative_weights(host):
    graph = gpuapsp.Graph.from_edges([0, 1], [1, 2], [3, -1000])
    assert gpuapsp.accessibility(graph, cutoff=[-1, 0], backend=host).values.tolist() == [
        [1, 2],
        [1, 2],
        [0, 1],
    ]
    with pytest.raises(gpuapsp.GraphError, match="no meaning with negative weights"):
        gpuapsp.accessibility(graph, decay="power", beta=1, backend=host)
    with pytest.raises(gpuapsp.GraphError, match="of 0 is too large for float64"):
        gpuapsp.accessibility(graph, decay="exponential", beta=1, backend=host)


STREET = gpuapsp.Graph.from_edges(["a", "b"], ["b", "c"], [5, 5])
PLACES = {"node": ["c", "b", "c"], "jobs": [100, 20, 200]}


@pytest.mark.parametrize(
    "given",
    [
        [0, 20, 300],
        np.ma.array([0, 20, 300]),
        {"c": 300, "b": 20},
        pd.Series([100, 20, 200], ["c", "b", "c"]),
        xr.DataArray([300, 20], {"place": ["c", "b"]}),
        pl.Series([0, 20, 300]),
    ],
    ids=lambda given: type(given).__module__,
)
def test_one_kind(given):
    assert gpuapsp.accessibility(STREET, given, cutoff=5).values.tolist() == [20, 320, 300]


@pytest.mark.parametrize(
    "given",
    [
        PLACES,
        {"jobs": [0, 20, 300]},
        {"jobs": {"c": 300, "b": 20}},
        pd.DataFrame(PLACES),
        pd.DataFrame(PLACES).set_index("node"),
        pd.DataFrame(PLACES).set_index("node").rename_axis(None),
        pl.DataFrame(PLACES),
        pa.table(PLACES),
    ],
    ids=lambda given: type(given).__module__,
)
def test_named_kinds(given):
    found = gpuapsp.accessibility(STREET, given, cutoff=5)
    assert found.kinds == ["jobs"] and found.values.tolist() == [[20], [320], [300]]


def test_kinds_with_labels_of_their_own():
    given = {"jobs": pd.Series({"c": 3}), "shops": pd.Series({"b": 1, "a": 2})}
    found = gpuapsp.accessibility(STREET, given, cutoff=[5], targets=["c", "b"], sources=["b", "a"])
    assert found.to_pandas().to_dict("split") == {
        "index": ["b", "a"],
        "columns": ["jobs_5", "shops_5"],
        "data": [[3, 1], [0, 1]],
    }


def test_an_index_that_counts_from_zero():
    from_one = gpuapsp.Graph.from_edges([1, 2], [2, 3])
    with pytest.warns(gpuapsp.GraphWarning, match="by position"):
        found = gpuapsp.accessibility(from_one, pd.Series([1, 2, 4]))
    assert found.values.tolist() == [7, 6, 4]
    from_zero = gpuapsp.Graph.from_edges([0, 1], [1, 2])
    with pytest.warns(gpuapsp.GraphWarning, match="by label"):
        found = gpuapsp.accessibility(from_zero, pd.Series([1, 2, 4]), targets=[2, 1, 0])
    assert found.values.tolist() == [7, 6, 4]
    assert gpuapsp.accessibility(from_zero, pd.Series([1, 2])).values.tolist() == [3, 2, 0]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"opportunities": [1, math.nan, 1]}, "at 'b' is nan"),
        ({"opportunities": [1, None, 1]}, "at 'b' is nan"),
        ({"opportunities": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "at 'b' is nan"),
        ({"opportunities": pd.Series({"c": pd.NA}, dtype="Int64")}, "at 'c' is nan"),
        ({"opportunities": {"jobs": [1, 1, math.inf]}}, "of 'jobs' at 'c' is inf"),
        ({"opportunities": [1, 2]}, "2 rows, but there are 3 vertices"),
        ({"opportunities": [1, 2], "targets": ["a"]}, "1 targets and 3 vertices"),
        ({"opportunities": [[1], [2, 3], [4]]}, "differ in their lengths"),
        ({"opportunities": 5}, "not the shape"),
        ({"opportunities": ["1", "2", "3"]}, "must be numbers"),
        ({"opportunities": {"x": 1}}, "matched by label, and the graph has no vertex 'x'"),
        ({"opportunities": {"place": ["a"], "jobs": [1]}}, "'place' of opportunities"),
        ({"cutoff": []}, "empty"),
        ({"cutoff": [1, math.nan]}, "must be a number"),
        ({"cutoff": [1, -1]}, "no distance here is negative"),
        ({"decay": "linear"}, "ends at cutoff"),
        ({"decay": "linear", "cutoff": 0}, "ends at cutoff"),
        ({"decay": "gaussian"}, "needs beta"),
        ({"decay": "power", "beta": -2}, "0 or more, not -2"),
        ({"decay": "flat"}, "choose among"),
    ],
)
def test_bad_input_is_named(asked, message):
    with pytest.raises(gpuapsp.GraphError, match=message):
        gpuapsp.accessibility(STREET, **asked)


def test_a_beta_without_use_is_a_warning():
    with pytest.warns(gpuapsp.GraphWarning, match="changes nothing"):
        assert gpuapsp.accessibility(STREET, beta=2).values.tolist() == [3, 2, 1]


@pytest.mark.parametrize(
    "content",
    [
        "node,jobs\nc,300\nb,20\n",
        "poi_id,name,jobs,node_id\n1,Mill,100,c\n2,Inn,20,b\n3,Bank,200,c\n",
        "place;jobs\r\nc;300,0\r\nb;20,0\r\n",
        "place,2030\nc,300\nb,20\n",
        "c 300\nb 20\n",
        "Census of work,\n\nnode,jobs\nc,300\nb,20\n",
        ",jobs\nc,300\nb,20\n",
        "xlsx",
        "parquet",
    ],
)
def test_files(content, tmp_path):
    path, table = tmp_path / "places", pd.DataFrame(PLACES).set_index("node").rename_axis(None)
    if content in ("xlsx", "parquet"):
        path = path.with_suffix(f".{content}")
        (table.to_excel if content == "xlsx" else table.to_parquet)(path)
    else:
        path.write_bytes(content.encode())
    assert gpuapsp.accessibility(STREET, path, cutoff=5).values.tolist() == [[20], [320], [300]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("node,jobs,shops\nc,,1\nb,2,1\n", "line 2.*not a number"),
        ("node,jobs\nc,1\nb,NaN\n", "line 3.*not a number"),
        ("node,jobs\nc,1\nx,2\n", "line 3.*no vertex 'x'"),
        ("x,1\nc,2\n", "line 1.*no vertex 'x'"),
        ("node,jobs\nc,1,500\nb,2\n", "line 2.*3 cells"),
        ("node,name\nc,Mill\n", "no column of amounts"),
        ("", "needs a column of vertices"),
    ],
)
def test_bad_files(content, message, tmp_path):
    (path := tmp_path / "places.csv").write_text(content)
    with pytest.raises(gpuapsp.GraphError, match=message):
        gpuapsp.accessibility(STREET, path)


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.csv").write_text("source,target,weight\na,b,5\nb,c,5\n")
    (tmp_path / "p.csv").write_text("node,jobs,=shops\nc,300,1\na,2,0\n")

    def run(line, status=0):
        result = CliRunner().invoke(main, line.split())
        assert result.exit_code == status, result.output
        return result.output

    report = json.loads(run("accessibility g.csv p.csv --cutoff 5,10 -o out.csv --json"))
    assert report["values"][0] == [[2, 0], [302, 1]] and report["kinds"] == ["jobs", "=shops"]
    table = pd.read_csv("out.csv", index_col=0)
    assert table.jobs_10.to_dict() == {"a": 302, "b": 300, "c": 300}
    assert not any(name.startswith("=") for name in table)
    assert "a (1.5)" in run("accessibility g.csv --cutoff 10 --decay linear")
    assert "needs --beta" in run("accessibility g.csv --decay power", 1)
    assert "is the input" in run("accessibility g.csv p.csv -o p.csv", 1)
    assert "must be a number" in run("accessibility g.csv --cutoff 5,nan", 2)

    assert "choose one with --column" in run("betweenness g.csv --vertex-weights p.csv", 1)
    asked = "betweenness g.csv --vertex-weights p.csv --column jobs --endpoints --json --cutoff"
    assert json.loads(run(f"{asked} 10"))["vertices"] == [600, 600, 600]
    assert json.loads(run(f"{asked} 9"))["vertices"] == [0, 0, 0]

    run("stats g.csv -o out.csv")
    expected = gpuapsp.summarize("g.csv").to_pandas()
    assert expected.reached.to_dict() == {"a": 2, "b": 1, "c": 0}
    np.testing.assert_allclose(pd.read_csv("out.csv", index_col=0), expected)
