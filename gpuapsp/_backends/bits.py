"""The family of kernels for transitive closure on packed bits."""

from abc import ABC, abstractmethod

import numpy as np

from gpuapsp._core.numbers import Array
from gpuapsp._graph.csr import CSR


class BitKernels(ABC):
    @abstractmethod
    def close_bit_tile(self, tile: Array) -> None:
        """The transitive closure of at most 64 rows of one uint64 each."""

    @abstractmethod
    def accumulate_bits(self, c: Array, a: Array, b: Array) -> None:
        """c |= a b, on rows of packed bits. Neither operand may overlap c."""


class HostBitKernels(BitKernels):
    @abstractmethod
    def close_acyclic(self, arcs: CSR, bits: np.ndarray) -> None:
        """Fills zeroed rows with the closure of a graph whose arcs all lead to lower vertices."""
