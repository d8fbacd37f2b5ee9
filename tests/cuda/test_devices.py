"""Faults of machines with several GPUs, and of the order of threads."""

import json
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from click.testing import CliRunner

import gpuapsp
from gpuapsp._cli.main import main
from gpuapsp._compat import torch_operators
from gpuapsp._engine import doctor
from gpuapsp._planning import cards, checks
from tests.oracle import assert_distances, random_case

pytestmark = pytest.mark.cuda_emulated


@pytest.mark.parametrize("unit", [1, np.pi], ids=["integers", "reals"])
def test_routes_over_weightless_edges_are_the_cpus_for_every_seed(emulate, compiled, unit):
    rng = np.random.default_rng(0)
    ends, weights = rng.integers(0, 200, (2, 600)), rng.integers(0, 3, 600) * unit
    graph = gpuapsp.Graph.from_edges(*ends, weights, n=200)
    asked = {"sources": range(32), "predecessors": True, "method": "relax"}
    expected = gpuapsp.solve(graph, backend="cpu", **asked).predecessors
    for seed in range(3):
        emulate(seed=seed)
        found = gpuapsp.solve(graph, backend="cuda", **asked).predecessors
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("eager", [False, True])
def test_corrupt_peer_copies_go_through_the_host(emulate, eager):
    emulate(devices=3, corrupts_peer_copies=True, eager=eager)
    case, devices = random_case(1, 90, 2, "integers"), [0, 1, 2]
    found = gpuapsp.solve(case.graph, method="floyd-warshall", devices=devices)
    assert_distances(found, case.distances)
    closure = gpuapsp.transitive_closure(
        case.graph, method="warshall", devices=devices, reflexive=True
    )
    np.testing.assert_array_equal(closure.to_dense(), np.isfinite(case.distances))


def test_a_sound_pair_is_probed_once_and_then_copies_directly(emulate):
    machine, case = emulate(devices=2), random_case(1, 90, 2, "integers")
    for probes in (2, 0):
        machine.reset_counts()
        gpuapsp.solve(case.graph, method="floyd-warshall", devices=[0, 1], sources=[0])
        assert 0 < machine.downloaded - probes * 65536 <= 4 * 90


@pytest.mark.parametrize("corrupt", [False, True])
def test_doctor_reports_corrupt_peer_copies(emulate, monkeypatch, corrupt):
    emulate(devices=2, corrupts_peer_copies=corrupt)
    monkeypatch.setattr(checks, "everything", list)
    monkeypatch.setattr(doctor, "measure_card", lambda gpu: cards.card_rates(gpu.device))
    found = json.loads(
        CliRunner().invoke(main, ["doctor", "--json"], catch_exceptions=False).output
    )["backends"][2:]
    assert [card["corrupts_copies_from"] for card in found] == ([[1], [0]] if corrupt else [[], []])
    assert ("from device 1 to device 0" in CliRunner().invoke(main, ["doctor"]).output) == corrupt


def test_a_tensor_on_another_device_leaves_the_first_alone(emulate, monkeypatch):
    """This build of PyTorch has no CUDA tensors, so an array behind DLPack stands in for one."""
    machine, cupy, entered = emulate(devices=2, exclusive=(0,)), sys.modules["cupy"], []
    cupy.cuda.Device(1).use()
    cells = cupy.asarray([[0.0, 1.0], [2.0, 0.0]])
    machine.thread.device = 0  # as in a thread that has not chosen one

    @contextmanager
    def torch_device(device):
        entered.append(device.index)
        yield
        entered.pop()

    class Tensor:
        device, __dlpack_device__ = torch.device("cuda", 1), cells.__dlpack_device__

        def __dlpack__(self, **options):
            assert entered == [1], "PyTorch would raise"
            return cells.__dlpack__(**options)

    monkeypatch.setattr(torch.cuda, "device", torch_device)
    monkeypatch.setattr(torch.cuda, "current_stream", lambda _: SimpleNamespace(cuda_stream=0))
    monkeypatch.setattr(torch, "from_dlpack", lambda array: torch.from_numpy(array.get()))
    monkeypatch.setattr(torch_operators, "_value_type", lambda *_: torch.float64)
    squared, _ = torch_operators._on_arrays(
        lambda options, a: gpuapsp.minplus(a, a, backend=options.backend), False, Tensor()
    )
    assert (squared.tolist(), machine.opened) == ([[0, 1], [2, 0]], {1})
