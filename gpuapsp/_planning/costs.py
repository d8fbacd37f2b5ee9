"""The cost model: estimated seconds for each method, without the writing of a result.

Only ratios matter. Nothing is timed at run time, so a job gets the same plan every time.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from gpuapsp._algorithms.workload import Locality, Workload
from gpuapsp._backends.cuda.backend import CudaBackend
from gpuapsp._backends.cuda.tiles import GROUP_BYTES, PASS_BYTES
from gpuapsp._backends.dense import PANEL
from gpuapsp._backends.search import Probe
from gpuapsp._planning.cards import CardRates, card_rates
from gpuapsp._planning.facts import Facts

NANO, MICRO = 1e-9, 1e-6


@dataclass(frozen=True)
class Rates:
    """Seconds on one worker."""

    update: float  # a dense update, for each byte of the work type
    sweep_arc: float  # an arc of a sweep, for one pass of `lane_bytes`
    relax_arc: float  # likewise, with the test for a change
    bit_arc: float  # an arc of a search, for one pass of 512 sources
    vertex_arcs: float  # a visit to a vertex costs as much as this many arcs
    heap_vertex: float  # settling a vertex, for each doubling of the search
    heap_arc: float
    round_arc: float  # an arc in a round of elimination
    step: float  # a level, wave or round of one call, however small
    stepped: float  # steps for each level of a pass: 0 inside one call, a fraction if passes share
    lane_bytes: int = 64


# The host's rates were fitted to `python -m bench methods` on one machine. `bit_arc` was also
# fitted to random subsets of 32 to 4,000 sources of unweighted graphs.
RATES = {
    "cpu": Rates(
        update=0.0095 * NANO,
        sweep_arc=2.6 * NANO,
        relax_arc=4.5 * NANO,
        bit_arc=3.5 * NANO,
        vertex_arcs=3,
        heap_vertex=7 * NANO,
        heap_arc=4 * NANO,
        round_arc=65 * NANO,
        step=200 * MICRO,
        stepped=0,
    ),
    "numpy": Rates(
        update=0.15 * NANO,
        sweep_arc=50 * NANO,
        relax_arc=70 * NANO,
        bit_arc=200 * NANO,
        vertex_arcs=1,
        heap_vertex=12 * NANO,
        heap_arc=60 * NANO,
        round_arc=500 * NANO,
        step=200 * MICRO,
        stepped=1,
    ),
}
_TRIANGLE_SHARE = 0.35
ROAD_DEGREE = 2.5  # arcs per vertex
_LOCAL_VERTEX, _CLUSTERING, _ARRANGING = 45 * NANO, 15 * NANO, 40 * NANO
# A local relaxation paces its lanes, so that its scans of a vertex do not grow with the radius.
_LOCAL_VISITS, _DESCENT_VISITS = 5, 1.4
_LOCAL_SOURCE = 300 * NANO
_EXTRACT_CELL, _EXTRACT_ARC = 1.2 * NANO, 40 * NANO


class Costs:
    def __init__(self, facts: Facts, workload: Workload) -> None:
        self.workload, backend = workload, workload.backend
        self.facts = facts
        self.workers = self.real_workers = backend.workers * workload.parts
        self.lanes = backend.pass_size(workload.work)
        self.bits = backend.pass_size(None)
        self._card = card_rates(backend.device) if isinstance(backend, CudaBackend) else None
        self.rates = self._rates_of(self._card) if self._card else RATES[backend.name]
        self.host_rates = RATES[backend.host.name]
        self.host_workers = backend.host.workers
        if workload.steady:
            self.workers, self.host_workers = (2 if backend is backend.host else 1), 2
        if vector_bytes := getattr(backend, "vector_bytes", None):
            self.rates = replace(self.rates, update=self.rates.update * (64 / vector_bytes) ** 0.75)

    def _rates_of(self, card: CardRates) -> Rates:
        """The rates of a GPU.

        Its sparse kernels are bound by memory: an arc reads one row of a tile.
        """
        work, arc = self.workload.work, 64 / card.memory
        # Passes share their launches, as far as a tile has room for them.
        tile_share = self.facts.n * GROUP_BYTES / PASS_BYTES
        return Rates(
            update=1 / (card.updates[work.name] * work.itemsize),
            sweep_arc=arc,
            relax_arc=1.5 * arc,
            bit_arc=arc,
            vertex_arcs=3,
            heap_vertex=math.inf,
            heap_arc=math.inf,
            round_arc=math.inf,
            step=1.5 * card.launch,
            stepped=min(max(tile_share, self.lanes / max(self.facts.rows, 1)), 1),
        )

    def _passes(self, size: int) -> int:
        """How many passes the busiest worker makes."""
        return math.ceil(self.facts.rows / (size * self.workers))

    def _lane_passes(self, arc_seconds: float, arcs: float, vertices: float, steps: float) -> float:
        rates = self.rates
        width = min(self.lanes, self.facts.rows) if rates.stepped else self.lanes
        arc_seconds *= width * self.facts.cell_bytes / rates.lane_bytes
        work = arc_seconds * (arcs + rates.vertex_arcs * vertices)
        return self._passes(self.lanes) * (work + rates.stepped * rates.step * steps)

    def reduction(self) -> float:
        """What the question takes to reduce whole rows."""
        reduction, cells = self.workload.reduction, self.facts.rows * self.facts.columns
        if reduction is None:
            return 0
        seconds = reduction.cell_bytes / self._card.memory if self._card else reduction.cell_seconds
        return cells * seconds / self.workers

    def local_searches(self, search: Probe) -> float:
        """They keep buckets in place of a heap."""
        assert self.workload.reduction
        if self.host_rates.stepped:
            return self.dijkstra(search)
        vertex = (
            _LOCAL_VERTEX * (0.4 if self.facts.unit else 1) + self.workload.reduction.pair_seconds
        )
        seconds = search.vertices * vertex + search.arcs * self.host_rates.heap_arc
        return math.ceil(self.facts.rows / self.workers) * seconds

    @cached_property
    def _union(self) -> float:
        """How many vertices a local pass reaches: the union of its sources' balls.

        For a cluster of sources that is one larger ball. Few sources lie in many clusters.
        """
        facts, search, lanes = self.facts, self.facts.search, self.lanes
        reached = search.vertices
        dimension = max(math.log(reached) / math.log(search.hops + 2), 2)
        radius = reached ** (1 / dimension) + lanes ** (1 / dimension) * (
            0.5 if facts.symmetric else 1
        )
        # Clusters ignore the weights, so their balls overlap less the more ways lead out of them.
        spread = 1 if facts.unit else max(facts.arcs / facts.n / ROAD_DEGREE, 1) ** 1.7
        return min(spread * radius**dimension * facts.n / facts.rows, lanes * reached, facts.n)

    def _local_passes(self, arcs: float, vertices: float) -> float:
        """Passes over the share of so many arcs and vertices that lies near their sources."""
        assert self.workload.reduction
        share = self._union / self.facts.n
        seconds = self._lane_passes(self.rates.relax_arc, share * arcs, share * vertices, 0)
        return self.workload.reduction.searches * seconds

    def local_relax(self, size: int, arcs: int) -> float:
        """Relaxation near the sources, in the graph or in a core of this size."""
        return _LOCAL_VISITS * self._local_passes(arcs, size)

    def local_descent(self, arcs: int, vertices: int) -> float:
        """The descent from a core, with the arranging of its hierarchy."""
        return (
            _DESCENT_VISITS * self._local_passes(arcs, vertices)
            + (arcs + self.facts.n) * _ARRANGING
        )

    def local_reduction(self) -> float:
        """What the question takes to reduce local passes, with the clustering of their sources."""
        facts, reduction = self.facts, self.workload.reduction
        assert reduction
        cells = self._union + 4 * facts.search.vertices + 500
        source = reduction.searches * (cells * reduction.lane_seconds + _LOCAL_SOURCE)
        seconds = self._passes(self.lanes) * self.lanes * source
        return seconds + (facts.n + facts.arcs) * _CLUSTERING

    @cached_property
    def descends_locally(self) -> bool:
        """Whether a hierarchy is better searched near the sources than swept as a whole."""
        if not self.workload.allows(Locality.LANES):
            return False
        arcs, n = self.facts.arcs, self.facts.n
        local = self.local_descent(arcs, n) + self.local_reduction()
        return local < self.sweep(arcs, n, 0) + self.reduction()

    def transfer(self) -> float:
        """The time to copy the result from a GPU to the host. A reduction leaves next to none."""
        assert self._card
        cell = 0 if self.workload.reduction else self.facts.cell_bytes + 4 * self.workload.trees
        size = self.facts.rows * self.facts.columns * cell
        return size / (self._card.transfer * self.workers)

    def extraction(self) -> float:
        facts = self.facts
        return facts.hidden_in_matrix * (_EXTRACT_CELL * facts.n**2 + _EXTRACT_ARC * facts.arcs)

    def floyd_warshall(self, n: int, symmetric: bool) -> float:
        # Loading, packing and the narrow panels cost as much as 400 more pivots.
        updates = n * n * (n * (0.55 if symmetric else 1) + 400)
        seconds = updates * self.facts.cell_bytes * self.rates.update / self.workers
        return seconds + self.rates.step * n / (PANEL / 4)

    def dijkstra(self, search: Probe) -> float:
        rates, rows = self.host_rates, self.facts.rows
        heap = search.vertices * math.log2(search.vertices + 1) * rates.heap_vertex
        seconds = math.ceil(rows / self.workers) * (heap + search.arcs * rates.heap_arc)
        return seconds + rates.stepped * rates.step * 4 * search.hops * math.ceil(rows / 256)

    def bfs(self, search: Probe) -> float:
        # A vertex is visited once for each distinct distance to the sources of the pass.
        size = min(self.bits, self.facts.rows)
        visits = min(size, search.hops, 4 + search.hops * math.sqrt(size / self.facts.rows))
        rates = self.rates
        work = visits * (search.arcs + 4 * rates.vertex_arcs * search.vertices) + 20 * self.facts.n
        steps = rates.stepped * rates.step * search.hops
        return self._passes(self.bits) * (work * rates.bit_arc * self.bits / 512 + steps)

    def _visits(self, search: Probe) -> float:
        # With equal weights, a vertex is visited in each wave in which some lane first reaches it.
        # The sources of a subset lie far apart, so their lanes arrive in more waves.
        scattered = max(1 - self.facts.rows / self.facts.n, 0)
        if self.facts.unit:
            return 2 + search.hops / 15 + 3 * scattered
        return 2 + search.hops / 6 + scattered * min(search.hops, 400) ** 2 / 3000

    def relax(self, search: Probe, n: int) -> float:
        visits = self._visits(search)
        arcs, vertices = visits * search.arcs, visits * search.vertices + n / 4
        seconds = self._lane_passes(self.rates.relax_arc, arcs, vertices, search.hops)
        # Only the passes of these n vertices relax, and only the arcs among later ones.
        return seconds * (_TRIANGLE_SHARE * n / self.facts.n if self.facts.triangle else 1)

    def round(self, arcs: int, vertices: int) -> float:
        rates, degree = self.host_rates, arcs / max(vertices, 1)
        work = (arcs * (1 + min(degree, 200) / 12) + 2 * vertices) * rates.round_arc
        return rates.step + work * (0.3 + 0.7 / self.host_workers)

    def sweep(self, arcs: float, vertices: int, levels: int) -> float:
        wanted = min(1, 0.05 + 4 * self.facts.columns / self.facts.n)
        return self._lane_passes(self.rates.sweep_arc, wanted * arcs, wanted * vertices, 2 * levels)

    def closed_core(self, size: int, arcs: int) -> float:
        # A pass enters the core at about as many vertices as a few neighbourhoods hold.
        entries = min(size, self.lanes + 2 * arcs / max(size, 1))
        lookups = self._lane_passes(self.rates.sweep_arc / 2, entries * size, 0, 1)
        closing = self.floyd_warshall(size, self.facts.symmetric and size > 2 * PANEL)
        return closing if self.facts.triangle else closing + lookups

    def relaxed_core(self, size: int, arcs: int) -> float:
        facts = self.facts
        whole = facts.shared_search
        share = min(1, whole.vertices / max(size, 1))
        hops = whole.hops * math.sqrt(size / facts.n)
        return self.relax(Probe(int(share * size), int(share * arcs), int(hops)), size)
