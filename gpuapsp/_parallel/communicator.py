"""What a striped algorithm may ask of its peers. All of them make the same calls in order."""

from abc import ABC, abstractmethod
from typing import Any

from gpuapsp._core.numbers import Array


class Transfer(ABC):
    """A broadcast under way. Its array must be left alone until `wait`."""

    def nudge(self) -> None:  # noqa: B027
        """Lets the transfer make progress, for MPI libraries that do so only inside their calls."""

    @abstractmethod
    def wait(self) -> None: ...


class Communicator(ABC):
    """Arrays are contiguous, and belong to the caller's backend."""

    def __init__(self, rank: int, size: int) -> None:
        self.rank, self.size = rank, size
        self.bytes_received = self.supersteps = 0

    @abstractmethod
    def gather(self, value: Any) -> list[Any]:
        """Everyone's value, by rank."""

    def total(self, own: Array) -> Array:
        """The sum of everyone's array on the host, with the same bits for all."""
        first, *others = self.gather(own)
        return sum(others, first)

    def broadcast(self, array: Array, root: int) -> Transfer:
        """Starts to copy the root's array into everyone else's."""
        self.supersteps += 1
        self.bytes_received += array.nbytes * (self.rank != root)
        return self._broadcast(array, root)

    def shift(self, sent: Array, received: Array, distance: int) -> None:
        """Everyone sends to the rank that is `distance` further round the ring."""
        self.bytes_received += received.nbytes
        self._shift(sent, received, distance)

    @abstractmethod
    def _broadcast(self, array: Array, root: int) -> Transfer: ...

    @abstractmethod
    def _shift(self, sent: Array, received: Array, distance: int) -> None: ...
