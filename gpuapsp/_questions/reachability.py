"""A transitive closure as packed bits, with the vertices of a component in one row."""

import os
from functools import cached_property
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import require_memory
from gpuapsp._core.numbers import spans
from gpuapsp._core.plan import Plan
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.labels import Labels
from gpuapsp._io.npy import FileMatrix
from gpuapsp._io.store import closure_files, results
from gpuapsp._io.store.numpy_files import RowFile
from gpuapsp._io.store.store import draft_path


class Reachability:
    """Under MPI each rank holds only some rows, and `count` is over all of them."""

    def __init__(
        self,
        data: GraphData,
        bits: np.ndarray,
        rows: np.ndarray,
        columns: np.ndarray,
        diagonal: np.ndarray,
        plan: Plan,
        rounds: int | None = None,
        comm: Any = None,
    ) -> None:
        # Vertices share rows and columns of the bits. Those in `diagonal` also reach themselves.
        self._data, self._bits, self._diagonal = data, bits, diagonal
        self._rows, self._columns = rows, columns
        self._held = (rows >= 0) & (rows < len(bits))
        self.plan, self.rounds = plan, rounds
        self._total = sum(comm.gather(self._own_count)) if comm else None

    @staticmethod
    def stored(labels: Labels, bits: np.ndarray) -> "Reachability":
        every, none = np.arange(len(labels)), np.zeros(0, np.int32)
        graph = GraphData(labels, CSR.build(len(labels), none, none, np.zeros(0)))
        plan = Plan("unknown", "unknown", bits.dtype, "it was loaded from a file")
        return Reachability(graph, bits, every, every, np.zeros(len(labels), bool), plan)

    @property
    def labels(self) -> Labels:
        return self._data.labels

    def reaches(self, source: int, target: int) -> bool:
        self._require_held(source)
        return bool(self._bit(source, target) or (source == target and self._diagonal[source]))

    def count(self) -> int:
        return self._own_count if self._total is None else self._total

    def to_dense(self) -> np.ndarray:
        n = self._data.n
        self._require_held(slice(None))
        require_memory(n * n, f"a dense array of {n:,} x {n:,}", "Use reaches, count or save.")
        dense = np.empty((n, n), bool)
        for rows in spans(n, (1 << 20) // max(n, 1)):
            dense[rows] = self.cells(np.arange(rows.start, rows.stop))
        return dense

    def save(self, path: str | os.PathLike[str]) -> None:
        destination = results.check_destination(path, self._data, closure_files.SUFFIXES)
        self._require_held(slice(None))
        closure_files.write_closure(
            destination,
            self._data.labels,
            lambda rows: self._packed(np.arange(rows.start, rows.stop)),
        )

    def save_together(self, path: str, comm: Any) -> None:
        """Each rank writes its own rows to a draft, which the first turns into the file."""
        destination = results.check_destination(path, self._data, closure_files.SUFFIXES)
        n, shared_name = self._data.n, comm.gather(draft_path(destination))[0]
        draft = RowFile(shared_name, (n, -(-n // 8)), np.dtype(np.uint8))
        try:
            if comm.rank == 0:
                draft.create()
            comm.gather(None)
            for vertex in np.flatnonzero(self._held).tolist():
                draft.write(vertex, self._packed(np.array([vertex])))
            comm.gather(None)
            if comm.rank == 0:
                rows = FileMatrix(np.load(draft.path, mmap_mode="r")) if n else np.zeros((0, 0))
                closure_files.write_closure(destination, self._data.labels, rows.__getitem__)
        finally:
            if comm.rank == 0:
                draft.path.unlink(missing_ok=True)

    def _require_held(self, sources: int | slice) -> None:
        if not np.all(self._held[sources]):
            raise GraphError("that needs rows which another MPI rank holds")

    def _bit(self, sources: Any, targets: Any) -> Any:
        columns = self._columns[targets]
        return self._bits[self._rows[sources], columns // 8] >> columns % 8 & 1

    def cells(self, sources: np.ndarray) -> np.ndarray:
        cells = np.unpackbits(self._bits[self._rows[sources]], axis=1, bitorder="little")
        cells = cells.take(self._columns, axis=1).view(bool)
        cells[np.arange(len(sources)), sources] |= self._diagonal[sources]
        return cells

    def _packed(self, sources: np.ndarray) -> np.ndarray:
        return np.packbits(self.cells(sources), axis=1, bitorder="little")

    @cached_property
    def _own_count(self) -> int:
        held = np.flatnonzero(self._held)
        row_weights = np.bincount(self._rows[held], minlength=len(self._bits))
        column_weights = np.bincount(self._columns, minlength=8 * self._bits.shape[1])
        total = int(np.count_nonzero(self._diagonal[held] & (self._bit(held, held) == 0)))
        # A column counts once per vertex of its component. Those sizes are summed one binary digit
        # at a time, so that the rows stay packed.
        for bit in range(int(column_weights.max(initial=0)).bit_length()):
            mask = np.packbits(column_weights >> bit & 1, bitorder="little")
            busy = np.flatnonzero(mask) if 8 * np.count_nonzero(mask) < len(mask) else slice(None)
            for rows in spans(len(self._bits), (1 << 18) // len(mask)):
                counts = np.bitwise_count(self._bits[rows][:, busy] & mask[busy]).sum(
                    axis=1, dtype=np.int64
                )
                total += int(counts @ row_weights[rows]) << bit
        return total
