"""Runs a transitive closure: whole or in stripes, by components or by Warshall."""

from typing import Any

import numpy as np

from gpuapsp._algorithms import closure
from gpuapsp._backends.interface import Backend, Host
from gpuapsp._core.errors import BackendError, GraphError
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import to_host
from gpuapsp._core.options import Options, check_choice, check_count
from gpuapsp._core.plan import Plan, logged
from gpuapsp._core.progress import progress_bar
from gpuapsp._engine.ranks import Ranks
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._parallel import closure as striped
from gpuapsp._parallel.threads import run_on_each
from gpuapsp._planning.backends import gpu_backends, host_backend, host_note
from gpuapsp._questions.reachability import Reachability

METHODS = ("auto", "components", "warshall")
MOST_STRIPES = 1024
_WAYS_OUT = "Share it among machines with MPI."


def close_graph(
    data: GraphData,
    options: Options,
    method: str,
    stripes: int | None,
    contract: bool | None,
    reflexive: bool,
) -> Reachability:
    check_choice("method", method, METHODS)
    check_count("stripes", stripes)
    Ranks(options.comm).require_same(data, options=(method, contract, bool(reflexive)))
    host, comm = host_backend(options.backend, options.threads), options.comm
    backends: list[Backend] = [*gpu_backends(options, host)] if options.on_gpu else [host]
    peers = comm.size if comm else len(backends) if len(backends) > 1 else None
    if peers and stripes not in (None, peers):
        raise GraphError(f"stripes is {stripes}, but each of the {peers} devices or ranks is one")
    stripes = stripes or peers
    if method == "components" and (stripes or contract is False):
        raise BackendError("components runs whole, contracted and on the host; use warshall")
    contract = bool(stripes or method != "warshall") if contract is None else contract

    arcs = data.junctions.split(data.arcs)
    places = np.arange(arcs.n)
    if contract:
        places, arcs = closure.contract(arcs, host)
    components = np.count_nonzero(np.bincount(places[: data.n]))  # not the copies of zones
    reason = f"{components:,} strong components" if contract else "on the vertices as they are"
    cyclic = np.bincount(places)[places] > 1
    rounds, first = None, 0
    with progress_bar(options.progress, "closing") as progress:
        if stripes:
            padded, bits, first, rounds = _in_stripes(arcs, int(stripes), backends, options)
            places, method, reason = padded[places], "warshall", f"{reason}, in {stripes} stripes"
        else:
            _room_for(arcs.n, options)
            by_warshall = method == "warshall" or not contract
            method = "warshall" if by_warshall else "components"
            reason += "" if by_warshall else host_note(options, host)
            bits = _warshall(arcs, backends[0]) if by_warshall else _by_components(arcs, host)
        progress.advance(1)

    n = data.n
    # The vertices of a component reach each other, which its one bit on the diagonal says.
    shared = places[cyclic & (places >= first) & (places < first + len(bits))]
    closure.set_bits(bits, shared - first, shared)
    rows, columns = places[data.junctions.starts(np.arange(n))] - first, places[:n]
    diagonal = np.full(n, bool(reflexive))
    diagonal[data.loops] = True
    plan = logged(Plan(method, backends[0].name, np.dtype(np.uint64), reason))
    return Reachability(data, bits.view(np.uint8), rows, columns, diagonal, plan, rounds, comm)


def _room_for(n: int, options: Options, share: float = 1) -> None:
    require_memory(
        int(share * 8 * n * closure.words(n)),
        f"the closure of {n:,} vertices",
        _WAYS_OUT,
        options.memory_limit,
    )


def _by_components(arcs: CSR, host: Host) -> np.ndarray:
    bits = np.zeros((arcs.n, closure.words(arcs.n)), np.uint64)
    host.close_acyclic(arcs, bits)
    return bits


def _warshall(arcs: CSR, backend: Backend) -> np.ndarray:
    def close() -> np.ndarray:
        bits = backend.upload(closure.bit_matrix(arcs.n, arcs.n, arcs.tails, arcs.heads))
        closure.warshall(bits, backend)
        return to_host(bits)

    return backend.run(close)


def _in_stripes(
    arcs: CSR, stripes: int, backends: list[Backend], options: Options
) -> tuple[np.ndarray, np.ndarray, int, int]:
    """Each vertex's padded place, the rows held here, the place of the first, and the rounds."""
    comm = options.comm
    if not comm and len(backends) == 1:
        stripes = min(stripes, max(arcs.n, 1))  # more would be empty
        if stripes > MOST_STRIPES:
            raise GraphError(f"each stripe is a thread, so there may be at most {MOST_STRIPES:,}")
        threads = max(backends[0].workers // stripes, 1)
        hosts = [host_backend(options.backend, threads) for _ in range(stripes)]
        backends = [gpu_backends(options, host)[0] if options.on_gpu else host for host in hosts]
    places, size = striped.padded_places(arcs.n, stripes)
    _room_for(
        size * stripes,
        options,
        (8 if backends[0] is backends[0].host else 2) / (stripes if comm else 1),
    )
    tails, heads = places[arcs.tails], places[arcs.heads]

    def close(backend: Backend, peers: Any) -> tuple[np.ndarray, int]:
        rows, rounds = striped.close(tails, heads, size, backend, peers)
        return to_host(rows), rounds

    if comm:
        rows, rounds = backends[0].run(lambda: close(backends[0], comm))
        return places, rows, comm.rank * size, rounds
    parts = run_on_each(backends, lambda peers: close(peers.backend, peers))
    return places, np.concatenate([rows for rows, _ in parts]), 0, parts[0][1]
