"""Stands in for the conftest.py of a release, with the same fixtures made from public names."""

import os
import re
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NoReturn

import pytest

import gpuapsp

HOSTS = ["numpy", "cpu"]
_FOR_ANY_WEIGHTS = ["auto", "floyd-warshall", "squaring", "dijkstra", "relax", "elimination"]
_FOR_UNDIRECTED = ["mr-bfs", "ap-bfs", "ap-bfs-plan"]
_FOR_HOPS = ["bfs", "pst", *_FOR_UNDIRECTED]


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """A test that meets a corrected result must fail, and no other may."""
    lines = Path(__file__).with_name("corrected.txt").read_text().splitlines()
    patterns = [line.split(maxsplit=1) for line in lines if line[:1] not in ("", "#")]
    own = [pattern for releases, pattern in patterns if os.environ["RELEASE"] in releases]
    for item in items:
        if any(re.search(pattern, item.nodeid) for pattern in own):
            item.add_marker(pytest.mark.xfail(reason="corrected", strict=True))


def missing(what: str) -> NoReturn:
    pytest.skip(f"needs {what}")


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {0, 1}, raising=False)


@pytest.fixture(params=HOSTS)
def host(request: pytest.FixtureRequest) -> str:
    return request.param


@pytest.fixture
def backend(host: str) -> str:
    return host


class Engine:
    def __init__(self, method: str, backend: str) -> None:
        self.method, self.backend = method, backend
        self.hops_only, self.undirected_only = method in _FOR_HOPS, method in _FOR_UNDIRECTED

    def solve(self, graph: Any, **options: Any) -> gpuapsp.Result:
        result = gpuapsp.solve(graph, method=self.method, backend=self.backend, **options)
        assert result.plan.backend == self.backend
        assert self.method in ("auto", result.plan.method)
        return result


@pytest.fixture(params=_FOR_ANY_WEIGHTS + _FOR_HOPS)
def engine(request: pytest.FixtureRequest, host: str) -> Engine:
    return Engine(request.param, host)


@pytest.fixture(params=_FOR_ANY_WEIGHTS)
def weighted(request: pytest.FixtureRequest, host: str) -> Engine:
    return Engine(request.param, host)


@pytest.fixture
def compiled() -> None:
    assert gpuapsp.solve([[0, 1], [1, 0]]).plan.backend == "cpu"


@pytest.fixture
def shared() -> Path:
    return Path(os.environ.get("GPUAPSP_GRAPHS") or missing("the real graphs"))


@pytest.fixture
def read(tmp_path: Path) -> Callable[..., gpuapsp.Graph]:
    def read(content: Any, name: str = "g.txt", says: Any = None, **options: Any) -> gpuapsp.Graph:
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        with pytest.warns(gpuapsp.GraphWarning, match=says) if says else nullcontext():
            return gpuapsp.read_graph(tmp_path / name, **options)

    return read
