"""Weights as codes: weight = code * step / divisor.

Integer codes let kernels use narrow types, and make every sum exact and so symmetric. They serve
integer weights, equal weights, and decimals of a few places such as travel times. Every function
takes the meaning of its weights from here, so 0.1 and 0.2 add up to 0.3 in all of them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuapsp._core.errors import GraphError
from gpuapsp._core.numbers import (
    EXACT_FLOAT32,
    EXACT_FLOAT64,
    FLOAT64,
    Array,
    namespace,
    row_spans,
)

_DIVISORS = tuple(10**places for places in range(1, 7))
# A path of decimal codes must fit 64 bits, with room for the sum of two and for infinity.
_LONGEST_PATH = 1 << 61
_FLOAT64_MAX = float(np.finfo(FLOAT64).max)


@dataclass(frozen=True)
class Encoding:
    integer: bool  # the codes are integers
    whole: bool  # so are the weights, and no distance may be rounded
    step: int | float = 1
    divisor: int = 1

    def codes(self, weights: np.ndarray) -> np.ndarray:
        codes = weights
        if self.divisor != 1:
            codes = weights * self.divisor
            codes = np.rint(codes, out=codes)
        return codes if self.step == 1 else codes / self.step

    def code(self, weight: float) -> float:
        code = weight if self.divisor == 1 else round(weight * self.divisor)
        return code if self.step == 1 else code / self.step

    def weight(self, code: Any) -> Any:
        """The weight that a code, a sum of codes, or an array of them stands for."""
        scaled = code if self.step == 1 else code * self.step
        return scaled if self.divisor == 1 else scaled / self.divisor


HOPS = Encoding(integer=True, whole=True)
REALS = Encoding(integer=False, whole=False)


def choose_encoding(
    weights: Array, lowest: float, highest: float, n: int, single: bool, may_round: bool
) -> Encoding:
    """`weights` may hold inf for absent edges; the extremes are those of the rest."""
    largest = max(highest, -lowest)
    # Beyond these a float is an integer only because it has run out of digits.
    countable = weights.dtype.kind != "f" or largest <= (EXACT_FLOAT32 if single else EXACT_FLOAT64)
    countable = countable and not (may_round and n * largest > EXACT_FLOAT64)
    equal = lowest == highest > 0
    if countable and lowest % 1 == 0 and (equal or _multiples(weights, 1)):
        return Encoding(integer=True, whole=True, step=int(lowest)) if equal else HOPS
    # The potentials of signed decimals are taken off in float64, so their sums must fit that.
    longest = EXACT_FLOAT64 // 4 if may_round or lowest < 0 else _LONGEST_PATH
    for divisor in () if single else _DIVISORS:
        if largest * divisor > min(EXACT_FLOAT64, longest // n):
            break
        code = round(highest * divisor)
        if code / divisor == highest and (equal or _multiples(weights, divisor)):
            return Encoding(integer=True, whole=False, step=code if equal else 1, divisor=divisor)
    if equal:
        return Encoding(integer=True, whole=False, step=lowest)
    if largest > _FLOAT64_MAX / (4 * n):
        # Scaled down, a sum that overflows cannot pass for "unreachable".
        step = 2.0 ** (4 * n).bit_length()
        if smallest_positive(weights, lowest) / step < np.finfo(FLOAT64).tiny:
            raise GraphError("the weights span the whole range of float64; use inf for no edge")
        return Encoding(integer=False, whole=False, step=step)
    return REALS


def finest_divisor(single: bool) -> int:
    return 1 if single else _DIVISORS[-1]


def may_be_coded(weights: np.ndarray, single: bool) -> np.ndarray:
    """Marks the weights that could have an integer code.

    A graph with unequal weights, one of which fails this quick test, is solved in reals.
    """
    whole, finest = np.rint(weights) == weights, finest_divisor(single)
    if finest == 1:
        return whole
    scaled = weights * finest
    return whole | (np.rint(scaled) / finest == weights) | (scaled > EXACT_FLOAT64 // 4)


def _multiples(weights: Array, divisor: int) -> bool:
    """Whether each weight is the float nearest to an integer over `divisor`."""
    if weights.dtype.kind != "f":
        return True
    xp = namespace(weights)
    # A sample refutes most divisors at once.
    sample = [slice(None, None, len(weights) // 64)] if xp is np and len(weights) > 4096 else []
    for rows in [*sample, *row_spans(weights)]:
        block = weights[rows]
        if divisor == 1:
            nearest = xp.rint(block)
        else:
            nearest = block * divisor
            nearest = xp.divide(xp.rint(nearest, out=nearest), divisor, out=nearest)
        if not bool((nearest == block).all()):
            return False
    return True


def smallest_positive(weights: Array, lowest: float) -> float:
    """The least size of a weight other than zero."""
    if lowest > 0:
        return lowest
    xp, least = namespace(weights), math.inf
    for rows in row_spans(weights):
        sizes = xp.abs(weights[rows])
        least = min(least, float(xp.where(sizes > 0, sizes, sizes.dtype.type(math.inf)).min()))
    return least
