"""The cheap facts that the cost model reads. Each is worked out when it is first asked for."""

import copy
import math
from functools import cached_property

import numpy as np

from gpuapsp._algorithms.workload import Workload
from gpuapsp._backends.search import Probe
from gpuapsp._hierarchy.contraction import Contraction

_PROBES, _MORE_PROBES = 4, 11


class Facts:
    """`sources` are sampled for the cost of a typical search."""

    contracted: Contraction | None = None  # as far as a planner has found it to pay

    def __init__(self, workload: Workload, sources: np.ndarray) -> None:
        self._workload, self._sources = workload, sources
        self.n = max(workload.encoded.n, 1)
        self.rows = workload.rows
        self.columns = workload.columns
        self.cell_bytes = workload.work.itemsize
        self.unit = workload.encoded.unit
        self.triangle = workload.triangle

    def on(self, workload: Workload) -> "Facts":
        """For the same job on another backend. What is already known is not worked out again."""
        other = copy.copy(self)
        other.cell_bytes, other.triangle = workload.work.itemsize, workload.triangle
        return other

    @cached_property
    def arcs(self) -> int:
        return self._workload.encoded.size

    @property
    def symmetric(self) -> bool:
        return self._workload.encoded.symmetric

    @property
    def hidden_in_matrix(self) -> bool:
        """Whether the graph is a dense matrix, from which a search must first extract the arcs."""
        return self._workload.encoded.dense is not None

    @cached_property
    def _probes(self) -> tuple[float, list[Probe]]:
        """The share of the sources that have arcs, and searches from a few of those."""
        arcs = self._workload.encoded.float_arcs
        busy = self._sources[arcs.degrees[self._sources] > 0]
        if not len(busy):
            return 0.0, [Probe(1, 0, 0)]

        def probe(count: int) -> list[Probe]:
            picked = busy[(2 * np.arange(count) + 1) * len(busy) // (2 * count)]
            return self._workload.backend.host.probe(arcs, picked, float(self._workload.limit))

        found = probe(_PROBES)
        # Small searches are cheap, and a few of them could miss a large component.
        if self._workload.reduction and max(found).vertices < self.n / 64:
            found += probe(_MORE_PROBES)
        return len(busy) / len(self._sources), found

    @cached_property
    def search(self) -> Probe:
        """What a typical search reaches."""
        busy, found = self._probes
        return Probe(
            1 + int(busy * sum(probe.vertices for probe in found) / len(found)),
            int(busy * sum(probe.arcs for probe in found) / len(found)),
            max(probe.hops for probe in found),
        )

    @cached_property
    def shared_search(self) -> Probe:
        """What a pass of many sources reaches: at least as much as the farthest-reaching one."""
        busy, found = self._probes
        widest = max(found)
        return Probe(int(busy * widest.vertices), int(busy * widest.arcs), self.search.hops)

    @property
    def expander(self) -> bool:
        """Whether the graph has few hops and hardly any low degrees, so that shortcuts would not
        help.
        """
        arcs = self._workload.encoded.arcs
        low_degree = int(np.count_nonzero(arcs.degrees * arcs.reversed.degrees <= 16))
        return low_degree < self.n / 16 and self.search.hops <= 2 * math.log2(self.n)
