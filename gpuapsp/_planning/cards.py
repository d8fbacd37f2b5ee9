"""How fast a GPU is expected to be: from its properties, or as `gpuapsp doctor` measured it."""

import json
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuapsp._backends.cuda import loader
from gpuapsp._backends.cuda.device import Device

# The share of a ceiling that the kernels are assumed to reach. It has not been measured.
_EFFICIENCY = 0.6
# NVRTC takes about this long for the kernels of one job.
COMPILE_SECONDS = 2.5
_MAIN_KERNELS = {"bfs": "bfs_level", "relax": "relax_wave", "elimination": "sweep_level"}


class CardRates(NamedTuple):
    updates: dict[str, float]  # min-plus updates per second, by work type
    memory: float  # bytes per second
    transfer: float  # bytes per second to the host
    launch: float  # seconds


def card_rates(device: Device) -> CardRates:
    with suppress(KeyError, TypeError, AttributeError):
        saved = CardRates(**_saved()[_key(device)])
        numbers = [*saved.updates.values(), *saved[1:]]
        complete = saved.updates.keys() == _derived(device).updates.keys()
        if complete and all(0 < number < math.inf for number in numbers):
            return saved
    return _derived(device)


def _derived(device: Device) -> CardRates:
    clocks = device.processors * 1000 * (device.attribute("ClockRate") or 1_400_000) * _EFFICIENCY
    # Per clock, a multiprocessor takes 64 minima of 32 bits. One of 64 bits costs four
    # instructions, and a float64 addition needs one of its 2, 32 or 64 such units.
    float64_units = {80: 32, 90: 64, 100: 64}.get(device.capability, 2)
    per_clock = {
        "uint16": 128 if device.capability in (90, 100) else 64,
        "uint32": 64,
        "float32": 64,
        "uint64": 12,
        "float64": 32 if float64_units == 64 else min(float64_units, 16),
    }
    # The memory moves its bus width twice per clock.
    memory = (
        2000 * device.attribute("MemoryClockRate") * device.attribute("GlobalMemoryBusWidth") / 8
    )
    # No property gives the PCIe link, so the card's generation stands for it.
    transfer = 12e9 if device.capability < 80 else 24e9 if device.capability < 90 else 48e9
    updates = {name: clocks * count for name, count in per_clock.items()}
    return CardRates(updates, _EFFICIENCY * (memory or 8e9 * device.processors), transfer, 25e-6)


def main_kernel(method: str) -> str:
    return _MAIN_KERNELS.get(method, "product")


def compile_seconds(device: Device, kernel: str, work: np.dtype) -> float:
    """For a job whose main kernel this is."""
    types = (work,) * len(loader.CATALOGUE[loader.FILES[kernel]][kernel])
    return 0 if loader.is_cached(device.cupy, device.capability, kernel, types) else COMPILE_SECONDS


def rates_path() -> Path:
    folder = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("GPUAPSP_RATES") or Path(folder, "gpuapsp", "rates.json"))


def _key(device: Device) -> str:
    return f"{device.name}, {device.processors} multiprocessors"


def _saved() -> dict[str, Any]:
    """The saved rates. They only steer the choice of method, so a damaged file is ignored."""
    with suppress(OSError, ValueError):
        if isinstance(saved := json.loads(rates_path().read_bytes()), dict):
            return saved
    return {}


def save_rates(device: Device, rates: CardRates) -> Path:
    """Saves the rates of this card, and keeps those of other cards."""
    path, saved = rates_path(), _saved() | {_key(device): rates._asdict()}
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_text(json.dumps(saved, indent=2) + "\n")
    draft.replace(path)
    return path
