"""The rows and columns that a query asks for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import Network


@dataclass(frozen=True, eq=False)
class Selection:
    network: Network
    sources: np.ndarray  # int32 positions
    targets: np.ndarray
    all_sources: bool = False  # every vertex, in order
    all_targets: bool = False

    @staticmethod
    def of(network: Network, sources: Any, targets: Any) -> "Selection":
        """From labels; None is every vertex."""
        everything = np.arange(network.n, dtype=np.int32)
        return Selection(
            network,
            everything if sources is None else _positions(network, sources, "sources"),
            everything if targets is None else _positions(network, targets, "targets"),
            sources is None,
            targets is None,
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sources), len(self.targets)

    @property
    def symmetric(self) -> bool:
        return not self.network.directed and np.array_equal(self.sources, self.targets)

    @property
    def everything(self) -> bool:
        return self.all_sources and self.all_targets

    def other_targets(self) -> np.ndarray:
        """For each source, how many of the targets are not itself."""
        return len(self.targets) - np.bincount(self.targets, minlength=self.network.n)[self.sources]

    def rows(self, rows: slice | np.ndarray) -> "Selection":
        return replace(self, sources=self.sources[rows], all_sources=False)


def _positions(network: Network, labels: Any, what: str) -> np.ndarray:
    if isinstance(labels, str) and labels == "zones" and network.labels.find(labels) is None:
        if not network.zones:
            raise GraphError(f"{what} is 'zones', but only a TNTP network has zones")
        return np.arange(network.zones, dtype=np.int32)
    return network.labels.positions(labels, what)
