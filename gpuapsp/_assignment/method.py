"""What the loop of an assignment asks of a method."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._assignment.problem import Flows


class Standing(NamedTuple):
    """The current flows. Costs count each vehicle by its passenger-car equivalents."""

    flows: np.ndarray
    times: np.ndarray
    fixed_cost: float  # that of the routes in use, beside their times
    least_cost: float  # that of the shortest routes

    @property
    def cost(self) -> float:
        return float(self.flows @ self.times) + self.fixed_cost

    @property
    def gap(self) -> float:
        return max(1 - self.least_cost / self.cost, 0) if self.cost else 0


class Method(ABC):
    patience: int  # iterations without a better gap, after which rounding has set its floor

    @abstractmethod
    def measure(self) -> Standing: ...

    @abstractmethod
    def advance(self, standing: Standing) -> None: ...

    @abstractmethod
    def class_flows(self) -> dict[str, Flows]: ...

    @abstractmethod
    def selected(self, name: str) -> Any:
        """A SciPy matrix of the trips that use a link of this selection."""

    @abstractmethod
    def memory(self) -> Any:
        """What a later assignment by the same method can start from."""
