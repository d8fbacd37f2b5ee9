"""The `gpuapsp` command, and the one place where failures become messages and exit codes."""

import importlib
import os
import signal
import sys
import threading
import warnings
from typing import Any, NoReturn

import click

from gpuapsp import __version__
from gpuapsp._cli.terminal import printable, speaks
from gpuapsp._core.advice import advising
from gpuapsp._core.errors import Error

# Each is imported when it runs, so that --help does not wait for NumPy.
COMMANDS = {
    "solve": "Find the distances between all pairs, and store them.",
    "path": "Print shortest routes, and their lengths.",
    "stats": "Print the diameter, centralities and more, without storing distances.",
    "diameter": "Print the diameter and the radius, from as few searches as possible.",
    "loads": "Put demand on shortest routes, and store the load of each link.",
    "assign": "Assign demand to a user equilibrium, and store flows and skims.",
    "betweenness": "Find how many shortest paths pass each vertex and edge.",
    "accessibility": "Sum the opportunities within reach of each vertex.",
    "closure": "Find which vertices reach which, one bit per pair.",
    "generate": "Write a synthetic graph.",
    "doctor": "Report the backends and devices, and test their kernels.",
}


def _fail(message: object, status: int = 1) -> NoReturn:
    if speaks():
        click.echo(printable(f"gpuapsp: {message}"), err=True)
    sys.exit(status)


def _terminate(number: int, frame: object) -> NoReturn:
    sys.exit(128 + number)  # unwinds, so that drafts are removed


def _show_warning(message: object, *details: object, **more: object) -> None:
    click.echo(printable(f"gpuapsp: warning: {message}"), err=True)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(importlib.import_module(f"gpuapsp._cli.{cmd_name}"), cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, _terminate)
            ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, previous))
        try:
            with warnings.catch_warnings(), advising(command=True):
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except Error as error:
            _fail(error)
        except BrokenPipeError:
            raise
        except OSError as error:
            name = f"{os.fsdecode(error.filename)}: " if error.filename else ""
            _fail(name + (error.strerror or str(error)))
        except MemoryError:
            _fail("out of memory; try --memory-limit")
        except KeyboardInterrupt:
            _fail("interrupted", 130)


@click.group(
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="gpuapsp")
def main() -> None:
    """Fast, exact all-pairs shortest paths.

    \b
    Examples:
      gpuapsp solve graph.npz
      gpuapsp path roads.csv Leeds York --undirected
      gpuapsp stats network.graphml --plot distances.png
      gpuapsp generate grid 100 100 --weights real -o grid.npz
    """
