"""The record of how a result was computed."""

import logging
from dataclasses import dataclass

import numpy as np

_LOG = logging.getLogger("gpuapsp")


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


def logged(plan: Plan) -> Plan:
    """Every call passes its plan through here, so that one with a bare result has a plan too."""
    if _LOG.isEnabledFor(logging.INFO):
        _LOG.info("%s on %s in %s: %s", *vars(plan).values(), extra={"plan": plan})
    return plan
