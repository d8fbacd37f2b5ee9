"""What the CUDA backend launches and moves, counted on the virtual GPU. None of it is a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

import gpuapsp
from bench import files, graphs
from bench.harness import Table, verify
from gpuapsp._algorithms import floyd_warshall
from gpuapsp._backends.cuda.backend import CudaBackend
from gpuapsp._planning.backends import host_backend

_SOURCES = 512


@contextmanager
def _machine(**settings: Any) -> Iterator[Any]:
    session = import_module("tests.virtual_gpu.session")
    if lacking := session.install():
        raise SystemExit(f"the counts need {lacking}")
    with session.machine(processors=108, **settings) as machine:
        yield machine


def _graph(name: str, **options: Any) -> tuple[str, Any]:
    return files.title(name), graphs.from_file(name, **options).matrix


def _solved(graph: Any, sources: int, **options: Any) -> gpuapsp.Result:
    result = gpuapsp.solve(graph, sources=range(sources), backend="cuda", **options)
    verify(result.distances, gpuapsp.solve(graph, sources=range(sources), backend="cpu").distances)
    return result


def _transfers(table: Table) -> None:
    name, roads = _graph("rome99.gr")
    with _machine() as machine:
        summary = gpuapsp.summarize(roads, backend="cuda")
        verify(summary.closeness, gpuapsp.summarize(roads, backend="cpu").closeness)
        n = len(summary.sources)
        table.row(
            f"summarize, {name}", f"{machine.downloaded / n:.0f} bytes per vertex to the host"
        )
        machine.reset_counts()
        near = gpuapsp.solve_within(roads, summary.diameter / 20, backend="cuda")
        assert (near != gpuapsp.solve_within(roads, summary.diameter / 20, backend="cpu")).nnz == 0
        size = f"{machine.downloaded / near.nnz:.1f} bytes per stored pair to the host"
        table.row(f"solve_within, {name}", size)

        solver, chosen = gpuapsp.prepare(roads, backend="cuda"), range(0, n, 4)
        for title in ("first", "later"):
            machine.reset_counts()
            found = solver.solve(sources=chosen, targets=chosen).distances
            verify(
                found, gpuapsp.solve(roads, sources=chosen, targets=chosen, backend="cpu").distances
            )
            work = f"A {title} table of {len(chosen)} x {len(chosen)} on a Solver, {name}"
            table.row(work, f"{machine.uploaded:,} bytes to the device")


def _dense(table: Table) -> None:
    for symmetric in (False, True):
        with _machine(executes=False) as machine:
            backend, n = CudaBackend(host_backend()), 8192
            floyd_warshall.close(backend.empty((n, n), np.dtype(np.float32)), backend, symmetric)
            kind, launches = "undirected" if symmetric else "directed", len(machine.log) * 256 / n
            table.row(f"Floyd-Warshall, n = {n}, {kind}", f"{launches:.1f} launches per 256 pivots")
    with _machine(traced=True) as machine:
        a, b = np.random.default_rng(0).random((2, 512, 512), np.float32)
        verify(gpuapsp.minplus(a, b, backend="cuda"), gpuapsp.minplus(a, b, backend="cpu"))
        packing, stores = machine.total("load", "pack"), machine.total("store", "product")
        sectors = packing["sectors"] / packing["requests"]
        table.row("pack, float32", f"{sectors:.1f} sectors per request")
        bits = 8 * stores["bytes"] / (32 * stores["requests"])
        table.row("The product's stores, float32", f"{bits:.0f} bits per thread")
    with _machine(memory=6 << 20) as machine:
        weights = np.random.default_rng(0).random((1000, 1000))
        _solved(weights, 8, method="floyd-warshall")
        moved = machine.uploaded + machine.downloaded
        share = f"{machine.pageable / moved:.0%} of {moved / 1e6:.0f} MB pageable"
        pinned = f"{machine.peak_pinned / 1e6:.1f} MB pinned"
        table.row("Paged Floyd-Warshall, 8 MB on a card of 6 MB", f"{share}; {pinned}")


def _searches(table: Table) -> None:
    name, social = _graph("PGPgiantcompo.graph")
    for sources in (_SOURCES, 4096):
        with _machine(traced=True) as machine:
            cells = _solved(social, sources, method="bfs").distances.size
            in_levels = machine.share_used("bfs_level")
            used = f"{machine.share_used():.0%} used ({in_levels:.0%} in the levels)"
            sent = f"{machine.downloaded / cells:.2f} bytes per pair to the host"
            atomics = f"{machine.total('atomic')['requests']} atomics"
            table.row(f"bfs, {name}, {sources} sources", f"{used}; {atomics}; {sent}")
    name, roads = _graph("ChicagoRegional_net.tntp", through_zones=True)
    with _machine(traced=True) as machine:
        _solved(roads, _SOURCES, method="elimination", predecessors=True)
        for title, kernel in (("Sweep", "sweep_level"), ("Predecessors", "take_nearer")):
            table.row(
                f"{title}, {name}, {_SOURCES} sources", f"{machine.share_used(kernel):.0%} used"
            )
    with _machine(traced=True) as machine:
        cells = _solved(roads, _SOURCES, method="elimination").distances.size
        sectors = machine.total("load")["sectors"] + machine.total("store")["sectors"]
        traffic = f"{32 * sectors / cells:.0f} bytes of sectors per pair"
        table.row(f"All kernels of elimination, {name}, {_SOURCES} sources", traffic)
    with _machine(traced=True) as machine:
        _solved(social, _SOURCES, method="relax")
        used = f"{machine.share_used('relax_wave'):.0%} used"
        table.row(f"relax, {_graph('PGPgiantcompo.graph')[0]}, {_SOURCES} sources", used)


def run() -> None:
    table = Table("Counts on a virtual GPU of capability 8.0", "Work", "Count")
    for part in (_transfers, _dense, _searches):
        part(table)
