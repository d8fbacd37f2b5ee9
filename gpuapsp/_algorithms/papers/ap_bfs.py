"""Breadth-first search for external memory: MR-BFS, AP-BFS, and AP-BFS along a plan.

Idea: MR-BFS makes a level by sorting the neighbours of the last and removing the two before it.
Incremental-BFS avoids its jump to each adjacency list: it groups the lists by distance from a
solved vertex u, and scans only the groups within d(u, v) of the level. AP-BFS takes the sources in
the Euler order of a spanning tree, which keeps the sum of those gaps below 2n. The plan takes each
from its parent in the tree, so that every gap is 1 and branches are independent.
Invariant: in an undirected graph, a level's neighbours are in that level or one beside it.
Cost: n sorts of the arcs. In block transfers, n sort(m), and n^2 more for MR-BFS alone.
They win in block transfers when a sparse graph is far larger than the cache, and lose in time to
every other search when it is in memory.
Papers: Munagala and Ranade, "I/O-complexity of graph algorithms", SODA 1999; Chowdhury and
Ramachandran, "External-memory exact and approximate all-pairs shortest-paths in undirected graphs",
SODA 2005; the plan is from a CS5234 course report on the latter.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice

import numpy as np

from gpuapsp._algorithms.workload import RowSolver, Workload
from gpuapsp._backends.block import Block
from gpuapsp._backends.numpy.search.scan_bfs import FAR, Cache, scan_search
from gpuapsp._core.progress import Progress
from gpuapsp._graph.csr import CSR

Search = Callable[[int, np.ndarray | None], np.ndarray]
Rows = Iterator[tuple[int, np.ndarray]]  # the slot of a source, and its distances
_WAVE = 8


def spanning_forest(arcs: CSR) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's parent in a breadth-first tree, or -1; and its first place in an Euler tour."""
    parents = np.full(arcs.n, -2)
    children: list[list[int]] = [[] for _ in range(arcs.n)]
    for root in range(arcs.n):
        queue = [root] if parents[root] == -2 else []
        parents[queue] = -1
        for v in queue:
            heads = arcs.heads[arcs.offsets[v] : arcs.offsets[v + 1]]
            children[v] = heads[parents[heads] == -2].tolist()
            parents[children[v]] = v
            queue += children[v]
    tour, stack = [], np.flatnonzero(parents == -1)[::-1].tolist()
    while stack:
        tour.append(stack.pop())
        stack += children[tour[-1]][::-1]
    return parents, np.argsort(tour)


def each_alone(sources: list[int], search: Search) -> Rows:
    return ((slot, search(source, None)) for slot, source in enumerate(sources))


def along_tour(sources: list[int], search: Search) -> Rows:
    row = None
    for slot, source in enumerate(sources):
        row = search(source, row if row is not None and row[source] < FAR else None)
        yield slot, row


def along_plan(sources: list[int], search: Search, parents: np.ndarray, workers: int = 1) -> Rows:
    """Depth first, so that a row lives only while some of its children wait."""
    slots = {source: slot for slot, source in enumerate(sources)}
    children: dict[int | None, list[int]] = {}
    for slot, source in reversed(list(enumerate(sources))):
        children.setdefault(slots.get(parents[source]), []).append(slot)
    waiting: list[tuple[int, np.ndarray | None]] = [(slot, None) for slot in children.get(None, [])]
    with ThreadPoolExecutor(workers) as pool:
        while waiting:
            wave = [waiting.pop() for _ in range(min(len(waiting), 1 + _WAVE * (workers - 1)))]
            run = pool.map if len(wave) > 1 else map
            rows = run(search, [sources[slot] for slot, _ in wave], [known for _, known in wave])
            for (slot, _), row in zip(wave, rows, strict=True):
                waiting += [(child, row) for child in children.get(slot, [])]
                yield slot, row


def _traversal(
    method: str, arcs: CSR, workers: int
) -> tuple[Callable[..., Rows], np.ndarray | None]:
    if method == "mr-bfs":
        return each_alone, None
    parents, ranks = spanning_forest(arcs)
    if method == "ap-bfs":
        return along_tour, ranks
    return partial(along_plan, parents=parents, workers=workers), ranks


def prepare(method: str, workload: Workload, progress: Progress) -> RowSolver:
    host, arcs = workload.backend.host, workload.encoded.arcs
    traverse, ranks = _traversal(method, arcs, host.workers)

    def fill(block: Block) -> None:
        found = traverse(block.sources.tolist(), partial(host.scan_search, arcs))
        while batch := list(islice(found, 32)):
            slots, rows = zip(*batch, strict=True)
            host.write_rows(np.stack(rows), np.arange(len(rows)), block.part(np.array(slots)))

    return RowSolver(fill, order=ranks)


def transfers(method: str, arcs: CSR, block: int, cache: int, sources: int | None = None) -> int:
    """The blocks loaded for all sources, or for the first few. Sizes are in 4-byte words."""
    traverse, ranks = _traversal(method, arcs, 1)
    order = np.arange(arcs.n) if ranks is None else np.argsort(ranks)
    model = Cache(block, cache)
    for _ in traverse(order[:sources].tolist(), partial(scan_search, arcs, cache=model)):
        pass
    return model.transfers
