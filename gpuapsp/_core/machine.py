"""The cores and memory that this process may use, container limits included."""

import math
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from gpuapsp._core.errors import GraphError, TooLargeError

CGROUP_ROOT = Path("/sys/fs/cgroup")
PROC = Path("/proc")
# Asking the system costs more than solving a small graph.
_ALWAYS_FITS = 32 << 20


def _read(path: Path) -> str:
    try:
        with open(path, "rb", buffering=0) as file:
            return file.read().decode(errors="replace")
    except OSError:
        return ""


def _field(text: str, name: str) -> int:
    words = ("\n" + text).partition("\n" + name)[2].lstrip(":").split(None, 1)
    return int(words[0]) if words and words[0].isdigit() else 0


def _control_groups(controller: str) -> Iterator[Path]:
    """The process's group and its ancestors, in version 1 or 2: each may set a limit."""
    for line in _read(PROC / "self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            relative = Path(group.lstrip("/"))
            for folder in (relative, *relative.parents):
                yield CGROUP_ROOT / (controller if controllers else "") / folder


@cache
def _core_quota() -> float:
    quota = math.inf
    for group in _control_groups("cpu"):
        words = _read(group / "cpu.max").split() or [
            _read(group / f"cpu.cfs_{name}_us").strip() for name in ("quota", "period")
        ]
        if words[0].isdigit():
            quota = min(quota, math.ceil(int(words[0]) / int(words[1])))
    return quota


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(allowed or 1, _core_quota()))


@cache
def _memory_files(proc: Path, root: Path) -> list[tuple[Path, Path, Path]]:
    """For each control group, the files of its memory limit, its use, and its statistics."""
    names = (
        ("memory.max", "memory.current"),
        ("memory.high", "memory.current"),  # past it, a process is slowed almost to a halt
        ("memory.limit_in_bytes", "memory.usage_in_bytes"),
    )
    return [
        (group / limit, group / used, group / "memory.stat")
        for group in _control_groups("memory")
        for limit, used in names
        if (group / limit).exists()
    ]


def available_memory() -> float:
    """Bytes that can still be allocated; inf if the system does not say."""
    free: float = 1024 * _field(_read(PROC / "meminfo"), "MemAvailable")
    if not free:
        known = hasattr(os, "sysconf") and "SC_PHYS_PAGES" in os.sysconf_names
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if known else math.inf
    for limit_file, used_file, stat_file in _memory_files(PROC, CGROUP_ROOT):
        limit = _read(limit_file).strip()
        if limit.isdigit() and (room := int(limit) - int(_read(used_file) or 0)) < free:
            stat = _read(stat_file)
            cached = max(  # the system gives cached files up when it must
                _field(stat, f"{prefix}inactive_file") + _field(stat, f"{prefix}active_file")
                for prefix in ("", "total_")
            )
            free = min(free, room + cached)
    limits = _read(PROC / "self/limits")
    for name, used in ("Max address space", "VmSize"), ("Max data size", "VmData"):
        if most := _field(limits, name):
            free = min(free, most - 1024 * _field(_read(PROC / "self/status"), used))
    return max(free, 0)


def fits(size: float, limit: float | None = None) -> bool:
    if limit is not None and size > limit:
        return False
    return size <= _ALWAYS_FITS or size <= available_memory()


def require_memory(size: int, what: str, ways_out: str, limit: float | None = None) -> None:
    if not fits(size, limit):
        raise too_large(size, what, min(available_memory(), limit or math.inf), ways_out)


def too_large(size: int, what: str, room: float, ways_out: str) -> TooLargeError:
    return TooLargeError(
        f"{what} needs {format_size(size)} ({size:,} bytes), "
        f"but {format_size(room)} is available. {ways_out}"
    )


def format_size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5 or unit == "PB":
            break
        size /= 1000
    return f"{size:.3g} {unit}"


def parse_size(size: float | str) -> int:
    """Bytes, from a number or from text such as "2GB" or "512 MiB"."""
    found = re.fullmatch(
        r"(\d+\.?\d*(?:e\+?\d+)?)\s*(?:([kmgt])(i?))?b?", str(size).strip().lower()
    )
    if found:
        scale = (1024 if found[3] else 1000) ** " kmgt".index(found[2] or " ")
        if 1 <= (count := float(found[1]) * scale) < math.inf:
            return int(count)
    raise GraphError(f'a size is a positive number of bytes or text such as "2GB", not {size!r}')
