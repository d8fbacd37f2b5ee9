"""A histogram that grows with what it has seen, and ends the same in whatever order that came."""

import math

import numpy as np


class Bins:
    """Bin i counts from (first + i) * width. The width is a power of two, so bins merge exactly."""

    def __init__(self, whole: bool) -> None:
        self._most, self._finest = (1024, 1.0) if whole else (256, 2.0**-1000)
        self.width, self.first, self.counts = self._finest, 0, np.zeros(0, np.int64)
        self._lowest, self._highest = math.inf, -math.inf

    @property
    def edges(self) -> np.ndarray:
        return (self.first + np.arange(len(self.counts) + 1)) * self.width

    def cover(self, lowest: float, highest: float) -> None:
        self._lowest, self._highest = min(self._lowest, lowest), max(self._highest, highest)
        starts, counts = self.edges[:-1], self.counts
        # Bins must stay wide enough for their edges to be told apart.
        largest = max(self._highest, -self._lowest, self._finest)
        self.width = max(self.width, 2.0 ** (math.frexp(largest)[1] - 40))
        while self._highest // self.width - self._lowest // self.width >= self._most:
            self.width *= 2
        self.first = int(self._lowest // self.width)
        self.counts = np.zeros(int(self._highest // self.width) - self.first + 1, np.int64)
        self.add(starts, counts)

    def add(self, starts: np.ndarray, counts: np.ndarray) -> None:
        np.add.at(self.counts, (starts // self.width).astype(np.int64) - self.first, counts)

    @staticmethod
    def merged(parts: list["Bins"]) -> "Bins":
        total = parts[0]
        for part in parts[1:]:
            if len(part.counts):
                total.cover(part._lowest, part._highest)
                total.add(part.edges[:-1], part.counts)
        return total
