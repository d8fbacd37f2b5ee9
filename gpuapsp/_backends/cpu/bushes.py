"""The family of kernels for traffic assignment on bushes. See kernels/cpu/routes/bushes.hpp.

Only the compiled backend has it. The others reach the same flows by Frank-Wolfe.
"""

from typing import Any, NamedTuple

import numpy as np

from gpuapsp._backends.cpu.compiled import Compiled
from gpuapsp._graph.csr import CSR


class LinkDelays(NamedTuple):
    free_times: np.ndarray
    capacities: np.ndarray
    alphas: np.ndarray
    betas: np.ndarray
    conical: bool


class Bushes:
    """A bush for each origin of the classes that share their costs."""

    def __init__(self, host: Compiled, into: CSR, links: np.ndarray, shares_links: bool) -> None:
        """Row v of `into` has the arcs into v, with what they cost beside their links' times."""
        self._host, self._links = host, links
        self._own = host._graph.Bushes(into, links, shares_links)

    @staticmethod
    def congestion(host: Compiled, delays: LinkDelays) -> Any:
        """The times of the links, which all classes share. Its `set_flows` takes their flows."""
        return host._graph.Congestion(*delays)

    def plant(self, congestion: Any, origins: np.ndarray, earlier: "Bushes | None") -> None:
        """The earlier bushes must be on the same arcs, which may now cost more or be closed."""
        self._own.plant(self._host._pool, congestion, origins, earlier and earlier._own)

    def load(self, demand: CSR, keep: bool) -> np.ndarray:
        """The load of each arc. Row i of the demand lists vertices, and leaves from origin i."""
        loads = np.zeros(len(self._links))
        self._own.load(self._host._pool, demand, keep, loads)
        return loads

    def select(self, demand: CSR, links: np.ndarray) -> np.ndarray:
        """For each entry, the share of its trips that use a link of this mask."""
        shares = np.empty(demand.size)
        self._own.select(self._host._pool, demand, links.view(np.uint8), shares)
        return shares

    def pair_up(self, congestion: Any, reshape: bool, tolerance: float) -> None:
        self._own.pair_up(self._host._pool, congestion, reshape, tolerance)

    def balance(self, congestion: Any, tolerance: float) -> None:
        self._own.balance(self._host._pool, congestion, tolerance)
