import math
import os
import sys
import zlib
from contextlib import ExitStack, nullcontext
from functools import cache
from pathlib import Path

import pytest

import gpuapsp
from gpuapsp._backends.cuda.device import Device
from gpuapsp._core import machine, native
from gpuapsp._planning import backends
from gpuapsp._planning.methods import METHODS
from tests.virtual_gpu import session

SETS = native.instruction_sets()
HOSTS = ["numpy", *(f"cpu-{name}" for name in SETS)]
BACKENDS = [*HOSTS, "cuda-emulated", "cuda-gpu"]
_MARKS = {"cuda-emulated": pytest.mark.cuda_emulated, "cuda-gpu": pytest.mark.gpu}
_QUICK_SHARES = {"cuda-emulated": 4, **{f"cpu-{name}": 3 for name in SETS[1:]}}
# A process can have the real runtime under CuPy or the virtual one, but not both.
_ON_HARDWARE = session.has_gpu() and not os.environ.get("GPUAPSP_TEST_VIRTUAL")
if not _ON_HARDWARE:
    session.install()


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="Run all tests, as CI does.")


def pytest_collection_modifyitems(config, items):
    """The quick run has a fixed share of the tests that are repeated for each kind of backend."""

    def is_left_out(item):
        share = next((n for name, n in _QUICK_SHARES.items() if name in item.name), 1)
        return item.get_closest_marker("thorough") or zlib.crc32(item.name.encode()) % share

    if not config.getoption("thorough"):
        config.hook.pytest_deselected(items=[item for item in items if is_left_out(item)])
        items[:] = [item for item in items if not is_left_out(item)]


def missing(what):
    """On CI, what must be installed cannot be skipped."""
    if os.environ.get("CI"):
        pytest.fail(f"CI needs {what}")
    pytest.skip(f"needs {what}")


def _parameter(name, *rest):
    return pytest.param(
        (name, *rest) if rest else name, id="-".join([*rest, name]), marks=_MARKS.get(name, ())
    )


def _select(name, request, monkeypatch):
    backend, _, variant = name.partition("-")
    if backend == "cpu":
        monkeypatch.setenv("GPUAPSP_ISA", variant)
    if variant == "emulated":
        # Both sides of the DPX switch get their share of the tests.
        seed = zlib.crc32(request.node.name.encode())
        request.getfixturevalue("emulate")(
            seed=seed, devices=2, capability=(80, 90)[seed % 2], eager=seed % 4 < 2
        )
    if variant == "gpu" and (reason := _no_gpu()):
        pytest.skip(f"needs a physical GPU: {reason.partition(';')[0]}")
    return backend


@cache
def _no_gpu():
    try:
        Device()
    except gpuapsp.Error as error:
        return str(error)


@pytest.fixture
def emulate():
    """Call it with the settings of a Machine, to put that under CuPy and get it back."""
    if _ON_HARDWARE:
        pytest.skip("needs a process without a real GPU; set GPUAPSP_TEST_VIRTUAL=1")
    if lacking := session.install():
        missing(f"{lacking} for the virtual GPU")
    with ExitStack() as stack:

        def replace_machine(**settings):
            stack.close()
            return stack.enter_context(session.machine(**settings))

        yield replace_machine


@pytest.fixture(params=[_parameter(name) for name in BACKENDS[-2:]])
def cupy(request, monkeypatch):
    """CuPy on a virtual GPU, and on a real one where there is one."""
    _select(request.param, request, monkeypatch)
    return sys.modules["cupy"]


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    """Plans depend on the cores, so every machine shows two. Tests of more ask for `threads`."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {0, 1}, raising=False)
    monkeypatch.setattr(machine, "_core_quota", lambda: math.inf)


@pytest.fixture(autouse=True)
def _auto_stays_on_the_host(monkeypatch):
    """So that tests mean the same on a machine with a GPU."""
    monkeypatch.setattr(backends, "GPU_START_SECONDS", math.inf)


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
    if not os.environ.get("GPUAPSP_GRAPHS"):
        pytest.skip("needs the real graphs, in the folder $GPUAPSP_GRAPHS")
    return Path(os.environ["GPUAPSP_GRAPHS"])


@pytest.fixture(params=["compiled", "python"])
def read(request, tmp_path, monkeypatch):
    """Saves a file and reads it, with and without the compiled parser.

    Any warning fails the test, unless it is expected with `says`.
    """
    if request.param == "python":
        monkeypatch.setattr(native, "graph_kernels", lambda: None)

    def read(content, name="g.txt", says=None, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        with pytest.warns(gpuapsp.GraphWarning, match=says) if says else nullcontext():
            return gpuapsp.read_graph(tmp_path / name, **options)

    return read
