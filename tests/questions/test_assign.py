"""Traffic assignment. Gaps are recomputed with SciPy, and trips must be conserved."""

import json
import math
import os
import pickle
import signal
import threading
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import integrate

import gpuapsp
from gpuapsp._cli.main import main
from tests.questions.test_junctions import by_line_graph

INF, ZONES = math.inf, [33, 0, 17, 8, 26, 5, 30]
TRIPS = np.random.default_rng(1).integers(0, 90, (len(ZONES), len(ZONES))) + 0.0


@pytest.fixture(params=["bushes", "frank-wolfe"])
def solved(request, compiled):
    """The arguments for each method, with a gap that it reaches quickly."""
    return {"method": request.param, "gap": 1e-9 if request.param == "bushes" else 1e-4}


def town(turns=()):
    """Two-way streets on a grid, with a parallel street, a loop, and some that take no time."""
    rng, at = np.random.default_rng(0), np.arange(36).reshape(6, 6)
    tails, heads = (
        np.r_[at[:-1].flat, at[:, :-1].flat, 14, 3],
        np.r_[at[1:].flat, at[:, 1:].flat, 15, 3],
    )
    times = rng.integers(0, 9, len(tails)) / 2
    columns = {"capacity": rng.choice([100, 200], len(tails)), "toll": rng.random(len(tails))}
    return gpuapsp.Graph.from_edges(
        tails, heads, times, directed=False, attributes=columns, zones=ZONES, turns=turns
    )


def assert_conserved(graph, flows, trips):
    (tails, heads), trips = graph.edges, trips * (1 - np.eye(len(trips)))
    leaving, arriving = (np.bincount(ends, flows, graph.n) for ends in (tails, heads))
    np.testing.assert_allclose(leaving[ZONES], trips.sum(axis=1), atol=1e-9)
    np.testing.assert_allclose(arriving[ZONES], trips.sum(axis=0), atol=1e-9)
    np.testing.assert_allclose(np.delete(leaving, ZONES), np.delete(arriving, ZONES), atol=1e-9)
    assert flows.min() >= 0


def assert_equilibrium(result, classes=None, turns=()):
    """`classes` has the trips, the pce and the fixed costs of each."""
    least = used = total = 0
    for name, (trips, pce, fixed) in (classes or {"trips": (TRIPS, 1, 0)}).items():
        flows, costs = result.class_flows[name], result.times + fixed
        assert_conserved(result.graph, flows, trips)
        distances = by_line_graph(result.graph, ZONES, turns, costs)[np.ix_(ZONES, ZONES)]
        least += pce * (distances * trips).sum()
        used, total = used + pce * flows[flows > 0] @ costs[flows > 0], total + pce * flows
    np.testing.assert_allclose(result.flows, total, atol=1e-9)
    assert result.gap == pytest.approx(1 - least / used, abs=1e-12) == result.history[-1]
    assert result.converged


def bpr(graph):
    free, capacities = graph.weights, graph.attributes["capacity"]
    return lambda x: (free * (1 + 0.15 * (x / capacities) ** 4), 0.6 * free * x**3 / capacities**4)


def test_on_every_backend(backend):
    result = gpuapsp.assign(town(), TRIPS, gap=1e-2, backend=backend, method="frank-wolfe")
    assert_equilibrium(result)
    assert result.plan.backend == backend
    assert_equilibrium(gpuapsp.assign(town(), TRIPS, gap=1e-2, backend=backend))


@pytest.mark.cuda_emulated
def test_on_several_devices(emulate, compiled):
    machine = emulate(devices=2)
    assert_equilibrium(
        gpuapsp.assign(town(), TRIPS, gap=3e-2, devices=[0, 1], method="frank-wolfe")
    )
    assert {launch.device for launch in machine.log if launch.name == "load_arcs"} == {0, 1}


def test_braess(solved):
    ends, demand = ([*"ssaba"], [*"abttb"]), {"origin": ["s"], "destination": ["t"], "trips": [6]}
    graph = gpuapsp.Graph.from_edges(*ends, [1e-9, 50, 50, 1e-9, 10])
    asked = solved | {"capacity": 1, "alpha": [1e10, 0.02, 0.02, 1e10, 0.1], "beta": 1, "gap": 1e-9}
    for closure, flows, time in ((0, [4, 2, 2, 4, 2], 92), (INF, [3, 3, 3, 3, 0], 83)):
        result = gpuapsp.assign(graph, demand, fixed_cost=[0, 0, 0, 0, closure], **asked)
        np.testing.assert_allclose(result.flows, flows, atol=1e-6)
        assert result.solver().distances(["s"], ["t"]) == pytest.approx([time])


@pytest.mark.parametrize(
    "delay", [{}, {"beta": 0.5}, {"beta": 2.5, "alpha": 1}, {"delay": "conical"}], ids=str
)
def test_times_and_the_objective_follow_the_delay(solved, delay):
    result = gpuapsp.assign(town(), TRIPS, fixed_cost="toll", **solved, **delay)
    free, columns = result.graph.weights, result.graph.attributes

    def times(share):
        ratio = share * result.flows / columns["capacity"]
        if "delay" in delay:
            return free * (2 + np.hypot(4 * (1 - ratio), 7 / 6) - 4 * (1 - ratio) - 7 / 6)
        return free * (1 + delay.get("alpha", 0.15) * ratio ** delay.get("beta", 4))

    assert_equilibrium(result, {"trips": (TRIPS, 1, columns["toll"])})
    np.testing.assert_allclose(result.times, times(1))
    area = integrate.quad(lambda share: times(share) @ result.flows, 0, 1)[0]
    assert result.objective == pytest.approx(area + result.flows @ columns["toll"], rel=1e-8)


def test_a_delay_of_ones_own():
    ours = gpuapsp.assign(town(), TRIPS, delay=bpr(town().to_directed()), capacity=None)
    assert_equilibrium(ours)
    assert ours.objective == pytest.approx(gpuapsp.assign(town(), TRIPS).objective, rel=1e-3)


def test_classes_with_their_own_costs_and_closed_links(solved):
    graph = town().to_directed()
    tolls = np.where(np.isin(np.arange(len(graph.weights)), [13, 14, 40]), INF, 3.0)
    lorries = gpuapsp.TrafficClass(TRIPS.T / 4, pce=2.5, fixed_cost=tolls)
    classes = {
        "car": TRIPS / 2,
        "lorry": lorries,
        "van": gpuapsp.TrafficClass(np.triu(TRIPS), pce=1.5),
    }
    result = gpuapsp.assign(graph, classes, fixed_cost=0.5, **solved)
    expected = {"car": (TRIPS / 2, 1, 0.5), "van": (np.triu(TRIPS), 1.5, 0.5)}
    assert_equilibrium(result, expected | {"lorry": (TRIPS.T / 4, 2.5, tolls + 0.5)})
    assert not result.class_flows["lorry"][[13, 14, 40]].any()
    np.testing.assert_array_equal(
        result.solver("lorry").graph.weights, result.times + (tolls + 0.5)
    )
    assert [*result.to_pandas()][:7] == [
        "source",
        "target",
        "flow",
        "time",
        "flow_car",
        "flow_lorry",
        "flow_van",
    ]
    with pytest.raises(gpuapsp.GraphError, match="differ in their costs"):
        result.solver()


def test_banned_turns(solved):
    bans = [(v - 1, v, v + 6, INF) for v in (7, 9, 14, 15, 20, 21, 22)] + [(20, 14, 15, INF)]
    assert_equilibrium(gpuapsp.assign(town(bans), TRIPS, **solved), turns=bans)


def test_a_turn_costs_as_much_as_a_link_would(solved):
    graph = gpuapsp.Graph.from_edges([0, 1, 0], [1, 2, 2], [5, 5, 20], turns=[(0, 1, 2, 6)])
    result = gpuapsp.assign(
        graph, [[14]], sources=[0], targets=[2], capacity=10, alpha=1, beta=1, **solved
    )
    np.testing.assert_allclose(result.flows, [32 / 3, 32 / 3, 10 / 3])
    assert result.objective == pytest.approx(16 * 32 / 3 + 512 / 9 + 200 / 3 + 100 / 9)


def test_select_link_matrices(solved):
    graph = town()
    leaving = np.flatnonzero(graph.to_directed().edges[0] == ZONES[2])
    select = {"one": [14], "all from a zone": leaving, "in a row": [14, 20], "next": [20], "no": []}
    result = gpuapsp.assign(graph, {"a": TRIPS, "b": TRIPS / 2}, select=select, **solved)
    found, flows = result.selected, result.flows
    assert result.sources.tolist() == ZONES and flows[14] > 0 and not found["no"].any()
    assert found["one"].sum() == pytest.approx(flows[14])
    expected = np.zeros_like(TRIPS)
    expected[2] = 1.5 * TRIPS[2] * (np.arange(7) != 2)
    np.testing.assert_allclose(found["all from a zone"], expected)
    assert max(flows[[14, 20]]) - 1e-9 <= found["in a row"].sum() < flows[[14, 20]].sum()


def test_a_warm_start_is_quicker_and_never_wrong(solved):
    first = gpuapsp.assign(town(), TRIPS, **solved)
    assert len(gpuapsp.assign(town(), TRIPS, start=first, **solved).history) == 1
    closure = np.where(np.arange(len(first.flows)) == 14, INF, 0)
    closed = gpuapsp.assign(town(), TRIPS, fixed_cost=closure, start=first, **solved)
    assert_equilibrium(closed, {"trips": (TRIPS, 1, closure)})
    for start in (closed, pickle.loads(pickle.dumps(closed))):
        assert_equilibrium(
            gpuapsp.assign(town(), TRIPS.T, start=start, **solved), {"trips": (TRIPS.T, 1, 0)}
        )


def test_the_threads_do_not_change_the_bushes(compiled):
    one, many = (gpuapsp.assign(town(), TRIPS, gap=1e-8, threads=threads) for threads in (1, 5))
    assert one.plan.method == "bushes"
    np.testing.assert_array_equal(one.flows, many.flows)


def test_no_trips_and_stopping_short(solved, capsys):
    result = gpuapsp.assign(town(), np.eye(7), select={"x": [1]}, **solved)
    assert (result.gap, result.converged, result.flows.any()) == (0, True, False)
    with pytest.warns(gpuapsp.GraphWarning, match="after 2 iterations"):
        result = gpuapsp.assign(town(), TRIPS, max_iterations=2, progress=True, **solved)
    assert not result.converged and "iteration 1, gap" in capsys.readouterr().err


def test_ctrl_c_ends_it(compiled):
    def delay(flows):
        threading.Timer(0, os.kill, (os.getpid(), signal.SIGINT)).start() if not calls else None
        calls.append(flows)
        return own(flows)

    calls, own = [], bpr(town().to_directed())
    with pytest.raises(KeyboardInterrupt):
        gpuapsp.assign(town(), TRIPS, delay=delay, gap=0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"capacity": np.arange(62)}, "capacity of link 0, from 0 to 6, is 0"),
        ({"capacity": math.nan}, "is nan"),
        ({"capacity": "cap"}, "no attribute 'cap'.*'capacity'"),
        ({"capacity": [1, 2]}, "62 edges"),
        ({"alpha": -1}, "alpha of link 0.*fall"),
        ({"delay": "conical", "alpha": 0.15}, "above 1"),
        ({"delay": lambda x: (9 / (1 + x), x * 0 - 1)}, "link 0.*may not fall"),
        ({"delay": lambda x: (9 / (1 + x), x * 0)}, "link 0.*falls"),
        ({"delay": lambda x: x + 1}, "times and their derivatives"),
        ({"fixed_cost": -9}, "fixed cost of link 0"),
        ({"fixed_cost": INF}, "trips from 0 to 5 have no route"),
        ({"demand": {"van": -TRIPS, "car": TRIPS}}, "class 'van': the demand from 33 to 33"),
        ({"select": {"x": [999]}}, "'x' has edge 999"),
        ({"gap": -1}, "gap must"),
        ({"start": 3}, "earlier result"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(gpuapsp.GraphError, match=message):
        gpuapsp.assign(town(), **{"demand": TRIPS} | given)


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim", "Winnipeg", "ChicagoSketch"])
def test_the_best_known_objectives(shared, compiled, name):
    graph = gpuapsp.read_graph(next(shared.glob(f"*/{name}_net.tntp")))
    columns, folder = graph.attributes, shared / "assignment"
    fixed = (0.02 * columns["toll"] + 0.04 * columns["length"]) * (name == "ChicagoSketch")
    best = np.loadtxt(folder / f"{name}_flow.tntp", skiprows=1, usecols=2)
    growth = (
        columns["b"] / (columns["power"] + 1) * (best / columns["capacity"]) ** columns["power"]
    )
    for gap in (1e-6, 1e-8):
        result = gpuapsp.assign(graph, folder / f"{name}_trips.tntp", fixed_cost=fixed, gap=gap)
        assert result.converged
        assert result.objective == pytest.approx(
            best @ (graph.weights * (1 + growth) + fixed), rel=gap
        )


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    header = "link_id,a_node,b_node,direction,time,capacity,km\n"
    Path("links.csv").write_text(header + "71,1,2,0,10,100,4\n72,2,1,-1,20,100,9\n")
    Path("od.csv").write_text("origin,destination,cars,vans\n1,2,200,50\n2,1,50,0\n")
    flags = "--class =van od.csv --class-amount =van vans --pce =van 2 --amount cars --weight time"
    flags += " --alpha 1 --beta 1 --gap 1e-9 --fixed-cost 0*km+1 --zones 2,1 --select ring 72"
    flags += " --skims s.omx --along km --plot gap.png --json"
    done = CliRunner().invoke(main, ["assign", "links.csv", "od.csv", *flags.split()])
    assert done.exit_code == 0, done.output
    assert json.loads(done.output)["converged"] and Path("gap.png").stat().st_size
    flows = pd.read_csv("links.flows.csv")
    assert flows[["link_id", "direction"]].to_numpy().tolist() == [[71, 1], [72, -1], [71, -1]]
    np.testing.assert_allclose(flows["flow"], [700 / 3, 200 / 3, 50])
    with h5py.File("s.omx") as file:
        assert file["lookup/zones"][:].tolist() == [2, 1]
        np.testing.assert_allclose(file["data/trips_congested_time"], [[0, 15], [100 / 3, 0]])
        np.testing.assert_allclose(file["data/selected_ring"], [[0, 0], [250 * 2 / 9, 0]])
    done = CliRunner().invoke(
        main, ["loads", "links.csv", "od.csv", "--amount", "cars", "--weight", "time"]
    )
    assert pd.read_csv("links.loads.csv").to_numpy()[:, 2:].tolist() == [[250, 71, 0], [0, 72, -1]]
