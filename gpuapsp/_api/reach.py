"""The result of a transitive closure."""

import os
from collections.abc import Hashable

import numpy as np

from gpuapsp._questions.reachability import Reachability


class Reach:
    """Which vertices reach which. `transitive_closure` and `load` make these.

    Under MPI each rank holds only some rows.

    Attributes
    ----------
    rounds : int or None
        If it ran in stripes, the number of communication rounds that found a new pair.
    plan : Plan
        What ran, and why.

    Examples
    --------
    >>> import gpuapsp
    >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
    >>> reach = gpuapsp.transitive_closure(graph)
    >>> reach
    <gpuapsp.Reach of 3 vertices>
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
        """Whether a path of at least one edge leads from u to v.

        Parameters
        ----------
        u, v : labels
            The source and the target.

        Returns
        -------
        bool
            With `reflexive=True`, also if u is v.

        Raises
        ------
        GraphError
            If a label is unknown, or u's row is on another MPI rank.

        Examples
        --------
        >>> import gpuapsp
        >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
        >>> reach = gpuapsp.transitive_closure(graph)
        >>> reach.reaches("a", "c")
        True
        """
        return self._pairs.reaches(*map(self._pairs.labels.position, (u, v)))

    def count(self) -> int:
        """The number of pairs for which `reaches` holds.

        Returns
        -------
        int
            Under MPI it is over all ranks.

        Examples
        --------
        >>> import gpuapsp
        >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
        >>> reach = gpuapsp.transitive_closure(graph)
        >>> reach.count()
        3
        """
        return self._pairs.count()

    def to_dense(self) -> np.ndarray:
        """The whole relation, unpacked.

        Returns
        -------
        ndarray of bool
            Of shape (n, n), in the order of `labels`.

        Raises
        ------
        TooLargeError
            If the job does not fit in memory. The message gives the ways out.

        Examples
        --------
        >>> import gpuapsp
        >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
        >>> reach = gpuapsp.transitive_closure(graph)
        >>> reach.to_dense()[0].tolist()
        [False, True, True]
        """
        return self._pairs.to_dense()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the closure to a file.

        Parameters
        ----------
        path : str or path
            An .npz of packed bits, which `load` opens; an .npy of booleans; or a .csv.

        Raises
        ------
        GraphError
            If the name has another ending, or is that of the input.

        Examples
        --------
        >>> import gpuapsp
        >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
        >>> reach = gpuapsp.transitive_closure(graph)
        >>> reach.save("reach.npz")
        >>> gpuapsp.load("reach.npz").count()
        3
        """
        self._pairs.save(path)

    def __repr__(self) -> str:
        return f"<gpuapsp.Reach of {len(self._pairs.labels):,} vertices>"
