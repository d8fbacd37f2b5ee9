"""The options that every question takes, and the way from its arguments to the engine."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict, TypeVar

from gpuapsp._api.graph import HoldsGraph, unwrapped
from gpuapsp._core.options import Options
from gpuapsp._engine.prepared import PreparedGraph
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.selection import Selection
from gpuapsp._io import gate
from gpuapsp._parallel.mpi import joined
from gpuapsp._planning.backends import check_method, host_backend

Function = TypeVar("Function", bound=Callable[..., Any])


class Shared(TypedDict, total=False):
    weight: str | None
    directed: bool | None
    unweighted: bool
    backend: str
    threads: int | None
    devices: Any
    comm: Any
    memory_limit: int | str | None
    progress: bool


_DEFAULTS = {name: getattr(Options(), name) for name in Shared.__annotations__}


def question(function: Function) -> Function:
    """Spells out `**shared` in the signature and the docstring, for `help` and for editors."""
    signature = inspect.signature(function)
    shared = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=_DEFAULTS[name], annotation=kind
        )
        for name, kind in Shared.__annotations__.items()
    ]
    parameters = [*signature.parameters.values()][:-1] + shared
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    text = inspect.getdoc(function) or ""
    function.__doc__ = text.replace(
        "**shared\n", f"{', '.join(_DEFAULTS)}\n    As in `gpuapsp.solve`.\n"
    )
    return function


def options_of(shared: Shared, **asked: Any) -> Options:
    return Options(**_checked(shared), **asked)


def _checked(shared: Shared) -> Shared:
    for name in shared.keys() - _DEFAULTS.keys():
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    return shared


class IsPrepared(HoldsGraph):
    """What a question needs of a Solver."""

    _prepared: PreparedGraph
    _options: Options

    @property
    def _data(self) -> GraphData:  # type: ignore[override]
        graph = self._prepared.graph
        return graph.without_weights() if self._options.unweighted else graph


class Job(NamedTuple):
    graph: GraphData
    options: Options
    prepared: PreparedGraph | None  # a Solver's, unless the options change what its graph means

    def on(self, sources: Any, targets: Any) -> tuple[Selection, Options, PreparedGraph | None]:
        return Selection.of(self.graph, sources, targets), self.options, self.prepared


@contextmanager
def asking(graph: Any, shared: Shared, **asked: Any) -> Iterator[Job]:
    """Under MPI, a failure within the context ends every rank.

    A Solver's own options hold wherever the call leaves the default.
    """
    prepared = None
    if isinstance(graph, IsPrepared):
        options, prepared = _with_solver(graph, _checked(shared), asked)
        graph = graph._prepared.graph
    else:
        options = options_of(shared, **asked)
    with nullcontext(options) if options.comm is None else joined(options) as options:
        check_method(options)
        yield Job(graph if prepared else gate.admit(unwrapped(graph), options), options, prepared)


def _with_solver(
    solver: IsPrepared, shared: Shared, asked: dict[str, Any]
) -> tuple[Options, PreparedGraph | None]:
    own, prepared = solver._options, solver._prepared
    given: dict[str, Any] = {
        name: value
        for name, value in shared.items()
        if type(value) is not type(_DEFAULTS[name]) or value != _DEFAULTS[name]
    }
    if "backend" in given:
        given = {"devices": None} | given
    elif "devices" in given:
        given["backend"] = "auto"
    if "weight" in given:
        given = {"unweighted": False} | given
    options = replace(own, **given, **asked) if given or asked else own
    redirected = options.directed not in (own.directed, prepared.graph.directed)
    if redirected or (options.weight, options.unweighted) != (own.weight, own.unweighted):
        return replace(options, weight=given.get("weight")), None
    if given.keys() & {"backend", "threads"}:
        prepared = prepared.on(host_backend(options.backend, options.threads))
    return options, prepared
