"""The record of how a result was computed."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Plan:
    """What ran, and why. `dtype` is the type that the kernels worked in."""

    __module__ = "gpuapsp"

    method: str
    backend: str
    dtype: np.dtype
    reason: str
