"""Open Matrix: an HDF5 file with matrices under /data, and their zones under /lookup."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError, listed
from gpuapsp._core.machine import require_memory
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels
from gpuapsp._io.extras import parsing, require
from gpuapsp._io.read.formats.adjacency import matrix_graph
from gpuapsp._io.read.request import Request
from gpuapsp._io.read.source import ALWAYS_UNPACKED, file_identity
from gpuapsp._io.tables.ends import named_ends
from gpuapsp._io.tables.names import words_of

MAGIC = b"\x89HDF\r\n"
# Deflate packs no better than 1,032 times, so a matrix that takes less room is not all there.
_BEST_RATIO = 2000
_MOST_ZEROS = 2 << 30
_ZONE_WORDS = {"zone", "zones", "taz", "zoneid", "centroid", "centroids"}

Zones = list[Any] | None


@contextmanager
def _opened(source: str | IO[bytes]) -> Iterator[Any]:
    h5py = require("h5py", "omx", "an .omx file")
    with (
        open(source, "rb") if isinstance(source, str) else nullcontext(source) as stream,
        parsing("Open Matrix, or any other HDF5"),
        h5py.File(stream) as file,
    ):
        if "data" not in file:
            raise GraphError("it is an HDF5 file, but no Open Matrix; save its matrix as an .npy")
        yield file


@dataclass(frozen=True, eq=False)
class Matrix:
    """One matrix of a file. Its cells stay there until they are asked for."""

    source: str | IO[bytes]
    identity: tuple[int, ...] | None
    name: str
    shape: tuple[int, int]
    absent: float | None  # what the file calls NA
    mappings: dict[str, list[Any]]

    @staticmethod
    def of(source: str | IO[bytes], choose: Callable[[list[str]], str]) -> "Matrix":
        with _opened(source) as file:
            if not (names := [*map(str, file["data"])]):
                raise GraphError("it holds no matrix")
            name = choose(names)
            cells = file["data"][name]
            if cells.ndim != 2 or cells.dtype.kind not in "biuf":
                raise GraphError(f"its {name!r} is no matrix of numbers")
            if cells.external or cells.is_virtual:
                raise GraphError(f"its {name!r} lies in other files, which are not read")
            # Only zeros are commonly left unwritten, and even those take time to read.
            absent_bytes = (
                cells.size * cells.dtype.itemsize - _BEST_RATIO * cells.id.get_storage_size()
            )
            if absent_bytes > ALWAYS_UNPACKED and (absent_bytes > _MOST_ZEROS or cells.fillvalue):
                raise GraphError(f"its {name!r} has the shape {cells.shape}, but few of its cells")
            mark = np.ravel(cells.attrs.get("NA", ()))
            if len(mark) and mark.dtype.kind in "iuf" and cells.dtype.kind == "f":
                mark = mark.astype(cells.dtype)  # as it is rounded in the cells
            absent = mark.item(0) if len(mark) and mark.dtype.kind in "iuf" else None
            mappings = {
                str(title): _zone_names(np.ravel(mapping[()]))
                for title, mapping in file.get("lookup", {}).items()
                if mapping.size in cells.shape and mapping.size in (*mapping.shape, 1)
            }
            if len(file.get("lookup", ())) and not mappings:
                raise GraphError(f"none of its mappings fits the shape {cells.shape} of {name!r}")
            identity = file_identity(source) if isinstance(source, str) else None
            return Matrix(source, identity, name, cells.shape, absent, mappings)

    def __getitem__(self, rows: slice | np.ndarray) -> np.ndarray:
        if isinstance(self.source, str) and file_identity(self.source) != self.identity:
            raise GraphError(f"{self.source} has changed since it was read; read it again")
        with _opened(self.source) as file:
            cells = file["data"][self.name]
            if isinstance(rows, slice):
                return cells[rows]
            ascending, places = np.unique(rows, return_inverse=True)
            return cells[ascending][places]

    def zones(
        self, wanted: str | None, is_label: Callable[[Any], bool] | None, notes: list[str]
    ) -> tuple[Zones, Zones]:
        """Those of the rows and of the columns. `is_label` knows the graph, if there is one."""
        titles = list(self.mappings)
        if wanted is not None and wanted not in titles:
            raise GraphError(f"it has no mapping {wanted!r}, only {listed(titles) or 'none'}")
        if wanted is None and (pair := named_ends([title.rstrip("s") for title in titles])):
            sides = self.mappings[titles[pair[0]]], self.mappings[titles[pair[1]]]
            if tuple(map(len, sides)) == self.shape:
                return sides
        found: dict[int, Zones] = {}
        for size in self.shape:
            fitting = [title for title in titles if len(self.mappings[title]) == size]
            if size not in found:
                fitting = [wanted] if wanted in fitting else fitting
                found[size] = self._best(fitting, is_label, notes) if fitting else None
        return found[self.shape[0]], found[self.shape[1]]

    def _best(
        self, titles: list[str], is_label: Callable[[Any], bool] | None, notes: list[str]
    ) -> list[Any]:
        """The others name districts or kinds of zone, or the same zones in another way."""
        mappings = self.mappings
        distinct = [title for title in titles if len(set(mappings[title])) == len(mappings[title])]
        if not distinct:
            zones = mappings[titles[0]]
            again = next(zone for i, zone in enumerate(zones) if zone in zones[:i])
            raise GraphError(f"its zone mapping lists {again!r} more than once")
        known = {
            title: sum(map(is_label, mappings[title])) if is_label else 0 for title in distinct
        }
        best = [title for title in distinct if known[title] == max(known.values())]
        if all(mappings[title] == mappings[best[0]] for title in best):
            return mappings[best[0]]
        named = [title for title in best if _ZONE_WORDS & set(words_of(title))]
        if len(named) != 1:
            raise GraphError(
                f"any of {listed(best)} could name its zones; choose with {option('mapping')}"
            )
        notes.append(f"of its mappings, {named[0]!r} was read (see {option('mapping')})")
        return mappings[named[0]]


def _zone_names(mapping: np.ndarray) -> list[Any]:
    if mapping.dtype.kind == "f":  # as R and MATLAB write whole numbers
        return [int(zone) if zone.is_integer() else zone for zone in mapping.tolist()]
    return [zone.decode() if isinstance(zone, bytes) else zone for zone in mapping.tolist()]


def read(source: str | IO[bytes], request: Request, notes: list[str]) -> GraphData:
    """As a graph. `weight` names the matrix, if there are several."""

    def choose(names: list[str]) -> str:
        lone = len(names) == 1 and request.weight is None
        chosen = 0 if lone else request.choose_weight(names, range(len(names)))
        if len(names) > 1 and (request.weight is None or chosen is None):
            notes.append(
                f"of its matrices, {names[chosen or 0]!r} was read (see {option('weight')})"
            )
        return names[chosen or 0]

    matrix = Matrix.of(source, choose)
    n, width = matrix.shape
    if n != width:
        raise GraphError(f"its Open Matrix has the shape {matrix.shape}, but a graph's is square")
    require_memory(24 * n * n, f"a matrix of {n:,} rows", "Is the file sound?")
    rows, columns = _sides(matrix, notes)
    cells = matrix[:]
    if rows and columns and rows != columns:
        if set(rows) != set(columns) or len(set(rows)) < n:
            raise GraphError("the rows and the columns of its Open Matrix are different zones")
        place = {zone: i for i, zone in enumerate(columns)}
        cells = cells[:, [place[zone] for zone in rows]]
    if matrix.absent is not None and request.missing is not None:
        cells = np.where(is_mark(cells, matrix.absent), math.inf, cells)
    missing = matrix.absent if request.missing is None else request.missing
    request = replace(request, missing=missing, weight="none" if request.wants_no_weight else None)
    graph = matrix_graph(cells, Labels.of(rows) if rows else Labels(range(n)), request)
    weight = graph.origin.weight and f"matrix {matrix.name!r}"
    return replace(graph, origin=replace(graph.origin, weight=weight))


def _sides(matrix: Matrix, notes: list[str]) -> tuple[Zones, Zones]:
    """Any mapping gives the same graph, so one is taken where demand would have to be told."""
    distinct = {title: x for title, x in matrix.mappings.items() if len(set(x)) == len(x)}
    if len(distinct) < 2 or named_ends([title.rstrip("s") for title in distinct]):
        return matrix.zones(None, None, notes)
    title = max(distinct, key=lambda title: bool(_ZONE_WORDS & set(words_of(title))))
    notes.append(f"of its mappings, {title!r} gave the labels")
    return distinct[title], distinct[title]


def is_mark(cells: np.ndarray, mark: float) -> np.ndarray:
    return cells != cells if mark != mark else cells == mark
