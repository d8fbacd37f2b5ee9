"""Chooses the work type and the result type, and the rule that leads from one to the other."""

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from gpuapsp._backends.block import Decoding
from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import (
    EXACT_FLOAT64,
    FLOAT32,
    FLOAT32_MAX,
    FLOAT32_TINY,
    FLOAT64,
    INT64_MAX,
    UNSIGNED,
    exact_range,
    infinity,
    smallest_type,
)
from gpuapsp._core.options import Options
from gpuapsp._metric.encoded import TOO_HEAVY
from gpuapsp._metric.encoding import Encoding
from gpuapsp._metric.potentials import Potentials

# From here on, a narrower type saves more than the searches for a tight bound cost.
_MANY_SOURCES, _MANY_VERTICES = 16, 96
# Two methods add the weights of one path in different orders. With real weights, a distance may
# therefore pass the cutoff by this share, and is then given as the cutoff itself.
_ROUNDING = {FLOAT32: 2.0**-21, FLOAT64: 2.0**-46}


class Weights(Protocol):
    """What the choice of a precision depends on.

    The bounds cover every finite distance, in codes.
    """

    @property
    def n(self) -> int: ...
    @property
    def encoding(self) -> Encoding: ...
    @property
    def single(self) -> bool: ...
    @property
    def potentials(self) -> Potentials | None: ...
    @property
    def lightest(self) -> float: ...
    @property
    def loose_bound(self) -> float: ...
    @property
    def bound(self) -> float: ...
    def is_known_to_reach(self, code: float) -> bool: ...


@dataclass(frozen=True, eq=False)
class Precision:
    work: np.dtype
    result: np.dtype
    rule: Decoding
    ceiling: float  # the greatest distance that is within the cutoff
    # Predecessors are found up to here. It lies past the rule's limit, so that a cell has one even
    # if it was copied from the other triangle of the matrix, where it was rounded otherwise.
    horizon: Any

    @property
    def limit(self) -> Any:
        return self.rule.limit

    def decoding(self, potentials: Potentials | None, columns: np.ndarray | slice) -> Decoding:
        if potentials is None:
            return self.rule
        heights = potentials.integers if self.rule.exact else potentials.reals
        return replace(self.rule, potentials=heights, column_potentials=heights[columns])

    def raw(self) -> tuple[np.dtype, Decoding]:
        """The precision of undecoded rows, in a work type whose lanes can also hold a vertex
        number.
        """
        wide = self.work if self.work.itemsize >= 4 else UNSIGNED[2]
        return wide, Decoding(self.horizon, raw=True)

    def in_type(self, work: np.dtype) -> "Precision":
        """The same precision in another work type of its kind, which must hold every distance."""
        limit, horizon = (min(value, infinity(work)) for value in (self.limit, self.horizon))
        return replace(self, work=work, rule=replace(self.rule, limit=limit), horizon=horizon)


def default_type(single: bool) -> np.dtype:
    return FLOAT32 if single else FLOAT64


def choose_precision(encoded: Weights, options: Options, sources: int) -> Precision:
    encoding, compact = encoded.encoding, options.compact
    result = default_type(encoded.single) if options.dtype is None or compact else options.dtype
    if result.kind != "f" and not encoding.whole:
        raise GraphError(f"the weights are not all integers, so {result} cannot hold the distances")
    ceiling = _ceiling(options.cutoff, result, encoding.whole)
    if ceiling < 0 and encoded.potentials is None:
        raise GraphError(f"cutoff is {options.cutoff}, but no distance here is negative")
    if encoding.integer:
        tight = compact or (sources >= _MANY_SOURCES and encoded.n >= _MANY_VERTICES)
        return _integer(encoded, None if compact and encoding.whole else result, ceiling, tight)
    return _real(encoded, result, options.cutoff)


def _real(encoded: Weights, result: np.dtype, cutoff: float | None) -> Precision:
    risky = _outside(encoded, encoded.loose_bound + _shift(encoded), result)
    signed, step = encoded.potentials is not None, encoded.encoding.step
    work = FLOAT32 if result == FLOAT32 and not risky and not signed else FLOAT64
    if cutoff is None:
        return Precision(work, result, Decoding(math.inf, step, checked=risky), math.inf, math.inf)
    fits = abs(cutoff) < float(np.finfo(result).max)
    cap = float(result.type(cutoff) if fits else cutoff)
    ceiling, beyond = (cap + share * _ROUNDING[result] * abs(cap) for share in (1, 3))
    limit = horizon = math.inf
    if not signed and beyond < float(np.finfo(work).max):
        limit, horizon = (
            float(np.nextafter(work.type(edge / step), work.type(math.inf)))
            for edge in (ceiling, beyond)
        )
    rule = Decoding(limit, step, cutoff=ceiling if signed else math.inf, cap=cap, checked=risky)
    return Precision(work, result, rule, ceiling, horizon)


def _is_bound_enough(encoded: Weights, ceiling: float) -> bool:
    """Whether a cutoff gives as narrow a type as the tight bound would, which costs searches."""
    short, long = (encoded.encoding.weight(infinity(dtype)) for dtype in UNSIGNED[1:3])
    if encoded.potentials is not None or ceiling >= long:
        return False
    return ceiling < short or encoded.is_known_to_reach(infinity(UNSIGNED[1]))


def _integer(encoded: Weights, result: np.dtype | None, ceiling: float, tight: bool) -> Precision:
    encoding, shift = encoded.encoding, int(_shift(encoded))
    step = int(encoding.step) if encoding.whole else 1
    bound = encoded.loose_bound
    tight = tight and not _is_bound_enough(encoded, ceiling)
    if tight or (bound + shift) * step >= INT64_MAX:
        bound = encoded.bound
    limit = math.inf
    if encoded.potentials is None and ceiling < encoding.weight(bound):
        bound = _last_code(encoding, ceiling)
        limit = bound + 1
    if (bound + shift) * step >= INT64_MAX:
        raise GraphError(TOO_HEAVY)
    work = next(dtype for dtype in UNSIGNED if bound < infinity(dtype))
    cutoff = math.inf if encoded.potentials is None else ceiling

    if encoding.whole:
        lowest, highest = -shift * step, int(bound + shift) * step
        result = smallest_type(lowest, highest) if result is None else result
        low, high = exact_range(result)
        checked = lowest < max(low, -EXACT_FLOAT64) or highest > min(high, EXACT_FLOAT64)
        if checked:
            cutoff = int(max(min(cutoff, INT64_MAX), -INT64_MAX))
    else:
        assert result is not None
        checked = _outside(encoded, bound + shift, result)
    rule = Decoding(
        min(limit, infinity(work)),
        encoding.step,
        encoding.divisor,
        cutoff=cutoff,
        checked=checked,
        exact=checked and encoding.whole,
    )
    return Precision(work, result, rule, ceiling, rule.limit)


def _shift(encoded: Weights) -> float:
    return 0 if encoded.potentials is None else encoded.potentials.depth


def _outside(encoded: Weights, largest_code: float, result: np.dtype) -> bool:
    """Whether a real distance might overflow the result type, or be subnormal in it."""
    largest = 2 * encoded.encoding.weight(largest_code)
    if result == FLOAT64:
        return largest == math.inf
    return largest > FLOAT32_MAX or encoded.lightest < FLOAT32_TINY


def _ceiling(cutoff: float | None, result: np.dtype, whole: bool) -> float:
    if cutoff is None:
        return math.inf
    if whole:
        return math.floor(cutoff)
    if result != FLOAT32 or abs(cutoff) >= FLOAT32_MAX:
        return float(cutoff)
    # As in `distances <= cutoff`, both sides count as rounded to float32.
    rounded = np.float32(cutoff)
    midpoint = (float(rounded) + float(np.nextafter(rounded, np.float32(math.inf)))) / 2
    return math.nextafter(midpoint, -math.inf)


def _last_code(encoding: Encoding, ceiling: float) -> int:
    """The greatest code whose weight is at most `ceiling`."""
    if encoding.whole:
        return int(ceiling // encoding.step)
    code = int(ceiling * encoding.divisor / encoding.step) + 2
    while encoding.weight(code) > ceiling:
        code -= 1
    return code
