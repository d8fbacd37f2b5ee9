"""Who may print, and what is safe to print."""

import click


def speaks() -> bool:
    """Of several MPI ranks, only the first prints."""
    context = click.get_current_context(silent=True)
    return not (context and context.meta.get("gpuapsp.quiet"))


def printable(text: str) -> str:
    """Labels come from files, and must not be able to steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
