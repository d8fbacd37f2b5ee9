import subprocess
import sys

import numpy as np
import pytest
import torch

import gpuapsp
from gpuapsp._backends.cuda.device import on_stream
from gpuapsp._backends.numpy import NumpyBackend
from gpuapsp._compat import torch_operators
from gpuapsp._core.options import Options
from gpuapsp._questions.batch import solve_all
from gpuapsp.torch import minplus, shortest_distances
from tests.oracle import random_case, shifted

INF = torch.inf


def drawn(*shape, absent=0.3, dtype=torch.float64):
    generator = torch.Generator().manual_seed(sum(shape))
    values, gaps = torch.rand(2, *shape, generator=generator, dtype=dtype)
    return torch.where(gaps < absent, INF, values).requires_grad_()


def plain_minplus(a, b):
    return (a[..., None] + b[..., None, :, :]).min(-2).values


def plain_distances(weights):
    distances = weights.masked_fill(torch.eye(weights.shape[-1], dtype=torch.bool), 0)
    for k in range(weights.shape[-1]):
        through = distances[..., k, None] + distances[..., None, k, :]
        distances = torch.where(through < distances, through, distances)
    return distances


def assert_same_with_gradients(ours, plain, *inputs):
    found, expected = ours(*inputs), plain(*inputs)
    torch.testing.assert_close(found, expected)
    seed = torch.linspace(-1, 2, found.numel(), dtype=found.dtype).view(found.shape)
    # A cell of inf depends on nothing, whatever gradient arrives there.
    torch.testing.assert_close(
        torch.autograd.grad(found, inputs, seed.masked_fill(found.isinf(), torch.nan)),
        torch.autograd.grad(expected, inputs, seed.masked_fill(found.isinf(), 0)),
    )


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(
    ("left", "right"),
    [
        ((5, 3), (3, 7)),
        ((70, 9), (9, 140)),
        ((2, 130, 5), (5, 66)),
        ((9, 20, 4), (9, 4, 33)),
        ((2, 1, 3, 4), (5, 4, 2)),
    ],
    ids=str,
)
def test_minplus(left, right, dtype):
    assert_same_with_gradients(
        minplus, plain_minplus, drawn(*left, dtype=dtype), drawn(*right, dtype=dtype)
    )


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("shape", [(1, 1), (6, 6), (2, 3, 20, 20), (2, 70, 70)], ids=str)
def test_distances(shape, dtype):
    weights = drawn(*shape, absent=0.9 if shape[-1] > 6 else 0.5, dtype=dtype)
    assert_same_with_gradients(shortest_distances, plain_distances, weights)


def test_gradients_by_the_operations_that_a_gpu_uses(monkeypatch):
    monkeypatch.setattr(torch_operators, "_host", NumpyBackend)
    assert_same_with_gradients(minplus, plain_minplus, drawn(3, 6, 2), drawn(2, 7))


def test_negative_weights_and_cycles():
    weights = torch.tensor(shifted(random_case(0, 12), 0)[0].matrix, requires_grad=True)
    assert_same_with_gradients(shortest_distances, plain_distances, weights)
    with pytest.raises(gpuapsp.NegativeCycleError, match="graph 1"):
        shortest_distances(torch.tensor([[[0.0, 1], [1, 0]], [[0, 1], [-2, 0]]]))


@pytest.mark.parametrize("n", [30, 70])
def test_tied_and_weightless_edges_carry_one_route(n):
    case = random_case(1, n, 4, "tiny-integers")
    weights = torch.tensor(case.matrix, requires_grad=True)
    distances = shortest_distances(weights)
    np.testing.assert_array_equal(distances.detach(), case.distances)
    demand = distances.isfinite().double().fill_diagonal_(0)
    (flow,) = torch.autograd.grad(distances, weights, demand)
    assert torch.equal(flow.sum(1) - flow.sum(0), demand.sum(1) - demand.sum(0))
    assert (flow * weights.nan_to_num(posinf=1e9)).sum() == distances[demand > 0].sum()


def test_second_derivatives():
    a, b = drawn(2, 3, 4, absent=0), drawn(4, 4, absent=0)
    for function, inputs in (minplus, (a, b)), (shortest_distances, (b,)):
        assert torch.autograd.gradcheck(function, inputs)
        assert torch.autograd.gradgradcheck(function, inputs)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_opcheck():
    operators, square = torch.ops.gpuapsp, drawn(2, 5, 5, absent=0)
    parents = torch.tensor([[-1, 0, 1, 1, -1]]).expand(2, 5, 5)
    for operator, arguments in (
        (operators.minplus, (square, drawn(5, 3, absent=0))),
        (operators.minplus, (square.detach().float().mT, square.detach().float(), False)),
        (operators.shortest_distances, (square,)),
        (operators.shortest_distances, (square.detach().mT, False)),
        (operators.to_witnesses, (square, parents, 3)),
        (operators.tree_sums, (square, parents, True)),
        (operators.checked_cast, (drawn(3, 3, dtype=torch.float32), torch.bfloat16)),
    ):
        assert set(torch.library.opcheck(operator, arguments).values()) == {"SUCCESS"}


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize(
    "compiler", ["aot_eager", pytest.param("inductor", marks=pytest.mark.thorough)]
)
def test_compile(compiler):
    model = torch.compile(
        lambda w: minplus(shortest_distances(2 * w), w),
        fullgraph=True,
        dynamic=True,
        backend=compiler,
    )
    for shape in (3, 6, 6), (4, 9, 9):
        assert_same_with_gradients(
            model, lambda w: plain_minplus(plain_distances(2 * w), w), drawn(*shape)
        )


def test_types_and_empty_batches():
    ones = torch.ones(2, 2, dtype=torch.int32)
    for given, expected in (
        (ones, torch.float64),
        (ones.half(), torch.half),
        (ones.bfloat16(), torch.bfloat16),
    ):
        assert torch.equal(minplus(given, given), 2 * ones.to(expected))
        assert minplus(given, given).dtype == shortest_distances(given).dtype == expected
    assert minplus(ones, ones.float()).dtype == torch.float32
    empty = torch.ones(0, 3, 3, requires_grad=True)
    (minplus(empty, empty) + shortest_distances(empty)).sum().backward()
    assert empty.grad.shape == (0, 3, 3)
    half = ones.half().requires_grad_()
    shortest_distances(half).sum().backward()
    assert half.grad.tolist() == [[0, 1], [1, 0]]


def test_a_large_float32_weight_is_just_a_weight():
    weights = torch.tensor([[0, 1e9, INF], [INF, 0, 3], [INF, INF, 0]])
    assert shortest_distances(weights)[0].tolist() == [0, 1e9, 1e9]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: minplus(torch.ones(2, 3), torch.ones(2, 3)), "inner sizes"),
        (lambda: minplus(np.ones((2, 2)), torch.ones(2, 2)), "a must be a tensor"),
        (lambda: minplus(torch.ones(2, 2), torch.ones(2, 2, device="meta")), "one device"),
        (lambda: minplus(*torch.full((2, 1, 1), 6e4).half()), "overflows torch.float16"),
        (lambda: shortest_distances(torch.ones(2, 3)), "square"),
        (lambda: shortest_distances(torch.eye(2).to_sparse()), "dense"),
        (
            lambda: shortest_distances(torch.tensor([[[0, torch.nan], [1, 0]]])),
            r"weights\[0, 0, 1\] is nan",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gpuapsp.GraphError, match=message):
        call()


@pytest.mark.parametrize("n", [9, 70])
def test_the_work_behind_a_cuda_tensor_follows_a_foreign_stream(cupy, n):
    """This build of PyTorch has no CUDA tensors, so CuPy's arrays and stream stand in for them."""
    cases, stream = [random_case(seed, n) for seed in range(2)], cupy.cuda.Stream(non_blocking=True)
    with on_stream(0, stream.ptr):
        assert cupy.cuda.get_current_stream().ptr == stream.ptr
        stack = cupy.empty((2, n, n))
        stack.set(np.array([case.matrix for case in cases]))
        options = Options(backend="cuda", predecessors=True)
        distances, parents = solve_all(stack, options, lambda matrix: matrix, missing=np.inf)
        np.testing.assert_allclose(distances.get(), [case.distances for case in cases])
        assert isinstance(parents, cupy.ndarray)
        squared = gpuapsp.minplus(distances, distances, backend="cuda")
        np.testing.assert_allclose(squared.get(), distances.get())


def test_without_pytorch_the_error_names_the_extra():
    code = "import sys; sys.modules['torch'] = None; import gpuapsp.torch"
    assert (
        "extra 'torch'"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
