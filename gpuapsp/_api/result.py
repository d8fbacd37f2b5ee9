"""The result of a solve."""

import math
import os
from collections.abc import Hashable
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuapsp._api.frames import require_pandas
from gpuapsp._api.reach import Reach
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import to_host
from gpuapsp._core.options import Options
from gpuapsp._core.plan import Plan
from gpuapsp._core.planes import DISTANCES, PREDECESSORS, Cells, along_plane
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._io.header import Header
from gpuapsp._io.store import closure_files, results
from gpuapsp._questions.bottleneck import BottleneckRouter
from gpuapsp._questions.pairs import Router, walk_back
from gpuapsp._questions.reachability import Reachability

if TYPE_CHECKING:
    import pandas


class Result:
    """Distances from some sources to some targets. `solve`, `bottleneck` and `load` make these.

    Attributes
    ----------
    distances : array
        A row per source and a column per target.
    predecessors : array of int32, or None
        If they were asked for: the position in the graph of the vertex before the target, or -1.
    along : dict of arrays
        For each attribute that was asked for, its sum along each route; inf without one.

    Examples
    --------
    >>> import gpuapsp
    >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
    >>> result = gpuapsp.solve(graph)
    >>> result.distances[0]
    array([0., 1., 3.])
    """

    __module__ = "gpuapsp"

    def __init__(
        self, _header: Header, _cells: Cells, _prepared: PreparedGraph | None = None
    ) -> None:
        self._header, self._prepared = _header, _prepared
        self.distances: Any = _cells[DISTANCES]
        self.predecessors: Any = _cells.get(PREDECESSORS.name)
        self.along: dict[str, Any] = {
            name: _cells[along_plane(i).name] for i, name in enumerate(_header.along)
        }

    @cached_property
    def sources(self) -> np.ndarray:
        """The label of each row."""
        selection = self._header.selection
        return selection.graph.labels.take(selection.sources)

    @cached_property
    def targets(self) -> np.ndarray:
        """The label of each column."""
        selection = self._header.selection
        return selection.graph.labels.take(selection.targets)

    @property
    def unreachable(self) -> int | float:
        """The cell of a pair without a path.

        It is inf, or the largest value of an integer type; for widest routes it is -inf.
        """
        return self._header.planes[0].no_route

    @property
    def plan(self) -> Plan:
        """What ran: `.method`, `.backend`, the work type `.dtype`, and the `.reason`."""
        return self._header.plan

    def distance(self, u: Hashable, v: Hashable) -> int | float:
        """The distance from u to v.

        Parameters
        ----------
        u, v : labels
            The source and the target.

        Returns
        -------
        int or float
            It is math.inf if there is no path, whatever the type of `distances`; for widest routes
            it is -math.inf.

        Raises
        ------
        GraphError
            If a label is unknown, or is not among the sources or targets.

        Examples
        --------
        >>> import gpuapsp
        >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
        >>> result = gpuapsp.solve(graph)
        >>> result.distance("a", "c"), result.distance("c", "a")
        (3.0, inf)
        """
        value = self.distances[self._cell(u, v)].item()
        return math.inf if isinstance(value, int) and value == self.unreachable else value

    def path(self, u: Hashable, v: Hashable) -> list[Any]:
        """A shortest path from u to v, or a best route of `bottleneck`. It needs no predecessors.

        Parameters
        ----------
        u, v : labels
            The source and the target.

        Returns
        -------
        list
            The labels on the path, with both ends; empty if there is no path.

        Raises
        ------
        GraphError
            If a label is unknown, or is not among the sources or targets.

        Examples
        --------
        >>> import gpuapsp
        >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
        >>> result = gpuapsp.solve(graph)
        >>> result.path("a", "c")
        ['a', 'b', 'c']
        """
        return self._paths([u], [v])[0]

    def _paths(self, sources: list[Any], targets: list[Any]) -> list[list[Any]]:
        selection, paths, open_pairs = self._header.selection, [], {}
        for pair, (u, v) in enumerate(zip(sources, targets, strict=True)):
            row, column = self._cell(u, v)
            ends, path = (int(selection.sources[row]), int(selection.targets[column])), []
            if (distance := self.distances[row, column].item()) != self.unreachable:
                if self.predecessors is not None and selection.all_targets:
                    path = walk_back(to_host(self.predecessors[row]), *ends)
                if not path and self._header.bottleneck:
                    path = self._bottleneck_router.route(*ends, distance)
                elif not path:
                    open_pairs[pair] = ends
            paths.append([selection.graph.labels[position] for position in path])
        if open_pairs:
            found = self._router.routes(
                *np.array([*open_pairs.values()], np.int32).T.copy()
            ).paths()
            if not all(found):
                raise GraphError("this result was stored without its graph, so it has no paths")
            for pair, route in zip(open_pairs, found, strict=True):
                paths[pair] = route
        return paths

    def to_pandas(self, along: str | None = None) -> "pandas.DataFrame":
        """The distances as a table, labelled on both sides.

        Parameters
        ----------
        along : str, optional
            Gives the sums of this attribute in place of the distances.

        Returns
        -------
        pandas.DataFrame
            A pair without a route has inf; or in an integer type, which has no inf, `pandas.NA`.

        Raises
        ------
        GraphError
            If the result has no such sums, or pandas is not installed.

        Examples
        --------
        >>> import gpuapsp
        >>> gpuapsp.solve(gpuapsp.Graph.from_edges(["a"], ["b"], [2])).to_pandas()
             a    b
        a  0.0  2.0
        b  inf  0.0
        """
        pandas = require_pandas()
        if along is not None and along not in self.along:
            raise GraphError(
                f"this result has no sums of {along!r}; ask solve for them with along="
            )
        cells = to_host((self.distances if along is None else self.along[along])[:])
        sides = (
            pandas.Index(side.tolist(), tupleize_cols=False)
            for side in (self.sources, self.targets)
        )
        table = pandas.DataFrame(cells, *sides)
        if cells.dtype.kind == "f" or not (absent := cells == self.unreachable).any():
            return table
        return table.convert_dtypes().mask(absent)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the result to a file. docs/results.md describes the formats.

        Parameters
        ----------
        path : str or path
            An .npz, .npy or .zarr, which `load` opens; or an .omx, a .parquet, or a .csv of the
            distances alone.

        Raises
        ------
        GraphError
            If the name has another ending, or is that of the input.
        TooLargeError
            If the disk has no room.

        Examples
        --------
        >>> import gpuapsp
        >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
        >>> result = gpuapsp.solve(graph)
        >>> result.save("distances.npz")
        >>> gpuapsp.load("distances.npz").distance("a", "c")
        3.0
        """
        cells = {DISTANCES: self.distances, PREDECESSORS.name: self.predecessors}
        cells |= {
            along_plane(i).name: self.along[name] for i, name in enumerate(self._header.along)
        }
        results.save(path, self._header, cells)

    @cached_property
    def _indices(self) -> list[range | dict[int, int]]:
        """The row and the column of each vertex that has one."""
        selection = self._header.selection
        return [
            range(len(chosen)) if whole else dict(zip(chosen.tolist(), count()))
            for chosen, whole in (
                (selection.sources, selection.all_sources),
                (selection.targets, selection.all_targets),
            )
        ]

    def _cell(self, u: Hashable, v: Hashable) -> tuple[int, int]:
        labels, (rows, columns) = self._header.selection.graph.labels, self._indices
        source, target = labels.position(u), labels.position(v)
        if source not in rows or target not in columns:
            label, role = (v, "targets") if source in rows else (u, "sources")
            raise GraphError(f"{label!r} is in the graph, but not among this result's {role}")
        return rows[source], columns[target]

    @cached_property
    def _router(self) -> Router:
        header = self._header
        backend = "numpy" if header.plan.backend == "numpy" else "auto"
        options = Options(unweighted=header.unweighted, backend=backend)
        return Router(header.selection.graph, options, self._prepared)

    @cached_property
    def _bottleneck_router(self) -> BottleneckRouter:
        return BottleneckRouter(self._header)

    def __getstate__(self) -> dict[str, Any]:
        kept = {
            name: value for name, value in vars(self).copy().items() if not name.endswith("_router")
        }
        return kept | {"_prepared": None}

    def __repr__(self) -> str:
        height, width = self._header.selection.shape
        how = f"{self.plan.method} on {self.plan.backend}"
        return f"<gpuapsp.Result of {height:,} x {width:,} {self._header.dtype}, by {how}>"


def load(path: str | os.PathLike[str]) -> Result | Reach:
    """Opens what `save`, `out=` or the command wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path
        An .npz, .npy or .zarr.

    Returns
    -------
    Result or Reach
        A big one is read from its file on demand.

    Raises
    ------
    GraphError
        If the file is damaged, unfinished, from a later release, or no result at all.

    Examples
    --------
    >>> import gpuapsp
    >>> graph = gpuapsp.Graph.from_edges(["a", "b", "a"], ["b", "c", "c"], [1, 2, 5])
    >>> gpuapsp.solve(graph).save("distances.npy")
    >>> gpuapsp.load("distances.npy").path("a", "c")
    ['a', 'b', 'c']
    """
    if closure := closure_files.read_closure(os.fspath(path)):
        return Reach(Reachability.stored(*closure))
    return Result(*results.open_result(path))
