"""Opportunities weighted by their distance, over finished rows."""

import numpy as np

from gpuapsp._backends.reduce import Decay, Opportunities
from gpuapsp._core.numbers import row_spans, unreachable


def sum_opportunities(cells: np.ndarray, task: Opportunities) -> np.ndarray:
    sums = np.empty((len(cells), len(task.cutoffs), task.amounts.shape[1]))
    for rows in row_spans(cells):
        distances, reached = cells[rows].astype(np.float64), cells[rows] != unreachable(cells.dtype)
        for radius, (cutoff, ceiling) in enumerate(zip(task.cutoffs, task.ceilings, strict=True)):
            with np.errstate(all="ignore"):
                weights = _weights(distances, task.decay, task.beta, cutoff)
                weights = np.where(reached & (distances <= ceiling), weights, 0)
                sums[rows, radius] = weights @ task.amounts
    return sums.reshape(len(cells), task.fields)


def _weights(distances: np.ndarray, decay: Decay, beta: float, cutoff: float) -> np.ndarray:
    match decay:
        case Decay.LINEAR:
            return np.maximum(cutoff - distances, 0) / cutoff
        case Decay.EXPONENTIAL:
            return np.exp(-beta * distances)
        case Decay.GAUSSIAN:
            return np.exp(-beta * distances * distances)
        case Decay.POWER:
            return np.where(distances > 0, distances**-beta, 0)
    return np.ones_like(distances)
