"""What the caller says about a file of demand, and the choice of the amount among its columns."""

import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError, listed
from gpuapsp._io.read.request import Request
from gpuapsp._io.tables import decimals
from gpuapsp._io.tables.names import is_called_weight, is_never_weight, plain_name, words_of

_OF_TRIPS = re.compile(
    r"trips?|demands?|vol(ume)?s?|flows?|amounts?|counts?|totals?|quantity|freq(uency)?|pax|pc[eu]s?"
    r"|passengers?|persons?|people|commuters?|riders?|rides|journeys?|veh(icles?)?|cars|ton(ne)?s"
)
_IN_A_MEASURE = re.compile(r"time|dist(?!ri)|length|duration|minute|mile|met(er|re)|cost|imped")
_OF_MEASURES = re.compile(
    r"len|dur|tt|mins?|secs?|seconds?|kms?|mi|date|epoch|fare|price|toll|speed|lat|lon|lng"
    r"|(lat|long)itude|depart(ure)?|arriv(al|e)"
)
# A table of trips may be split by these, but "trips_per_hour" is an amount.
_OF_PERIODS = re.compile(r"h|hrs?|hours?|days?|weeks?|months?|years?|periods?|start|end|x|y")


def _has_word(pattern: re.Pattern[str], name: str) -> bool:
    return any(map(pattern.fullmatch, words_of(name)))


def is_named_like_amount(name: str) -> bool:
    return _has_word(_OF_TRIPS, name) and _may_be_amount(name)


def _may_be_amount(name: str) -> bool:
    if is_never_weight(name) or _IN_A_MEASURE.search(plain_name(name)):
        return False
    if _has_word(_OF_MEASURES, name) or plain_name(name).endswith("tripid"):
        return False
    return _has_word(_OF_TRIPS, name) or not _has_word(_OF_PERIODS, name)


@dataclass(frozen=True)
class DemandRequest(Request):
    """The arguments of read_demand. The readers of graphs take the amounts for weights."""

    missing: float | None = math.nan
    no_trips: float | None = None  # the caller's `missing`
    mapping: str | None = None
    notes: list[str] = field(default_factory=list)

    lists_links: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.no_trips is not None and not isinstance(self.no_trips, numbers.Real):
            raise GraphError(f"missing must be a number such as -1, not {self.no_trips!r}")

    def weight_in(self, cell: str, line: int, mark: str = ".") -> int | float:
        return 0.0 if cell.casefold() in decimals.NO_VALUE else decimals.weight(cell, line, mark)

    def without_missing(self, weights: np.ndarray | None) -> np.ndarray | None:
        if weights is None or weights.dtype.kind not in "biuf":
            return weights
        return np.where((weights != weights) | (weights == self.no_trips), 0, weights)

    def choose_weight(
        self, names: Sequence[str], numeric: Sequence[int], texts: Sequence[int] = ()
    ) -> int | None:
        """Never a column that is named like a time or a length, unless the caller names it."""
        if self.weight is not None:
            return self.named_weight(names)
        possible = [i for i in numeric if _may_be_amount(names[i])]
        plain = [i for i in possible if is_called_weight(names[i]) or "value" in names[i].lower()]
        named = [i for i in possible if is_named_like_amount(names[i])]
        # These need not hold numbers: a damaged column must be an error, and not be passed over.
        evident = [
            i for i, name in enumerate(names) if plain_name(name) in ("trips", "demand", "volume")
        ]
        candidates = plain if len(plain) == 1 and len(named) != 1 else named or possible
        candidates = evident or candidates
        if len(candidates) > 1:
            raise GraphError(
                f"any of {listed(names[i] for i in candidates)} could be the amount; choose with "
                f"{option('weight')}, or count each row as a trip with {option('weight', 'none')}"
            )
        if candidates and [*plain, *named] not in (candidates, candidates * 2) and not evident:
            self.notes.append(
                f"{names[candidates[0]]!r} was taken as the amount (see {option('weight')})"
            )
        return candidates[0] if candidates else None
