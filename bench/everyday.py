"""Reading files, starting up, and the ways in from other libraries."""

import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import gpuapsp
from bench import files, graphs
from bench.harness import (
    Table,
    best_of,
    in_new_process,
    megabytes,
    race,
    seconds,
    side_by_side,
    times_faster,
    verify,
)
from examples import isomap


def _write_edges(path: Path, count: int, prefix: str, real: bool) -> None:
    rng = np.random.default_rng(0)
    with open(path, "w") as file:
        for _ in range(count // 100_000):
            ends = rng.integers(count // 10, size=(2, 100_000)).tolist()
            weights = (
                rng.integers(1, 10**5, 100_000) / 1000 if real else rng.integers(1, 100, 100_000)
            ).tolist()
            file.writelines(
                f"{prefix}{a},{prefix}{b},{w}\n" for a, b, w in zip(*ends, weights, strict=True)
            )


def reading() -> None:
    import pandas

    table = Table(
        "Reading an edge list", "Edges", "read_graph", "pandas.read_csv", "Over pandas", "Memory"
    )
    start = "import gpuapsp; gpuapsp.read_graph"
    baseline = in_new_process("-c", start)[1]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.csv")
        for count, prefix, real in (
            (500_000, "", False),
            (5_000_000, "", False),
            (5_000_000, "v", True),
        ):
            _write_edges(path, count, prefix, real)
            graph, frame = gpuapsp.read_graph(path), pandas.read_csv(path, header=None)
            first = frame[frame[0] == frame[0][0]].groupby(1)[2].min()
            arcs, position = graph._data.arcs, graph._data.labels.position(frame[0][0])
            row = arcs.rows(np.array([position]))
            assert (
                dict(zip(graph.labels[row.heads].tolist(), row.weights, strict=True))
                == first.to_dict()
            )
            del graph, frame, arcs
            ours, theirs = side_by_side(
                [partial(gpuapsp.read_graph, path), partial(pandas.read_csv, path, header=None)],
                3,
                4,
            )
            peak = in_new_process("-c", f"{start}({str(path)!r})")[1] - baseline
            kind = "text labels, real weights" if prefix else "integers"
            table.row(
                f"{count:,}, {kind}",
                seconds(ours),
                seconds(theirs),
                f"{ours / theirs:.2f}x",
                megabytes(peak),
            )
        _other_formats(Path(folder))
    commands = ("-m", "gpuapsp", "--help"), ("-c", "import scipy.sparse.csgraph")
    ours, theirs = side_by_side([partial(in_new_process, *command) for command in commands], 5)
    print(f"\n`gpuapsp --help`: {seconds(ours)}. Importing SciPy's csgraph: {seconds(theirs)}.")


def _other_formats(folder: Path) -> None:
    import networkx
    import pandas

    table = Table("Reading other files", "File", "read_graph", "Peer", "Over the peer", "Memory")
    rng, start = np.random.default_rng(0), "import gpuapsp; gpuapsp.read_graph"
    baseline = in_new_process("-c", start)[1]

    def compare(name: str, path: Path, peer: str, read: Callable[[Path], object]) -> None:
        ours, theirs = side_by_side([partial(gpuapsp.read_graph, path), partial(read, path)], 5, 30)
        peak = in_new_process("-c", f"{start}({str(path)!r})")[1] - baseline
        size, ratio = megabytes(path.stat().st_size), f"{ours / theirs:.2f}x"
        table.row(
            f"{name}, {size}", seconds(ours), f"{peer} {seconds(theirs)}", ratio, megabytes(peak)
        )

    names, path = [f"zone {i}" for i in range(1000)], folder / "matrix.csv"
    for kind, cells in (
        ("integers", rng.integers(1, 1000, (1000, 1000))),
        ("reals", rng.random((1000, 1000)) + 0.1),
    ):
        np.fill_diagonal(cells, 0)
        pandas.DataFrame(cells, names, names).to_csv(path)
        graph = gpuapsp.read_graph(path)
        assert graph.labels.tolist() == names
        verify(graph._data.arcs.weights, cells[cells > 0])
        read_csv = partial(pandas.read_csv, index_col=0)
        compare(f"Labelled 1000 x 1000 CSV of {kind}", path, "pandas", read_csv)

    streets, path = networkx.gnm_random_graph(30_000, 120_000, 0, True), folder / "g.graphml"
    for *_, items in streets.edges(data=True):
        items |= {"length": round(rng.random() * 500, 3), "name": "High Street", "lanes": 2}
    networkx.write_graphml(streets, path)
    lengths = [length for *_, length in streets.edges(data="length")]
    verify(gpuapsp.read_graph(path).attributes["length"], np.array(lengths))
    del streets
    compare("GraphML of 120,000 edges", path, "NetworkX", networkx.read_graphml)

    (path := folder / "wide.csv").write_text("1," * 2_000_000 + "1\n")

    def refuse() -> None:
        with suppress(gpuapsp.GraphError):
            gpuapsp.read_graph(path)
            raise AssertionError("the line was read")

    print(f"\nA line of two million columns is refused in {seconds(best_of(refuse))}.")


def _molecule(rng: np.random.Generator, rings: int) -> sparse.csr_array:
    n = rng.integers(10, 51)
    tails = np.append(np.arange(1, n), rng.integers(n, size=rings))
    heads = np.append(rng.integers(np.arange(1, n)), rng.integers(n, size=rings))
    bonds = np.zeros((n, n))
    bonds[tails, heads] = bonds[heads, tails] = 1
    return sparse.csr_array(bonds)


def ecosystem() -> None:
    import networkx
    from sklearn import manifold

    from gpuapsp.sklearn import Isomap

    table, rng = (
        Table("From other libraries", "Work", "gpuapsp", "Theirs", "Ratio"),
        np.random.default_rng(0),
    )
    molecules = [_molecule(rng, 3) for _ in range(5000)]
    for form, batch in (
        ("CSR trees", [_molecule(rng, 0) for _ in range(5000)]),
        ("CSR", molecules),
        ("dense", [matrix.toarray() for matrix in molecules]),
    ):
        loop = partial(lambda items: [csgraph.shortest_path(item) for item in items], batch)
        for found, expected in zip(gpuapsp.solve_batch(batch), loop(), strict=True):
            verify(found, expected)
        ours, theirs = side_by_side([partial(gpuapsp.solve_batch, batch), loop], budget=6)
        table.row(
            f"5,000 graphs of 10 to 50 vertices, {form}",
            seconds(ours),
            f"SciPy loop {seconds(theirs)}",
            times_faster(theirs, ours),
        )

    power = networkx.from_scipy_sparse_array(graphs.largest_component("power.graph").matrix)

    def converted_afresh() -> float:
        power.__networkx_cache__.clear()
        return networkx.average_shortest_path_length(power, backend="gpuapsp")

    (ours, theirs), means = race(
        converted_afresh, partial(networkx.average_shortest_path_length, power)
    )
    assert means[0] == means[1]
    table.row(
        f"average_shortest_path_length, {files.title('power.graph')}",
        seconds(ours),
        f"NetworkX {seconds(theirs)}",
        times_faster(theirs, ours),
    )

    points = isomap.swiss_roll(8000)[0]
    models = Isomap(n_neighbors=10), manifold.Isomap(n_neighbors=10)
    (ours, theirs), (found, expected) = race(
        *(partial(model.fit_transform, points) for model in models)
    )
    verify(found, expected, atol=1e-7)
    table.row(
        "Isomap, 8,000 points",
        seconds(ours),
        f"scikit-learn {seconds(theirs)}",
        times_faster(theirs, ours),
    )
