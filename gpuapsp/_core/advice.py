"""Options as the caller would write them: arguments in Python, and flags in the command.

Advice in an error or a warning names its options through `option`, so that it can be followed to
the letter. The entry points say who is calling.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

# The questions take these themselves. The other options of a graph belong to its reader.
_OF_QUESTIONS = ("weight", "directed", "unweighted", "sources", "targets")
_OFF_FLAGS = {"directed": "undirected", "header": "no-header"}


class Caller(NamedTuple):
    command: bool = False
    # The function whose arguments are meant, if a question has called it for the caller.
    through: str = ""
    # While one is read: "graph", "amounts", "demand", or "table" for demand in memory.
    reads: str | None = None


_UNKNOWN = Caller()
_caller = ContextVar("gpuapsp_caller", default=_UNKNOWN)


@contextmanager
def advising(**facts: Any) -> Iterator[None]:
    """Sets fields of the Caller for the length of the block."""
    token = _caller.set(_caller.get()._replace(**facts))
    try:
        yield
    finally:
        _caller.reset(token)


def in_command() -> bool:
    return _caller.get().command


def option(name: str, value: Any = None, *, of: str = "") -> str:
    """An argument or a flag. Outside a reader, `of` is the function that takes the argument."""
    caller = _caller.get()
    if caller.reads == "table":  # it is passed without options, so its columns must say it
        ends = "columns called origin and destination"
        return ends if name == "ends" else "no such column" if value else "a column called trips"
    of_demand = caller.reads == "demand"
    if of_demand and name == "weight":
        name = "amount"
    if caller.command:
        return _flag(name, value, "demand-" * (of_demand and name not in ("amount", "mapping")))
    argument = f"{name}={_literal(value)}"
    function = caller.through if caller.reads else of
    return f"{function}(..., {argument})" if function and name not in _OF_QUESTIONS else argument


def _flag(name: str, value: Any, prefix: str) -> str:
    flag = "--" + prefix + (_OFF_FLAGS[name] if value is False else name.replace("_", "-"))
    if value is None or isinstance(value, bool):
        return flag
    text = ",".join(map(str, value)) if isinstance(value, tuple) else _plain(value)
    return f"{flag}={text}" if text.startswith("-") else f"{flag} {text}"


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    if isinstance(value, float) and not math.isfinite(value):
        return f"np.{value}"
    return "..." if value is None else _plain(value)


def _plain(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
