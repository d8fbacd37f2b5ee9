"""The table of methods: where each runs, what graphs it suits, its memory and its cost."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from gpuapsp._algorithms import floyd_warshall, matrix_relax, searches
from gpuapsp._algorithms.papers import ap_bfs, polynomial, pst, squaring
from gpuapsp._algorithms.workload import RowSolver, Workload
from gpuapsp._core.advice import option
from gpuapsp._hierarchy import elimination
from gpuapsp._metric.encoded import EncodedGraph
from gpuapsp._planning import estimates
from gpuapsp._planning.costs import Costs

EVERYWHERE, HOST = ("cuda", "cpu", "numpy"), ("cpu", "numpy")
# The peak while arcs are taken out of a matrix, reversed, and converted to a work type.
EXTRACTED_ARC_BYTES = 48


def _any_graph(encoded: EncodedGraph) -> str | None:
    return None


def _equal_weights(encoded: EncodedGraph) -> str | None:
    return (
        None if encoded.unit else f"needs equal positive weights, or {option('unweighted', True)}"
    )


def _undirected_equal_weights(encoded: EncodedGraph) -> str | None:
    return _equal_weights(encoded) or (None if encoded.symmetric else "needs an undirected graph")


def _tiny_integers(encoded: EncodedGraph) -> str | None:
    if encoded.n > polynomial.LARGEST_SIDE:
        return f"takes at most {polynomial.LARGEST_SIDE} vertices"
    fitting = encoded.encoding.integer and encoded.loose_bound <= polynomial.LARGEST_ENTRY
    return None if fitting else "needs integer weights whose sums are below 2**48"


def _arcs(workload: Workload) -> int:
    """The memory to extract the arcs of a dense matrix, which a search needs."""
    encoded = workload.encoded
    return EXTRACTED_ARC_BYTES * encoded.size if encoded.dense and not workload.hierarchy else 0


def _trees(workload: Workload) -> int:
    """The memory of PST: per pair, a distance, a parent, and at worst a node with its children."""
    return workload.encoded.n**2 * (workload.work.itemsize + 4 + 16) + _arcs(workload)


def _scans(workload: Workload) -> int:
    """The memory of scanning searches: each worker's sorted arcs, and the rows that wait."""
    encoded = workload.encoded
    return (16 * encoded.size + 1024 * encoded.n) * workload.backend.workers + _arcs(workload)


def _matrices(count: int) -> Callable[[Workload], int]:
    return lambda load: count * load.encoded.n**2 * load.work.itemsize // load.parts


def _per_vertex(size: int) -> Callable[[Workload], int]:
    """A memory estimate in which each worker holds this many bytes per vertex."""
    return lambda load: size * load.encoded.n * min(load.backend.workers, load.rows) + _arcs(load)


@dataclass(frozen=True, eq=False)
class Method:
    name: str
    prepare: Callable[..., RowSolver] | None  # None if its estimate gives it
    backends: tuple[str, ...]
    memory: Callable[[Workload], int]  # beside the graph and the result
    objection: Callable[[EncodedGraph], str | None] = _any_graph
    whole: bool = False  # it solves all pairs while it prepares
    divisible: bool = True  # devices or ranks can share it
    striped: bool = False  # they then share one matrix, and must talk to each other
    automatic: bool = False  # `auto` may choose it
    estimator: estimates.Estimator | None = None
    obvious: Callable[[Workload], str | None] = lambda workload: None  # a reason to look no further
    floor: Callable[[Costs], float] = estimates.search_floor  # no estimate is lower


# `auto` asks for estimates in this order, and tells each row the best of those before it.
_ROWS = (
    Method(
        "floyd-warshall",
        floyd_warshall.prepare,
        EVERYWHERE,
        _matrices(1),
        whole=True,
        striped=True,
        automatic=True,
        estimator=estimates.floyd_warshall,
        obvious=estimates.suits_a_matrix,
    ),
    Method(
        "squaring",
        squaring.prepare,
        EVERYWHERE,
        _matrices(2),
        whole=True,
        divisible=False,
        estimator=estimates.floyd_warshall,
    ),
    Method(
        "relax",
        elimination.without_rounds,
        EVERYWHERE,
        _per_vertex(80),
        automatic=True,
        estimator=estimates.relax,
    ),
    Method(
        "bfs",
        searches.bfs,
        EVERYWHERE,
        _per_vertex(720),
        _equal_weights,
        automatic=True,
        estimator=estimates.bfs,
    ),
    Method(
        "dijkstra",
        searches.dijkstra,
        HOST,
        _per_vertex(32),
        automatic=True,
        estimator=estimates.dijkstra,
        obvious=estimates.has_few_sources,
    ),
    Method(
        "elimination",
        None,
        EVERYWHERE,
        _per_vertex(300),
        automatic=True,
        estimator=estimates.contraction,
        obvious=estimates.is_prepared,
    ),
    Method(
        "pst",
        pst.prepare,
        EVERYWHERE,
        _trees,
        _equal_weights,
        whole=True,
        divisible=False,
        estimator=estimates.bfs,
    ),
    *(
        Method(name, partial(ap_bfs.prepare, name), HOST, _scans, _undirected_equal_weights)
        for name in ("mr-bfs", "ap-bfs", "ap-bfs-plan")
    ),
    Method(
        "polynomial",
        polynomial.prepare,
        ("numpy",),
        _matrices(2),
        _tiny_integers,
        whole=True,
        divisible=False,
    ),
)
METHODS = {method.name: method for method in _ROWS}
# The last resort of `auto` for a dense matrix. It cannot be asked for by name.
MATRIX_RELAX = Method("relax", matrix_relax.prepare, HOST, lambda workload: 0)
