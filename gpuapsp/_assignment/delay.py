"""How the time of a link grows with its flow.

BPR: Bureau of Public Roads, Traffic Assignment Manual, 1964. Conical: Spiess, "Conical
volume-delay functions", Transportation Science 24(2), 1990.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuapsp._assignment.links import Links
from gpuapsp._backends.cpu.bushes import LinkDelays
from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import FLOAT64

_FINITE = "a finite number of 0 or more"


class Delay:
    """A closed link takes no time here, since its cost keeps every route away."""

    formula: LinkDelays | None = None  # if a kernel can work it out

    def __call__(self, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times, and their derivatives."""
        raise NotImplementedError

    def integral(self, flows: np.ndarray) -> float:
        """Of all times, from no flow up to these."""
        nodes, weights = np.polynomial.legendre.leggauss(48)
        areas = (self(flows * (node + 1) / 2)[0] @ flows for node in nodes)
        return float(np.fromiter(areas, FLOAT64) @ weights / 2)


def delay_of(links: Links, delay: Any, capacity: Any, alpha: Any, beta: Any) -> Delay:
    if callable(delay):
        return _OwnDelay(links, delay)
    if delay not in ("bpr", "conical"):
        raise GraphError(f'delay must be "bpr", "conical" or a function, not {delay!r}')

    def values(given: Any, what: str, attribute: str, default: float) -> np.ndarray:
        return links.values(
            (attribute if links.has(attribute) else default) if given is None else given, what
        )

    capacities, betas = links.values(capacity, "capacity"), values(beta, "beta", "power", 4)
    links.require(capacities > 0, "capacity", capacities, "above 0; a weight of inf closes a link")
    if delay == "bpr":
        alphas = values(alpha, "alpha", "b", 0.15)
        for name, own in (("alpha", alphas), ("beta", betas)):
            links.require(
                (own >= 0) & (own < math.inf), name, own, f"{_FINITE}, or the delay would fall"
            )
        return _Bpr(links, capacities, alphas, betas)
    # Its steepness plays the part of the power in BPR, and fixes its second number.
    alphas = betas if alpha is None else links.values(alpha, "alpha")
    wanted = f"above 1 for a conical delay; see {option('alpha')}"
    links.require((alphas > 1) & (alphas < math.inf), "steepness", alphas, wanted)
    alphas = np.where(links.open, alphas, 2)
    return _Conical(links, capacities, alphas, (2 * alphas - 1) / (2 * alphas - 2))


class _Formula(Delay):
    formula: LinkDelays

    def __init__(self, links: Links, *numbers: np.ndarray) -> None:
        capacities, alphas, betas = (np.where(links.open, own, 2) for own in numbers)
        free_times, conical = np.where(links.open, links.free_times, 0), isinstance(self, _Conical)
        self.formula = LinkDelays(free_times, capacities, alphas, betas, conical)


class _Bpr(_Formula):
    def __call__(self, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        free_times, capacities, alphas, betas, _ = self.formula
        extra = free_times * alphas * (flows / capacities) ** betas
        return free_times + extra, betas * extra / np.where(flows > 0, flows, math.inf)

    def integral(self, flows: np.ndarray) -> float:
        free_times, betas = self.formula.free_times, self.formula.betas
        return float(flows @ (free_times + (self(flows)[0] - free_times) / (betas + 1)))


class _Conical(_Formula):
    def __call__(self, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        free_times, capacities, alphas, betas, _ = self.formula
        spare = alphas * (1 - flows / capacities)
        root = np.hypot(spare, betas)
        slopes = free_times * alphas / capacities * (1 - spare / root)
        return free_times * (2 + root - spare - betas), slopes

    def integral(self, flows: np.ndarray) -> float:
        free_times, capacities, alphas, betas, _ = self.formula

        def primitive(spare: np.ndarray) -> np.ndarray:
            curve = spare * (np.hypot(spare, betas) - spare) + betas**2 * np.arcsinh(spare / betas)
            return curve / 2 + (2 - betas) * spare

        used = flows / capacities
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = (primitive(alphas) - primitive(alphas * (1 - used))) / (alphas * used)
        # The difference cancels on a link that is nearly empty, where the time is nearly linear.
        return float(flows @ np.where(used > 1e-5, free_times * mean, self(flows / 2)[0]))


class _OwnDelay(Delay):
    def __init__(self, links: Links, function: Callable[[np.ndarray], Any]) -> None:
        self._links, self._function = links, function
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def __call__(self, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        links, given = self._links, self._function(flows.copy())
        try:
            times, slopes = (np.broadcast_to(np.asarray(x, FLOAT64), flows.shape) for x in given)
        except (TypeError, ValueError):
            raise GraphError(
                "the delay function must return the times and their derivatives, "
                f"for {len(links):,} links"
            ) from None
        if isinstance(given, np.ndarray) and given.ndim == 1:  # the times of two links
            raise GraphError("the delay function must return the times and their derivatives")
        links.require((times >= 0) & (times < math.inf), "time", times, _FINITE)
        # A derivative may have no value on an empty link.
        slopes = np.where((flows == 0) & ~np.isfinite(slopes), 0, slopes)
        links.require(slopes >= 0, "derivative", slopes, "0 or more, since a delay may not fall")
        times = np.where(links.open, times, 0)
        if self._last:
            rise = (times - self._last[1]) * np.sign(flows - self._last[0])
            for link in np.flatnonzero(rise < -1e-9 * times)[:1].tolist():
                raise GraphError(f"the delay of {links.name(link)} falls as its flow grows")
        self._last = flows, times
        return times, np.where(links.open, slopes, 0)
