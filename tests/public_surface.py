"""Lists the public surface, a promise a line. `python -m tests.public_surface` prints it."""

import dataclasses
import inspect

import click

import gpuapsp
from gpuapsp import csgraph
from gpuapsp._cli.main import main
from gpuapsp._compat.networkx_info import FUNCTIONS
from gpuapsp._io.read.detection import FORMATS
from gpuapsp._planning.methods import METHODS


def _function(name, function):
    yield name
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for index, parameter in enumerate(parameters):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {index}"
        default = "required" if parameter.default is parameter.empty else repr(parameter.default)
        yield f"{name}({parameter.name}): {place}, {default}"


def _class(name, cls):
    yield name
    if issubclass(cls, Exception):
        yield from sorted({f"{name} is a {base.__name__}" for base in cls.__mro__[1:-2]})
        return
    fields = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    for member in sorted({*dir(cls), *fields}):
        if member.startswith("_"):
            continue
        if callable(value := getattr(cls, member, None)):
            yield from _function(f"{name}.{member}", value)
        else:
            yield f"{name}.{member}"


def _command(name, command):
    yield name
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    yield from (f"{name}: argument {i} is {p.name}" for i, p in enumerate(arguments))
    for option in command.params:
        if isinstance(option, click.Option):
            yield from (f"{name} {flag}" for flag in option.opts + option.secondary_opts)
    if isinstance(command, click.Group):
        context = click.Context(command)
        for child in command.list_commands(context):
            yield from _command(f"{name} {child}", command.get_command(context, child))


def surface():
    for module in gpuapsp, csgraph, gpuapsp.torch:
        for name in module.__all__:
            value = getattr(module, name)
            describe = _class if inspect.isclass(value) else _function
            yield from describe(f"{module.__name__}.{name}", value)
    yield from (f"gpuapsp.sklearn.{name}" for name in gpuapsp.sklearn.__all__)
    yield from _command("$ gpuapsp", main)
    yield from (f"method {name}" for name in METHODS)
    yield from (f"format {name}" for name in FORMATS)
    yield from (f"networkx.{name}" for name in FUNCTIONS)


if __name__ == "__main__":
    print(*surface(), sep="\n")
