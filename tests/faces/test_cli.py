import json
import os
import pty
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import sparse

import gpuapsp
from gpuapsp._cli.main import COMMANDS, main
from gpuapsp._core import machine
from gpuapsp._planning import checks

ROOT = Path(__file__).parents[2]
TOWNS = "from,to,minutes\nLeeds,York,25\nYork,St Albans,150\nYork,St Albans,140\nHull,Hull,1\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("towns.csv").write_text(TOWNS)

    def run(*arguments, status=0, **options):
        done = CliRunner().invoke(
            main, list(map(str, arguments)), catch_exceptions=False, **options
        )
        assert done.exit_code == status, done.output
        if status == 1:
            assert len(done.stderr.splitlines()) == 1
        if "--json" in arguments and not status:
            return json.loads(done.stdout, parse_constant=pytest.fail)
        return done.output

    return run


def test_solve_says_what_it_read_ran_and_wrote(run):
    text = run("solve", "towns.csv")
    for fact in (
        "4 vertices, 2 edges, directed",
        "minutes",
        "1 parallel edge",
        "1 self-loop",
        "floyd-warshall on",
        "towns.apsp.npz",
    ):
        assert fact in text
    assert gpuapsp.load("towns.apsp.npz").distance("Leeds", "St Albans") == 165


def test_solve_options(run):
    Path("ends.txt").write_text("St Albans\r\n\r\nHull\r\n")
    flags = [
        "--undirected",
        "--unweighted",
        "--predecessors",
        "--dtype",
        "compact",
        "--cutoff",
        1,
        "--threads",
        1,
    ]
    report = run(
        "solve",
        "-",
        "--sources",
        "York, Leeds",
        "--targets",
        "@ends.txt",
        *flags,
        "--json",
        input=TOWNS,
    )
    assert (report["output"], report["dtype"], report["graph"]["weight"]) == (
        "stdin.apsp.npz",
        "uint8",
        None,
    )
    assert gpuapsp.load("stdin.apsp.npz").distances.tolist() == [[1, 255], [255, 255]]


def test_solve_streams_by_itself_when_memory_is_short(run, monkeypatch):
    run("generate", "grid", 50, 50, "-o", "grid.npz")
    for name, module in list(sys.modules.items()):
        if name.startswith("gpuapsp") and "available_memory" in vars(module):
            monkeypatch.setattr(module, "available_memory", lambda: 45_000_000)
    assert not machine.fits(2500**2 * 8)
    run("solve", "grid.npz", "-o", "d.npy")
    assert np.load("d.npy", mmap_mode="r")[2499, 0] == 98


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["solve", "absent.csv"], 1, "absent.csv: No such file"),
        (["solve", "."], 1, "directory"),
        (["solve", "towns.csv", "-o", "towns.csv"], 1, "is the input"),
        (["solve", "towns.csv", "-o", "no/d.npz"], 1, "No such folder"),
        (["solve", "towns.csv", "--sources", "Leds"], 1, "did you mean 'Leeds'"),
        (["solve", "towns.csv", "--sources", "zones"], 1, "has none; see --zones"),
        (["solve", "towns.csv", "--weight", "km"], 1, "'minutes'"),
        (["solve", "towns.csv", "--method", "bfs"], 1, "suits"),
        (["solve", "towns.csv", "--method", "magic"], 2, "magic"),
        (["solve", "towns.csv", "-o", "d.txt"], 2, "must end in"),
        (["solve", "towns.csv", "--memory-limit", "lots"], 2, "2GB"),
        (["solve", "towns.csv", "--cutoff", "nan"], 2, "number"),
        (["stats", "towns.csv", "--plot", "x.bmp"], 1, ".png"),
        (["path", "towns.csv", "york", "Hull"], 1, "did you mean 'York'"),
        (["generate", "gnm", 3, 9, "-o", "g.npz"], 1, "room for 3"),
        (["generate", "grid", 10**6, 10**6, "-o", "g.npz"], 1, "vertices"),
    ],
    ids=str,
)
def test_failures_give_one_plain_message(run, arguments, status, message):
    assert message in run(*arguments, status=status)
    assert os.listdir() == ["towns.csv"]
    assert Path("towns.csv").read_text() == TOWNS


def test_path_on_a_graph_and_on_a_result(run):
    assert "Leeds -> York -> St Albans\nlength    165 (2 edges)" in run(
        "path", "towns.csv", "Leeds", "St Albans"
    )
    assert (
        run("path", "towns.csv", "York", "Leeds", "--json").items()
        >= {"path": [], "distance": None}.items()
    )
    assert "unreachable" in run("path", "towns.csv", "York", "Leeds")
    for output in ("d.npz", "d.npy", "d.zarr"):
        run("solve", "towns.csv", "--undirected", "-o", output)
        assert run("path", output, "St Albans", "Leeds", "--json")["path"] == [
            "St Albans",
            "York",
            "Leeds",
        ]
    assert run("path", "-", -1, 2, "--json", input="-1 2 0.5\n")["distance"] == 0.5
    assert "negative cycle" in run("path", "-", 1, 2, input="1 2 1\n2 1 -3\n", status=1)


def test_stats_and_closure(run):
    report = run("stats", "towns.csv", "--json")
    assert (report["diameter"], report["reachable_pairs"], report["unreachable_pairs"]) == (
        165,
        3,
        9,
    )
    assert sum(report["histogram"]["counts"]) == 3
    assert run("stats", "-", "--json", input="1 1\n")["mean_distance"] is None
    assert run("closure", "towns.csv", "--stripes", 2, "--json")["reachable_pairs"] == 4
    assert gpuapsp.load("towns.closure.npz").reaches("Leeds", "St Albans")


def test_labels_stay_text_in_plots_and_on_the_terminal(run):
    text = run("stats", "-", "--plot", "p.png", input="$\\x^$,\x1b[2J\n\x1b[2J,東京\n")
    assert "\x1b" not in text and "\\x1b[2J" in text
    assert Path("p.png").read_bytes()[:4] == b"\x89PNG"
    run("stats", "-", "--plot", "p.svg", input="1 1\n")


@pytest.mark.parametrize(
    ("arguments", "n", "edges"),
    [
        (["hypercube", 4], 16, 32),
        (["scale-free", 50, "--attach", 3], 50, 3 + 47 * 3),
        (["gnm", 10, 45], 10, 45),
        (["gnm", 10, 90, "--directed", "--weights", "integer"], 10, 90),
        (["grid", 3, 4, 2, "--weights", "real"], 24, 46),
        (["dense", 9], 9, 72),
        (["knn", 7, "-k", 6, "--shape", "swiss-roll"], 7, 21),
    ],
    ids=str,
)
def test_generate(run, arguments, n, edges):
    results = []
    for name, seed in (("a.npz", 1), ("b.mtx", 1), ("c.npz", 2)):
        run("generate", *arguments, "--seed", seed, "-o", name)
        graph = run("solve", name, "-o", "d.npy", "--json")["graph"]
        assert (graph["vertices"], graph["edges"]) == (n, edges)
        results.append(np.load("d.npy"))
    assert np.array_equal(results[0], results[1])
    assert np.array_equal(results[0], results[2]) == (
        arguments in (["hypercube", 4], ["gnm", 10, 45])
    )


def test_doctor(run, compiled, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    numpy, cpu, cuda = run("doctor", "--json")["backends"]
    assert numpy["failed"] == cpu["failed"] == [] and cpu["updates_per_second"] > 0
    assert "CuPy is not installed" in cuda["reason"]


@pytest.mark.thorough
@pytest.mark.cuda_emulated
def test_doctor_reports_a_device_that_is_wrong(run, emulate, monkeypatch, tmp_path):
    emulate(mutations={"close_many": "no barriers"})
    few = [("batch", partial(checks.batch, np.dtype("f8"))), ("warshall", checks.warshall)]
    monkeypatch.setattr(checks, "everything", lambda: few)
    monkeypatch.setenv("GPUAPSP_RATES", str(tmp_path / "rates.json"))
    done = CliRunner().invoke(main, ["doctor", "--save"])
    assert done.exit_code == 1
    assert "device 0, virtual GPU, capability 8.0" in done.output
    assert "WRONG in batch;" in done.output
    assert not (tmp_path / "rates.json").exists()


def test_every_help_page_has_examples(run):
    for command in ([], *([name] for name in COMMANDS)):
        assert "Examples:" in run(*command, "--help")


def test_a_terminal_shows_progress_and_ctrl_c_leaves_nothing(run, tmp_path):
    run("generate", "grid", 70, 70, "--weights", "real", "-o", "g.npz")
    ours, theirs = pty.openpty()
    import termios

    termios.tcsetwinsize(theirs, (24, 80))
    command = [
        sys.executable,
        "-m",
        "gpuapsp",
        "solve",
        tmp_path / "g.npz",
        "--method",
        "squaring",
        "-o",
        tmp_path / "d.npz",
    ]
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        cwd=ROOT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        seen = b""
        while b"solving" not in seen:
            seen += os.read(ours, 100)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    os.close(ours)
    assert sorted(os.listdir()) == ["g.npz", "towns.csv"]


@pytest.mark.parametrize(
    ("name", "total", "largest"),
    [("rome99.gr", 160_839_610_183, 77_403), ("power.graph", 463_498_292, 46)],
)
def test_real_graphs(run, shared, compiled, name, total, largest):
    arcs = gpuapsp.read_graph(shared / name)._data.arcs
    sparse.save_npz("g.npz", sparse.csr_array((arcs.weights, arcs.heads, arcs.offsets)))
    for graph in (shared / name, "g.npz"):
        assert run("solve", graph, "-o", "d.npz", "--json")["plan"]["backend"] == "cpu"
        with np.load("d.npz") as arrays:
            distances = arrays["distances"]
        assert (distances.sum(), distances.max()) == (total, largest)


@pytest.mark.parametrize(
    "pairs",
    [
        "Leeds,St Albans\nYork,Leeds\n",
        "Trips\n\ntrip;destination;origin\n1;St Albans;Leeds\n2;Leeds;York\n",
    ],
)
@pytest.mark.parametrize("graph", ["towns.csv", "d.npz"])
def test_path_for_many_pairs(run, graph, pairs):
    run("solve", "towns.csv", "-o", "d.npz")
    Path("pairs.csv").write_text(pairs)
    assert run("path", graph, "--pairs", "pairs.csv", "--json")["pairs"] == [
        {
            "source": "Leeds",
            "target": "St Albans",
            "path": ["Leeds", "York", "St Albans"],
            "distance": 165,
        },
        {"source": "York", "target": "Leeds", "path": [], "distance": None},
    ]
    assert "Leeds -> York -> St Albans" in run("path", graph, "--pairs", "-", input=pairs)
    assert "1 of 2 have a route" in run("path", graph, "--pairs", "pairs.csv", "-o", "routes.csv")
    assert Path("routes.csv").read_text().splitlines() == [
        "source,target,distance,path",
        '"Leeds","St Albans",165,"Leeds -> York -> St Albans"',
        '"York","Leeds",inf,""',
    ]


def test_pairs_are_checked_and_labels_stay_text(run):
    Path("g.csv").write_text("from,to\n=a,b\n")
    run("path", "g.csv", "--pairs", "-", "-o", "r.csv", input="=a,b\n" * 40)
    assert Path("r.csv").read_text().splitlines()[40] == '"\'=a","b",1,"\'=a -> b"'
    for pairs, message in (
        ("Leeds,York\nLeeds,Yrok\n", "line 2: the graph has no vertex 'Yrok'"),
        ("Leds,Yrok\nLeeds,York\n", "line 1: the graph has no vertex 'Leds'"),
        ("Leeds,York\nLeeds,York\nLeeds\n", "line 3: a pair needs"),
        ("from,to\n", "lists no pairs"),
    ):
        assert message in run("path", "towns.csv", "--pairs", "-", input=pairs, status=1)
    assert "is the input" in run("path", "g.csv", "--pairs", "r.csv", "-o", "r.csv", status=1)
    for arguments in ([], ["Leeds"], ["Leeds", "York", "--pairs", "r.csv"]):
        assert "either FROM and TO" in run("path", "towns.csv", *arguments, status=2)


def test_skims_loads_and_betweenness(run):
    network, trips = ROOT / "examples/town_net.tntp", ROOT / "examples/town_trips.tntp"
    run("solve", network, "--sources", "zones", "--targets", "3", "--along", "length,hops")
    sums = gpuapsp.load("town_net.apsp.npz").along
    np.testing.assert_allclose(sums["length"][:, 0], [6.4, 3.3, 0])
    assert sums["hops"][:, 0].tolist() == [4, 3, 0]
    assert "no attribute 'toll'" in run("solve", network, "--along", "toll", status=1)

    matrix = "0,300,500\n200,0,100\n400,0,0\n"
    files = {
        "table.csv": "origin,destination,trips\n"
        "1,2,300\n1,3,450\n1,3,50\n2,1,200\n2,3,100\n3,1,400\n",
        "plain.csv": matrix,
        "labelled.csv": ",3,1,2\n3,0,400,0\n1,500,0,300\n2,100,200,0\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    np.save("trips.npy", np.loadtxt("plain.csv", delimiter=","))
    for demand in (trips, "table.csv", "labelled.csv", "plain.csv", "trips.npy"):
        told = ["--demand-format", "matrix"] * (demand == "plain.csv")
        assert run("loads", network, demand, *told, "-o", "links.csv", "--json")["demand"] == 1500
        links = np.loadtxt("links.csv", delimiter=",", skiprows=1)
        assert links[:, 2].tolist() == [800, 600, 200, 300, 100, 0, 400, 600, 500, 400, 600, 400]
    assert "--demand-format matrix" in run("loads", network, "plain.csv", status=1)
    Path("cut.tntp").write_text(trips.read_text().partition("Origin 3")[0])
    assert "cut off" in run("loads", network, "cut.tntp", status=1)
    assert "is the input" in run("loads", network, "table.csv", "-o", "table.csv", status=1)
    Path("lost.csv").write_text("from,to,trips\nYork,Leeds,7\nLeeds,York,1\n")
    assert "7 trips have no route" in run("loads", "towns.csv", "lost.csv")
    assert "'Leeds'" in run("loads", network, "lost.csv", status=1)

    report = run("betweenness", "towns.csv", "-o", "v.csv", "--edges", "e.csv", "--json")
    assert dict(zip(report["labels"], report["vertices"], strict=True))["York"] == 1
    assert Path("v.csv").read_text().splitlines()[-1] == '"York",1'
    assert Path("e.csv").read_text().splitlines()[2:4] == [
        f'"York","St Albans",{score}' for score in (0, 2)
    ]


def test_diameter(run):
    report = run("diameter", "towns.csv", "--json")
    assert (report["diameter"], report["diameter_source"]) == (165, "Leeds")
    assert (report["radius"], report["radius_source"]) == (140, "York")
    assert "diameter  2, from " in run("diameter", "towns.csv", "--undirected", "--unweighted")
