"""Results that do not fit in memory, and MPI. Commands are timed whole, from start-up on."""

import json
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph

import gpuapsp
from bench import files, graphs
from bench.harness import (
    ROOT,
    Table,
    in_new_process,
    megabytes,
    sampled_rows,
    seconds,
    timed,
    times_faster,
    verify,
)
from gpuapsp._graph import generators
from gpuapsp._io.store.writing import write_graph


def _scipy(work: graphs.Workload, count: int = 500) -> tuple[float, np.ndarray, np.ndarray]:
    """Its time scaled to all sources, and the rows that it solved."""
    rows = sampled_rows(work.n, count)
    time, distances = timed(partial(csgraph.dijkstra, work.matrix, indices=rows))
    return time * work.n / count, rows, distances


def _stats(table: Table, name: str, path: Path, count: int) -> None:
    rival, rows, expected = _scipy(graphs.workload(gpuapsp.read_graph(path)), count)
    time, peak, output = in_new_process("-m", "gpuapsp", "stats", path, "--json")
    report = json.loads(output)
    verify(
        np.array(report["eccentricity"])[rows],
        expected.max(axis=1, where=expected < np.inf, initial=0),
    )
    verify(
        np.array(report["harmonic"])[rows],
        (1 / np.where(expected > 0, expected, np.inf)).sum(axis=1),
    )
    table.row(
        f"stats, {name}",
        report["plan"]["method"],
        seconds(time),
        megabytes(peak),
        seconds(rival),
        times_faster(rival, time),
    )


def run(only: str) -> None:
    table = Table(
        "Beyond memory", "Work", "Method", "Time", "Peak memory", "SciPy, scaled", "Ratio"
    )
    with tempfile.TemporaryDirectory() as name:
        folder, wing = Path(name), files.path("wing.graph")
        if only in "wing":
            rival, rows, expected = _scipy(graphs.from_file("wing.graph"))
            options = "--dtype", "compact", "--memory-limit", "1GB", "-o", folder / "w.zarr"
            time, peak, _ = in_new_process("-m", "gpuapsp", "solve", wing, *options)
            result = gpuapsp.load(folder / "w.zarr")
            assert isinstance(result, gpuapsp.Result)
            assert rows[::25].max() > 46_341
            verify(result.distances[rows[::25]], expected[::25])
            size = sum(file.stat().st_size for file in (folder / "w.zarr").rglob("*"))
            title = files.title("wing.graph")
            title += f" to .zarr ({result.distances.dtype}, {megabytes(size)} on disk)"
            table.row(
                title,
                result.plan.method,
                seconds(time),
                megabytes(peak),
                seconds(rival),
                times_faster(rival, time),
            )
            _stats(table, files.title("wing.graph"), wing, 500)
        if only in "p2p-Gnutella31":
            _stats(table, files.title("p2p-Gnutella31.txt"), files.path("p2p-Gnutella31.txt"), 500)
        rng = np.random.default_rng(0)
        if only in "neighbours":
            write_graph(
                str(folder / "n.npz"), generators.nearest_neighbours(rng.random((200_000, 2)), 10)
            )
            work, cutoff = graphs.workload(gpuapsp.read_graph(folder / "n.npz")), 0.0136
            found, rows = gpuapsp.solve_within(work.matrix, cutoff), sampled_rows(work.n)
            expected = csgraph.dijkstra(work.matrix, indices=rows, limit=cutoff)
            verify(found[rows].toarray(), np.nan_to_num(expected, posinf=0))
            time, peak, _ = in_new_process(
                "-c", f"import gpuapsp; gpuapsp.solve_within({str(folder / 'n.npz')!r}, {cutoff})"
            )
            table.row(
                f"solve_within, 200,000 points, {found.nnz / work.n:.0f} pairs per row",
                "dijkstra",
                seconds(time),
                megabytes(peak),
                "",
                "",
            )
        if only in "grid":
            write_graph(
                str(folder / "g.npz"),
                generators.weighted(generators.grid(500, 500), "real", 100, rng),
            )
            _stats(table, "500 x 500 grid, real weights", folder / "g.npz", 20)


def ranks() -> None:
    table = Table("MPI ranks of one thread", "Work", "One rank", "Two", "Ratio")
    program = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [program, "-n", "2", sys.executable, "-m", "mpi4py", "-m", "bench.on_ranks"]
    output = subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, cwd=ROOT).stdout
    for work, one, two in map(json.loads, output.splitlines()):
        table.row(work, seconds(one), seconds(two), f"{one / two:.2f}x")
