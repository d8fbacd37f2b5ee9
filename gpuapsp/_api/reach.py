"""The result of a transitive closure."""

import os
from collections.abc import Hashable

import numpy as np

from gpuapsp._engine.reachability import Reachability


class Reach:
    """Which vertices reach which. `transitive_closure` and `load` make these.

    Under MPI each rank holds only some rows, and `count` is over all of them.

    Attributes:
        rounds: The number of rounds that found a new pair, if it ran in stripes; otherwise None.
        plan: What ran, and why.
    """

    __module__ = "gpuapsp"

    def __init__(self, _pairs: Reachability) -> None:
        self._pairs = _pairs
        self.plan, self.rounds = _pairs.plan, _pairs.rounds

    @property
    def labels(self) -> np.ndarray:
        """The label of each row and column of `to_dense`."""
        return self._pairs.labels.array

    def reaches(self, u: Hashable, v: Hashable) -> bool:
        """Whether a path of at least one edge leads from label u to label v."""
        return self._pairs.reaches(*map(self._pairs.labels.position, (u, v)))

    def count(self) -> int:
        """The number of pairs for which `reaches` holds."""
        return self._pairs.count()

    def to_dense(self) -> np.ndarray:
        """An n x n array of booleans."""
        return self._pairs.to_dense()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes packed bits to an .npz, which `gpuapsp.load` opens; or an .npy or a .csv."""
        self._pairs.save(path)

    def __repr__(self) -> str:
        return f"<gpuapsp.Reach of {len(self._pairs.labels):,} vertices>"
