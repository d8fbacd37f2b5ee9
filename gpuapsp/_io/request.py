"""What the caller says about a file, and the choice of a weight among its columns."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from gpuapsp._core.errors import GraphError
from gpuapsp._graph.data import no_such_weight

_WEIGHT_NAMES = {"weight", "weights", "edgeweight", "edgeweights", "w", "wt", "wgt"}
_LENGTH_NAMES = {
    *("length", "len", "distance", "dist", "cost", "value", "time", "traveltime", "duration"),
    *("lengths", "distances", "costs", "values", "minutes", "seconds", "km", "miles", "meters"),
}
_NEVER_WEIGHTS = re.compile(
    r"|unnamed\d*|id|key|osmid|(edge|link|row|line|record)(id|no)?|no|nr|index|label|name|type|kind"
    r"|timestamp|timeset|date|year|unixts|ts|colou?r|oneway|notes?|comments?"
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
    # The rest are not the caller's to give.
    unweighted: bool = False  # the weights matter only where inf closes an edge
    copy_limit: float = math.inf  # a dense matrix of more bytes is left in its file

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise GraphError(f'decimal must be "." or ",", not {self.decimal!r}')

    @property
    def wants_no_weight(self) -> bool:
        return str(self.weight).lower() == "none" and self.weight is not None

    def takes_only_weight(self, has_one: bool) -> bool:
        """For a format with at most one number an edge: whether to use it."""
        if self.weight is None or self.wants_no_weight:
            return has_one and self.weight is None
        if has_one and plain_name(str(self.weight)) in _WEIGHT_NAMES:
            return True
        what = "only its edge weights" if has_one else "no weights"
        raise GraphError(f"there is no weight {self.weight!r}: the file has {what}")

    def named_weight(self, names: Sequence[str]) -> int | None:
        """The index of the name or 1-based number that the caller gave; None for "none"."""
        wanted = str(self.weight)
        for simplify in (str, str.casefold, plain_name):
            matches = [i for i, name in enumerate(names) if simplify(name) == simplify(wanted)]
            if len(matches) > 1:
                raise GraphError(f"several columns are called {wanted!r}; give --weight a number")
            if matches:
                return matches[0]
        if self.wants_no_weight:
            return None
        if re.fullmatch(r"[1-9]\d{0,5}", wanted) and int(wanted) <= len(names):
            return int(wanted) - 1
        raise no_such_weight(self.weight, names)

    def choose_weight(self, names: Sequence[str], numeric: Sequence[int]) -> int | None:
        """The index of the weight among `names`, of which those in `numeric` hold numbers."""
        if self.weight is not None:
            return self.named_weight(names)
        plain = [plain_name(name) for name in names]
        possible = [i for i in numeric if not _NEVER_WEIGHTS.fullmatch(plain[i])]
        for candidates in (
            [i for i, name in enumerate(plain) if name in _WEIGHT_NAMES],
            [i for i in possible if _words(names[i]) & _LENGTH_NAMES],
            possible,
        ):
            if len(candidates) > 1:
                listed = ", ".join(repr(names[i]) for i in candidates)
                raise GraphError(
                    f"any of {listed} could be the weight; choose with --weight NAME, "
                    "or count edges with --unweighted"
                )
            if candidates:
                return candidates[0]
        return None


def plain_name(name: str) -> str:
    """Without case, spacing or a unit in brackets: "Free Flow Time (min)" is "freeflowtime"."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", name.casefold())


def _words(name: str) -> set[str]:
    return {plain_name(name), *re.findall(r"[a-z]+", name.casefold())}
