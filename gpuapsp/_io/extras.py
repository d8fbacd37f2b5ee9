"""The libraries that only some formats need."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpuapsp._core.errors import Error, GraphError


def require(module: str, extra: str, what: str, use: str = "reading") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise GraphError(f"{use} {what} needs the extra {extra!r}: pip install {package}") from None


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Turns the many kinds of error that other libraries' parsers raise into a GraphError."""
    try:
        yield
    except Error:
        raise
    except Exception as error:
        raise GraphError(
            f"it is not valid {what} ({str(error)[:200] or type(error).__name__})"
        ) from None
