"""Results as pandas tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuapsp._io.extras import require

if TYPE_CHECKING:
    import pandas


def table(columns: Mapping[str, np.ndarray]) -> "pandas.DataFrame":
    return require_pandas().DataFrame(columns)


def by_vertex(labels: np.ndarray, columns: Mapping[str, np.ndarray]) -> "pandas.DataFrame":
    module = require_pandas()
    return module.DataFrame(columns, module.Index(labels, tupleize_cols=False))


def require_pandas() -> Any:
    return require("pandas", "pandas", "a DataFrame", "making")
