"""Peers that are MPI ranks.

Every exchange begins with a gather that also carries errors. A rank that fails joins just one more,
whichever the others reach next, so all of them raise its error and none is left waiting.
"""

import os
import pickle
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from gpuapsp._core import machine
from gpuapsp._core.errors import Error, GraphError
from gpuapsp._core.numbers import Array, on_device, spans, to_host
from gpuapsp._core.options import Options
from gpuapsp._parallel.communicator import Communicator, Transfer

# MPI counts are 32-bit.
MESSAGE_BYTES = 1 << 30
# A reduction takes buffers of its own, each as large as its message.
_SUMMED_BYTES = 16 << 20


def world() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise Error(f"MPI needs mpi4py and an MPI library: pip install mpi4py ({error})") from None
    return MPI.COMM_WORLD


def _pieces(array: np.ndarray) -> list[np.ndarray]:
    flat = array.reshape(-1).view(np.uint8)
    return [flat[piece] for piece in spans(len(flat), MESSAGE_BYTES)]


class _Requests(Transfer):
    """A device's array passes through the host, since not every MPI can read device memory."""

    def __init__(self, array: Array, filled: bool) -> None:
        self._array, self._filled = array, filled
        self.staged = (
            np.empty(array.shape, array.dtype)
            if on_device(array) and not filled
            else to_host(array)
        )
        self.requests: list[Any] = []

    def nudge(self) -> None:
        self.requests = [request for request in self.requests if not request.Test()]

    def settle(self) -> None:
        while self.requests:
            self.requests.pop().Wait()

    def wait(self) -> None:
        self.settle()
        if on_device(self._array) and not self._filled:
            self._array.set(self.staged)


class MpiCommunicator(Communicator):
    def __init__(self, comm: Any) -> None:
        if not hasattr(comm, "Ibcast"):
            raise GraphError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
        self._comm = comm.Dup()  # so that no message can meet one of the caller's
        super().__init__(self._comm.Get_rank(), self._comm.Get_size())
        self._pending: _Requests | None = None
        self._failed = False
        allowed = frozenset(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
        places = self.gather((socket.gethostname(), allowed))
        own = places[self.rank]
        self.local_rank = [name for name, _ in places[: self.rank]].count(own[0])
        self.cores = max(machine.cores() // places.count(own), 1)

    def gather(self, value: Any, error: BaseException | None = None) -> list[Any]:
        reports = self._comm.allgather((value, None if error is None else self._portable(error)))
        for rank, (_, failure) in enumerate(reports):
            if failure is not None:
                self._failed = True
                if self._pending:
                    self._pending.settle()
                raise error if error is not None and rank == self.rank else failure
        return [value for value, _ in reports]

    def total(self, own: np.ndarray) -> np.ndarray:
        # One rank adds and tells the others, so that all get the same bits.
        own, total = np.ascontiguousarray(own), np.empty(own.shape, own.dtype)
        self.gather(None)
        for piece in spans(own.size, min(MESSAGE_BYTES, _SUMMED_BYTES) // own.itemsize):
            self._comm.Reduce(own.reshape(-1)[piece], total.reshape(-1)[piece], root=0)
            self._comm.Bcast(total.reshape(-1)[piece], root=0)
        return total

    def _portable(self, error: BaseException) -> BaseException:
        try:
            if isinstance(error, Error | OSError | MemoryError | KeyboardInterrupt | SystemExit):
                return pickle.loads(pickle.dumps(error))
        except Exception:  # it is then sent as text
            pass
        return Error(f"rank {self.rank} failed: {error!r}")

    @contextmanager
    def together(self) -> Iterator[None]:
        """If the block fails on any rank, it fails on all."""
        try:
            yield
            self.gather(None)
        except BaseException as error:
            if not self._failed:
                self.gather(None, error)
            raise
        finally:
            self._comm.Free()

    def _broadcast(self, array: Array, root: int) -> Transfer:
        transfer = _Requests(array, self.rank == root)
        self.gather(None)
        self._pending = transfer
        transfer.requests = [self._comm.Ibcast(piece, root) for piece in _pieces(transfer.staged)]
        return transfer

    def _shift(self, sent: Array, received: Array, distance: int) -> None:
        out, transfer = to_host(sent), _Requests(received, False)
        self.gather(None)
        after, before = (self.rank + distance) % self.size, (self.rank - distance) % self.size
        transfer.requests = [self._comm.Irecv(piece, before) for piece in _pieces(transfer.staged)]
        transfer.requests += [self._comm.Isend(piece, after) for piece in _pieces(out)]
        transfer.wait()


@contextmanager
def joined(options: Options) -> Iterator[Options]:
    """The options with their communicator wrapped, and with this rank's share of the cores."""
    if options.comm is None or isinstance(options.comm, MpiCommunicator):
        yield options
        return
    comm = MpiCommunicator(options.comm)
    with comm.together():
        threads, progress = options.threads or comm.cores, options.progress and comm.rank == 0
        yield replace(options, comm=comm, threads=threads, progress=progress)
