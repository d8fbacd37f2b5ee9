import os
from pathlib import Path

import pytest

import gpuapsp
from gpuapsp._core import native
from gpuapsp._planning.methods import METHODS

SHARED = Path(__file__).parents[2] / "shared" / "graphs"
SETS = native.instruction_sets()
HOSTS = ["numpy", *(f"cpu-{name}" for name in SETS)]
BACKENDS = [*HOSTS]


def missing(what):
    """On CI, what must be installed cannot be skipped."""
    if os.environ.get("CI"):
        pytest.fail(f"CI needs {what}")
    pytest.skip(f"needs {what}")


def _parameter(name, *rest):
    return pytest.param((name, *rest) if rest else name, id="-".join([*rest, name]))


def _select(name, request, monkeypatch):
    backend, _, variant = name.partition("-")
    if backend == "cpu":
        monkeypatch.setenv("GPUAPSP_ISA", variant)
    return backend


@pytest.fixture(params=[_parameter(name) for name in BACKENDS])
def backend(request, monkeypatch):
    """The name of each backend, and of cpu once for each instruction set."""
    return _select(request.param, request, monkeypatch)


@pytest.fixture(params=HOSTS)
def host(request, monkeypatch):
    return _select(request.param, request, monkeypatch)


class Engine:
    def __init__(self, method, backend):
        self.method, self.backend = method, backend
        self.hops_only = method in ("bfs", "pst", "mr-bfs", "ap-bfs", "ap-bfs-plan")
        self.undirected_only = method in ("mr-bfs", "ap-bfs", "ap-bfs-plan")

    def solve(self, graph, **options):
        result = gpuapsp.solve(graph, method=self.method, backend=self.backend, **options)
        assert result.plan.backend == self.backend
        assert self.method in ("auto", result.plan.method)
        return result


def _engines(methods):
    return [
        _parameter(name, method)
        for name in BACKENDS
        for method in methods
        if method == "auto" or name.partition("-")[0] in METHODS[method].backends
    ]


def _engine(request, monkeypatch):
    name, method = request.param
    return Engine(method, _select(name, request, monkeypatch))


# The polynomial method takes only tiny graphs, and has tests of its own size.
_GENERAL = ["auto", *(name for name in METHODS if name != "polynomial")]


@pytest.fixture(params=_engines(_GENERAL))
def engine(request, monkeypatch):
    """Every method on every backend that it runs on."""
    return _engine(request, monkeypatch)


@pytest.fixture(params=_engines([name for name in _GENERAL if not Engine(name, "").hops_only]))
def weighted(request, monkeypatch):
    """Likewise, for the methods that take any weights."""
    return _engine(request, monkeypatch)


@pytest.fixture
def compiled():
    if native.graph_kernels() is None:
        missing("the compiled backend")


@pytest.fixture
def uncompiled(monkeypatch):
    """As if no compiler had been found."""
    monkeypatch.setattr(native, "graph_kernels", lambda: None)


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the real graphs in ../shared/graphs")
    return SHARED
