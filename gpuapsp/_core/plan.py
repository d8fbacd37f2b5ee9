"""The record of how a result was computed."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Plan:
    """What ran, and why.

    Attributes
    ----------
    method, backend : str
        As docs/methods.md names them.
    dtype : numpy.dtype
        The type that the kernels worked in, which may be narrower than that of the result.
    reason : str
        Why they were chosen. It is for people, and its wording may change.

    Examples
    --------
    >>> import gpuapsp
    >>> gpuapsp.solve([[0, 1], [1, 0]]).plan.method
    'floyd-warshall'
    """

    __module__ = "gpuapsp"

    method: str
    backend: str
    dtype: np.dtype
    reason: str
