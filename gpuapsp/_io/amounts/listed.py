"""Amounts as they were given, before they are put on a graph."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._io.tables.names import plain_name

# In order of preference, since a table of places may have both their own ids and their nodes.
_ID_NAMES = (
    "vertex",
    "vertexid",
    "node",
    "nodeid",
    "osmid",
    "zone",
    "zoneid",
    "taz",
    "label",
    "id",
)


class Listed(NamedTuple):
    values: np.ndarray  # a row for each entry, and perhaps columns
    labels: Any = None
    kinds: list[Any] | None = None
    counting: bool = False  # the labels count from 0, and may have been made up


def id_column(names: Sequence[Any]) -> int | None:
    plain = [plain_name(str(name)) for name in names]
    return next((plain.index(name) for name in _ID_NAMES if name in plain), None)
