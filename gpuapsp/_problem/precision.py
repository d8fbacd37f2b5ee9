"""Chooses the work type and the result type, and the rule that leads from one to the other."""

import math
from dataclasses import dataclass, replace
from typing import Any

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
from gpuapsp._problem.encoded import TOO_HEAVY, EncodedGraph
from gpuapsp._problem.encoding import Encoding

# From here on, a narrower type saves more than the searches for a tight bound cost.
_MANY_SOURCES, _MANY_VERTICES = 16, 96


@dataclass(frozen=True, eq=False)
class Precision:
    work: np.dtype
    result: np.dtype
    rule: Decoding
    ceiling: float  # the greatest result value that is within the cutoff

    @property
    def limit(self) -> Any:
        return self.rule.limit

    def decoding(self, potentials: np.ndarray | None, columns: np.ndarray | slice) -> Decoding:
        if potentials is None:
            return self.rule
        potentials = potentials.astype(np.int64 if self.rule.exact else np.float64)
        return replace(self.rule, potentials=potentials, column_potentials=potentials[columns])

    def raw(self) -> tuple[np.dtype, Decoding]:
        """For undecoded rows, in a type with room for a vertex in each lane."""
        wide = self.work if self.work.itemsize >= 4 else UNSIGNED[2]
        return wide, Decoding(self.limit, raw=True)


def default_type(single: bool) -> np.dtype:
    return FLOAT32 if single else FLOAT64


def choose_precision(encoded: EncodedGraph, options: Options, sources: int) -> Precision:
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

    risky = _outside(encoded, encoded.loose_bound + _shift(encoded), result)
    signed = encoded.potentials is not None
    work = FLOAT32 if result == FLOAT32 and not risky and not signed else FLOAT64
    limit = math.inf
    if not signed and ceiling < float(np.finfo(work).max):
        edge = work.type(options.cutoff if work == FLOAT32 else ceiling / encoding.step)
        limit = float(np.nextafter(edge, work.type(math.inf)))
    rule = Decoding(limit, encoding.step, cutoff=ceiling if signed else math.inf, checked=risky)
    return Precision(work, result, rule, ceiling)


def _integer(
    encoded: EncodedGraph, result: np.dtype | None, ceiling: float, tight: bool
) -> Precision:
    encoding, shift = encoded.encoding, int(_shift(encoded))
    step = int(encoding.step) if encoding.whole else 1
    bound = encoded.loose_bound
    if encoded.potentials is None and ceiling < encoding.weight(infinity(UNSIGNED[1])):
        tight = False  # the cutoff is bound enough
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
    return Precision(work, result, rule, ceiling)


def _shift(encoded: EncodedGraph) -> float:
    return 0 if encoded.potentials is None else -encoded.potentials.min().item()


def _outside(encoded: EncodedGraph, largest_code: float, result: np.dtype) -> bool:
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
