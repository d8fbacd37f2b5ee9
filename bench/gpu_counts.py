"""What the CUDA backend launches and moves, counted on the virtual GPU. None of it is a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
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
def virtual_gpu(**settings: Any) -> Iterator[Any]:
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
    with virtual_gpu() as machine:
        summary = gpuapsp.summarize(roads, backend="cuda")
        verify(summary.closeness, gpuapsp.summarize(roads, backend="cpu").closeness)
        n = len(summary.sources)
        table.row(
            f"summarize, {name}", f"{machine.downloaded / n:.0f} bytes per vertex to the host"
        )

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
        with virtual_gpu(executes=False) as machine:
            backend, n = CudaBackend(host_backend()), 8192
            floyd_warshall.close(backend.empty((n, n), np.dtype(np.float32)), backend, symmetric)
            kind, launches = "undirected" if symmetric else "directed", len(machine.log) * 256 / n
            table.row(f"Floyd-Warshall, n = {n}, {kind}", f"{launches:.1f} launches per 256 pivots")
    with virtual_gpu(traced=True) as machine:
        a, b = np.random.default_rng(0).random((2, 512, 512), np.float32)
        verify(gpuapsp.minplus(a, b, backend="cuda"), gpuapsp.minplus(a, b, backend="cpu"))
        packing, stores = machine.total("load", "pack"), machine.total("store", "product")
        sectors = packing["sectors"] / packing["requests"]
        table.row("pack, float32", f"{sectors:.1f} sectors per request")
        bits = 8 * stores["bytes"] / (32 * stores["requests"])
        table.row("The product's stores, float32", f"{bits:.0f} bits per thread")
        machine.reset_counts()
        witnesses = partial(gpuapsp.minplus, a, b, witnesses=True)
        verify(witnesses(backend="cuda")[1], witnesses(backend="cpu")[1])
        both = machine.instructions["witness_product"] + machine.instructions["find_witnesses"]
        table.row(
            "A product of depth 512 with witnesses", f"{both / 512**3:.2f} instructions per update"
        )
    with virtual_gpu(memory=6 << 20) as machine:
        weights = np.random.default_rng(0).random((1000, 1000))
        _solved(weights, 8, method="floyd-warshall")
        moved = machine.uploaded + machine.downloaded
        share = f"{machine.pageable / moved:.0%} of {moved / 1e6:.0f} MB pageable"
        pinned = f"{machine.peak_pinned / 1e6:.1f} MB pinned"
        table.row("Paged Floyd-Warshall, 8 MB on a card of 6 MB", f"{share}; {pinned}")


def _searches(table: Table) -> None:
    name, social = _graph("PGPgiantcompo.graph")
    for sources in (_SOURCES, 4096):
        with virtual_gpu(traced=True) as machine:
            cells = _solved(social, sources, method="bfs").distances.size
            in_levels = machine.share_used("bfs_level")
            used = f"{machine.share_used():.0%} used ({in_levels:.0%} in the levels)"
            sent = f"{machine.downloaded / cells:.2f} bytes per pair to the host"
            atomics = f"{machine.total('atomic')['requests']} atomics"
            table.row(f"bfs, {name}, {sources} sources", f"{used}; {atomics}; {sent}")
    name, roads = _graph("ChicagoRegional_net.tntp", through_zones=True)
    with virtual_gpu(traced=True) as machine:
        _solved(roads, _SOURCES, method="elimination", predecessors=True)
        for title, kernel in (("Sweep", "sweep_level"), ("Predecessors", "take_nearer")):
            table.row(
                f"{title}, {name}, {_SOURCES} sources", f"{machine.share_used(kernel):.0%} used"
            )
    with virtual_gpu(traced=True) as machine:
        cells = _solved(roads, _SOURCES, method="elimination").distances.size
        sectors = machine.total("load")["sectors"] + machine.total("store")["sectors"]
        traffic = f"{32 * sectors / cells:.0f} bytes of sectors per pair"
        table.row(f"All kernels of elimination, {name}, {_SOURCES} sources", traffic)
    with virtual_gpu(traced=True) as machine:
        _solved(social, _SOURCES, method="relax")
        used = f"{machine.share_used('relax_wave'):.0%} used"
        table.row(f"relax, {_graph('PGPgiantcompo.graph')[0]}, {_SOURCES} sources", used)


def _reductions(table: Table) -> None:
    for name, method, kernels in (
        ("Douban.graph", "bfs", ("count_reached", "reduce_levels")),
        ("PGPgiantcompo.graph", "bfs", ("count_reached", "reduce_levels")),
        ("luxembourg-car.npz", "elimination", ("reduce_tile", "merge_parts")),
    ):
        graph, sources = files.read(name), _SOURCES if method == "bfs" else 128
        summarize = partial(gpuapsp.summarize, graph, sources=graph.labels[:sources], method=method)
        with virtual_gpu(traced=method != "bfs") as machine:
            verify(summarize(backend="cuda").closeness, summarize(backend="cpu").closeness)
            # A pass runs again if it does not fit the bins.
            pairs = graph.n * sources * machine.launches[kernels[1]]
            cost = f"{sum(map(machine.instructions.get, kernels)) / pairs:.1f} instructions"
            if machine.traced:
                moved = sum(machine.total(kind, *kernels)["sectors"] for kind in ("load", "store"))
                cost = f"{32 * moved / pairs:.1f} bytes of sectors"
            table.row(f"Reducing a pair after {method}, {files.title(name)}", cost)


def run() -> None:
    table = Table("Counts on a virtual GPU of capability 8.0", "Work", "Count")
    for part in (_transfers, _dense, _searches, _reductions):
        part(table)
