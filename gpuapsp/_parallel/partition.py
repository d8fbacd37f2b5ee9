"""The one way in which rows are dealt out."""

from itertools import pairwise


def partition(count: int, parts: int, multiple: int = 1) -> list[slice]:
    """Consecutive stripes, as even as cuts at multiples of `multiple` allow. Some may be empty."""
    units = -(-count // multiple)
    cuts = [min(-(-units * part // parts) * multiple, count) for part in range(parts + 1)]
    return [slice(first, last) for first, last in pairwise(cuts)]


def length(stripe: slice) -> int:
    return stripe.stop - stripe.start
