"""Results as pandas tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuapsp._io.extras import require

if TYPE_CHECKING:
    import pandas


def table(columns: Mapping[str, np.ndarray]) -> "pandas.DataFrame":
    return _pandas().DataFrame(columns)


def by_vertex(labels: np.ndarray, columns: Mapping[str, np.ndarray]) -> "pandas.DataFrame":
    return _pandas().DataFrame(columns, _pandas().Index(labels, tupleize_cols=False))


def _pandas() -> Any:
    return require("pandas", "pandas", "a table", "making")
