"""Peers that are threads of this process, each with a backend of its own."""

import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from gpuapsp._backends.interface import Backend
from gpuapsp._core.numbers import Array
from gpuapsp._parallel.communicator import Communicator, Transfer
from gpuapsp._parallel.partition import length, partition

Value = TypeVar("Value")


class _Copies(Transfer):
    def __init__(self, backend: Backend, events: list[Any]) -> None:
        self._backend, self._events = backend, events

    def wait(self) -> None:
        for event in self._events:
            self._backend.wait_event(event)


class ThreadCommunicator(Communicator):
    """The threads meet to swap arrays and events. They never wait for a device."""

    def __init__(
        self, rank: int, backend: Backend, barrier: threading.Barrier, board: list[Any]
    ) -> None:
        super().__init__(rank, barrier.parties)
        self.backend, self._barrier, self._board = backend, barrier, board

    def check(self) -> None:
        """Ends this thread's work if another's has failed or the caller was interrupted."""
        if self._barrier.broken:
            raise threading.BrokenBarrierError

    def gather(self, value: Any) -> list[Any]:
        self._board[self.rank] = value
        self._barrier.wait()
        values = list(self._board)
        self._barrier.wait()
        return values

    def _copy(self, sent: Array, received: Array, sender: int) -> list[Any]:
        """Returns everyone's event for the end of their copy."""
        source, ready = self.gather((sent, self.backend.record_event()))[sender]
        return self.gather(
            ready if sender == self.rank else self.backend.fetch(received, source, ready)
        )

    def _broadcast(self, array: Array, root: int) -> Transfer:
        done = self._copy(array, array, root)
        return _Copies(self.backend, done if self.rank == root else [done[self.rank]])

    def _shift(self, sent: Array, received: Array, distance: int) -> None:
        done = self._copy(sent, received, (self.rank - distance) % self.size)
        _Copies(self.backend, [done[self.rank], done[(self.rank + distance) % self.size]]).wait()


def run_on_each(
    backends: Sequence[Backend], work: Callable[[ThreadCommunicator], Value]
) -> list[Value]:
    """Runs the work on one thread per backend.

    If one fails, the others stop at their next exchange, and its error is raised.
    """
    barrier, board = threading.Barrier(len(backends)), [None] * len(backends)
    values: list[Any] = [None] * len(backends)
    errors: list[BaseException] = []

    def serve(rank: int) -> None:
        try:
            peers = ThreadCommunicator(rank, backends[rank], barrier, board)
            values[rank] = backends[rank].run(lambda: work(peers))
        except threading.BrokenBarrierError:
            pass
        except BaseException as error:
            errors.append(error)
            barrier.abort()

    threads = [threading.Thread(target=serve, args=(rank,)) for rank in range(len(backends))]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    finally:
        barrier.abort()
        for thread in threads:
            if thread.is_alive():
                thread.join()
    if errors:
        raise errors[0]
    return values


def share_out(
    backends: Sequence[Backend], count: int, work: Callable[[Backend, slice], Value]
) -> list[Value]:
    """Each backend works on its run of so many items. One without any is left out."""
    shares = [own for own in partition(count, len(backends)) if length(own)] or [slice(0, 0)]
    if len(shares) == 1:
        return [backends[0].run(lambda: work(backends[0], shares[0]))]
    return run_on_each(backends[: len(shares)], lambda peer: work(peer.backend, shares[peer.rank]))
