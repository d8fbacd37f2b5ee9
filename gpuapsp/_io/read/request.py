"""What the caller says about a file, and the choice of a weight among its columns."""

import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpuapsp._core.advice import option
from gpuapsp._core.errors import GraphError, listed
from gpuapsp._core.numbers import EXACT_FLOAT64
from gpuapsp._graph.data import no_such_weight
from gpuapsp._io.tables import decimals
from gpuapsp._io.tables.names import (
    is_called_weight,
    is_named_like_length,
    is_never_weight,
    is_surely_length,
    plain_name,
)


@dataclass(frozen=True)
class Request:
    """The arguments of read_graph."""

    format: str | None = None
    directed: bool | None = None
    weight: str | int | None = None
    through_zones: bool = False
    missing: float | None = None
    encoding: str | None = None
    header: bool | None = None
    decimal: str | None = None
    ends: Sequence[str | int] | None = None
    zones: Any = None
    turns: Any = None
    # The rest are not the caller's to give.
    unweighted: bool = False  # the weights matter only where inf closes an edge
    copy_limit: float = math.inf  # a dense matrix of more bytes is left in its file

    # The rows of a table are links, whose columns may give directions, and not pairs with trips.
    lists_links: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise GraphError(f'decimal must be "." or ",", not {self.decimal!r}')
        if self.missing is not None and not isinstance(self.missing, numbers.Real):
            raise GraphError(f"missing must be a number such as np.inf or 0, not {self.missing!r}")
        if self.ends is not None:
            object.__setattr__(self, "ends", _two_columns(self.ends))

    @property
    def nan_is_missing(self) -> bool:
        return self.missing is not None and math.isnan(self.missing)

    @property
    def closes_edges(self) -> bool:
        """Whether some weight other than inf stands for no edge."""
        return self.missing not in (None, math.inf)

    def weight_in(self, cell: str, line: int, mark: str = ".") -> int | float:
        """The weight that a cell of text holds, given its decimal mark."""
        if self.nan_is_missing and cell.casefold() in decimals.NO_VALUE:
            return math.inf
        return decimals.weight(cell, line, mark)

    def without_missing(self, weights: np.ndarray | None) -> np.ndarray | None:
        """The weights of listed edges, with inf wherever they equal `missing`."""
        if not self.closes_edges or weights is None or weights.dtype.kind not in "biuf":
            return weights  # what is no number is refused when the graph is built
        closed = weights != weights if self.nan_is_missing else weights == self.missing
        if not closed.any():
            return weights
        if weights.dtype.kind != "f" and np.abs(weights[~closed]).max(initial=0) > EXACT_FLOAT64:
            raise GraphError("integer weights beyond 2**53 cannot be mixed with missing ones")
        return np.where(closed, math.inf, weights)

    @property
    def wants_no_weight(self) -> bool:
        return str(self.weight).lower() == "none" and self.weight is not None

    def takes_only_weight(self, has_one: bool) -> bool:
        """For a format with at most one number per edge: whether to use it."""
        if self.weight is None or self.wants_no_weight:
            return has_one and self.weight is None
        if has_one and is_called_weight(str(self.weight)):
            return True
        what = "only its edge weights" if has_one else "no weights"
        raise GraphError(f"there is no weight {self.weight!r}: the file has {what}")

    def named_weight(self, names: Sequence[str]) -> int | None:
        """The index of the name or 1-based number that the caller gave; None for "none"."""
        wanted = str(self.weight)
        for simplify in (str, str.casefold, plain_name):
            matches = [i for i, name in enumerate(names) if simplify(name) == simplify(wanted)]
            if len(matches) > 1:
                raise GraphError(
                    f"several columns are called {wanted!r}; give {option('weight')} a number"
                )
            if matches:
                return matches[0]
        if self.wants_no_weight:
            return None
        if re.fullmatch(r"[1-9]\d{0,5}", wanted) and int(wanted) <= len(names):
            return int(wanted) - 1
        raise no_such_weight(self.weight, names)

    def choose_weight(
        self, names: Sequence[str], numeric: Sequence[int], texts: Sequence[int] = ()
    ) -> int | None:
        """The index of the weight among `names`, of which those in `numeric` hold numbers.

        One of `texts` that is named like a length is chosen as a last resort, so that a damaged
        column of weights is an error, and edges are not counted instead.
        """
        if self.weight is not None:
            return self.named_weight(names)
        possible = [i for i in numeric if not is_never_weight(names[i])]
        for candidates in (
            [i for i, name in enumerate(names) if is_called_weight(name)],
            [i for i in possible if is_named_like_length(names[i])],
            possible,
            [i for i in texts if is_surely_length(names[i])][:1],
        ):
            if len(candidates) > 1:
                raise GraphError(
                    f"any of {listed(names[i] for i in candidates)} could be the weight; choose "
                    f"with {option('weight')}, or count edges with {option('weight', 'none')}"
                )
            if candidates:
                return candidates[0]
        return None


def _two_columns(ends: Sequence[str | int]) -> tuple[str | int, ...]:
    given = [end.strip() for end in ends.split(",")] if isinstance(ends, str) else ends
    pair = tuple(given) if isinstance(given, Sequence | np.ndarray) else ()
    if len(pair) != 2 or not all(isinstance(end, str | numbers.Integral) for end in pair):
        raise GraphError(f"ends must be two columns, by name or by number from 1, not {ends!r}")
    return pair
