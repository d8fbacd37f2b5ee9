"""What the commands print: a few aligned lines, or the same facts as JSON."""

import json
import math
import sys
from collections.abc import Callable
from typing import Any

import click
import numpy as np

from gpuapsp._cli.terminal import printable, speaks
from gpuapsp._core.plan import Plan
from gpuapsp._graph.data import GraphData


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def number(value: float) -> str:
    return f"{int(value):,}" if value % 1 == 0 and abs(value) < 2**63 else f"{value:,.12g}"


def highest(values: np.ndarray, name_of: Callable[[int], Any], digits: int = 6) -> str:
    best = (-values).argsort(kind="stable")[:3]
    return ", ".join(f"{name_of(i)} ({values[i]:.{digits}g})" for i in best)


def _plain(value: Any) -> Any:
    """JSON has no inf or NaN; they become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Report:
    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._facts: dict[str, Any] = {}

    def add(self, title: str = "", text: str = "", /, **facts: Any) -> None:
        self._facts |= facts
        if text and not self._as_json and speaks():
            encoding = sys.stdout.encoding or "utf-8"
            line = printable(f"{title:<10}{text}")
            click.echo(line.encode(encoding, "backslashreplace").decode(encoding))

    def close(self) -> None:
        if self._as_json and speaks():
            click.echo(json.dumps(_plain(self._facts), allow_nan=False, default=str))

    def graph(self, name: str, data: GraphData, unweighted: bool, widest: bool = False) -> None:
        origin, loops = data.origin, len(data.loops)
        edges = data.adjacency.size // (1 if data.directed else 2)
        merged = 0 if origin.records is None else max(origin.records - loops - edges, 0)
        weight = None if unweighted else origin.weight
        facts = {
            "file": name,
            "format": origin.format,
            "vertices": data.n,
            "edges": edges,
            "directed": data.directed,
            "weight": weight,
            "merged": merged,
            "self_loops": loops,
            "notes": origin.notes,
        }
        size = f"{counted(data.n, 'vertex', 'vertices')}, {counted(edges, 'edge')}"
        direction = "directed" if data.directed else "undirected"
        self.add("graph", f"{name} ({origin.format}): {size}, {direction}", graph=facts)
        self.add("weights", weight or "none: every edge counts 1")
        if merged:
            best = "widest" if widest else "lightest"
            self.add("merged", f"{counted(merged, 'parallel edge')}; the {best} of each counts")
        if loops:
            self.add("note", f"{counted(loops, 'self-loop')} besides, which shorten no path")
        for note in origin.notes:
            self.add("note", note)

    def plan(self, plan: Plan, seconds: float) -> None:
        facts = vars(plan) | {"dtype": plan.dtype.name}
        self.add("method", f"{plan.method} on {plan.backend}, in {plan.dtype}", plan=facts)
        self.add("because", plan.reason)
        self.add("time", f"{seconds:.3f} s", seconds=seconds)
