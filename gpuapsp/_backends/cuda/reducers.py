"""The host's side of each class in kernels/cuda/reduce/reducers.cuh."""

from typing import NamedTuple, Protocol

import numpy as np

from gpuapsp._backends.cuda.device import Device
from gpuapsp._backends.reduce import Binning, Opportunities, RowTotals
from gpuapsp._core.numbers import Array

_KINDS = 4  # of opportunity, that one launch sums


class Launch(NamedTuple):
    parameters: Array
    shared: Array
    totals: Array  # a row of fields for each source


class DeviceReducer(Protocol):
    name: str
    launches: list[Launch]  # each reads all distances

    def download(self) -> np.ndarray: ...


class _Totals:
    name = "Totals"

    def __init__(self, device: Device, bins: Binning, rows: int) -> None:
        self._bins, cupy = bins, device.cupy
        parameters = device.upload(np.array([1 / bins.width, bins.first, len(bins.counts)]))
        counts = cupy.zeros(len(bins.counts), np.uint64)
        self.launches = [Launch(parameters, counts, cupy.empty((rows, bins.fields)))]

    def download(self) -> np.ndarray:
        (_, counts, found), bins = self.launches[0], self._bins
        found = found.get()
        totals = RowTotals(*found.T)
        if totals.reached.any():  # most bins are empty, so only those in use cross
            ends = np.array([totals.least.min(), totals.greatest.max()])
            ends = ends.clip(*(bins.first + np.array([0, len(bins.counts)])) * bins.width)
            first, last = (ends // bins.width - bins.first).astype(int).tolist()
            used = slice(min(first, len(bins.counts) - 1), last + 1)
            bins.counts[used] += counts[used].get().astype(np.int64)
        return found


class _Opportunities:
    name = "Opportunities"

    def __init__(self, device: Device, task: Opportunities, rows: int) -> None:
        self._kinds = task.amounts.shape[1]
        groups = device.kept(task.amounts, "groups", lambda: device.upload(_grouped(task.amounts)))
        radii = np.column_stack(
            np.broadcast_arrays(task.decay.value, task.beta, task.cutoffs, task.ceilings)
        )
        self._totals = device.cupy.empty((len(radii), len(groups), rows, _KINDS))
        self.launches = [
            Launch(parameters, groups[group], self._totals[radius, group])
            for radius, parameters in enumerate(device.upload(radii))
            for group in range(len(groups))
        ]

    def download(self) -> np.ndarray:
        radii, groups, rows, _ = self._totals.shape
        by_source = self._totals.get().transpose(2, 0, 1, 3).reshape(rows, radii, groups * _KINDS)
        return by_source[:, :, : self._kinds].reshape(rows, radii * self._kinds)


def _grouped(amounts: np.ndarray) -> np.ndarray:
    """As [group][target][kind], with zeros to fill the last group."""
    padded = np.pad(amounts, ((0, 0), (0, -amounts.shape[1] % _KINDS)))
    return padded.reshape(len(amounts), -1, _KINDS).transpose(1, 0, 2).copy()


def device_reducer(device: Device, reducer: Binning | Opportunities, rows: int) -> DeviceReducer:
    if isinstance(reducer, Binning):
        return _Totals(device, reducer, rows)
    return _Opportunities(device, reducer, rows)
